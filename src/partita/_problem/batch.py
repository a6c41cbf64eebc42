"""p problems of one shape in canonical form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from partita._problem.arrays import real_array, require_callable, require_finite, shown
from partita._problem.batch_data import Arrays, RowFunction, Selection, make_data
from partita._problem.batch_limits import limits_of, make_row_bounds
from partita._problem.bounds import move_inside
from partita._problem.objective import is_given, wants_second_order
from partita._problem.warm_start import warm_point
from partita._typing import Floats

# Starts are checked this many numbers at a time, so that temporaries stay small.
_NUMBERS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class BatchVariables:
    """`start` (p, n) is a fresh array, strictly inside the bounds. These have one row or p."""

    start: Floats
    lower: Floats
    upper: Floats
    data: Arrays


def make_variables(
    x0: Any, bounds: Any, data: Any, warm_start: Mapping[str, Any] | None = None
) -> BatchVariables:
    """With a `warm_start`, its point replaces x0, which then only gives the shape."""
    arrays = make_data(data)
    start = real_array(x0, "x0")
    if start.ndim not in (1, 2) or start.shape[-1] == 0 or (start.ndim == 1 and not arrays):
        raise ValueError(
            f"x0 must have shape (p, n), or (n,) when data gives p, got shape {start.shape}"
        )
    if start.ndim == 1:
        start = np.tile(start, (len(arrays[0]), 1))
    p, n = start.shape
    if arrays and len(arrays[0]) != p:
        raise ValueError(
            f"data must have one row per problem like x0, which has {p}, got {len(arrays[0])}"
        )
    if warm_start is not None:
        start = warm_point(warm_start, (p, n))
    lower, upper = make_row_bounds(bounds, p, n)
    step = max(_NUMBERS_AT_ONCE // n, 1)
    for first in range(0, p, step):
        rows = slice(first, first + step)
        require_finite(start[rows], "x0", first)
        low, high = limits_of(lower, rows), limits_of(upper, rows)
        if (start[rows] <= low).any() or (start[rows] >= high).any():
            start[rows] = move_inside(start[rows], low, high)
    return BatchVariables(start, lower, upper, arrays)


class BatchObjective:
    """`fun` with its derivatives. A result is valid only until the next call."""

    def __init__(self, fun: Any, jac: Any, hess: Any) -> None:
        require_callable(fun, "fun")
        self.fun = RowFunction(fun, "fun")
        self.returns_gradient = jac is True
        given = not self.returns_gradient and is_given(jac, "jac")
        self.jac = RowFunction(jac, "jac") if given else None
        self.hess = RowFunction(hess, "hess") if is_given(hess, "hess") else None
        self.has_gradient = given or self.returns_gradient
        self.always_precise = wants_second_order(jac)
        self._paired_gradient = RowFunction(fun, "fun, as its gradient,")

    def values(self, X: Floats, selection: Selection) -> Floats:
        """Call it only without `returns_gradient`."""
        return self.fun.checked(self.fun(selection, X), (len(X),))

    def pair(self, X: Floats, selection: Selection) -> tuple[Floats, Floats]:
        """The values and the gradients, with `returns_gradient`."""
        both = self.fun(selection, X)
        if not isinstance(both, tuple | list) or len(both) != 2:
            raise TypeError(
                f"with jac=True, fun must return (values, gradients), got {shown(both)}"
            )
        return self.fun.checked(both[0], (len(X),)), self._paired_gradient.checked(both[1], X.shape)

    def gradients(self, X: Floats, selection: Selection) -> Floats:
        assert self.jac is not None
        return self.jac.checked(self.jac(selection, X), X.shape)

    def hessians(self, X: Floats, selection: Selection) -> Floats:
        assert self.hess is not None
        return self.hess.checked(self.hess(selection, X), X.shape + X.shape[1:])
