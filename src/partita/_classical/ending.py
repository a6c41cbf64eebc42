"""The last checks of a run, and its wording as a result."""

import numpy as np

from partita._classical.run import Run
from partita._problem.not_finite import describe_not_finite
from partita._problem.second_look import Reading, wrong_derivative
from partita._result import NOT_SMOOTH, Result, Status, make_result
from partita._typing import Floats

NO_MINIMUM = "x grows without limit while f levels off: there may be no minimum."


def finish(run: Run, status: Status) -> Result:
    if status is not Status.NOT_FINITE and run.point.gradient.size and np.isnan(run.optimality):
        run.has_converged()  # A limit came before the first test, which measures the residuals.
    status, detail = _verdict(run, status)
    message = " ".join([*run.notes, detail]).strip()
    return run.monitor.finish(make_result(status, message, **run.fields(), jac=_gradient(run)))


def _verdict(run: Run, status: Status) -> tuple[Status, str]:
    """The status and its particulars. A success stands only if the slopes behind it do."""
    problem, point = run.problem, run.point
    if status is Status.INFEASIBLE:
        return status, problem.constraints.describe_unmet(point.values)
    if status is Status.NOT_FINITE:
        # The objective may not be called before the start is repaired, and then is not to blame.
        value = point.fun if run.is_inside(point.x) else 0.0
        return status, describe_not_finite(lambda _: value, problem.constraints, point.x, True)
    if status is Status.UNBOUNDED and not run.has_plunged:
        return Status.STALLED, NO_MINIMUM
    if status is Status.CONVERGED and (doubt := _doubt(run)):
        return Status.STALLED, doubt
    return status, NOT_SMOOTH if status is Status.STALLED and run.options.tol != 0 else ""


def _doubt(run: Run) -> str:
    objective, point = run.problem.objective, run.point
    if objective.has_gradient:
        at = Reading(point.x, np.array([point.fun]), point.gradient[None])
        scale = min(max(abs(point.fun), 1), run.variation)
        if run.look.wrong_slopes(objective.value, objective.gradient, at, scale).any():
            return wrong_derivative()
    multipliers = run.multipliers[run.problem.n :]
    return run.look.doubt_constraints(run.problem.constraints, point.x, multipliers)


def _gradient(run: Run) -> Floats:
    """NaN where it is not known: before the first iterate, or for a variable never probed."""
    if not run.point.gradient.size:
        return np.full(run.problem.n, np.nan)
    unknown = run.fixed & (not run.problem.objective.has_gradient)
    return np.where(unknown, np.nan, run.point.gradient)
