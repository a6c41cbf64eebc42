"""A batch on the engine, in this process."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any

import numpy as np

from partita._core import compiled
from partita._core import ssle as core
from partita._problem.batch import BatchObjective, BatchVariables
from partita._problem.batch_compiled import (
    CompiledFunction,
    adapt_constraint,
    adapt_objective,
)
from partita._problem.batch_constraints import BatchConstraints, constraint_list
from partita._problem.batch_data import Selection
from partita._problem.warm_start import warm_multipliers
from partita._result import Status
from partita._ssle.batch_evaluator import BatchEvaluator
from partita._ssle.batch_watch import BatchWatch
from partita._ssle.engine import Answers, Inputs, Settings, drive, make_batch
from partita._ssle.options import BatchOptions, tolerances
from partita._threads import single_threaded_blas
from partita._typing import Floats

# A tile has enough rows to pay for a NumPy call, and few enough to stay in cache.
_TILE_ROWS = 1024
# Large blocks get fewer rows, so that a tile's matrices and data stay within this many bytes.
_TILE_BYTES = 32 << 20
# The widest pack. A tile for compiled functions needs no more, and then stays in the first cache.
_PACK_ROWS = 8
# Compiled solves come up for Ctrl-C, the clock and the callback this often, in seconds.
_SLICE = 0.05


@dataclass(frozen=True)
class Functions:
    """The user's arguments that hold functions."""

    fun: Any
    jac: Any
    hess: Any
    constraints: Any

    def adapted(self, n: int) -> "Functions":
        """With each compiled function checked and made callable."""
        constraints = [
            adapt_constraint(constraint, n, f"constraints[{index}]")
            for index, constraint in enumerate(constraint_list(self.constraints))
        ]
        return Functions(*adapt_objective(self.fun, self.jac, self.hess, n), constraints)

    def compiled_parts(self) -> list[list[compiled.Function | None]] | None:
        """Of adapted functions: those for the compiled loop, if it can do without Python."""
        parts = []
        for part in (self, *(each for each in self.constraints if hasattr(each, "fun"))):
            needed = [part.fun, part.jac] + ([part.hess] if callable(part.hess) else [])
            if not all(isinstance(function, CompiledFunction) for function in needed):
                return None
            parts.append([function.core for function in needed] + [None] * (3 - len(needed)))
        return parts


