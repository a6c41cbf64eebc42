"""Finding a point inside the constraints without calling the objective.

The blocks are independent problems, so they are repaired as a batch. The links are then met by a
run of the engine that moves their limits from the point to where they belong.
"""

import time

import numpy as np
import scipy.sparse
from scipy.optimize import Bounds

from partita._monitor import Monitor
from partita._problem import move_inside
from partita._problem.batch_constraints import BlockConstraint
from partita._result import Status
from partita._ssle.batch import minimize_batch
from partita._ssle.blocks.engine import Exchange, Run, Settings
from partita._ssle.blocks.model import (
    Columns,
    Functions,
    Group,
    Links,
    Model,
    excess,
    next_group,
    not_inside,
)
from partita._ssle.engine import widened_limits
from partita._ssle.options import DEFAULT_MAXITER
from partita._typing import Floats, Indices, Mask

# An equality that is missed by less than this share of its size is left to the main run, and a
# link that is missed by less is no evidence that the problem is infeasible.
_NEARLY_MET = 1e-6


class Repair:
    """Moves `x`. Each method returns None on success, or else the status with which to end."""

    def __init__(self, model: Model, settings: Settings, monitor: Monitor) -> None:
        self._model, self._threads, self._monitor = model, settings.threads, monitor
        self.x = model.start.copy()
        self.widened = self.links_lack_interior = False
        self.unmet = ""

    def blocks(self) -> Status | None:
        """Meets each block's inequalities strictly, and its equalities."""
        model = self._model
        status, unmet = None, self._unmet_rows()
        for group in model.groups:
            members = np.flatnonzero(unmet[group.rows].reshape(group.blocks, group.m).any(axis=1))
            if members.size:
                status = self._repair_group(group, members) or status
        if unmet.any():
            unmet = self._unmet_rows()
        if not unmet.any():
            return None
        self.unmet = model.describe_rows(unmet)
        return status or Status.INFEASIBLE

    def _unmet_rows(self) -> Mask:
        model = self._model
        rows = np.empty(len(model.row_lower))
        model.rows(self.x, None, rows)
        return _unmet(rows, model.row_lower, model.row_upper)

    def _repair_group(self, group: Group, members: Indices) -> Status | None:
        model, x = self._model, self.x
        lower, upper = group.of_rows(model.row_lower), group.of_rows(model.row_upper)
        result = minimize_batch(
            lambda X, _: np.zeros(len(X)),
            group.of_variables(x)[members],
            data=(members,),
            jac=lambda X, _: np.zeros(X.shape),
            bounds=Bounds(
                group.of_variables(model.lower)[members], group.of_variables(model.upper)[members]
            ),
            constraints=BlockConstraint(
                lambda X, chosen: model.block_rows(group, x, X, chosen),
                lower[members],
                upper[members],
                lambda X, chosen: model.block_jacobian(group, x, X, chosen),
            ),
            threads=self._threads,
            options={"time_limit": max(self._monitor.deadline - time.monotonic(), 0.0)},
        )
        group.of_variables(x)[members] = result.x
        lower[members], upper[members] = widened_limits(
            lower[members], upper[members], result.widened
        )
        self.widened |= bool(result.widened.any())
        failures = result.status[~result.success]
        return Status(failures.min()) if failures.size else None

    def link_inequalities(self) -> Status | None:
        """Meets them strictly, if need be after widening them, with the blocks kept inside."""
        links = self._model.links
        if not (links.lower < links.upper).any():
            return None
        status = self._move_links(equalities=False)
        if status is Status.STALLED:
            self.links_lack_interior = True
            exact = links.lower, links.upper
            wider = widened_limits(links.lower[None], links.upper[None], np.ones(1, dtype=bool))
            links.lower, links.upper = wider[0][0], wider[1][0]
            status = self._move_links(equalities=False)
            self.widened |= status is None
            if status is not None:
                links.lower, links.upper = exact
        return status

    def link_equalities(self) -> Status | None:
        return self._move_links(equalities=True) if len(self._model.links.lower) else None

    def _move_links(self, *, equalities: bool) -> Status | None:
        links = self._model.links

        def unmet(x: Floats) -> Mask:
            return (_unmet if equalities else not_inside)(links.values(x), links.lower, links.upper)

        def watch(run: Run) -> Status | None:
            if not unmet(run.exchange.x[:-1]).any():
                return Status.STOPPED
            return Status.ITERATION_LIMIT if run.report["iterations"] >= DEFAULT_MAXITER else None

        status = Status.NOT_FINITE
        if unmet(self.x).any() and np.isfinite(links.values(self.x)).all():
            moving = _MovingLimits(self._model, self.x, equalities=equalities)
            run = Run(moving, _Lateness(), np.append(self.x, 1.0), Settings(None, self._threads))
            status = run.solve(watch, self._monitor.out_of_time)
            self.x = run.exchange.x[:-1]
        missed, values = unmet(self.x), links.values(self.x)
        self.unmet = links.describe(missed) if missed.any() else ""
        if not missed.any():
            return None
        if status not in (Status.CONVERGED, Status.STALLED):
            return status
        nearly = excess(values, links.lower, links.upper) <= _NEARLY_MET * (1 + np.abs(values))
        return Status.STALLED if nearly[missed].all() else Status.INFEASIBLE


