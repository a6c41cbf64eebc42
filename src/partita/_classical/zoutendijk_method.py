"""Zoutendijk's method of feasible directions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, NonlinearConstraint

from partita._classical.ending import finish
from partita._classical.feasible_search import search_line
from partita._classical.options import ZoutendijkOptions
from partita._classical.rules import TextbookRule, TopkisVeinottRule
from partita._classical.run import Run
from partita._options import read_options
from partita._result import Result, Status
from partita._ssle import ssle
from partita._typing import UserFunction

DEFAULT_MAXITER = 1000


def zoutendijk(
    fun: UserFunction,
    x0: ArrayLike,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: UserFunction | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: UserFunction | None = None,
    **options: Any,
) -> Result:
    """Minimise along feasible directions, each found by a linear program.

    Every iterate is feasible, and a start outside is repaired first. Equalities must be given as
    a ``LinearConstraint``.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, callback
        As in `partita.minimize`.
    **options
        ``variant="published"`` looks only at the constraints that are exactly active, and can jam.
        Also ``tol``, ``maxiter``, ``time_limit``, ``disp``, ``history`` and ``warm_start``.

    Returns
    -------
    Result
        Also with ``jac`` and ``nhev``.
        Each record of its ``history`` also has ``direction`` and the ``step_length`` along it.

    Examples
    --------
    >>> import partita as pt
    >>> disc = {"type": "ineq", "fun": lambda x: 2 - x @ x}
    >>> pt.zoutendijk(lambda x: x[0] + x[1], [1.0, 0.0], constraints=disc).x.round(4)
    array([-1., -1.])
    """
    chosen = read_options(ZoutendijkOptions, options)
    run = Run((fun, x0, args, jac, hess, hessp, bounds, constraints), chosen, callback)
    rows, published = run.problem.constraints, chosen.variant == "published"
    curved = (rows.lower == rows.upper) & ~rows.linear
    run.refuse(curved, "zoutendijk", "equalities but those of a LinearConstraint")
    if (status := _get_feasible(run, published) or run.begin(run.point.x)) is None:
        status = _iterate(run, TextbookRule(run) if published else TopkisVeinottRule(run))
    return finish(run, status)


def _get_feasible(run: Run, keeps_boundary: bool) -> Status | None:
    """Go inside the inequalities and onto the equalities, without calling the objective."""
    if (status := run.get_inside()) is not None:
        return status
    problem, rows = run.problem, run.problem.constraints
    if keeps_boundary and np.all((problem.lower <= problem.x0) & (problem.x0 <= problem.upper)):
        given = run.probe(problem.x0)
        if not run.sides.violations(given.excess).any():
            run.point = given
    if run.point.excess[run.sides.equality].any():
        stacked = NonlinearConstraint(rows.values, rows.lower, rows.upper, jac=rows.jacobian)
        bounds = Bounds(problem.lower, problem.upper)
        arguments = (lambda _: 0.0, run.point.x, (), np.zeros_like, None, None, bounds, stacked)
        found = ssle(*arguments, tol=run.options.tol, time_limit=run.seconds_left)
        run.point = run.probe(found.x)
        return None if found.success else Status(found.status)
    return None


def _iterate(run: Run, rule: TopkisVeinottRule | TextbookRule) -> Status:
    converged = run.has_converged()
    while not converged:
        if run.has_run_away:
            return Status.UNBOUNDED
        if (status := run.limit_reached(DEFAULT_MAXITER)) is not None:
            return status
        start, direction = run.point, rule.direction()
        trial = search_line(run, direction, rule.accuracy)
        if trial is not None and run.advance(trial):
            converged = run.has_converged()
            length = float((trial.x - start.x) @ direction / (direction @ direction))
            status = run.report(step_length=length, direction=direction)
            if status is not None and not converged:
                return status
        if not converged and rule.gives_up_after(start):
            return run.last_word()
    return Status.CONVERGED
