"""The constraints of a batch, stacked with the linear ones first."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from partita._problem.arrays import EPSILON, dense, real_array, require_callable, shown
from partita._problem.batch_data import Arrays, RowFunction, Selection
from partita._problem.batch_limits import join_columns, make_row_limits
from partita._problem.constraint_forms import LinearRows
from partita._problem.differences import jacobian_within_bounds
from partita._problem.objective import is_given, wants_second_order
from partita._typing import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class BlockConstraint:
    """The constraint ``lb <= fun(X, *data) <= ub``, row by row.

    Parameters
    ----------
    fun : callable
        ``fun(X, *data)`` for X of shape (k, n) returns (k, m), or (k,) if m is one.
    lb, ub : array_like
        The limits, which broadcast to (p, m). If m is one, (p,) also gives each row its own.
        Infinity or None stands for no limit, and ``lb == ub`` for an equality.
    jac : callable, optional
        ``jac(X, *data)`` returns (k, m, n), or (k, n) if m is one. Approximated if missing.
    hess : callable, optional
        ``hess(X, weights, *data)`` for weights of shape (k, m) returns the weighted sum of the
        Hessians, (k, n, n). Learned if missing.

    Examples
    --------
    >>> import numpy as np, partita as pt
    >>> ball = pt.BlockConstraint(lambda X: (X**2).sum(1), -np.inf, [1.0, 4.0])
    >>> pt.minimize_batch(lambda X: X[:, 0], np.zeros((2, 3)), constraints=ball).fun.round(6)
    array([-1., -2.])
    """

    fun: Any
    lb: Any
    ub: Any
    jac: Any = None
    hess: Any = None


BlockConstraint.__module__ = "partita"


@dataclass(frozen=True)
class Probing:
    """What differences need to know about the rows of X."""

    lower: Floats
    upper: Floats
    typical: Floats
    precise: Mask


class NonlinearPart:
    """One BlockConstraint. It is called at once, to learn how many rows it has."""

    def __init__(self, constraint: BlockConstraint, name: str, X: Floats, first: Selection) -> None:
        require_callable(constraint.fun, f"fun of {name}")
        self.fun = RowFunction(constraint.fun, f"fun of {name}")
        self.jac, self.hess = (
            RowFunction(function, label) if is_given(function, label) else None
            for function, label in (
                (constraint.jac, f"jac of {name}"),
                (constraint.hess, f"hess of {name}"),
            )
        )
        self._always_precise = wants_second_order(constraint.jac)
        self.first_values = np.empty((0, (np.shape(constraint.ub) or (1,))[-1]))
        if len(X):
            value = self.fun(first, X)
            shape = real_array(value, f"the result of fun of {name}").shape
            width = shape[1] if len(shape) == 2 else 1
            self.first_values = self.fun.checked(value, (len(X), width), (len(X),)).copy()
        self.size: int = self.first_values.shape[1]

    def values(self, X: Floats, selection: Selection) -> Floats:
        flat = [(len(X),)] if self.size == 1 else []
        return self.fun.checked(self.fun(selection, X), (len(X), self.size), *flat)

    def jacobian(self, X: Floats, selection: Selection) -> Floats:
        assert self.jac is not None
        k, n = X.shape
        flat = [(k, n)] if self.size == 1 else []
        return self.jac.checked(self.jac(selection, X), (k, self.size, n), *flat)

    def differences(
        self, X: Floats, selection: Selection, values: Floats, probing: Probing
    ) -> Floats:
        def probe(points: Floats, rows: Indices) -> Floats:
            return self.values(points, selection.within(rows)).copy()

        precise = probing.precise | self._always_precise
        return jacobian_within_bounds(
            probe,
            X,
            values,
            probing.lower,
            probing.upper,
            precise,
            self.fun.precision,
            probing.typical,
        )


class BatchConstraints:
    """The m rows ``lower <= c <= upper`` of each problem: first `linear @ x`, then the `parts`.

    `lower` and `upper` have one row or p. The methods deal with the nonlinear rows alone.
    """

    def __init__(self, constraints: Any, p: int, X: Floats, first: Selection) -> None:
        """X holds the starts of the problems in `first`."""
        n = X.shape[1]
        given = constraint_list(constraints)
        matrices, limits = [np.empty((0, n))], []
        self.parts: list[tuple[NonlinearPart, slice]] = []
        self._places = [slice(0)] * len(given)
        self.m = 0
        for index in stacking_order(given):
            constraint, name = given[index], f"constraints[{index}]"
            if isinstance(constraint, BlockConstraint):
                part = NonlinearPart(constraint, name, X, first)
                size = part.size
                self.parts.append((part, slice(self.m, self.m + size)))
            else:
                origin = np.zeros(n)
                matrices.append(dense(LinearRows(constraint, origin, name).jacobian(origin)))
                size = len(matrices[-1])
            limits.append(make_row_limits(constraint.lb, constraint.ub, p, size, name))
            self._places[index] = slice(self.m, self.m + size)
            self.m += size
        self.linear = np.concatenate(matrices)
        self.lower = join_columns([lower for lower, _ in limits])
        self.upper = join_columns([upper for _, upper in limits])
        self.has_jacobian = all(part.jac is not None for part, _ in self.parts)
        self.has_hessian = all(part.hess is not None for part, _ in self.parts)
        self.precision = max((part.fun.precision for part, _ in self.parts), default=EPSILON)

    def first_values(self) -> Floats:
        """The values at the starts that the constructor was given."""
        return self._stack(part.first_values for part, _ in self.parts)

    def values(self, X: Floats, selection: Selection) -> Floats:
        return self._stack(part.values(X, selection) for part, _ in self.parts)

    def jacobian(
        self,
        X: Floats,
        selection: Selection,
        values: Floats | None = None,
        probing: Probing | None = None,
    ) -> Floats:
        """Differences, where needed, take the `values` of all m rows at X, and `probing`."""

        def block(part: NonlinearPart, rows: slice) -> Floats:
            if part.jac is not None:
                return part.jacobian(X, selection)
            assert values is not None
            assert probing is not None
            return part.differences(X, selection, values[:, rows], probing)

        return self._stack(block(part, rows) for part, rows in self.parts)

    def hessian(self, X: Floats, selection: Selection, weights: Floats) -> Floats:
        """Σ weights · Hessians, for `weights` of all m rows, over the parts that have them."""
        total = np.zeros(X.shape + X.shape[1:])
        for part, rows in self.parts:
            if part.hess is not None:
                total += part.hess.checked(part.hess(selection, X, weights[:, rows]), total.shape)
        return total

    def split(self, multipliers: Floats) -> list[Floats]:
        """Views of a (p, m) array, one per constraint in the order given."""
        return [multipliers[:, place] for place in self._places]

    def join(self, multipliers: list[Floats]) -> Floats:
        """The inverse of `split`."""
        pairs = sorted(zip(self._places, multipliers, strict=True), key=lambda pair: pair[0].start)
        return join_columns([columns for _, columns in pairs])

    def _stack(self, blocks: Any) -> Floats:
        """Each block is copied before the next is computed, since users may share a buffer."""
        stacked = np.empty((0, 0))
        for index, ((_, rows), block) in enumerate(zip(self.parts, blocks, strict=True)):
            skipped = len(self.linear)
            if len(self.parts) == 1:
                return np.ascontiguousarray(block)
            if index == 0:
                stacked = np.empty((len(block), self.m - skipped, *block.shape[2:]))
            stacked[:, rows.start - skipped : rows.stop - skipped] = block
        return stacked


def stacking_order(constraints: list[Any]) -> list[int]:
    """The constraints' indices, with those of the linear ones first."""
    return sorted(
        range(len(constraints)), key=lambda i: isinstance(constraints[i], BlockConstraint)
    )


def part_widths(constraints: list[Any], X: Floats, data: Arrays) -> list[int]:
    """How many rows each constraint has, from a call at the starts X."""
    return [
        NonlinearPart(constraint, f"constraints[{index}]", X, Selection(data, None)).size
        if isinstance(constraint, BlockConstraint)
        else constraint.A.shape[0]
        for index, constraint in enumerate(constraints)
    ]


def constraint_list(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    is_several = isinstance(constraints, list | tuple | Iterator)
    listed = list(constraints) if is_several else [constraints]
    for index, constraint in enumerate(listed):
        if not isinstance(constraint, BlockConstraint | LinearConstraint):
            raise TypeError(
                f"constraints[{index}] must be a partita.BlockConstraint or a "
                f"scipy.optimize.LinearConstraint, got {shown(constraint)}"
            )
    return listed
