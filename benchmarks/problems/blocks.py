"""Problems in coupled blocks: max-cut, contacts, budget, charges and a few harder relatives."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import partita as pt
from benchmarks.problems import batches

Array = NDArray[np.float64]

FRICTION = 0.5
_CONE = np.array([-(FRICTION**2), 1.0, 1.0])


@dataclass(frozen=True)
class Coupled:
    """The arguments of `minimize_blocks`."""

    fun: Any
    x0: Array
    jac: Any = True
    data: tuple[Array, ...] = ()
    bounds: Bounds | None = None
    constraints: list[Any] = field(default_factory=list)
    linking: list[Any] = field(default_factory=list)

    def solve(self, **changes: Any) -> pt.Result:
        return pt.minimize_blocks(**{**vars(self), **changes})

    def without_hessians(self) -> "Coupled":
        bare = [
            replace(each, hess=None) if isinstance(each, pt.BlockConstraint) else each
            for each in self.constraints
        ]
        return replace(self, constraints=bare)


def _multiples(weights: Array, matrix: Array) -> Array:
    return np.dot(weights, matrix.reshape(1, -1)).reshape(-1, *matrix.shape)


def unit_ball(lower: float = -np.inf) -> pt.BlockConstraint:
    """Rows of length at most one, or exactly one with `lower` = 1."""
    return pt.BlockConstraint(
        lambda X, *_: np.einsum("ij,ij->i", X, X),
        lower,
        1.0,
        jac=lambda X, *_: 2 * X,
        hess=lambda X, weights, *_: _multiples(weights, 2 * np.eye(X.shape[1])),
    )


def half_length_rows(p: int, n: int, seed: int) -> Array:
    rows = np.random.default_rng(seed).standard_normal((p, n))
    return 0.5 * rows / np.linalg.norm(rows, axis=1, keepdims=True)


def quadratic(W: Any, q: Array | float) -> Any:
    """½⟨X, WX⟩ + ⟨q, X⟩ with its gradient."""

    def fun(X: Array) -> tuple[float, Array]:
        product = W @ X
        return float(np.vdot(X, 0.5 * product + q)), product + q

    return fun


def sdplib_objective(path: Path) -> sparse.csr_array:
    """The objective matrix of an SDPLIB file with one block."""
    lines = path.read_text().splitlines()
    entries = np.array([line.split() for line in lines[4:] if line.startswith("0 ")], dtype=float)
    rows, columns = entries[:, 2:4].astype(int).T - 1
    size = int(lines[2].split()[0])
    upper = sparse.coo_array((entries[:, 4], (rows, columns)), shape=(size, size))
    return sparse.csr_array(upper + sparse.triu(upper, 1).T)


def random_cut_objective(p: int, degree: float, seed: int = 0) -> sparse.csr_array:
    """A quarter of the Laplacian of a random graph."""
    ends = np.random.default_rng(seed).integers(p, size=(2, round(p * degree / 2)))
    edges = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(p, p))
    return sparse.csr_array(sparse.csgraph.laplacian(edges + edges.T) / 4)


def max_cut(C: Any, columns: int, seed: int = 0) -> Coupled:
    """The relaxation max ⟨C, VVᵀ⟩ over rows of V in the unit ball."""
    x0 = half_length_rows(C.shape[0], columns, seed)
    return Coupled(quadratic(-2 * C, 0.0), x0, constraints=[unit_ball()])


def grid_laplacian(side: int) -> sparse.csr_array:
    path = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    line = sparse.csgraph.laplacian(path)
    return sparse.csr_array(sparse.kronsum(line, line))


def contact_data(side: int, mass: float = 1.0, seed: int = 0) -> tuple[sparse.csr_array, Array]:
    W = sparse.csr_array(mass * sparse.eye_array(side**2) + grid_laplacian(side))
    return W, np.random.default_rng(seed).standard_normal((side**2, 3))


def contacts(side: int, mass: float = 1.0, seed: int = 0) -> Coupled:
    """Forces in friction cones on a square grid. A smaller `mass` couples them more strongly."""
    cone = pt.BlockConstraint(
        lambda X: (X * X) @ _CONE,
        -np.inf,
        0.0,
        jac=lambda X: X @ np.diag(2 * _CONE),
        hess=lambda X, weights: _multiples(weights, np.diag(2 * _CONE)),
    )
    return Coupled(
        quadratic(*contact_data(side, mass, seed)),
        np.tile([1.0, 0.0, 0.0], (side**2, 1)),
        bounds=Bounds([0, -np.inf, -np.inf], np.inf),
        constraints=[cone],
    )


def column_sums(p: int, n: int) -> sparse.csr_array:
    """The matrix that takes X.ravel() to X.sum(axis=0)."""
    return sparse.csr_array(sparse.kron(np.ones((1, p)), sparse.eye_array(n), format="csr"))


def budget(p: int, seed: int = 0) -> Coupled:
    """Portfolios that together may hold only so much of each asset."""
    each = batches.portfolio(p, seed)
    supply = LinearConstraint(column_sums(p, 8), -np.inf, 0.03 * p)
    return Coupled(each.fun, each.x0, each.jac, each.data, each.bounds, each.constraints, [supply])


def charges(p: int, seed: int = 0) -> Coupled:
    """The Coulomb energy of p charges in the unit ball."""

    def energy(X: Array) -> tuple[float, Array]:
        offsets = X[:, None] - X
        distances = np.linalg.norm(offsets, axis=2) + np.diag(np.full(p, np.inf))
        return 0.5 * (1 / distances).sum(), -(offsets / distances[:, :, None] ** 3).sum(axis=1)

    return Coupled(energy, half_length_rows(p, 3, seed), constraints=[unit_ball()])


def smoothing(n: int, seed: int = 0) -> dict[str, Any]:
    """The arguments of `minimize` for smoothing a noisy signal within [0, 1]."""
    signal = (
        0.5 + 0.6 * np.sin(np.arange(n) / 50) + 0.3 * np.random.default_rng(seed).normal(size=n)
    )

    def fun(x: Array) -> tuple[float, Array]:
        gradient, steps = x - signal, np.diff(x)
        value = 0.5 * (gradient @ gradient) + steps @ steps
        gradient[1:] += 2 * steps
        gradient[:-1] -= 2 * steps
        return value, gradient

    return {"fun": fun, "x0": np.full(n, 0.5), "jac": True, "bounds": Bounds(0, 1)}
