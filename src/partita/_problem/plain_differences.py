"""The common case of differences for one small problem, without the cost of NumPy's calls.

Each variable is probed on its own, at full step length. Where that does not work, the caller falls
back on `differences`, which takes ten times as long to set up.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from partita._problem.steps import (
    FLAT_CHANGE,
    LARGE_SIZE,
    STEP_GROWTH,
    VISIBLE_CHANGE,
    bends_too_much,
)
from partita._typing import Floats

# Beyond this many variables the array version is as fast.
MOST_VARIABLES = 32
# The probes to try in turn, in steps: forward or backward, and for second order two of them.
_FIRST_ORDER = ((1.0,), (-1.0,))
_SECOND_ORDER = ((1.0, -1.0), (1.0, 2.0), (-1.0, -2.0))


def plain_slopes(
    fun: Callable[[Floats], Any],
    x: Floats,
    bounds: tuple[Floats, Floats],
    typical: Floats,
    precise: bool,
    precision: float,
    admits: Callable[[Floats], bool] | None = None,
) -> Floats | None:
    """Return the slopes, (n,) or (m, n), from points that `admits` accepts, or else None."""
    if x.size > MOST_VARIABLES:
        return None
    value, slopes, changes = fun(x), [], []
    relative = precision ** (1 / 3 if precise else 1 / 2)
    entries = zip(x.tolist(), bounds[0].tolist(), bounds[1].tolist(), typical.tolist(), strict=True)
    for index, (entry, low, high, least) in enumerate(entries):
        size = max(abs(entry), least)
        for pattern in _SECOND_ORDER if precise else _FIRST_ORDER:
            moved = [entry + multiple * relative * size for multiple in pattern]
            if low < min(moved) and max(moved) < high:
                points = [_with_entry(x, index, each) for each in moved]
                if admits is None or all(map(admits, points)):
                    break
        else:
            return None
        probed = [fun(point) for point in points]
        if not (all(map(_is_finite, probed)) and _is_finite(value)):
            return None
        near, change = moved[0] - entry, probed[0] - value
        if size < 1 / STEP_GROWTH and np.any(
            abs(change) <= VISIBLE_CHANGE * precision * abs(value)
        ):
            return None
        slope = change / near
        if precise:  # The secant's slope is linear in the offset: extrapolate it to zero.
            far = moved[1] - entry
            gap = slope - (probed[1] - value) / far
            slope = slope + gap * (near / (far - near))
            if size > LARGE_SIZE and _any(
                bends_too_much(gap / (far - near), slope, value, near, size)
            ):
                return None
        slopes.append(slope)
        changes.append(change)
    if _looks_flat(value, changes, FLAT_CHANGE[precise] * precision):
        return None
    return np.array(slopes).T.copy()


def _looks_flat(value: Any, changes: list[Any], share: float) -> bool:
    """Whether some function changed by less than this share of its value in every variable."""
    if isinstance(value, float):
        return bool(max(map(abs, changes)) < share * abs(value))
    for row, entry in enumerate(value.tolist()):
        faint = share * abs(entry)
        for change in changes:
            if abs(change.item(row)) >= faint:
                break
        else:
            return True
    return False


def _any(flags: Any) -> bool:
    return flags if isinstance(flags, bool) else bool(np.count_nonzero(flags))


def _is_finite(value: Any) -> bool:
    return math.isfinite(value if isinstance(value, float) else sum(value.tolist()))


def _with_entry(x: Floats, index: int, entry: float) -> Floats:
    point = x.copy()
    point[index] = entry
    return point
