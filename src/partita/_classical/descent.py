"""One stage of a penalty or barrier method: minimise f + term for one value of μ."""

import numpy as np

from partita._classical.model import Model
from partita._classical.run import ROUNDING_UNITS, Run
from partita._classical.sides import Point
from partita._classical.terms import Term
from partita._problem.arrays import EPSILON
from partita._result import Status

# A stage ends when the model's decrease is this share of its first. ROUGH is enough to make the
# next stage easy; EXACT puts the path on the true minimisers, to about ten digits.
ROUGH, EXACT = 1e-4, 1e-20
# A stage that takes more steps than this, and as many again per ten variables, is cut short.
MOST_STEPS = 200
# Steps that are this short, or whose gain is lost in rounding, may fail this often to halve the
# model's decrease.
QUIET_LENGTH, MOST_QUIET_STEPS = 1e-10, 4
# No step changes a variable by more than this many times its size.
LONGEST_STEP = 3.0
ARMIJO = 1e-4
# A step below this share of the model's shows that the model lacks some curvature.
SHORT_STEP = 1e-2
MOST_TRIALS = 40
# The constraints' curvature is corrected, at most so often, while it costs this share of the gain.
MOST_CORRECTIONS, CORRECTED_SHARE = 3, 0.1


def descend(run: Run, term: Term, accuracy: float) -> Status | None:
    """Return None at the stage's minimiser, and STALLED if it cannot be approached any further."""
    outcome = _take_steps(run, term, accuracy)
    return Status.CONVERGED if run.has_converged(run.multipliers) else outcome


def _take_steps(run: Run, term: Term, accuracy: float) -> Status | None:
    first = least = moved = np.inf
    quiet_steps = 0
    for _ in range(MOST_STEPS + MOST_STEPS * run.problem.n // 10):
        model = Model(run, term)
        if run.has_converged(model.net_multipliers()) and accuracy > EXACT:
            return Status.CONVERGED
        if run.has_run_away:
            return Status.UNBOUNDED
        if run.monitor.out_of_time():
            return Status.TIME_LIMIT
        # The gap is how far the stage's minimum is from the problem's: no use being much nearer.
        gap = np.abs(term.slopes(run.point.excess) * run.point.excess).sum()
        if first < np.inf and model.decrease < accuracy * min(first, gap):
            return None
        first = model.decrease if first == np.inf else first
        is_quiet = model.decrease <= _noise(run, term) or moved <= QUIET_LENGTH
        quiet_steps += is_quiet and model.decrease >= least / 2
        least = min(least, model.decrease)
        if quiet_steps > MOST_QUIET_STEPS:
            return Status.STALLED
        start = run.point
        if _take_step(run, term, model):
            moved = run.length(run.point.x - start.x)
        elif run.curvature.is_fresh:
            return Status.STALLED
        else:
            run.restart(start)
    return Status.ITERATION_LIMIT


def _take_step(run: Run, term: Term, model: Model) -> bool:
    """Backtrack from the model's step. The objective is called only where the term is finite."""
    point, length = run.point, run.length(model.step)
    if not 0 < length < np.inf:
        return False
    added, noise = term.value(point.excess), _noise(run, term)
    t = min(1.0, LONGEST_STEP / length)
    for _ in range(MOST_TRIALS):
        trial = _corrected_trial(run, term, model, t)
        if np.array_equal(trial.x, point.x):
            break
        rise = term.value(trial.excess) - added
        if np.isfinite(rise):
            trial.fun = run.problem.objective.value(trial.x)
            rise += trial.fun - point.fun
        if -np.inf < rise <= noise - ARMIJO * t * model.decrease:
            # After a short step the model's multipliers, which weigh the curvature, are far off.
            short = t < SHORT_STEP and t * length < LONGEST_STEP
            if run.advance(trial, run.sides.net(term.slopes(trial.excess)) if short else None):
                return True
        # The minimum of the parabola through the rise, for a first slope of −2·decrease.
        promised = t * model.decrease
        t *= min(max(promised / (rise + 2 * promised), 0.1), 0.5) if 0 < rise < np.inf else 0.5
    return False


def _corrected_trial(run: Run, term: Term, model: Model, t: float) -> Point:
    """Bend the step so that the constraints change as the model expects (the Maratos effect)."""
    step = t * model.step
    expected, length = model.excess_at(step), run.length(step)
    allowed = term.value(expected) + CORRECTED_SHARE * t * model.decrease
    trial = run.probe(run.point.x + step)
    for _ in range(MOST_CORRECTIONS):
        if not np.isfinite(trial.excess).all() or (value := term.value(trial.excess)) <= allowed:
            break
        correction = model.correction(trial.excess - expected)
        if not run.length(correction) <= length:
            break
        step = model.within_bounds(step + correction)
        corrected = run.probe(run.point.x + step)
        if not term.value(corrected.excess) <= value:
            break
        trial = corrected
    return trial


def _noise(run: Run, term: Term) -> float:
    """The rounding error of f + term."""
    return run.noise() + ROUNDING_UNITS * EPSILON * abs(term.value(run.point.excess))
