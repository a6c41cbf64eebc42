"""Lower and upper limits, of variables and of constraint rows."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from partita._problem.arrays import EPSILON, real_array, shown
from partita._typing import Floats

# A start on a bound moves in by this share of the bound's size or of the interval. Much less
# would leave an interior method several iterations from a useful slack.
START_MARGIN = 1e-2
# Limits within this share of each other, such as 0.3 and 0.1 + 0.2, differ only by rounding.
SAME_LIMIT = 4 * EPSILON


def make_bounds(bounds: Any, n: int) -> tuple[Floats, Floats]:
    """Return (lower, upper), each (n,), from None, a ``Bounds`` or (lower, upper) pairs."""
    if isinstance(bounds, Bounds):
        return make_limits(bounds.lb, bounds.ub, n, "bounds")
    try:
        pairs = [] if bounds is None else [(low, high) for low, high in bounds]
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a scipy.optimize.Bounds or one (lower, upper) pair per variable, "
            f"got {shown(bounds)}"
        ) from None
    if not pairs:
        return filled(n, -np.inf), filled(n, np.inf)
    lower = [_entry(low, -np.inf) for low, _ in pairs]
    upper = [_entry(high, np.inf) for _, high in pairs]
    return make_limits(lower, upper, n, "bounds")


def make_limits(low: Any, high: Any, size: int, name: str) -> tuple[Floats, Floats]:
    """Broadcast a pair of limits to (size,) and check that some number lies between them."""
    lower = _side(low, -np.inf, size, f"the lower limits of {name}")
    upper = _side(high, np.inf, size, f"the upper limits of {name}")
    upper = merge_near_limits(lower, upper)
    valid = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if np.count_nonzero(valid) < size:
        index = int(valid.argmin())
        raise ValueError(
            f"{name} must have lower <= upper with a finite number between them, "
            f"got lower {lower[index]} and upper {upper[index]} at index {index}"
        )
    return lower, upper


def merge_near_limits(lower: Floats, upper: Floats) -> Floats:
    """Return ``upper``, equal to ``lower`` wherever only rounding tells them apart."""
    with np.errstate(invalid="ignore", over="ignore"):
        same = np.abs(upper - lower) < SAME_LIMIT * np.abs(lower)
    return np.where(same, lower, upper) if np.count_nonzero(same) else upper


def filled(size: int, value: float) -> Floats:
    """Return ``np.full(size, value)`` at a third of its cost for small sizes."""
    array = np.empty(size)
    array.fill(value)
    return array


def move_inside(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return a copy of x with each entry on or beyond a bound moved strictly inside."""
    below, above = x <= lower, x >= upper
    outside = below | above
    if not np.count_nonzero(outside):
        return x.copy()
    nearest = np.minimum(np.maximum(x, lower), upper)
    margin = START_MARGIN * np.minimum(np.maximum(np.abs(nearest), 1.0), upper - lower)
    # In an interval only a few floats wide the margin is lost in rounding.
    margin = np.maximum(margin, np.minimum(np.spacing(np.abs(nearest)), (upper - lower) / 2))
    return np.where(outside, nearest + np.where(below, margin, -margin), x)


def _entry(limit: Any, missing: float) -> Any:
    if limit is None:
        return missing
    return limit.item() if isinstance(limit, np.ndarray) and limit.size == 1 else limit


def _side(limits: Any, missing: float, size: int, name: str) -> Floats:
    if isinstance(limits, (float, int)):
        return filled(size, limits)
    if limits is None or (isinstance(limits, np.ndarray) and limits.dtype.kind == "O"):
        limits = [_entry(limit, missing) for limit in np.ravel(np.array(limits))]
    array = real_array(limits, name).ravel()
    if array.size == size:
        return array
    if array.size == 1:
        return filled(size, array[0])
    raise ValueError(f"{name} must have 1 or {size} entries, got {array.size}")
