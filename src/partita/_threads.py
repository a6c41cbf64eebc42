"""How many threads a solve uses, and keeping the BLAS pools out of their way."""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from threadpoolctl import ThreadpoolController

from partita._core.machine import has_openmp
from partita._options import check_count

# libgomp aborts the process when it cannot start a thread, so absurd requests are capped.
_MOST_THREADS = 256
# From matrices with this many entries until this many variables, BLAS's threads gain little, and
# the idle workers of NumPy, SciPy and OpenMP fight each other. With fewer entries the functions,
# which may need those threads, are the main cost.
_ENTRIES_THAT_WAKE_THREADS, _VARIABLES_THAT_USE_THEM = 128**2, 1500


class _Process:
    """State of the whole process, which a forked child must revise."""

    def __init__(self, *, forked: bool) -> None:
        self.forked = forked
        self.limit_lock = threading.Lock()


_process = _Process(forked=False)


def _after_fork() -> None:
    global _process
    _process = _Process(forked=True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def resolve_threads(threads: int | None = None) -> int:
    """The number of OpenMP threads: `threads`, then OMP_NUM_THREADS, then the usable CPUs.

    A forked child gets one, because libgomp hangs there once anything in the parent has used it.
    """
    count = _default_threads() if threads is None else check_count("threads", threads, least=1)
    return min(count, _MOST_THREADS) if has_openmp() and not _process.forked else 1


def _default_threads() -> int:
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if outermost.isdecimal() and int(outermost) > 0:
        return int(outermost)
    return usable_cpus()


def usable_cpus() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _blas_pools() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold NumPy's and SciPy's BLAS at one thread, since their idle workers spin.

    The limit is the whole process's, and threadpoolctl lets only the thread that set it lift it. So
    the first of several overlapping solves does both, and the others leave it alone.
    """
    lock = _process.limit_lock
    if not lock.acquire(blocking=False):
        yield
        return
    try:
        with _blas_pools().limit(limits=1):
            yield
    finally:
        lock.release()


def blas_for_dense(n: int, rows: int) -> AbstractContextManager[None]:
    """BLAS's threads as they suit one dense problem with n variables and a Jacobian of `rows`."""
    fights = n < _VARIABLES_THAT_USE_THEM and n * max(n, rows) >= _ENTRIES_THAT_WAKE_THREADS
    return single_threaded_blas() if fights else nullcontext()
