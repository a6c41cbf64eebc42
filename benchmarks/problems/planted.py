"""Convex problems built backwards from a chosen solution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

import partita as pt
from benchmarks.problems.batches import Array


@dataclass(frozen=True)
class Planted:
    """With u = (x − solution)/units, problem i is

        min weight · (gᵀu + ½ uᵀQu + quartic · Σu⁴/4)
        subject to  lower ≤ A u + ½ bend |u|² ≤ upper

    and bounds. Its least value is zero. `data` is (solution, units, weight, g, Q, A, bend).
    """

    data: tuple[Array, ...]
    x0: Array
    bounds: Bounds
    lower: Array
    upper: Array
    multipliers: Array
    quartic: float

    @property
    def solution(self) -> Array:
        return self.data[0]

    def error(self, X: Array) -> Array:
        """Each row's distance from its solution, in the variables' own units."""
        return np.abs((X - self.solution) / self.data[1]).max(axis=1)

    def fun(self, X: Array, *data: Array) -> Array:
        solution, units, weight, g, Q, _, _ = data
        u = (X - solution) / units
        slope = g + 0.5 * (Q * u[:, None]).sum(axis=2) + 0.25 * self.quartic * u**3
        return weight * (slope * u).sum(axis=1)

    def jac(self, X: Array, *data: Array) -> Array:
        solution, units, weight, g, Q, _, _ = data
        u = (X - solution) / units
        return weight[:, None] * (g + (Q * u[:, None]).sum(axis=2) + self.quartic * u**3) / units

    def hess(self, X: Array, *data: Array) -> Array:
        solution, units, weight, _, Q, _, _ = data
        diagonal = 3 * self.quartic * ((X - solution) / units)[:, None] ** 2 * np.eye(X.shape[1])
        return weight[:, None, None] * (Q + diagonal) / (units[:, None] * units[:, :, None])

    def rows(self, X: Array, *data: Array) -> Array:
        solution, units, _, _, _, A, bend = data
        u = (X - solution) / units
        return (A * u[:, None]).sum(axis=2) + 0.5 * bend * (u * u).sum(axis=1, keepdims=True)

    def rows_jac(self, X: Array, *data: Array) -> Array:
        solution, units, _, _, _, A, bend = data
        return (A + bend[:, :, None] * ((X - solution) / units)[:, None]) / units[:, None]

    def rows_hess(self, X: Array, weights: Array, *data: Array) -> Array:
        _, units, _, _, _, _, bend = data
        total = (weights * bend).sum(axis=1)[:, None, None]
        return total * np.eye(X.shape[1]) / units[:, None] ** 2

    def batch(
        self, *, jac: bool = True, hess: bool = False, rows_hess: bool = False
    ) -> dict[str, Any]:
        """The arguments of `minimize_batch`."""
        derivatives = (self.rows_jac if jac else None, self.rows_hess if rows_hess else None)
        return {
            "fun": self.fun,
            "x0": self.x0,
            "data": self.data,
            "jac": self.jac if jac else None,
            "hess": self.hess if hess else None,
            "bounds": self.bounds,
            "constraints": [pt.BlockConstraint(self.rows, self.lower, self.upper, *derivatives)],
        }

    def single(self, row: int) -> dict[str, Any]:
        """The arguments of `minimize` for one row."""
        data = [array[row : row + 1] for array in self.data]

        def one(function: Any) -> Any:
            return lambda x: function(x[None], *data)[0]

        limits = self.lower[row], self.upper[row]
        return {
            "fun": one(self.fun),
            "x0": self.x0[row],
            "jac": one(self.jac),
            "bounds": Bounds(self.bounds.lb[row], self.bounds.ub[row]),
            "constraints": [NonlinearConstraint(one(self.rows), *limits, jac=one(self.rows_jac))],
        }


def planted(
    p: int,
    n: int,
    m: int,
    seed: int = 0,
    *,
    equalities: int = 0,
    decades: float = 0,
    condition: float = 100,
    linear: bool = False,
    weak: float = 0,
) -> Planted:
    """The first `equalities` of the m rows are linear equalities, and the starts are infeasible.

    Variables, rows and objectives are each rescaled by up to `decades` either way. A share `weak`
    of the active constraints has a zero multiplier. With `linear`, each is a linear program.
    """
    rng = np.random.default_rng(seed)

    def scales(*shape: int) -> Array:
        return 10 ** rng.uniform(-decades, decades, shape)

    def multipliers(active: Array) -> Array:
        return active * rng.uniform(0.2, 2, active.shape) * (rng.random(active.shape) >= weak)

    # Every active side leans away from `inward`, so the feasible set has an interior.
    inward = rng.choice([-1.0, 1.0], (p, n)) / np.sqrt(n)
    A = rng.standard_normal((p, m, n)) / np.sqrt(n)
    equal = np.arange(m) < equalities
    lean = np.where(equal, 0, -rng.uniform(0.2, 1, (p, m)))
    A += (lean - (A * inward[:, None]).sum(axis=2))[:, :, None] * inward[:, None]
    active = (rng.random((p, m)) < 0.5) | equal
    row_multipliers = multipliers(active) * np.where(equal, rng.choice([-1, 1], (p, m)), 1)
    upper = np.where(active, 0, rng.uniform(0.2, 2, (p, m)))
    bend = ~equal * rng.uniform(0, 1, (p, m)) * (rng.random((p, m)) < 0.5) * (not linear)

    at_bound = rng.random((p, n)) < 0.25
    near = np.where(at_bound, 0, rng.choice([0.5, 3, np.inf], (p, n)))
    far = rng.choice([1, 10, np.inf], (p, n))
    g = np.sign(inward) * multipliers(at_bound) - (row_multipliers[:, :, None] * A).sum(axis=1)
    basis = np.linalg.qr(rng.standard_normal((p, n, n)))[0]
    spectrum = condition ** rng.uniform(-0.5, 0.5, (p, 1, n)) * (not linear)
    Q = (basis * spectrum) @ basis.swapaxes(1, 2)

    units, weight, row_units = scales(p, n), scales(p), scales(p, m)
    solution = units * rng.standard_normal((p, n))
    below, above = np.where(inward > 0, near, far), np.where(inward > 0, far, near)
    return Planted(
        (solution, units, weight, g, Q, A * row_units[:, :, None], bend * row_units),
        solution + 2 * units * rng.standard_normal((p, n)),
        Bounds(solution - units * below, solution + units * above),
        np.where(equal, 0, -np.inf) * np.ones((p, 1)),
        upper * row_units,
        weight[:, None] * row_multipliers / row_units,
        0.0 if linear else 0.1,
    )
