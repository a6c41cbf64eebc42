from collections.abc import Sequence

from partita._core.ssle import Batch, Tile
from partita._typing import Floats

OBJECTIVE: int
DERIVATIVE: int
ROWS: int
ROWS_HESSIAN: int

class Function:
    def __init__(
        self, owner: object, capsule: object, kind: int, rows: int, results: int
    ) -> None: ...
    def call(
        self, X: Floats, weights: Floats | None, data: Sequence[Floats], out: Floats
    ) -> None: ...

def run(
    batch: Batch,
    tiles: Sequence[Tile],
    parts: Sequence[Sequence[Function | None]],
    data: Sequence[Floats],
    seconds: float,
) -> bool: ...
