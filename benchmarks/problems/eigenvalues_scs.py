"""The eigenvalue problems in SCS's form: minimise cᵀx subject to b − Ax in a cone."""

from typing import Any, NamedTuple

import numpy as np
import scs
from scipy import sparse

from partita._typing import Floats


class ConeProgram(NamedTuple):
    data: dict[str, Any]
    cone: dict[str, Any]

    def solve(self, eps: float, **settings: Any) -> dict[str, Any]:
        return scs.solve(self.data, self.cone, eps_abs=eps, eps_rel=eps, verbose=False, **settings)


def packing(n: int) -> sparse.csc_array:
    """From a flattened symmetric matrix to SCS's scaled triangle."""
    rows, columns = np.triu_indices(n)
    weights = np.where(rows == columns, 1, np.sqrt(2))
    place = (np.arange(len(rows)), rows * n + columns)
    return sparse.csc_array((weights, place), shape=(len(rows), n * n))


def _program(A: Any, b: Floats, c: Floats, **cone: Any) -> ConeProgram:
    return ConeProgram({"A": sparse.csc_matrix(A), "b": b, "c": c}, cone)


def semidefinite(C: Any, F: Any, b: Floats) -> ConeProgram:
    """min bᵀy subject to Σ yᵢFᵢ ⪰ C, for one block."""
    pack = packing(C.shape[0])
    return _program(-pack @ F.T, -pack @ sparse.coo_array(C).toarray().ravel(), b, s=[C.shape[0]])


def largest_eigenvalue(F: Any, b: Floats) -> ConeProgram:
    """min t subject to F(X) = b, X ⪰ 0 and t I − X ⪰ 0."""
    n = round(F.shape[1] ** 0.5)
    pack = packing(n)
    size = pack.shape[0]
    unit, identity = sparse.eye_array(size), sparse.csc_array(pack @ np.eye(n).reshape(-1, 1))
    A = sparse.block_array([[F @ pack.T, None], [-unit, None], [unit, -identity]])
    c = np.eye(1, size + 1, size)[0]
    return _program(A, np.append(b, np.zeros(2 * size)), c, z=len(b), s=[n, n])


def completion(F: Any, b: Floats) -> ConeProgram:
    """As `largest_eigenvalue`, for rows that each fix one entry: only the rest are variables."""
    program = largest_eigenvalue(F, b)
    A, m = program.data["A"].tocsr(), len(b)
    fixed, known = A[:m].indices, b / A[:m].data
    free = np.setdiff1d(np.arange(A.shape[1]), fixed)
    offset = -(A[m:, fixed] @ known)
    return _program(A[m:, free], offset, program.data["c"][free], s=program.cone["s"])
