"""What a function gave at its most recent points."""

from collections import OrderedDict
from typing import TypeVar

Value = TypeVar("Value")

# Small problems keep the difference probes of several iterations; large ones stay in the budget.
MOST_POINTS = 4096
BUDGET_IN_FLOATS = 2**21
# The current iterate and one trial point are always kept.
FEWEST_POINTS = 2


class Memory(OrderedDict[bytes, Value]):
    """A bounded map from ``x.tobytes()`` to a value. Read it with ``get``."""

    __slots__ = ("_capacity",)

    def __init__(self, floats_per_point: int) -> None:
        affordable = BUDGET_IN_FLOATS // floats_per_point
        self._capacity = MOST_POINTS if affordable > MOST_POINTS else max(affordable, FEWEST_POINTS)

    def keep(self, key: bytes, value: Value) -> Value:
        """Store and return ``value``, forgetting the oldest point when full."""
        self[key] = value
        if len(self) > self._capacity:
            self.popitem(last=False)
        return value
