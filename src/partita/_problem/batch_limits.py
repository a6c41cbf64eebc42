"""Bounds and constraint limits that may differ from row to row."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from partita._problem.arrays import real_array
from partita._problem.bounds import checked_limits, read_pairs
from partita._typing import Floats


def make_row_bounds(bounds: Any, p: int, n: int) -> tuple[Floats, Floats]:
    """(lower, upper), each (1, n) or (p, n), from None, a `Bounds`, or (lower, upper) pairs."""
    if isinstance(bounds, Bounds):
        return make_row_limits(bounds.lb, bounds.ub, p, n, "bounds")
    pairs = [] if bounds is None else read_pairs(bounds, n)
    if not pairs:
        return make_row_limits(None, None, p, n, "bounds")
    lower = [_spread(low, -np.inf, p, 1, "the lower limits of bounds") for low, _ in pairs]
    upper = [_spread(high, np.inf, p, 1, "the upper limits of bounds") for _, high in pairs]
    return make_row_limits(join_columns(lower), join_columns(upper), p, n, "bounds")


def make_row_limits(low: Any, high: Any, p: int, width: int, name: str) -> tuple[Floats, Floats]:
    """Limits of shape (1, width) or (p, width), with a finite number between each pair."""
    lower = _spread(low, -np.inf, p, width, f"the lower limits of {name}")
    upper = _spread(high, np.inf, p, width, f"the upper limits of {name}")
    return checked_limits(lower, upper, name)


def join_columns(parts: list[Floats]) -> Floats:
    """Limits side by side, with p rows only if one of them has."""
    rows = next((len(part) for part in parts if len(part) != 1), 1)
    columns = [np.broadcast_to(part, (rows, part.shape[1])) for part in parts]
    return np.ascontiguousarray(np.concatenate([np.empty((rows, 0)), *columns], axis=1))


def limits_of(limits: Floats, problems: Any) -> Floats:
    """The rows of some problems, or the one row that all share."""
    return limits if len(limits) == 1 or problems is None else limits[problems]


def _spread(limits: Any, missing: float, p: int, width: int, name: str) -> Floats:
    array = np.asarray(limits)
    if array.dtype.kind == "O":
        array = np.where(np.equal(array, np.array(None)), missing, array)
    if array.dtype != np.float64:
        array = real_array(array, name)
    if width == 1 and array.shape == (p,):
        array = array[:, None]
    rows = len(array) if array.ndim == 2 else 1
    if array.ndim > 2 or rows not in (1, p) or (array.ndim and array.shape[-1] not in (1, width)):
        raise ValueError(f"{name} must broadcast to shape ({p}, {width}), got shape {array.shape}")
    return np.ascontiguousarray(np.broadcast_to(array, (rows, width)))
