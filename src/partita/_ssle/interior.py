"""The feasibility phase on its own, for the methods that must start inside."""

from dataclasses import dataclass

import numpy as np

from partita._core import ssle as core
from partita._monitor import Monitor
from partita._problem import Problem
from partita._result import Status
from partita._ssle.engine import Answers, Inputs, Settings, make_batch, widened_limits
from partita._ssle.options import DEFAULT_MAXITER
from partita._typing import Floats


@dataclass(frozen=True)
class Interior:
    """With `status` None, `x` is strictly within the bounds and the limits `lower` and `upper`.

    These are the constraints' own unless `widened`. Otherwise `x` is the least violating point.
    """

    status: Status | None
    x: Floats
    nit: int
    widened: bool
    lower: Floats
    upper: Floats


def find_interior(problem: Problem, monitor: Monitor | None = None) -> Interior:
    """Finds a point inside the inequalities without calling the objective. Ignores equalities."""
    rows = problem.constraints
    settings = Settings(
        tol=None,
        maxiter=DEFAULT_MAXITER,
        published=False,
        linear=bool(rows.linear.all()),
        has_gradient=True,
        has_jacobian=rows.has_jacobian,
        has_objective_hessian=False,
        has_row_hessians=False,
    )
    limits = (problem.lower, problem.upper, rows.lower, rows.upper)
    answers = Answers(np.empty((1, problem.n)), rows.m)
    batch = make_batch(Inputs(problem.start, *limits, np.empty(0), None), answers, settings)
    tile = core.Tile(batch, 1, 1, False)
    while stage := tile.advance():
        if stage == core.OBJECTIVE:
            tile.stop(core.RUNNING)
        elif monitor is not None and monitor.out_of_time():
            tile.stop(Status.TIME_LIMIT)
        elif stage == core.CONSTRAINTS:
            tile.deliver(rows.values(tile.points[0]))
        else:
            precise = not rows.has_jacobian and bool(tile.precise[0])
            tile.deliver(None, rows.jacobian(tile.points[0], precise))
    status = None if answers.status[0] == core.RUNNING else Status(answers.status[0])
    lower, upper = widened_limits(rows.lower, rows.upper, answers.widened)
    return Interior(
        status, answers.x[0], answers.nit.item(), answers.widened.item(), lower[0], upper[0]
    )