class BatchRun:
    """The engine, set up for a batch. Its answers overwrite `variables.start`."""

    def __init__(
        self, functions: Functions, variables: BatchVariables, options: BatchOptions
    ) -> None:
        p, n = variables.start.shape
        functions = functions.adapted(n)
        self._variables, self._options = variables, options
        self._compiled = functions.compiled_parts()
        self._objective = BatchObjective(functions.fun, functions.jac, functions.hess)
        self._slots = min(p, 1 if self._compiled else _tile_rows(variables))
        self._first = Selection(variables.data, np.arange(self._slots))
        starts = variables.start[: self._slots]
        rows = self.rows = BatchConstraints(functions.constraints, p, starts, self._first)
        self.answers = Answers(variables.start, rows.m)
        settings = Settings(
            tol=options.tol,
            maxiter=options.iteration_limit,
            published=options.variant == "published",
            linear=not rows.parts,
            has_gradient=self._objective.has_gradient,
            has_jacobian=rows.has_jacobian,
            has_objective_hessian=self._objective.hess is not None,
            has_row_hessians=bool(rows.parts) and rows.has_hessian,
        )
        limits = (variables.lower, variables.upper, rows.lower, rows.upper)
        inputs = Inputs(variables.start, *limits, rows.linear, self._warm_multipliers())
        self._batch = make_batch(inputs, self.answers, settings)
        self._stop: Status | None = None
        # For reports: how many problems they have covered, and which of those were still running.
        self._seen, self._unfinished = 0, np.empty(0, np.intp)
        self._probes = np.zeros(0 if settings.has_gradient else p, np.int64)

    def solve(self, threads: int, watch: BatchWatch) -> Answers:
        p = len(self.answers.x)
        if p == 0:
            return self.answers
        with single_threaded_blas():
            if self._compiled:
                self._solve_compiled(self._compiled, threads, watch)
            elif self._options.concurrent_callbacks and min(threads, p // self._slots) > 1:
                self._solve_concurrently(min(threads, p // self._slots), watch)
            else:
                self._solve_tile(threads, watch)
        if self._stop is not None:
            self.answers.status[self._batch.taken :] = self._stop
        elif watch.active:
            self._report([], watch)
        self.answers.nfev[: len(self._probes)] += self._probes
        return self.answers

    def _warm_multipliers(self) -> tuple[Floats, Floats] | None:
        if self._options.warm_start is None:
            return None
        shapes = [part.shape for part in self.rows.split(self.answers.multipliers)]
        bounds, parts = warm_multipliers(self._options.warm_start, self.answers.x.shape, shapes)
        return bounds, self.rows.join(parts)

    def _look(self, tiles: list[core.Tile], watch: BatchWatch, iterated: bool) -> Status | None:
        if self._stop is None and iterated and watch.active:
            status = self._report(tiles, watch)
        else:
            status = watch.check_clock()
        if status is not None and self._stop is None:
            self._stop = status
        return self._stop

    def _report(self, tiles: list[core.Tile], watch: BatchWatch) -> Status | None:
        """Reports the tiles' problems that have iterated, and all that ended since last time."""
        running, taken = [tile.snapshot() for tile in tiles], self._batch.taken
        recent = np.concatenate([self._unfinished, np.arange(self._seen, taken)])
        ended = self.answers.status[recent] != core.RUNNING
        self._unfinished, self._seen = recent[~ended], taken
        moved = [rows[self.answers.nit[rows] > 0] for rows in running]
        rows = np.sort(np.concatenate([recent[ended], *moved]))
        return watch.report(taken - len(self._unfinished), self.answers, rows, probes=self._probes)

    def _solve_tile(self, threads: int, watch: BatchWatch | None) -> None:
        """With NumPy functions. A tile without a `watch` only obeys the one that has."""
        detailed = self._objective.jac is None or not self.rows.has_jacobian
        tile = core.Tile(self._batch, self._slots, threads, detailed)
        evaluator = BatchEvaluator(
            self._variables, self._objective, self.rows, self._first, tile, self._probes
        )

        def look(iterated: bool) -> Status | None:
            return self._stop if watch is None else self._look([tile], watch, iterated)

        drive(self._batch, tile, evaluator, self._options.tol, look)

    def _solve_concurrently(self, threads: int, watch: BatchWatch) -> None:
        """A tile for each Python thread, so that one's callbacks overlap the others' work."""

        def follow() -> None:
            try:
                self._solve_tile(1, None)
            except BaseException:
                self._stop = Status.STOPPED
                raise

        with ThreadPoolExecutor(threads - 1) as pool:
            try:
                # The context carries NumPy's error state.
                others = [pool.submit(copy_context().run, follow) for _ in range(threads - 1)]
                self._solve_tile(1, watch)
                while wait(others, _SLICE).not_done:
                    self._look([], watch, iterated=False)
            except BaseException:
                self._stop = Status.STOPPED
                raise
        for other in others:
            other.result()

    def _solve_compiled(
        self, parts: list[list[compiled.Function | None]], threads: int, watch: BatchWatch
    ) -> None:
        precision = self.rows.precision
        self._batch.set_accuracy(*tolerances(self._options.tol, precision), precision)
        count = min(threads, -(-len(self.answers.x) // _PACK_ROWS))
        slots = min(len(self.answers.x), _PACK_ROWS)
        tiles = [core.Tile(self._batch, slots, 1, False) for _ in range(count)]
        while compiled.run(
            self._batch, tiles, parts, self._variables.data, watch.seconds_left(_SLICE)
        ):
            if (status := self._look(tiles, watch, iterated=True)) is not None:
                for tile in tiles:
                    tile.stop(status)
                return


def _tile_rows(variables: BatchVariables) -> int:
    n = variables.start.shape[1]
    row_bytes = 32 * n * n + sum(array[:1].nbytes for array in variables.data)
    return _PACK_ROWS * max(min(_TILE_ROWS, _TILE_BYTES // row_bytes) // _PACK_ROWS, 1)
