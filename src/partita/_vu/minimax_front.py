"""`minimax`, for a maximum of smooth pieces that can all be evaluated."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from partita._monitor import Monitor
from partita._options import read_options, read_tolerance
from partita._problem import make_bounds, make_constraints, make_point, move_inside
from partita._result import Result, Status, make_result
from partita._typing import Floats, UserFunction
from partita._vu.known import KnownIteration, KnownProblem
from partita._vu.local import Ridge
from partita._vu.nearby import Nearby
from partita._vu.options import PenaltyOptions, feasibility_tolerance
from partita._vu.outcome import not_finite_advice
from partita._vu.pieces import UserPieces
from partita._vu.rows import OneSidedRows

TOLERANCE = 1e-8
# Central differences are good to about 1e-10 of a function's terms, which may be far larger than
# the function.
TOLERANCE_WITH_DIFFERENCES = 1e-6
STALL_ADVICE = (
    "Check jac, and that each piece is smooth: pass an absolute value as two pieces, "
    'or use method="vu".'
)


def minimax(
    fun: UserFunction,
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: UserFunction | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Minimise the largest of several smooth functions.

    Parameters
    ----------
    fun : callable
        The k pieces, ``fun(x, *args) -> (k,)``. For the largest magnitude, give both signs.
    x0 : array_like, shape (n,)
        The start. It need not be feasible.
    args : tuple, optional
        Extra arguments of `fun`, `jac` and `hess`.
    jac : callable or bool, optional
        The pieces' gradients ``jac(x, *args) -> (k, n)``, or True if `fun` returns them after the
        values. Approximated if missing.
    hess : callable, optional
        The weighted sum of the pieces' Hessians, ``hess(x, weights, *args) -> (n, n)``.
    bounds, constraints, callback
        As for `minimize`. Bounds hold at every call; other constraints hold in the limit.
    tol : float, optional
        How short the weighted gradient must be, relative to the size of the objective. The
        default is 1e-8, or 1e-6 if any derivative is approximated.
    options : dict, optional
        The common ones, and ``penalty``, the first weight of the constraints.

    Returns
    -------
    Result
        With ``pieces``, all k values at ``x``; ``active``, the indices of the pieces that decide
        the solution; ``weights`` (k,), which sum to 1 and are zero elsewhere; ``v_basis`` and
        ``u_basis``, whose orthonormal columns span the directions across and along the kink; and
        ``u_hessian``, the Lagrangian's Hessian in ``u_basis``, a quasi-Newton estimate without
        `hess`.

    See Also
    --------
    vu : For a function that gives only its value and one subgradient.

    Examples
    --------
    The centre of the smallest disc around four points:

    >>> import numpy as np
    >>> import partita as pt
    >>> points = np.array([[0, 0], [4, 0], [1, 1], [2, -1]])
    >>> result = pt.minimax(lambda x: ((x - points) ** 2).sum(axis=1), [1.0, 1.0])
    >>> result.x.round(5) + 0, result.active, result.weights.round(5)
    (array([2., 0.]), array([0, 1]), array([0.5, 0.5, 0. , 0. ]))
    """
    checked = read_options(PenaltyOptions, options)
    monitor, point = Monitor(checked, callback), make_point(x0)
    lower, upper = make_bounds(bounds, point.size)
    x = checked.start(point, lower, upper)
    rows = OneSidedRows(make_constraints(constraints, x, lower, upper), x.size)
    x = Nearby(x, lower, upper).leave_dead_start(x, rows) if rows.count else x
    pieces = UserPieces(fun, args, jac, hess, x, (lower, upper))
    exact = pieces.has_jacobian and rows.constraints.has_jacobian
    tol = read_tolerance(tol, TOLERANCE if exact else TOLERANCE_WITH_DIFFERENCES)
    precision = max(pieces.precision, rows.constraints.precision)
    slope_precision = 0 if exact else precision ** (2 / 3)
    problem = KnownProblem(
        pieces, rows, lower, upper, pieces.has_hessian, precision, slope_precision
    )
    if not all(np.isfinite(part.jacobian(x)).all() for part in (pieces, rows)):
        x = move_inside(x, lower, upper)
    iteration = KnownIteration(problem, x, tol, checked.penalty)
    limit = 500 + 20 * x.size if checked.maxiter is None else checked.maxiter
    status, nit = _iterate(iteration, pieces, monitor, limit)
    details = {
        Status.INFEASIBLE: rows.describe_violated(iteration.point.x, feasibility_tolerance(tol)),
        Status.NOT_FINITE: not_finite_advice(nit),
        Status.STALLED: STALL_ADVICE,
    }
    fields = _record(iteration, pieces, nit) | _structure(iteration)
    fields |= rows.fields(iteration.point.x, iteration.row_weights())
    fields |= {"njev": pieces.njev, "nhev": pieces.nhev}
    return monitor.finish(make_result(status, details.get(status, ""), **fields))


def _iterate(
    iteration: KnownIteration, pieces: UserPieces, monitor: Monitor, limit: int
) -> tuple[Status, int]:
    status, nit = iteration.examine(), 0
    while status is None:
        if nit >= limit or monitor.out_of_time():
            return Status.ITERATION_LIMIT if nit >= limit else Status.TIME_LIMIT, nit
        status = iteration.advance() or iteration.examine()
        nit += 1
        if monitor.active and monitor.report(**_record(iteration, pieces, nit)) is Status.STOPPED:
            status = Status.STOPPED
    return status, nit


def _record(iteration: KnownIteration, pieces: UserPieces, nit: int) -> dict[str, Any]:
    point = iteration.point
    return {
        "x": point.x,
        "fun": point.value,
        "nit": nit,
        "nfev": pieces.nfev,
        "optimality": float(np.abs(iteration.residual).max()),
        "constr_violation": float((point.rows / iteration.row_scales).max(initial=0)),
        "penalty": iteration.finder.penalty,
    }


def _structure(iteration: KnownIteration) -> dict[str, Any]:
    """The kink at the last point. Without a first step, all that is known is the values."""
    point, found = iteration.point, iteration.direction
    n = point.x.size
    weights, bound_multipliers = np.zeros(point.pieces.size), np.zeros(n)
    across: Floats = np.empty((n, 0))
    along: Floats = np.eye(n)
    hessian: Floats = np.full((n, n), np.nan)
    if found is not None and np.isfinite(np.concatenate(iteration.jacobians)).all():
        weights, bound_multipliers = found.piece_weights, found.bound_multipliers
        subspaces = Ridge(found.active, *iteration.jacobians).subspaces
        across, along = subspaces.v_basis(), subspaces.u_basis()
        iteration.refresh_hessian()
        hessian = iteration.hessian.matrix
    return {
        "pieces": point.pieces,
        "active": np.flatnonzero(weights),
        "weights": weights,
        "v_basis": across,
        "u_basis": along,
        "u_hessian": along.T @ hessian @ along,
        "bound_multipliers": bound_multipliers,
    }
