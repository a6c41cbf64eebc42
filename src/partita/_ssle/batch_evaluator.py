"""Answers a tile's requests with a batch's NumPy functions."""

import numpy as np
from numpy.typing import NDArray

from partita._core import ssle as core
from partita._problem import differences
from partita._problem.batch import BatchObjective, BatchVariables
from partita._problem.batch_constraints import BatchConstraints, Probing
from partita._problem.batch_data import Selection
from partita._problem.batch_limits import limits_of
from partita._ssle.engine import widened_limits
from partita._typing import Floats, Indices


class BatchEvaluator:
    """Each tile has its own.

    `first` is the selection at which the constraints were first called, and `probes` counts each
    problem's objective calls for differences.
    """

    def __init__(
        self,
        variables: BatchVariables,
        objective: BatchObjective,
        rows: BatchConstraints,
        first: Selection,
        tile: core.Tile,
        probes: NDArray[np.int64],
    ) -> None:
        self._variables, self._objective, self._rows = variables, objective, rows
        self._selection: Selection = first
        self._is_first = True
        self._differences = not (objective.has_gradient and rows.has_jacobian)
        shape = (tile.capacity, variables.start.shape[1])
        # By slot: the problem in it and its scales, and with jac=True its latest gradient.
        self._tenants = np.full(tile.capacity, -1)
        self._typical = np.empty(shape)
        self._paired_points, self._paired_gradients = np.full(shape, np.nan), np.empty(shape)
        self._probes = probes

    @property
    def precision(self) -> float:
        return max(self._objective.fun.precision, self._rows.precision)

    def constraints(self, tile: core.Tile) -> None:
        known = self._selection
        selection = self._select(tile)
        repeated, self._is_first = self._is_first and selection is known, False
        rows = self._rows
        tile.deliver(rows.first_values() if repeated else rows.values(tile.points, selection))

    def objective(self, tile: core.Tile) -> None:
        selection = self._select(tile)
        if self._objective.returns_gradient:
            values, self._paired_gradients[tile.slots] = self._objective.pair(
                tile.points, selection
            )
            self._paired_points[tile.slots] = tile.points
        else:
            values = self._objective.values(tile.points, selection)
        tile.deliver(values)

    def jacobian(self, tile: core.Tile) -> None:
        tile.deliver(None, self._jacobians(tile, self._select(tile), self._probing(tile)))

    def derivatives(self, tile: core.Tile) -> None:
        X, objective, rows = tile.points, self._objective, self._rows
        selection, probing = self._select(tile), self._probing(tile)
        hessians = None if objective.hess is None else objective.hessians(X, selection).copy()
        if rows.parts and rows.has_hessian:
            curved = rows.hessian(X, selection, tile.weights)
            hessians = curved if hessians is None else hessians + curved
        if objective.has_gradient:
            gradients = self._gradients(tile, selection)
            jacobians = self._jacobians(tile, selection, probing)
        else:
            assert probing is not None
            jacobians = self._jacobians(tile, selection, probing).copy()
            gradients = self._differenced_gradients(tile, selection, jacobians, probing)
        tile.deliver(gradients, jacobians, hessians)

    def _select(self, tile: core.Tile) -> Selection:
        known = self._selection.problems
        assert known is not None
        if len(known) != len(tile.problems) or known.tobytes() != tile.problems.tobytes():
            self._selection = Selection(self._variables.data, tile.problems)
        return self._selection

    def _probing(self, tile: core.Tile) -> Probing | None:
        if not self._differences:
            return None
        lower = limits_of(self._variables.lower, tile.problems)
        upper = limits_of(self._variables.upper, tile.problems)
        new = self._tenants[tile.slots] != tile.problems
        if new.any():
            self._tenants[tile.slots] = tile.problems
            self._typical[tile.slots[new]] = differences.typical_sizes(tile.points, lower, upper)[
                new
            ]
        return Probing(lower, upper, self._typical[tile.slots], tile.precise)

    def _jacobians(self, tile: core.Tile, selection: Selection, probing: Probing | None) -> Floats:
        if not self._rows.parts:
            return np.empty((len(tile.points), 0, tile.points.shape[1]))
        return self._rows.jacobian(tile.points, selection, tile.row_values, probing)

    def _gradients(self, tile: core.Tile, selection: Selection) -> Floats:
        if not self._objective.returns_gradient:
            return self._objective.gradients(tile.points, selection).copy()
        gradients: Floats = self._paired_gradients[tile.slots]
        unknown = self._paired_points[tile.slots] != tile.points
        if unknown.any():
            rows = np.flatnonzero(unknown.any(axis=1))
            gradients[rows] = self._objective.pair(tile.points[rows], selection.within(rows))[1]
        return gradients

    def _differenced_gradients(
        self, tile: core.Tile, selection: Selection, jacobians: Floats, probing: Probing
    ) -> Floats:
        rows, k = self._rows, len(tile.points)

        def objective(points: Floats, chosen: Indices) -> Floats:
            self._probes[tile.problems] += np.bincount(chosen, minlength=k)
            return self._objective.values(points, selection.within(chosen)).copy()

        def constraints(points: Floats, chosen: Indices) -> Floats:
            linear = (points[:, None, :] * rows.linear).sum(axis=2)
            if not rows.parts:
                return np.asarray(linear)
            return np.hstack([linear, rows.values(points, selection.within(chosen))])

        linear = np.broadcast_to(rows.linear, (k, *rows.linear.shape))
        limits = limits_of(rows.lower, tile.problems), limits_of(rows.upper, tile.problems)
        gradients = differences.feasible_gradient(
            objective,
            constraints,
            tile.points,
            tile.values,
            tile.row_values,
            np.concatenate([linear, jacobians], axis=1),
            probing.lower,
            probing.upper,
            *widened_limits(*limits, tile.widened),
            probing.precise | self._objective.always_precise,
            self._objective.fun.precision,
            probing.typical,
        )
        return np.ascontiguousarray(gradients)
