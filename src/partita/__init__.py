"""Fast, feasible constrained optimisation: batches, blocks, kinks and eigenvalues."""

from importlib import import_module
from typing import Any

from partita._config import show_config
from partita._minimize import minimize
from partita._result import Result, Status

_HOMES = {
    "BlockConstraint": "_problem.batch_constraints",
    "barrier": "_classical",
    "check_derivatives": "_problem",
    "minimax": "_vu",
    "minimize_affine_max_eigenvalue": "_spectral",
    "minimize_batch": "_ssle",
    "minimize_blocks": "_ssle.blocks",
    "minimize_max_eigenvalue": "_spectral",
    "penalty": "_classical",
    "plot": "_plot",
    "read_sdpa": "_spectral",
    "solve_sdp": "_spectral",
    "ssle": "_ssle",
    "vu": "_vu",
    "zoutendijk": "_classical",
}

__all__ = ["Result", "Status", "minimize", "show_config"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'partita' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"partita.{_HOMES[name]}"), name)
    return globals()[name]
