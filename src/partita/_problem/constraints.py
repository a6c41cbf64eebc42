"""All constraints of one problem, stacked in the order given."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import scipy.sparse

from partita._problem.arrays import EPSILON, Matrix, dense
from partita._problem.constraint_forms import NonlinearRows, Rows, make_rows
from partita._problem.differences import jacobian_within_bounds, one_by_one, typical_sizes
from partita._problem.memory import Memory
from partita._problem.plain_differences import plain_slopes
from partita._typing import Floats, Mask

# A message lists this many constraints, and this many rows of each.
MOST_NAMED = 5
# A message leaves out the rows that miss by less than this share of the worst.
NOTABLE_VIOLATION = 1e-6


class Constraints:
    """The m rows ``lower <= values(x) <= upper``. Every array returned is the caller's own."""

    def __init__(self, parts: list[Rows], start: Floats, bounds: tuple[Floats, Floats]) -> None:
        self._start, self._bounds = start, bounds
        self.parts: list[tuple[Rows, slice]] = []
        m = 0
        for part in parts:
            self.parts.append((part, slice(m, m + part.size)))
            m += part.size
        self.m = m
        self.lower, self.upper, first_values = np.empty(m), np.empty(m), np.empty(m)
        self.linear: Mask = np.empty(m, dtype=bool)
        self.has_hessian = True
        self._differenced: list[Rows] = []
        for part, rows in self.parts:
            self.lower[rows], self.upper[rows] = part.lower, part.upper
            self.linear[rows], first_values[rows] = part.linear, part.first_values
            self.has_hessian &= part.has_hessian
            if not part.has_jacobian:
                self._differenced.append(part)
        self.has_jacobian = not self._differenced
        self._values: Memory[Floats] = Memory(start.size + m)
        self._values.keep(start.tobytes(), first_values)
        self._given: Memory[list[Matrix]] = Memory(start.size * (m + 1))
        self._estimates: Memory[list[Floats]] = Memory(start.size * (m + 1))

    def values(self, x: Floats) -> Floats:
        """Return c(x), of shape (m,)."""
        key = x.tobytes()
        values = self._values.get(key)
        if values is None:
            values = np.empty(self.m)
            for part, rows in self.parts:
                values[rows] = part.values(x)
            self._values.keep(key, values)
        return values.copy()

    def jacobian(self, x: Floats, precise: bool = False) -> Floats:
        """Return the dense (m, n) Jacobian; missing rows are differenced within the bounds."""
        blocks = self._blocks(x, precise)
        if len(blocks) == 1 and type(blocks[0]) is np.ndarray:
            return blocks[0].copy()
        jacobian = np.empty((self.m, x.size))
        for block, (_, rows) in zip(blocks, self.parts, strict=True):
            jacobian[rows] = dense(block)
        return jacobian

    def sparse_jacobian(
        self, x: Floats, precise: bool = False
    ) -> "scipy.sparse.csr_array[np.float64]":
        """Return the Jacobian in CSR form. Sparse input keeps its stored zeros."""
        blocks = [scipy.sparse.csr_array(block) for block in self._blocks(x, precise)]
        if not blocks:
            return scipy.sparse.csr_array((0, x.size), dtype=np.float64)
        return scipy.sparse.csr_array(scipy.sparse.vstack(blocks, format="csr"))

    @cached_property
    def is_sparse(self) -> bool:
        """Whether any Jacobian comes as a sparse matrix at the start."""
        return any(not isinstance(block, np.ndarray) for block in self._given_blocks(self._start))

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        """Return the dense Σ weights_j ∇²c_j(x) over the constraints that have a Hessian."""
        return sum(map(dense, self._hessians(x, weights)), np.zeros((x.size, x.size)))

    def split(self, multipliers: Floats) -> list[Floats]:
        """Cut an (m,) array into one array per constraint."""
        return [multipliers[rows].copy() for _, rows in self.parts]

    def violation(self, values: Floats) -> float:
        """Return the largest amount by which ``values`` miss their limits; NaN if one is NaN."""
        nearest = np.minimum(np.maximum(values, self.lower), self.upper)
        missed = values != nearest
        if not np.count_nonzero(missed):
            return 0.0
        return float(np.abs(values[missed] - nearest[missed]).max())

    def describe(self, rows: Iterable[int] | Mask) -> str:
        """Name rows, given as indices or a mask: "constraints[0], constraints[2] (rows 1, 3)"."""
        chosen = np.zeros(self.m, dtype=bool)
        chosen[rows if isinstance(rows, np.ndarray) else list(rows)] = True
        names = []
        for part, own in self.parts:
            local = [str(row) for row in np.flatnonzero(chosen[own])]
            if local and part.size == 1:
                names.append(part.name)
            elif local:
                names.append(f"{part.name} (row{'s' * (len(local) > 1)} {listed(local)})")
        return listed(names)

    def describe_unmet(self, values: Floats) -> str:
        """Say which rows ``values`` miss, and by how much."""
        excess = np.maximum(self.lower - values, values - self.upper)
        worst = excess.max()
        names = self.describe(~(excess < min(worst, NOTABLE_VIOLATION * worst)))
        return could_not_meet(names, worst)

    def _hessians(self, x: Floats, weights: Floats) -> Iterator[Matrix]:
        for part, rows in self.parts:
            if isinstance(part, NonlinearRows) and part.has_hessian:
                yield part.hessian(x, weights[rows])

    def _blocks(self, x: Floats, precise: bool) -> list[Matrix]:
        if self.has_jacobian:
            return self._given_blocks(x)
        given, estimated = iter(self._given_blocks(x)), iter(self._estimated_blocks(x, precise))
        return [next(given if part.has_jacobian else estimated) for part, _ in self.parts]

    def _given_blocks(self, x: Floats) -> list[Matrix]:
        key = x.tobytes()
        return self._given.get(key) or self._given.keep(
            key, [part.jacobian(x) for part, _ in self.parts if part.has_jacobian]
        )

    def _estimated_blocks(self, x: Floats, precise: bool) -> list[Floats]:
        precise = precise or any(part.always_precise for part in self._differenced)
        key = x.tobytes() + (b"precise" if precise else b"")
        return self._estimates.get(key) or self._estimates.keep(key, self._difference(x, precise))

    def _difference(self, x: Floats, precise: bool) -> list[Floats]:
        parts = self._differenced
        ends = list(accumulate(part.size for part in parts))
        places = [slice(end - part.size, end) for part, end in zip(parts, ends, strict=True)]

        def stacked(point: Floats) -> Floats:
            values = np.empty(ends[-1])
            for part, rows in zip(parts, places, strict=True):
                values[rows] = part.values(point)
            return values

        plain = plain_slopes(stacked, x, self._bounds, self._typical, precise, self.precision)
        if plain is not None:
            return [plain[rows] for rows in places]
        jacobian = jacobian_within_bounds(
            one_by_one(stacked),
            x[None],
            stacked(x)[None],
            *self._bounds,
            np.array([precise]),
            self.precision,
            self._typical,
        )[0]
        return [jacobian[rows] for rows in places]

    @cached_property
    def precision(self) -> float:
        """The machine epsilon of the coarsest type that a constraint returned at the start."""
        return max((part.precision for part, _ in self.parts), default=EPSILON)

    @cached_property
    def _typical(self) -> Floats:
        return typical_sizes(self._start, *self._bounds)


def make_constraints(
    constraints: Any, x: Floats, lower: Floats, upper: Floats, name: str = "constraints"
) -> Constraints:
    """Stack SciPy's constraints, calling each once at x, which must lie within the bounds."""
    return Constraints(make_rows(constraints, x, name), x.copy(), (lower, upper))


def could_not_meet(names: str, violation: float) -> str:
    return f"Could not meet {names}; the largest violation is {violation:.3g}."


def listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
