"""The point and multipliers of an earlier result, checked against the new problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from partita._problem.arrays import real_array, require_finite
from partita._typing import Floats


def warm_point(earlier: Mapping[str, Any], shape: tuple[int, ...]) -> Floats:
    return warm_array(earlier["x"], shape, "x")


def warm_array(value: Any, shape: tuple[int, ...], field: str) -> Floats:
    """A field of the earlier result that must be finite."""
    array = _shaped(value, shape, field)
    require_finite(array, f"warm_start.{field}")
    return array


def warm_multipliers(
    earlier: Mapping[str, Any], shape: tuple[int, ...], row_shapes: list[tuple[int, ...]]
) -> tuple[Floats, list[Floats]]:
    """Those of the bounds and of each constraint: zero where they are missing or not finite."""
    bounds, rows = earlier.get("bound_multipliers"), earlier.get("multipliers")
    if not isinstance(rows, list | tuple):  # Another solver's, which follow other conventions.
        rows = [np.zeros(row_shape) for row_shape in row_shapes]
    if len(rows) != len(row_shapes):
        raise ValueError(
            f"warm_start must have multipliers for {len(row_shapes)} constraints, got {len(rows)}"
        )
    bounds = np.zeros(shape) if bounds is None else _shaped(bounds, shape, "bound_multipliers")
    rows = [
        _shaped(row, row_shape, f"multipliers[{index}]")
        for index, (row, row_shape) in enumerate(zip(rows, row_shapes, strict=True))
    ]
    for array in (bounds, *rows):
        array[~np.isfinite(array)] = 0.0
    return bounds, rows


def _shaped(value: Any, shape: tuple[int, ...], field: str) -> Floats:
    array = real_array(value, f"warm_start.{field}")
    if array.shape != shape:
        raise ValueError(f"warm_start.{field} must have shape {shape}, got shape {array.shape}")
    return array
