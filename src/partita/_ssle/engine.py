"""What the C engine takes and gives, and the loop that answers its requests."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from partita._config import instruction_set
from partita._core import ssle as core
from partita._problem.arrays import check_dense_size
from partita._result import Status
from partita._ssle.options import tolerances
from partita._typing import Floats, Mask

# From this many variables, LAPACK on one block beats the lane kernels on one, and on a full pack.
_LAPACK_ALONE, _LAPACK_IN_BATCH = 24, 96


@dataclass(slots=True)
class Inputs:
    """Each array has one row that all problems share, or one row per problem."""

    start: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    linear: Floats
    warm_multipliers: tuple[Floats, Floats] | None


@dataclass(slots=True)
class Settings:
    tol: float | None
    maxiter: int
    published: bool
    linear: bool
    has_gradient: bool
    has_jacobian: bool
    has_objective_hessian: bool
    has_row_hessians: bool


class Answers:
    """One row per problem. A problem that is never started keeps its `x`, with NaN beside it."""

    # What a batch's result takes from here.
    FIELDS = (
        "status",
        "x",
        "fun",
        "nit",
        "nfev",
        "njev",
        "constr_violation",
        "optimality",
        "widened",
        "bound_multipliers",
    )

    def __init__(self, x: Floats, m: int, *, detailed: bool = False) -> None:
        p = len(x)
        self.x = x
        self.bound_multipliers, self.multipliers = np.zeros(x.shape), np.zeros((p, m))
        # The rows' values and the objective's gradient, which a batch has no room for.
        self.row_values = np.empty((p if detailed else 0, m))
        self.jac = np.empty((p if detailed else 0, x.shape[1]))
        numbers, counts = np.empty((3, p)), np.zeros((4, p), np.int64)
        numbers.fill(np.nan)
        self.fun: Floats = numbers[0]
        self.constr_violation: Floats = numbers[1]
        self.optimality: Floats = numbers[2]
        self.status: NDArray[np.int64] = counts[0]
        self.nit: NDArray[np.int64] = counts[1]
        self.nfev: NDArray[np.int64] = counts[2]
        self.njev: NDArray[np.int64] = counts[3]
        # The most violated row of each problem, or −1. It stands apart, as no result keeps it.
        self.worst_row = np.zeros(p, np.int64)
        self.widened: Mask = np.zeros(p, bool)
        self.status.fill(core.RUNNING)

    def place(self, rows: slice, part: "Answers") -> None:
        for name in (*self.FIELDS, "worst_row"):
            getattr(self, name)[rows] = getattr(part, name)


class Evaluator(Protocol):
    """Answers the request that a tile holds, by calling its `deliver`."""

    @property
    def precision(self) -> float:
        """The machine epsilon of the coarsest type that a function has returned."""

    def constraints(self, tile: core.Tile) -> None: ...
    def jacobian(self, tile: core.Tile) -> None: ...
    def objective(self, tile: core.Tile) -> None: ...
    def derivatives(self, tile: core.Tile) -> None: ...


def make_batch(inputs: Inputs, answers: Answers, settings: Settings) -> core.Batch:
    (p, n), m = answers.x.shape, answers.multipliers.shape[1]
    check_dense_size(n, m)
    if settings.published and np.count_nonzero(inputs.row_lower == inputs.row_upper):
        raise ValueError("the published variant takes no equalities; the default variant does")
    lapack = n >= (_LAPACK_ALONE if p == 1 else _LAPACK_IN_BATCH)
    return core.Batch(inputs, answers, settings, 0 if p == 1 else instruction_set(), lapack)


def widened_limits(lower: Floats, upper: Floats, widened: Mask) -> tuple[Floats, Floats]:
    """The limits within which the engine keeps the rows, for `widened` of shape (k,)."""
    margin = core.WIDENING * (widened[:, None] & (lower < upper))
    return lower - margin, upper + margin


def drive(
    batch: core.Batch,
    tile: core.Tile,
    evaluator: Evaluator,
    tol: float | None,
    watch: Callable[[bool], Status | None] | None,
) -> Status | None:
    """Runs the tile until the batch is done, or until `watch` returns a status.

    `watch` follows every evaluation, and is told whether that one ended an iteration.
    """
    precision = 0.0
    while stage := tile.advance():
        if stage == core.CONSTRAINTS:
            evaluator.constraints(tile)
        elif stage == core.OBJECTIVE:
            evaluator.objective(tile)
        else:
            if precision != evaluator.precision:
                precision = evaluator.precision
                batch.set_accuracy(*tolerances(tol, precision), precision)
            (evaluator.jacobian if stage == core.JACOBIAN else evaluator.derivatives)(tile)
        status = None if watch is None else watch(stage in (core.JACOBIAN, core.DERIVATIVES))
        if status is not None:
            tile.stop(status)
            return status
    return None
