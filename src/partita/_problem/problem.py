"""One problem in canonical form: min f(x) within bounds and lower <= c(x) <= upper."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from partita._problem import differences
from partita._problem.arrays import real_array, require_finite
from partita._problem.bounds import make_bounds, move_inside
from partita._problem.constraints import Constraints, make_constraints
from partita._problem.objective import Objective
from partita._typing import Floats


@dataclass(slots=True, eq=False)
class Problem:
    """``x0`` is the user's start, and ``start`` the same moved strictly inside the bounds."""

    n: int
    x0: Floats
    start: Floats
    lower: Floats
    upper: Floats
    objective: Objective
    constraints: Constraints

    def is_inside(self, x: Floats) -> bool:
        """Whether every bound and inequality holds strictly. Equal limits are not checked."""
        rows = self.constraints
        return _between(x, self.lower, self.upper) and _between(
            rows.values(x), rows.lower, rows.upper
        )

    def feasible_gradient(
        self,
        x: Floats,
        precise: bool = False,
        c_lower: Floats | None = None,
        c_upper: Floats | None = None,
    ) -> Floats:
        """Return the user's gradient, or differences strictly inside all inequalities.

        ``c_lower`` and ``c_upper`` replace the constraints' limits, for a widened set.
        """
        objective, constraints = self.objective, self.constraints
        if objective.has_gradient or not constraints.m:
            return objective.gradient(x, precise)
        objective.njev += 1
        c_lower = constraints.lower if c_lower is None else c_lower
        c_upper = constraints.upper if c_upper is None else c_upper
        limits = list(zip(c_lower.tolist(), c_upper.tolist(), strict=True))

        def admits(point: Floats) -> bool:
            pairs = zip(constraints.values(point).tolist(), limits, strict=True)
            return all(low < value < high or low == high for value, (low, high) in pairs)

        if (plain := objective.plain_gradient(x, precise, admits)) is not None:
            return plain
        gradient: Floats = differences.feasible_gradient(
            differences.one_by_one(objective.value),
            differences.one_by_one(constraints.values),
            x[None],
            np.array([objective.value(x)]),
            constraints.values(x)[None],
            constraints.jacobian(x, precise)[None],
            self.lower,
            self.upper,
            c_lower,
            c_upper,
            np.array([precise or objective.always_precise]),
            objective.precision,
            objective.typical,
        )[0]
        return gradient


def _between(values: Floats, lower: Floats, upper: Floats) -> bool:
    return bool((((lower < values) & (values < upper)) | (lower == upper)).all())


def make_point(x: Any, name: str = "x0") -> Floats:
    """Return a finite float64 vector from a number or a one-dimensional sequence."""
    point = real_array(x, name)
    if point.ndim > 1 or not point.size:
        raise ValueError(
            f"{name} must be a number or a vector with at least one entry, got shape {point.shape}"
        )
    point = point.ravel()
    require_finite(point, name)
    return point


def make_problem(
    fun: Any,
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
) -> Problem:
    """Check SciPy's arguments. Each constraint is called once, and the objective not at all."""
    point = make_point(x0)
    lower, upper = make_bounds(bounds, point.size)
    start = point.copy() if bounds is None else move_inside(point, lower, upper)
    objective = Objective(fun, args, jac, hess, hessp, start, (lower, upper))
    stacked = make_constraints(constraints, start, lower, upper)
    return Problem(point.size, point, start, lower, upper, objective, stacked)
