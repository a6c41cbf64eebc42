"""SSLE's factorisation and three solves, beside LAPACK on each block's whole matrix."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numba.extending import get_cython_function_address

from benchmarks.problems.kkt_blocks import SOLVES, Blocks, random_blocks
from benchmarks.report import Table, timed
from partita._core.machine import ISA_NAMES, supported_isas
from partita._threads import single_threaded_blas

# A tile's worth, so that the blocks stay in cache as they do in a solve.
_BLOCKS = 512
_REPEATS = 41


def _lapack(name: str, arguments: int) -> Any:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


@njit
def _factor_and_solve(dgetrf: Any, dgetrs: Any, matrices: Any, vectors: Any) -> None:
    """A compiled loop, so that LAPACK pays nothing for Python."""
    size, one = np.array([matrices.shape[1]], np.int32), np.ones(1, np.int32)
    pivots, info = np.empty(matrices.shape[1], np.int32), np.zeros(1, np.int32)
    n, transposed, work = size.ctypes, np.array([ord("T")], np.uint8), np.empty_like(matrices[0])
    for block in range(len(matrices)):
        work[:] = matrices[block]
        dgetrf(n, n, work.ctypes, n, pivots.ctypes, info.ctypes)
        for solve in range(SOLVES):
            vector = vectors[block, solve].ctypes
            dgetrs(
                transposed.ctypes,
                n,
                one.ctypes,
                work.ctypes,
                n,
                pivots.ctypes,
                vector,
                n,
                info.ctypes,
            )


def _lapack_peer(blocks: Blocks) -> Callable[[], Any]:
    dense = [blocks.dense(block) for block in range(_BLOCKS)]
    matrices = np.array([matrix for matrix, _ in dense])
    right_sides = np.array([columns.T for _, columns in dense])
    routines = _lapack("dgetrf", 6), _lapack("dgetrs", 9)

    def solve() -> Any:
        vectors = right_sides.copy()
        _factor_and_solve(*routines, matrices, vectors)
        return vectors

    np.testing.assert_allclose(solve()[0].T, blocks.unknowns(0, blocks.solve()), atol=1e-9)
    return solve


def _nanoseconds(calls: list[Callable[[], Any]]) -> list[float]:
    """The calls take turns, so that a change in the machine's speed affects them all."""
    seconds = [[timed(call)[0] for call in calls] for _ in range(_REPEATS)]
    return list(np.median(seconds, axis=0) / _BLOCKS * 1e9)


def run() -> list[Table]:
    isas, rows = supported_isas(), []
    with single_threaded_blas():
        for n in (2, 4, 8, 16, 32):
            blocks = random_blocks(_BLOCKS, n, n // 2)
            systems = [blocks.system(isa=isa) for isa in isas]
            systems.append(blocks.system(isa=isas[-1], threads=2))
            calls = [_lapack_peer(blocks), *(system.solve for system in systems)]
            lapack, *one, two = _nanoseconds(calls)
            rows.append([n, lapack, *one, two, lapack / one[-1], one[0] / one[-1], one[-1] / two])
    header = ["n", "LAPACK", *(ISA_NAMES[isa] for isa in isas), "two threads"]
    header += ["LAPACK ÷ one thread", "gain from vectors", "gain from the second thread"]
    return [
        Table("One factorisation and three solves with n/2 inequalities, ns a block", header, rows)
    ]
