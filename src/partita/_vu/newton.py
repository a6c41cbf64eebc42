"""U-steps with given Hessians: trial points that minimise the quadratic models of the pieces.

The models cost no call of the objective, so they are minimised in full, under the true
constraints and within a trust region. The bundle still judges each point and certifies the last.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import eigh

from partita._problem.arrays import EPSILON
from partita._typing import Floats
from partita._vu.hessians import cholesky
from partita._vu.known import KnownIteration
from partita._vu.known_problem import KnownProblem
from partita._vu.local import ActiveSet, Point, Ridge
from partita._vu.oracle import Oracle, Sample
from partita._vu.quadratic_models import QuadraticModels

if TYPE_CHECKING:
    from partita._core.bundle import Progress

# Newton's method needs a handful of iterations; more would polish a model that is only a model.
MODEL_ITERATIONS, MODEL_TOLERANCE = 12, 1e-10
# The trust region doubles after a step that is taken, and shrinks to this share of one that is not.
SHRINKAGE = 0.3
# Proposals may fail this often in a row, and once more for each model, before they take a rest.
SPARE_MISSES = 3
# The local iteration: V-steps to reach the constraints, and U-steps, the later ones for rounding.
MOST_V_STEPS, U_STEPS = 12, 3
# A row is tight if its value is within this many roundings of zero.
TIGHT = 100
# A stationary point is tested for being a saddle at this share of the step that led to it.
SADDLE_PROBE = 0.01


class NewtonSteps:
    def __init__(self, oracle: Oracle, x: Floats) -> None:
        self._oracle, self._problem, self._rows = oracle, oracle.problem, oracle.rows
        self._models = QuadraticModels(x.size)
        self._radius = 2 * max(1.0, float(np.abs(x).max()))
        self._length = 0.0  # of the proposal that is being evaluated
        self._misses = self._rest = 0
        self._next_rest = SPARE_MISSES
        self.count = 0

    def learn(self, x: Floats, sample: Sample, moved: bool) -> None:
        """Take in any trial, and whether it became the centre."""
        new_piece = False
        if sample.is_finite() and np.isfinite(hessian := self._oracle.objective.hessian(x)).all():
            new_piece = self._models.add(x, sample.cut_value, sample.gradient, hessian)
        length, self._length = self._length, 0.0
        if length and moved:
            self._radius, self._misses = max(self._radius, 2 * length), 0
        elif length:
            self._radius = self._radius if new_piece else SHRINKAGE * length
            self._miss(1)

    def propose(self, centre: Floats, progress: "Progress") -> Floats | None:
        """A point that the models expect to be better than the centre, if they know one."""
        self._rest -= 1
        if self._rest >= 0 or progress["finishing"] or not len(self._models):
            return None
        self._models.keep_below(centre, progress["value"])
        x = self._stationary_point(centre)
        x = self._minimum(centre) if x is None else x
        point, before = self._evaluate(x), self._evaluate(centre)
        lower = point.value < progress["value"] - progress["allowed_error"]
        restores = progress["violation"] > 0 and point.violation < before.violation / 2
        if point.merit(0) == np.inf or not (lower or restores):
            self._miss(len(self._models))
            return None
        self._length = float(np.abs(x - centre).max())
        self.count += 1
        return x

    def _miss(self, count: int) -> None:
        self._misses += count
        if self._misses > SPARE_MISSES + len(self._models):
            self._misses, self._rest = 0, self._next_rest
            self._next_rest *= 2

    def _evaluate(self, x: Floats) -> Point:
        x = np.clip(x, self._problem.lower, self._problem.upper)
        return Point(x, self._models.values(x), self._rows.values(x))

    def _minimum(self, centre: Floats) -> Floats:
        lower = np.maximum(self._problem.lower, centre - self._radius)
        upper = np.minimum(self._problem.upper, centre + self._radius)
        problem = KnownProblem(self._models, self._rows, lower, upper, has_hessian=True)
        iteration = KnownIteration(problem, centre, MODEL_TOLERANCE, None)
        for _ in range(MODEL_ITERATIONS):
            if iteration.examine() is not None or iteration.advance() is not None:
                break
        return iteration.point.x

    def _stationary_point(self, centre: Floats) -> Floats | None:
        """The local iteration on one indefinite model, whose minimum only constraints can make.

        Descent needs a definite matrix, and with a modified one it converges slowly where the
        solution is degenerate, as at the apex of a cone. Newton's equations need none.
        """
        if len(self._models) > 1 or not self._rows.count:
            return None
        hessian = self._models.hessian(centre, np.ones(1))
        if (
            cholesky(hessian + np.diag(np.full(centre.size, EPSILON * np.abs(hessian).max())))
            is not None
        ):
            return None
        x, first = centre, None
        for _ in range(U_STEPS):
            if (landed := self._reach_constraints(x)) is None:
                break
            point, ridge = landed
            weights = np.zeros(self._rows.count)
            weights[ridge.active.rows] = np.maximum(ridge.row_weights(), 0)
            lagrangian = hessian + self._rows.hessian(point.x, weights)
            if (step := ridge.newton_step(point, lagrangian)[0]) is None:
                break
            x, first = self._evaluate(point.x + step).x, first or (point, ridge, lagrangian)
        return x if first and self._is_minimum(x, *first) else None

    def _reach_constraints(self, x: Floats) -> tuple[Point, Ridge] | None:
        """V-steps until every row that was ever violated on the way is zero."""
        active, nothing = np.zeros(self._rows.count, dtype=bool), np.empty(0, dtype=np.intp)
        for _ in range(MOST_V_STEPS):
            point = self._evaluate(x)
            jacobian = self._rows.jacobian(point.x)
            if point.merit(0) == np.inf or not np.isfinite(jacobian).all():
                return None
            rounding = TIGHT * EPSILON * (np.abs(jacobian) @ np.abs(point.x))
            active |= point.rows >= -rounding
            tight = ActiveSet(np.zeros(1, dtype=np.intp), np.flatnonzero(active), nothing, x[:0])
            ridge = Ridge(tight, self._models.jacobian(point.x), jacobian)
            if (np.abs(point.rows) <= rounding)[active].all():
                return point, ridge
            x = point.x + ridge.v_step(point)
        return None

    def _is_minimum(self, x: Floats, origin: Point, ridge: Ridge, lagrangian: Floats) -> bool:
        """Whether x beats the feasible origin and its own neighbours along the least curvature."""
        point, distance = self._evaluate(x), float(np.linalg.norm(x - origin.x))
        along = ridge.subspaces.u_basis()
        slack = np.sqrt(EPSILON) * (np.abs(self._rows.jacobian(origin.x)) @ np.abs(x - origin.x))
        inside = (point.rows <= slack).all() and np.abs(x - origin.x).max() <= 2 * self._radius
        if not (inside and along.size and point.value < origin.value):
            return False
        flattest = along @ eigh(along.T @ lagrangian @ along, subset_by_index=[0, 0])[1][:, 0]
        for probe in (flattest, -flattest, (origin.x - x) / distance):
            landed = self._reach_constraints(x + SADDLE_PROBE * distance * probe)
            if landed and landed[0].value < point.value:
                return False
        return True
