from typing import Any, TypedDict

KNOWN: int
LEARNED: int
ABSORBED: int
ROWS: int
LINKS: int
OBJECTIVE: int
DERIVATIVES: int
HESSIANS: int
ITERATE: int
DONE: int

class Report(TypedDict):
    status: int
    iterations: int
    value: float
    optimality: float
    violation: float
    gap: float
    equalities_hold: bool

class Solver:
    def __init__(
        self,
        model: Any,
        exchange: Any,
        settings: Any,
        accuracy: Any,
        warm: bool,
        isa: int,
    ) -> None: ...
    def set_link_jacobian(self, matrix: Any) -> None: ...
    def set_hessians(self, hessians: Any) -> None: ...
    def resume(self, finite: bool) -> int: ...
    def report(self) -> Report: ...
    def export(self) -> None: ...
    def inspect(self, blocks: Any) -> dict[str, Any]: ...
