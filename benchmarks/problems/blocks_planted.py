"""Convex problems in blocks built backwards from their solution, and a check of any answer."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import partita as pt
from benchmarks.problems.blocks import Array, Coupled


def planted(
    p: int, n: int, links: int, seed: int, *, terms: bool = False, equalities: bool = False
) -> tuple[Coupled, Array]:
    """A strictly convex quadratic on balls, a plane per block, bounds and links, and its minimiser.

    About half of the inequalities are active, and a point near the origin is inside them all.
    """
    rng = np.random.default_rng(seed)
    X = rng.choice([-1.0, 1.0], (p, n)) * rng.uniform(0.5, 1.5, (p, n))

    def activity(*shape: int) -> tuple[Array, Array]:
        active = rng.random(shape) < 0.5
        return active * rng.uniform(0.2, 2, shape), ~active * rng.uniform(0.2, 1, shape)

    pressure, room = activity(p, n)
    bounds = Bounds(np.where(X < 0, X - room, -np.inf), np.where(X > 0, X + room, np.inf))
    force = np.sign(X) * pressure
    pressure, room = activity(p)
    force += 2 * pressure[:, None] * X
    ball = pt.BlockConstraint(
        lambda Y, *_: (Y * Y).sum(axis=1), -np.inf, (X * X).sum(axis=1) + room, lambda Y, *_: 2 * Y
    )
    constraints = [ball]
    normals = rng.standard_normal((p, n))
    normals -= X * ((normals * X).sum(axis=1) / (X * X).sum(axis=1))[:, None]
    if equalities and n > 1:
        force += rng.standard_normal((p, 1)) * normals
        constraints.append(
            pt.BlockConstraint(lambda Y, a: (a * Y).sum(axis=1), 0, 0, lambda Y, a: a)
        )

    A = rng.standard_normal((links, p * n)) * (rng.random((links, p * n)) < 0.7)
    A *= np.where(A @ X.ravel() < 0, -1.0, 1.0)[:, None]
    pressure, room = activity(links)
    closed = equalities & (np.arange(links) % 2 == 1)
    A[closed] -= np.outer(A[closed] @ X.ravel(), X.ravel()) / (X * X).sum()
    A[np.abs(A) < 1e-12] = 0.0
    upper = np.where(closed, 0.0, A @ X.ravel() + room + 0.1 * ~A.any(axis=1))
    force += (pressure @ A).reshape(p, n)
    linking = [LinearConstraint(A, np.where(closed, 0.0, -np.inf), upper)] if links else []

    scales, coupling = rng.uniform(0.5, 3, (p, n)), 0.0 if terms else 1.0

    def fun(Y: Array, _: Array) -> tuple[Any, Array]:
        error = Y - X
        image = scales * error + coupling * (
            2 * error - np.roll(error, 1, 0) - np.roll(error, -1, 0)
        )
        values = (error * (0.5 * image - force)).sum(axis=1)
        return values if terms else values.sum(), image - force

    start = 2 * rng.standard_normal((p, n))
    return Coupled(fun, start, True, (normals,), bounds, constraints, linking), X


def _rows(problem: Coupled, X: Array) -> list[tuple[Array, Any, Any, Any]]:
    """Each constraint's values, limits, and Jacobian with respect to X.ravel()."""
    p, n = X.shape
    found = []
    for each in problem.constraints:
        if isinstance(each, LinearConstraint):
            values, blocks = X @ each.A.T, np.broadcast_to(each.A, (p, *each.A.shape))
        else:
            values = each.fun(X, *problem.data).reshape(p, -1)
            blocks = each.jac(X, *problem.data).reshape(p, -1, n)
        lower, upper = (
            np.broadcast_to(limit, values.shape if values.shape[1] > 1 else p).ravel()
            for limit in (each.lb, each.ub)
        )
        jacobian = sparse.bsr_array((blocks, np.arange(p), np.arange(p + 1)))
        found.append((values.ravel(), lower, upper, jacobian))
    for each in problem.linking:
        linear = isinstance(each, LinearConstraint)
        values = each.A @ X.ravel() if linear else np.atleast_1d(each.fun(X.ravel()))
        found.append((values, each.lb, each.ub, each.A if linear else each.jac(X.ravel())))
    bounds = problem.bounds or Bounds()
    lower, upper = (np.broadcast_to(limit, X.shape).ravel() for limit in (bounds.lb, bounds.ub))
    return [*found, (X.ravel(), lower, upper, sparse.eye_array(p * n))]


def is_inside(problem: Coupled, X: Array) -> bool:
    """Whether every bound and inequality holds strictly."""
    return all(
        np.all(((lower < values) & (values < upper)) | (lower == upper))
        for values, lower, upper, _ in _rows(problem, X)
    )


def kkt_error(problem: Coupled, result: pt.Result) -> float:
    """The largest error in stationarity, complementarity or feasibility, worked out afresh."""
    X = result.x
    paired = problem.jac is True
    gradient = problem.fun(X, *problem.data)[1] if paired else problem.jac(X, *problem.data)
    residual, errors = gradient.ravel(), []
    multipliers = [*result.multipliers, result.bound_multipliers]
    for (values, lower, upper, jacobian), given in zip(_rows(problem, X), multipliers, strict=True):
        weights = given.ravel()
        residual = residual + jacobian.T @ weights
        limit = np.where(weights > 0, upper, np.where(weights < 0, lower, values))
        errors += [weights * (values - limit), values - np.clip(values, lower, upper)]
    return float(np.abs(np.concatenate([residual, *errors])).max())


def flattened(problem: Coupled, order: Any = None) -> dict[str, Any]:
    """The arguments of `minimize` for the same problem, with x = X.ravel()[order]."""
    start = np.broadcast_to(problem.x0, (len((*problem.data, problem.x0)[0]), problem.x0.shape[-1]))
    order = np.arange(start.size) if order is None else order
    inverse = np.argsort(order)

    def fun(x: Array) -> tuple[float, Array]:
        arguments = (x[inverse].reshape(start.shape), *problem.data)
        value = problem.fun(*arguments)
        value, gradient = value if problem.jac is True else (value, problem.jac(*arguments))
        return float(np.sum(value)), gradient.ravel()[order]

    def rows(x: Array) -> list[tuple[Array, Any, Any, Any]]:
        return _rows(problem, x[inverse].reshape(start.shape))

    *first, (_, lower, upper, _) = _rows(problem, start)
    constraints = [
        NonlinearConstraint(
            lambda x, k=k: rows(x)[k][0],
            low,
            high,
            lambda x, k=k: sparse.csr_array(rows(x)[k][3])[:, order],
        )
        for k, (_, low, high, _) in enumerate(first)
    ]
    bounds = Bounds(lower[order], upper[order])
    return {
        "fun": fun,
        "x0": start.ravel()[order],
        "jac": True,
        "bounds": bounds,
        "constraints": constraints,
    }
