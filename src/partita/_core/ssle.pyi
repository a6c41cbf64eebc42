from typing import Any

from partita._typing import Floats, Indices, Mask

WIDENING: float
RUNNING: int
DONE: int
CONSTRAINTS: int
JACOBIAN: int
OBJECTIVE: int
DERIVATIVES: int

class Batch:
    def __init__(
        self, inputs: Any, answers: Any, settings: Any, isa: int, lapack: bool
    ) -> None: ...
    def set_accuracy(
        self, stationarity: float, gap: float, violation: float, precision: float
    ) -> None: ...
    @property
    def taken(self) -> int: ...

class Tile:
    capacity: int
    problems: Indices
    points: Floats
    slots: Indices
    values: Floats
    row_values: Floats
    weights: Floats
    precise: Mask
    widened: Mask
    def __init__(self, batch: Batch, slots: int, threads: int, detailed: bool) -> None: ...
    def advance(self) -> int: ...
    def deliver(
        self, first: Floats | None, jacobians: Floats | None = None, hessians: Floats | None = None
    ) -> None: ...
    def snapshot(self) -> Indices: ...
    def stop(self, status: int) -> None: ...
