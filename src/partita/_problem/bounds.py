"""Lower and upper limits, of variables and of constraint rows."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from partita._problem.arrays import EPSILON, real_array, shown
from partita._typing import Floats, Mask

# A start on a bound moves in by this share of the bound's size or of the interval. Much less
# would leave an interior method several iterations from a useful slack.
START_MARGIN = 1e-2
# Limits within this share of each other, such as 0.3 and 0.1 + 0.2, differ only by rounding.
SAME_LIMIT = 4 * EPSILON


def make_bounds(bounds: Any, n: int) -> tuple[Floats, Floats]:
    """Return (lower, upper), each (n,), from None, a ``Bounds`` or (lower, upper) pairs."""
    if isinstance(bounds, Bounds):
        return make_limits(bounds.lb, bounds.ub, n, "bounds")
    pairs = [] if bounds is None else read_pairs(bounds, n)
    if not pairs:
        return filled(n, -np.inf), filled(n, np.inf)
    lower = [_entry(low, -np.inf) for low, _ in pairs]
    upper = [_entry(high, np.inf) for _, high in pairs]
    return make_limits(lower, upper, n, "bounds")


def read_pairs(bounds: Any, n: int) -> list[tuple[Any, Any]]:
    """Return no (lower, upper) pair, one that all variables share, or one for each."""
    try:
        items = list(bounds)
        bare = len(items) == 2 and not any(hasattr(item, "__len__") for item in items)
        pairs = [(low, high) for low, high in ([items] if bare else items)]
    except (TypeError, ValueError):
        got = shown(bounds)
    else:
        if len(pairs) in (0, 1, n):
            return pairs
        got = f"{len(pairs)} pairs"
    raise ValueError(
        f"bounds must be a scipy.optimize.Bounds(lower, upper), one (lower, upper) pair, "
        f"or one for each of the {n} variables, got {got}"
    )


def make_limits(low: Any, high: Any, size: int, name: str) -> tuple[Floats, Floats]:
    """Broadcast a pair of limits to (size,) and check that some number lies between them."""
    lower = _side(low, -np.inf, size, f"the lower limits of {name}")
    upper = _side(high, np.inf, size, f"the upper limits of {name}")
    return checked_limits(lower, upper, name)


def checked_limits(lower: Floats, upper: Floats, name: str) -> tuple[Floats, Floats]:
    """Make limits that only rounding tells apart equal, and refuse those that admit no number.

    They are vectors, or matrices with a row for each problem.
    """
    valid = _clearly_below(lower, upper)
    if np.count_nonzero(valid) < valid.size:
        same = ~(valid | _clearly_below(upper, lower)) & np.isfinite(lower) & np.isfinite(upper)
        upper, valid = np.where(same, lower, upper), valid | same
    if np.count_nonzero(valid) < valid.size:
        place = tuple(np.argwhere(~valid)[0])
        low, high = (limits[place] for limits in np.broadcast_arrays(lower, upper))
        row = f"row {place[0]}, " if valid.ndim == 2 and len(valid) > 1 else ""
        raise ValueError(
            f"{name} must have lower <= upper with a finite number between them, "
            f"got lower {low} and upper {high} at {row}index {place[-1]}"
        )
    return lower, upper


def _clearly_below(low: Floats, high: Floats) -> Mask:
    """Shrinking, unlike a difference, can neither overflow nor turn infinities into NaN."""
    return (low < (1 - SAME_LIMIT) * high) & ((1 - SAME_LIMIT) * low < high)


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
