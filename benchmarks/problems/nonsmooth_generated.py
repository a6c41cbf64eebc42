"""Generated nonsmooth problems, whose optima are planted or come from a linear program."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog

from benchmarks.problems.nonsmooth import Nonsmooth, maximum_of, quadratics, sum_of_magnitudes
from partita._typing import Floats


def planted_quadratics(
    n: int, active: int, seed: int, *, inactive: int = 4, condition: float = 10.0
) -> Nonsmooth:
    """A maximum of convex quadratics that is least, and zero, at the origin."""
    rng = np.random.default_rng(seed)
    count = active + inactive
    turns = np.linalg.qr(rng.standard_normal((count, n, n)))[0]
    spectra = condition ** rng.uniform(size=(count, 1, n))
    slopes = rng.standard_normal((count, n))
    slopes[:active] -= rng.dirichlet(np.full(active, 4.0)) @ slopes[:active]
    offsets = np.append(np.zeros(active), -rng.uniform(0.5, 2, inactive))
    pieces = quadratics(turns * spectra @ turns.transpose(0, 2, 1), slopes, offsets)
    return maximum_of(f"quadratics {n}/{active} #{seed}", pieces, rng.standard_normal(n), 0)


def l1_regression(rows: int, n: int, seed: int, *, spread: float = 1.0) -> Nonsmooth:
    """Least absolute deviations, with columns whose sizes span the factor `spread`."""
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((rows, n))
    target = matrix @ rng.standard_normal(n) + rng.standard_t(2, rows)
    optimum = -linprog(-target, A_eq=matrix.T, b_eq=np.zeros(n), bounds=(-1, 1)).fun
    oracle = sum_of_magnitudes(matrix * spread ** np.linspace(-0.5, 0.5, n), target)
    return Nonsmooth(f"L1 regression {rows}x{n}", oracle, np.zeros(n), optimum)


def planted_lasso(n: int, seed: int) -> Nonsmooth:
    """½‖A(x − x*)‖² − sᵀx + ‖x‖₁, where s is a subgradient of the norm at the sparse x*."""
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((2 * n, n)) / np.sqrt(n)
    solution = rng.standard_normal(n) * (np.arange(n) % 2)
    tilt = np.where(solution == 0, rng.uniform(-0.8, 0.8, n), np.sign(solution))

    def oracle(x: Floats) -> tuple[float, Floats]:
        residuals = matrix @ (x - solution)
        value = residuals @ residuals / 2 - tilt @ x + np.abs(x).sum()
        return value, residuals @ matrix - tilt + np.sign(x)

    return Nonsmooth(f"lasso {n}", oracle, np.ones(n), 0)


def planted_hinge(rows: int, n: int, seed: int) -> Nonsmooth:
    """A hinge loss with a ridge, tilted so that a point with n/2 samples on the margin is best."""
    rng = np.random.default_rng(seed)
    samples, solution = rng.standard_normal((rows, n)), rng.standard_normal(n) / np.sqrt(n)
    edge = samples[: n // 2]
    edge += np.outer(1 - edge @ solution, solution) / (solution @ solution)
    weights = (samples @ solution < 1).astype(float)
    weights[: n // 2] = rng.uniform(0.2, 0.8, n // 2)
    tilt = weights @ samples - solution

    def oracle(x: Floats) -> tuple[float, Floats]:
        losses = np.maximum(1 - samples @ x, 0)
        return losses.sum() + x @ x / 2 + tilt @ x, x + tilt - (losses > 0) @ samples

    return Nonsmooth(f"hinge {rows}x{n}", oracle, np.zeros(n), oracle(solution)[0])


def planted_eigenvalue(size: int, n: int, multiplicity: int, seed: int) -> Nonsmooth:
    """λmax(C + Σ x_i A_i), least at the origin, where the eigenvalue 1 is multiple."""
    rng = np.random.default_rng(seed)
    constant = np.diag(np.append(np.ones(multiplicity), rng.uniform(-1, 0.5, size - multiplicity)))
    matrices = rng.standard_normal((n, size, size)) / np.sqrt(size)
    matrices += matrices.transpose(0, 2, 1)
    dual = np.zeros((size, size))
    dual[range(multiplicity), range(multiplicity)] = rng.dirichlet(np.full(multiplicity, 4.0))
    matrices -= np.tensordot(matrices, dual)[:, None, None] * np.eye(size)

    def oracle(x: Floats) -> tuple[float, Floats]:
        values, vectors = np.linalg.eigh(constant + np.tensordot(x, matrices, 1))
        return values[-1], matrices @ vectors[:, -1] @ vectors[:, -1]

    return Nonsmooth(f"eigenvalue {size}, {n}", oracle, rng.standard_normal(n), 1)


def rescaled(problem: Nonsmooth, value: float = 1.0, units: float | Floats = 1.0) -> Nonsmooth:
    """The problem with its objective multiplied by `value` and its variables by `units`."""

    def oracle(x: Floats) -> tuple[float, Floats]:
        f, g = problem.oracle(x / units)
        return value * f, value * g / units

    x0, optimum = problem.x0 * units, value * problem.optimum
    return replace(problem, oracle=oracle, x0=x0, optimum=optimum, pieces=None)


def cones(n: int, seed: int = 0) -> Nonsmooth:
    """An indefinite quadratic over second-order cones of 5 variables, with its Hessians."""
    rng = np.random.default_rng(seed)
    p = n // 5
    diagonal = np.outer(rng.uniform(0.5, 1, p), [2, -1, -1, 1, 1]).ravel()
    signs, block = np.tile([-1.0, 1, 1, 1, 1], p), np.repeat(np.arange(p), 5)

    def limits(x: Floats) -> Floats:
        return np.append(np.bincount(block, signs * x**2), -x[::5])

    def jacobian(x: Floats) -> Floats:
        rows = np.zeros((2 * p, n))
        rows[block, np.arange(n)] = 2 * signs * x
        rows[p + np.arange(p), 5 * np.arange(p)] = -1
        return rows

    constraint = NonlinearConstraint(
        limits, -np.inf, 0, jacobian, lambda x, weights: np.diag(2 * signs * weights[block])
    )
    keywords = {"hess": lambda x: np.diag(diagonal), "constraints": constraint}
    x0 = rng.uniform(0, 1000, n)
    return Nonsmooth(
        f"cones {n}", lambda x: (x @ (diagonal * x) / 2, diagonal * x), x0, 0, None, keywords
    )


def curved_kink(n: int = 6, seed: int = 0) -> tuple[Nonsmooth, Callable[..., Floats], Floats]:
    """Three pieces that are not quadratic and tie along a curved surface, through their minimum
    at the origin. Also returns `hess(x, weights)` and the weights at the solution."""
    rng = np.random.default_rng(seed)
    weights, slopes = np.array([0.5, 0.3, 0.2]), rng.standard_normal((3, n))
    slopes -= weights @ slopes
    rates = rng.standard_normal((3, 2 * n, n)) / np.sqrt(n)

    def pieces(x: Floats) -> tuple[Floats, Floats]:
        growth = np.expm1(rates @ x)
        values = slopes @ x + (growth - rates @ x).sum(axis=1)
        return values, slopes + np.einsum("kj,kjn->kn", growth, rates)

    def hess(x: Floats, mix: Floats) -> Floats:
        return np.einsum("k,kj,kjm,kjn->mn", mix, np.exp(rates @ x), rates, rates)

    return maximum_of("curved kink", pieces, rng.standard_normal(n), 0), hess, weights


def constrained_l1(rows: int, n: int, seed: int) -> Nonsmooth:
    """Least absolute deviations within bounds, linear inequalities and one equality."""
    rng = np.random.default_rng(seed)
    matrix, normals = rng.standard_normal((rows, n)), rng.standard_normal((n, n))
    target = matrix @ rng.standard_normal(n) + rng.standard_normal(rows)
    inside = rng.uniform(-0.3, 0.3, n)
    upper = normals @ inside + np.append(0, rng.uniform(0, 1, n - 1))
    limits = LinearConstraint(normals, np.append(upper[0], np.full(n - 1, -np.inf)), upper)
    slack = np.hstack([np.eye(rows), -np.eye(rows)])
    optimum = linprog(
        np.append(np.zeros(n), np.ones(2 * rows)),
        A_ub=np.pad(normals[1:], ((0, 0), (0, 2 * rows))),
        b_ub=upper[1:],
        A_eq=np.block([[matrix, slack], [normals[:1], np.zeros((1, 2 * rows))]]),
        b_eq=np.append(target, upper[0]),
        bounds=[(-0.5, 0.5)] * n + [(0, None)] * (2 * rows),
    ).fun
    keywords = {"bounds": Bounds(-0.5, 0.5), "constraints": limits}
    oracle = sum_of_magnitudes(matrix, target)
    return Nonsmooth(f"constrained L1 {rows}x{n}", oracle, np.zeros(n), optimum, None, keywords)


def planted_constrained(n: int, seed: int) -> Nonsmooth:
    """A maximum of quadratics, least at the origin, where two of three ellipsoids are active."""
    rng = np.random.default_rng(seed)
    roots = rng.standard_normal((7, n, n)) / np.sqrt(n)
    curvatures, slopes = roots @ roots.transpose(0, 2, 1) + np.eye(n), rng.standard_normal((7, n))
    multipliers = np.array([*rng.dirichlet([4, 4, 4]), 0, *rng.uniform(0.5, 2, 2), 0])
    slopes[:3] -= multipliers @ slopes
    pieces = quadratics(curvatures[:4], slopes[:4], [0, 0, 0, -1])
    rows = quadratics(curvatures[4:], slopes[4:], [0, 0, -1])
    limits = NonlinearConstraint(lambda x: rows(x)[0], -np.inf, 0, lambda x: rows(x)[1])
    problem = maximum_of(f"ellipsoids {n} #{seed}", pieces, 3 * rng.standard_normal(n), 0)
    return replace(problem, keywords={"constraints": limits})
