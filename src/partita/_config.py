"""The build and the machine, as a solve will use them."""

import os
import platform
from importlib import metadata

import numpy as np
import scipy
from threadpoolctl import threadpool_info

from partita._core.machine import ISA_NAMES, has_openmp, supported_isas
from partita._options import check_choice
from partita._threads import resolve_threads

_SUPPORTED = {ISA_NAMES[isa]: isa for isa in supported_isas()}


def instruction_set() -> int:
    """The `partita_isa` to run: the one that PARTITA_ISA names, or else the widest."""
    name = os.environ.get("PARTITA_ISA")
    if not name:
        return max(_SUPPORTED.values())
    return _SUPPORTED[check_choice("PARTITA_ISA", name, _SUPPORTED)]


def version() -> str:
    try:
        return metadata.version("partita")
    except metadata.PackageNotFoundError:
        return "unknown"


def show_config() -> None:
    """Print the versions, threads, instruction set and BLAS that solves will use.

    Examples
    --------
    >>> import partita as pt
    >>> pt.show_config()  # doctest: +ELLIPSIS
    partita ...
    """
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    lines = {
        "partita": version(),
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
        "OpenMP": "yes" if has_openmp() else "no: built without it, so solves use one thread",
        "threads": resolve_threads(),
        "instruction set": f"{ISA_NAMES[instruction_set()]} (of {', '.join(_SUPPORTED)})",
        "BLAS": ", ".join(f"{pool['internal_api']} {pool['version']}" for pool in pools)
        or "the system's",
    }
    for name, value in lines.items():
        print(f"{name:<16} {value}")
