"""The "newton" method: proximal rounds until the bracket closes."""

import math

from partita._problem.arrays import EPSILON
from partita._result import Status
from partita._spectral.bracket import Bracket
from partita._spectral.opening import Start, open_bracket
from partita._spectral.proximal import ProximalStep
from partita._spectral.rounds import Rounds
from partita._spectral.run import Outcome, Progress, Run

# Ten to thirty rounds are usual.
DEFAULT_MAXITER = 200
# Rounds without progress that make a stall: σ can have grown by 10⁹ in that time.
_PATIENCE = 20
# The shares of the tolerance for the objective's own error, for what repair loses, and for the
# residual where repair loses less than that.
_OBJECTIVE_SHARE, _REPAIR_SHARE, _RESIDUAL_SHARE = 0.5, 0.25, 0.1


def solve_by_newton(bracket: Bracket, run: Run, start: Start | None) -> Outcome:
    start, outcome = open_bracket(bracket, run, start)
    if outcome is not None:
        return outcome
    problem, progress, earlier = bracket.problem, Progress(_PATIENCE), run.nfev
    step = ProximalStep(problem.equations, problem.kind, run.out_of_time, problem.clip_trace)
    rounds = Rounds(step, problem.cost(start[0], run.tol))
    while (status := run.limit_reached(DEFAULT_MAXITER)) is None:
        try:
            if step.decompositions == 0:
                rounds.split(*start)
            else:
                _next_round(rounds, bracket)
            bracket.offer(step.iterate.point, step.iterate.y)
        except FloatingPointError as error:
            return Status.STALLED, f"The iteration broke down: {error}."
        run.nfev = earlier + step.decompositions
        if (status := run.count(bracket.error, lambda: problem.fields(bracket))) is not None:
            break
        if problem.is_hopeless(bracket.lower.value):
            return problem.infeasible("The dual bound grows without limit.")
        if progress.has_stalled(bracket.error, bracket.unrepaired_gap + abs(bracket.repair_loss)):
            status = Status.STALLED
            break
    return status, bracket.caveat()


def _next_round(rounds: Rounds, bracket: Bracket) -> None:
    """What repair loses is about proportional to the residual, which tells how small to make it."""
    now, tol, loss = rounds.step.iterate, bracket.tol, bracket.repair_loss
    final, tolerable = _RESIDUAL_SHARE * tol, 0.0
    if 0 < loss < math.inf:
        final = min(final, now.residual_norm * _REPAIR_SHARE * tol / loss)
        tolerable = now.residual_norm * bracket.unrepaired_gap / loss
    rounds.cost, final = bracket.problem.cost(now.point, tol), max(final, EPSILON)
    if bracket.unrepaired_gap <= _OBJECTIVE_SHARE * tol:
        rounds.polish(final, gently=bracket.interior is not None)
    else:
        rounds.advance(final, tolerable)
