"""Which constraints enter Zoutendijk's linear program, and when to give up."""

import numpy as np
from scipy.linalg import solve_triangular

from partita._classical.directions import feasible_direction
from partita._classical.feasible_search import KEPT_SLACK
from partita._classical.run import Run
from partita._classical.sides import Point
from partita._typing import Floats

# The push-off θ from a curved constraint, beside unit gradients. The textbook's is 1.
PUSH = 0.3
# The default takes any fair step; the textbook minimises along each direction.
ROUGH_SEARCH, EXACT_SEARCH = 0.2, 1e-6
# The reach is twice the last step, but it falls by no more than this factor at a time.
REACH_FALL = 4.0
# After this many steps in a row that gain nothing beyond rounding, the run has stalled.
MOST_FAILURES = 10
# The textbook takes a constraint for active at this many times the slack at which steps stop.
ACTIVE_SLACKS = 10.0
# The textbook's run ends when x and f change by less than this, relative to their sizes.
SMALL_CHANGE = 1e-5


class TopkisVeinottRule:
    """Every constraint within reach of the next step takes part with its slack, so it cannot jam.

    The box −1 ≤ S ≤ 1 is taken in the quasi-Newton metric, and scaled to the reach.
    """

    accuracy = ROUGH_SEARCH

    def __init__(self, run: Run) -> None:
        self._run, self._failures, self._free = run, 0, ~run.fixed
        self._reach = run.size * self._free / REACH_FALL

    def direction(self) -> Floats:
        run, sides, free, root = self._run, self._run.sides, self._free, self._metric_root()
        rows = np.vstack([run.point.gradient, sides.normals(run.point.jacobian)])[:, free]
        rows = solve_triangular(root, rows.T, lower=True).T
        lengths = np.linalg.norm(rows, axis=1)
        rows /= np.where(lengths > 0, lengths, 1.0)[:, None]
        reach = np.abs(self._reach[free] @ root).max(initial=0)
        slack = np.maximum(-run.point.excess - KEPT_SLACK * run.spans, 0.0) * ~sides.equality
        # No unit gradient has a product with S beyond √n, so farther constraints cannot bind.
        near = slack < (1 + PUSH) * np.sqrt(free.sum()) * lengths[1:] * reach
        found = -rows[0]
        if near.any():
            push, room = PUSH * ~sides.linear[near], slack[near] / (lengths[1:][near] * reach)
            found = feasible_direction(rows[0], rows[1:][near], push, room, sides.equality[near])
        direction = np.zeros(free.size)
        direction[free] = reach * solve_triangular(root, found, lower=True, trans="T")
        return direction

    def gives_up_after(self, start: Point) -> bool:
        """Also adapts the reach to the step from ``start``."""
        run, step = self._run, self._run.point.x - start.x
        self._failures = 0 if start.fun - run.point.fun > run.noise() else self._failures + 1
        if step.any():
            self._reach = step * max(2.0, run.length(self._reach) / run.length(step) / REACH_FALL)
        else:
            self._reach = self._reach / REACH_FALL**2
            run.restart(run.point)
        return self._failures > MOST_FAILURES

    def _metric_root(self) -> Floats:
        run, block = self._run, np.ix_(self._free, self._free)
        try:
            return np.asarray(np.linalg.cholesky(run.curvature.matrix[block]), dtype=np.float64)
        except np.linalg.LinAlgError:
            run.restart(run.point)
            return np.diag(np.sqrt(run.curvature.matrix[block].diagonal()))


class TextbookRule:
    """Go along −∇f unless an active constraint forbids it; only those enter the linear program."""

    accuracy = EXACT_SEARCH

    def __init__(self, run: Run) -> None:
        self._run = run

    def direction(self) -> Floats:
        run, sides, free = self._run, self._run.sides, ~self._run.fixed
        active = (-run.point.excess <= ACTIVE_SLACKS * KEPT_SLACK * run.spans) | sides.equality
        normals, equality = sides.normals(run.point.jacobian)[active], sides.equality[active]
        direction: Floats = -run.point.gradient * free
        if equality.any() or np.any(normals @ direction >= 0):
            push, room = 1.0 * ~sides.linear[active], np.zeros(equality.size)
            gradient = run.point.gradient[free]
            direction[free] = feasible_direction(gradient, normals[:, free], push, room, equality)
        return direction

    def gives_up_after(self, start: Point) -> bool:
        run = self._run
        small_in_f = start.fun - run.point.fun <= SMALL_CHANGE * max(abs(start.fun), run.slope)
        return small_in_f and run.length(run.point.x - start.x) <= SMALL_CHANGE
