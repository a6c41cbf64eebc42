"""The "newton" method: proximal rounds until the bracket closes."""

import math
from collections.abc import Iterator

from partita._problem.arrays import EPSILON
from partita._result import Status
from partita._spectral.bracket import Bracket
from partita._spectral.central_path import follow_central_path
from partita._spectral.opening import Start, open_bracket
from partita._spectral.proximal import ProximalStep
from partita._spectral.rounds import Rounds
from partita._spectral.run import Outcome, Progress, Run

# Ten to thirty rounds are usual.
DEFAULT_MAXITER = 200
# Rounds without progress that make a stall: σ can have grown by 10⁹ in that time.
_PATIENCE = 20
# A digit takes two or three rounds. If ten do not gain one, the central path is tried.
_SLOWEST_PACE = 10, 0.1
# The shares of the tolerance for the objective's own error, for what repair loses, and for the
# residual where repair loses less than that.
_OBJECTIVE_SHARE, _REPAIR_SHARE, _RESIDUAL_SHARE = 0.5, 0.25, 0.1


def solve_by_newton(bracket: Bracket, run: Run, start: Start | None) -> Outcome:
    start, outcome = open_bracket(bracket, run, start)
    if outcome is not None:
        return outcome
    problem, iterates = bracket.problem, _iterates(bracket, run, start)
    while (status := run.limit_reached(DEFAULT_MAXITER)) is None:
        try:
            if (iterate := next(iterates, None)) is None:
                return Status.STALLED, bracket.caveat()
            bracket.offer(*iterate)
        except FloatingPointError as error:
            return Status.STALLED, f"The iteration broke down: {error}."
        if (status := run.count(bracket.error, lambda: problem.fields(bracket))) is not None:
            break
        if problem.is_hopeless(bracket.lower.value):
            return problem.infeasible("The dual bound grows without limit.")
    return status, bracket.caveat()


def _iterates(bracket: Bracket, run: Run, start: Start) -> Iterator[Start]:
    """Each is to be offered to the bracket before the next is asked for. They end in a stall."""
    problem, progress, pace = bracket.problem, Progress(_PATIENCE), Progress(*_SLOWEST_PACE)
    step = ProximalStep(problem.equations, problem.kind, run.out_of_time, problem.clip_trace)
    rounds, path = Rounds(step, problem.cost(start[0], run.tol)), follow_central_path(problem)
    rounds.split(*start)
    counted = 0
    while True:
        run.nfev, counted = run.nfev + step.decompositions - counted, step.decompositions
        yield step.iterate.point, step.iterate.y
        gap, loss = bracket.unrepaired_gap, bracket.repair_loss
        if pace.has_stalled(bracket.error, gap + abs(loss)):
            for iterate in path:  # It runs once: after that it has nothing more to give.
                run.nfev += 1
                yield iterate
        if progress.has_stalled(bracket.error, gap + abs(loss)):
            return
        _next_round(rounds, bracket, gap, loss)


def _next_round(rounds: Rounds, bracket: Bracket, gap: float, loss: float) -> None:
    """What repair loses is about proportional to the residual, which tells how small to make it."""
    now, tol = rounds.step.iterate, bracket.tol
    final, tolerable = _RESIDUAL_SHARE * tol, 0.0
    if 0 < loss < math.inf:
        final = min(final, now.residual_norm * _REPAIR_SHARE * tol / loss)
        tolerable = now.residual_norm * gap / loss
    rounds.cost, final = bracket.problem.cost(now.point, tol), max(final, EPSILON)
    if gap <= _OBJECTIVE_SHARE * tol:
        rounds.polish(final, gently=bracket.interior is not None)
    else:
        rounds.advance(final, tolerable)
