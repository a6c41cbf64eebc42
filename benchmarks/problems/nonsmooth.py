"""Standard nonsmooth problems: those of Lukšan and Vlček, chained ones, and Ferrier's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import hilbert

from partita._typing import Floats

Oracle = Callable[[Floats], tuple[float, Floats]]
Pieces = Callable[[Floats], tuple[ArrayLike, ArrayLike]]


@dataclass(frozen=True)
class Nonsmooth:
    """`oracle` gives a value and one subgradient; `pieces`, if any, all values and gradients."""

    name: str
    oracle: Oracle
    x0: Floats
    optimum: float
    pieces: Pieces | None = None
    keywords: dict[str, Any] = field(default_factory=dict)


def maximum_of(name: str, pieces: Pieces, x0: ArrayLike, optimum: float) -> Nonsmooth:
    def oracle(x: Floats) -> tuple[float, Floats]:
        values, gradients = map(np.asarray, pieces(x))
        top = np.argmax(values)
        return float(values[top]), gradients[top].astype(float)

    return Nonsmooth(name, oracle, np.array(x0, dtype=float), optimum, pieces)


def quadratics(curvatures: Floats, slopes: Floats, offsets: ArrayLike = 0.0) -> Pieces:
    """The pieces ½ xᵀ curvatures[i] x + slopes[i]·x + offsets[i]."""

    def pieces(x: Floats) -> tuple[Floats, Floats]:
        products = curvatures @ x
        return (products / 2 + slopes) @ x + offsets, products + slopes

    return pieces


def _separable(name: str, rows: Sequence[Sequence[float]], x0: ArrayLike, best: float) -> Nonsmooth:
    """Each row is a piece: the coefficients of the squares, of the variables, and a constant."""
    table = np.array(rows, dtype=float)
    n = table.shape[1] // 2
    curvatures = 2 * table[:, :n, None] * np.eye(n)
    return maximum_of(name, quadratics(curvatures, table[:, n:-1], table[:, -1]), x0, best)


def _charalambous_bandler(p: int, q: int) -> Pieces:
    def pieces(x: Floats) -> tuple[ArrayLike, ArrayLike]:
        u, v = x
        with np.errstate(over="ignore"):
            rise = 2 * np.exp(v - u)
        first = [p * u ** (p - 1), q * v ** (q - 1)]
        values = [u**p + v**q, (2 - u) ** 2 + (2 - v) ** 2, rise]
        return values, [first, [2 * u - 4, 2 * v - 4], [-rise, rise]]

    return pieces


def _wolfe(x: Floats) -> tuple[float, Floats]:
    u, v = x
    if u > abs(v):
        root = np.sqrt(9 * u**2 + 16 * v**2)
        return 5 * root, 5 * np.array([9 * u, 16 * v]) / root
    tail = min(u, 0)
    return 9 * u + 16 * abs(v) - tail**9, np.array([9 - 9 * tail**8, 16 * np.sign(v)])


def _rosen_suzuki() -> Nonsmooth:
    objective = np.array([1, 1, 2, 1, -5, -5, -21, 7, 0])
    limits = [
        [0, 0, 0, 0, 0, 0, 0, 0, 0],
        [1, 1, 1, 1, 1, -1, 1, -1, -8],
        [1, 2, 1, 2, -1, 0, 0, -1, -10],
        [1, 1, 1, 0, 2, -1, 0, -1, -5],
    ]
    return _separable("Rosen-Suzuki", objective + 10 * np.array(limits), np.zeros(4), -44)


def maxquad() -> Nonsmooth:
    k, i, j = np.ogrid[1:6, 1:11, 1:11]
    upper = np.triu(np.exp(i / j) * np.cos(i * j) * np.sin(k), 1)
    off = upper + upper.transpose(0, 2, 1)
    diagonal = i / 10 * np.abs(np.sin(k)) + np.abs(off).sum(axis=2, keepdims=True)
    slopes = -(np.exp(i / k) * np.sin(i * k))[:, :, 0]
    pieces = quadratics(2 * (off + diagonal * np.eye(10)), slopes)
    return maximum_of("Maxquad", pieces, np.ones(10), -0.84140833459641)


def sum_of_magnitudes(matrix: Floats, target: ArrayLike = 0.0) -> Oracle:
    def oracle(x: Floats) -> tuple[float, Floats]:
        residuals = matrix @ x - target
        return float(np.abs(residuals).sum()), np.sign(residuals) @ matrix

    return oracle


def luksan_vlcek() -> list[Nonsmooth]:
    """The table, without TR48, which needs a data file."""
    signed = np.arange(1.0, 21) * np.repeat([1, -1], 10)
    both = np.vstack([np.eye(20), -np.eye(20)])
    goffin, matrix = 50 * np.eye(50) - 1, hilbert(50)
    mirrored = np.vstack([matrix, -matrix])
    return [
        _separable("Crescent", [[1, 1, 0, -1, 0], [-1, -1, 0, 3, 0]], [-1.5, 2], 0),
        maximum_of("CB2", _charalambous_bandler(2, 4), [1, -0.1], 1.952224493870659),
        maximum_of("CB3", _charalambous_bandler(4, 2), [2, 2], 2),
        _separable("DEM", [[0, 0, 5, 1, 0], [0, 0, -5, 1, 0], [1, 1, 0, 4, 0]], [1, 1], -3),
        _separable(
            "QL", [[1, 1, 0, 0, 0], [1, 1, -40, -10, 40], [1, 1, -10, -20, 60]], [-1, 5], 7.2
        ),
        _separable("LQ", [[0, 0, -1, -1, 0], [1, 1, -1, -1, -1]], [-0.5, -0.5], -np.sqrt(2)),
        _separable("Mifflin1", [[0, 0, -1, 0, 0], [20, 20, -1, 0, -20]], [0.8, 0.6], -1),
        _separable(
            "Mifflin2", [[3.75, 3.75, -1, 0, -3.75], [0.25, 0.25, -1, 0, -0.25]], [-1, -1], -1
        ),
        Nonsmooth("Wolfe", _wolfe, np.array([3.0, 2.0]), -8),
        _rosen_suzuki(),
        maxquad(),
        maximum_of("Maxq", lambda x: (x**2, np.diag(2 * x)), signed, 0),
        maximum_of("Maxl", lambda x: (both @ x, both), signed, 0),
        maximum_of("Goffin", lambda x: (goffin @ x, goffin), np.arange(1, 51) - 25.5, 0),
        maximum_of("MXHILB", lambda x: (mirrored @ x, mirrored), np.ones(50), 0),
        Nonsmooth("L1HILB", sum_of_magnitudes(matrix), np.ones(50), 0),
    ]


def tr48(folder: Path) -> Nonsmooth:
    """The dual of a transportation problem, read from the folder of public test data."""
    numbers = np.array((folder / "nonsmooth" / "tr48_test19.dat").read_text().split(), dtype=float)
    costs = np.zeros((48, 48))
    costs[np.triu_indices(48, 1)] = numbers[:-144]
    costs += costs.T + 1e5 * np.eye(48)
    demand, supply, _ = numbers[-144:].reshape(3, 48)

    def oracle(x: Floats) -> tuple[float, Floats]:
        margins = x[:, None] - costs
        served = np.bincount(margins.argmax(axis=0), demand, minlength=48)
        return demand @ margins.max(axis=0) - supply @ x, served - supply

    return Nonsmooth("TR48", oracle, np.zeros(48), -638565)


def _chained(terms: Callable[[Floats, Floats], list[list[Floats]]]) -> Oracle:
    """The sum over neighbours (u, v) of the largest term, each given as (value, ∂u, ∂v)."""

    def oracle(x: Floats) -> tuple[float, Floats]:
        with np.errstate(over="ignore"):
            table = np.array(terms(x[:-1], x[1:]))
        value, by_u, by_v = table[table[:, 0].argmax(axis=0), :, np.arange(x.size - 1)].T
        return float(value.sum()), np.append(by_u, 0) + np.append(0, by_v)

    return oracle


def chained_lq(n: int) -> Nonsmooth:
    def terms(u: Floats, v: Floats) -> list[list[Floats]]:
        down = -np.ones_like(u)
        return [[-u - v, down, down], [-u - v + u**2 + v**2 - 1, 2 * u - 1, 2 * v - 1]]

    return Nonsmooth(f"chained LQ {n}", _chained(terms), np.full(n, -0.5), -(n - 1) * np.sqrt(2))


def chained_cb3(n: int) -> Nonsmooth:
    def terms(u: Floats, v: Floats) -> list[list[Floats]]:
        rise = 2 * np.exp(v - u)
        return [
            [u**4 + v**2, 4 * u**3, 2 * v],
            [(2 - u) ** 2 + (2 - v) ** 2, 2 * u - 4, 2 * v - 4],
            [rise, -rise, rise],
        ]

    return Nonsmooth(f"chained CB3 {n}", _chained(terms), np.full(n, 2.0), 2.0 * (n - 1))


def ferrier(kind: int, n: int) -> Nonsmooth:
    """One of the five functions of h_i = i x_i² − 2 x_i + Σ x_j."""
    index = np.arange(1, n + 1)

    def oracle(x: Floats) -> tuple[float, Floats]:
        h = index * x**2 - 2 * x + x.sum()
        jacobian = np.diag(2 * index * x - 2) + 1
        if kind == 2:
            return h @ h, 2 * h @ jacobian
        if kind == 3:
            top = np.abs(h).argmax()
            return abs(h[top]), np.sign(h[top]) * jacobian[top]
        value, gradient, length = np.abs(h).sum(), np.sign(h) @ jacobian, np.linalg.norm(x)
        if kind == 4:
            return value + length**2 / 2, gradient + x
        if kind == 5 and length > 0:
            return value + length / 2, gradient + x / (2 * length)
        return value, gradient

    return Nonsmooth(f"Ferrier f{kind} {n}", oracle, np.ones(n), 0)


def ferrier_runs() -> list[Nonsmooth]:
    return [ferrier(kind, n) for n in range(1, 11) for kind in range(1, 6)]