def _unmet(values: Floats, lower: Floats, upper: Floats) -> Mask:
    missed = excess(values, lower, upper) > _NEARLY_MET * np.maximum(np.abs(values), 1.0)
    return missed | not_inside(values, lower, upper)


class _MovingLimits(Functions):
    """The model with one more variable e, in a block of its own, and links a(x) − e · offset.

    The offset is such that x meets the links at e = 1. For e <= 0 it meets the true ones.
    """

    def __init__(self, model: Model, x: Floats, *, equalities: bool) -> None:
        self._model, links = model, model.links
        values, ignored = links.values(x), (links.lower == links.upper) & (not equalities)
        self._offset = np.where(
            ignored, 0.0, values - move_inside(values, links.lower, links.upper)
        )
        # Below this e, a row would be pushed out through its other limit.
        moving = self._offset != 0
        least = -np.min((links.upper - links.lower)[moving] / np.abs(2 * self._offset[moving]))
        self.groups = [*model.groups, next_group(model.groups, 1, 1, np.zeros(0, dtype=bool))]
        self.lower = np.append(model.lower, max(least, -1.0))
        self.upper = np.append(model.upper, np.inf)
        self.row_lower, self.row_upper = model.row_lower, model.row_upper
        self.has_jacobian = model.has_jacobian
        self.links = Links(
            np.where(ignored, -np.inf, links.lower),
            np.where(ignored, np.inf, links.upper),
            links.linear,
            lambda point: links.values(point[:-1]) - point[-1] * self._offset,
            self._link_jacobian,
            links.describe,
        )
        self.has_hessians = model.has_hessians

    @property
    def precision(self) -> float:
        return self._model.precision

    def _link_jacobian(self, point: Floats) -> Columns:
        last = scipy.sparse.csc_array(-self._offset[:, None])
        return scipy.sparse.hstack([self._model.links.jacobian(point[:-1]), last], format="csc")

    def rows(self, x: Floats, pending: Mask | None, out: Floats) -> None:
        self._model.rows(x[:-1], None if pending is None else pending[:-1], out)

    def jacobian(self, x: Floats, rows: Floats, out: Floats) -> None:
        self._model.jacobian(x[:-1], rows, out)

    def hessians(self, x: Floats, weights: Floats) -> Floats:
        return np.append(self._model.hessians(x[:-1], weights), 0.0)


class _Lateness:
    """The objective e."""

    gradient_precision = 0.0

    def values(self, x: Floats) -> Floats:
        return x[-1:].copy()

    def gradient(self, exchange: Exchange) -> Floats:
        return np.append(np.zeros(len(exchange.x) - 1), 1.0)
