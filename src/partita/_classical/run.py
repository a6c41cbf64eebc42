"""The state of a run that all three methods share: its iterate and its tests."""

import time
from typing import Any

import numpy as np

from partita._classical.curvature import Curvature
from partita._classical.options import ClassicalOptions
from partita._classical.sides import Point, Sides
from partita._core.kkt import judge
from partita._monitor import Monitor
from partita._problem import Problem, make_point, make_problem
from partita._problem.arrays import check_dense_size
from partita._problem.nearby import Nearby
from partita._problem.second_look import SecondLook
from partita._problem.warm_start import warm_point
from partita._result import Status
from partita._ssle import find_interior, tolerances
from partita._typing import Floats, Mask, UserFunction

# Iterates this many times farther out than the start have run away, as has f beyond its square.
RUNAWAY = 1e15
# f has plunged when it has fallen by this many times its typical change at the start.
PLUNGE = 1e3
# The default tolerance of a method that steps by values of f: they resolve about this much.
COARSE_TOLERANCE = 1e-6
# Rounding in f and in the constraints is taken to be this many units in the last place.
ROUNDING_UNITS = 32.0


class Run:
    """``multipliers`` (n + m,) are net, as in a result, and belong to the latest stopping test."""

    point: Point
    size: Floats
    curvature: Curvature
    look: SecondLook

    def __init__(
        self, arguments: tuple[Any, ...], options: ClassicalOptions, callback: UserFunction | None
    ) -> None:
        """``arguments`` are those of `make_problem`."""
        fun, x0, *others = arguments
        if options.warm_start is not None:
            x0 = warm_point(options.warm_start, make_point(x0).shape)
        problem = make_problem(fun, x0, *others)
        check_dense_size(problem.n, problem.constraints.m)
        self.problem: Problem = problem
        self.options = options
        columns = ("nit", "nfev", options.path_field, "fun", "constr_violation", "optimality")
        self.monitor = Monitor(options, callback, columns)
        self.fixed = problem.lower == problem.upper
        self.multipliers = np.zeros(problem.n + problem.constraints.m)
        self.nit, self.optimality, self.variation = 0, np.nan, 0.0
        self.notes: list[str] = []
        self.sides = Sides(problem, (problem.constraints.lower, problem.constraints.upper), False)
        self._stays_inside = False

    def refuse(self, rows: Mask, method: str, kind: str) -> None:
        """Raise if the problem has ``rows`` that the method cannot take."""
        if rows.any():
            names = self.problem.constraints.describe(rows)
            raise ValueError(
                f'method "{method}" takes no {kind}, got {names}; '
                'use method="ssle" or method="penalty"'
            )

    def get_inside(self) -> Status | None:
        """Run SSLE's feasibility phase. From here on, even difference probes stay inside."""
        interior = find_interior(self.problem, self.monitor)
        self.sides = Sides(self.problem, (interior.lower, interior.upper), True)
        self.point, self._stays_inside = self.probe(interior.x), True
        if interior.widened and interior.status is None:
            self.notes.append("The inequalities leave no interior, so they were widened a little.")
        inside = self.is_inside(interior.x)  # A start that needs no repair needs no time either.
        return None if interior.status is Status.TIME_LIMIT and inside else interior.status

    def is_inside(self, x: Floats) -> bool:
        """Whether the method may call the objective at x."""
        return not self._stays_inside or bool(all((self.probe(x).excess < 0) | self.sides.equality))

    def probe(self, x: Floats) -> Point:
        """Evaluate the constraints only."""
        values = self.problem.constraints.values(x)
        with np.errstate(invalid="ignore"):
            return Point(x, values, self.sides.excess(x, values))

    def begin(self, x: Floats) -> Status | None:
        """Make x the first iterate, or a lower point nearby if f is flat at x."""
        point = self.point = self.probe(x)
        if not self._evaluate(point):
            return Status.NOT_FINITE
        nearby = Nearby(x, self.problem.lower, self.problem.upper)
        self.look = SecondLook(nearby, self._precision, self.is_inside)
        # A point drawn at random would leave the equalities.
        if not (self._stays_inside and self.sides.equality.any()):
            lower = self.look.lower_point(self.problem.objective.value, x, point.gradient)
            if lower is not None and self._evaluate(other := self.probe(lower)):
                point = other
        self._take_scales(point)
        return None

    def _evaluate(self, point: Point) -> bool:
        if np.isfinite(point.excess).all():
            point.fun = self.problem.objective.value(point.x)
        return bool(np.isfinite(point.fun)) and self._differentiate(point)

    def _take_scales(self, point: Point) -> None:
        x = point.x
        # A variable that starts small is taken to be small only if its slope says so.
        level = max(abs(point.fun), np.abs(point.gradient * x).max())
        with np.errstate(all="ignore"):
            typical = np.fmin(np.maximum(level / np.abs(point.gradient), np.abs(x)), 1.0)
        typical = np.minimum(typical, self.problem.upper - self.problem.lower)
        self._typical = np.where(typical > 0, typical, 1.0)
        self._farthest = RUNAWAY * max(1.0, np.abs(x).max())
        self.restart(point)
        earlier = self.options.warm_start or {}
        if earlier.get("success") and np.isclose(earlier.get("fun", np.nan), point.fun, 0.1, 0):
            # The earlier run saw more of f than this one will, and its success shows how much.
            seen = 2 * earlier.get("optimality", 0.0) / COARSE_TOLERANCE
            self.variation = max(self.variation, min(seen, 1.0))
        self._lowest = point.fun - PLUNGE * self.slope
        self._abyss = -(RUNAWAY**2) * max(1.0, abs(point.fun), self.slope)

    def restart(self, point: Point) -> None:
        """Go to a point that has its derivatives, and forget what was learned of the curvature."""
        self._settle(point)
        self.curvature = Curvature(self.size, self.slope)
        self._offer_hessian()

    def advance(self, point: Point, multipliers: Floats | None = None) -> bool:
        """Make ``point`` the iterate, unless a derivative is not finite there."""
        if not self._differentiate(point):
            return False
        if multipliers is not None:
            self.multipliers = multipliers
        old, rows = self.point, self.multipliers[self.problem.n :]
        change = point.gradient - old.gradient + rows @ (point.jacobian - old.jacobian)
        # Over a shorter step than this, the change in a differenced gradient is mostly its error.
        exact = self.problem.objective.has_gradient and self.problem.constraints.has_jacobian
        if exact or self.length(point.x - old.x) > self._precision**0.5:
            self.curvature.learn(point.x - old.x, change * ~self.fixed)
        self._settle(point)
        self._offer_hessian()
        return True

    @property
    def slope(self) -> float:
        """The most that f changes, to first order, when one variable changes by its size."""
        return float(np.abs(self.point.gradient * self.size).max(initial=0, where=~self.fixed))

    @property
    def spans(self) -> Floats:
        """The same for each excess, when all variables do."""
        return self.sides.spans(self.point.jacobian, self.size * ~self.fixed)

    @property
    def has_run_away(self) -> bool:
        return bool(np.abs(self.point.x).max() > self._farthest or self.point.fun < self._abyss)

    @property
    def has_plunged(self) -> bool:
        return self.point.fun < self._lowest

    @property
    def seconds_left(self) -> float:
        return max(self.monitor.deadline - time.monotonic(), 0.0)

    def length(self, step: Floats) -> float:
        return float(np.abs(step / self.size).max())

    def noise(self) -> float:
        """The rounding error of the Lagrangian."""
        point, n = self.point, self.problem.n
        slopes = np.abs(point.gradient) + np.abs(self.multipliers[n:]) @ np.abs(point.jacobian)
        terms = abs(point.fun) + slopes @ np.abs(point.x)
        return float(ROUNDING_UNITS * self._precision * terms)

    def has_converged(self, multipliers: Floats | None = None, exhausted: bool = False) -> bool:
        """SSLE's stopping test, with the method's multipliers or else with fitted ones."""
        point, sides, n = self.point, self.sides, self.problem.n
        if multipliers is None:
            bounded = Sides(self.problem, (sides.lower[n:], sides.upper[n:]), with_bounds=True)
            multipliers = bounded.fitted_multipliers(point, self.size * ~self.fixed)
        # Where the gradient vanishes, zero multipliers are exact.
        self.multipliers = multipliers if point.gradient.any() else np.zeros(multipliers.size)
        rest = point.gradient + self.multipliers[n:] @ point.jacobian
        self.multipliers[:n][self.fixed] = -rest[self.fixed]
        quantities = np.concatenate([point.x, point.values])
        converged, stationarity = judge(
            (sides.lower[:n], sides.upper[:n], sides.lower[n:], sides.upper[n:]),
            quantities,
            *(point.fun, point.gradient, point.jacobian, self.multipliers, self._typical),
            self._tolerances(),
            precision=self._precision,
            differences=not self.problem.objective.has_gradient,
            variation=self.variation,
            exhausted=exhausted,
        )
        # Each stage's minimiser is stationary, so only complementarity shows the way left to go.
        pressed = self.multipliers != 0
        distance = (np.where(self.multipliers > 0, sides.upper, sides.lower) - quantities)[pressed]
        self.optimality = float(
            np.abs(self.multipliers[pressed] * distance).max(initial=stationarity)
        )
        return converged

    def _tolerances(self) -> tuple[float, float, float]:
        """A single-precision objective is no reason to be lax about the constraints."""
        tol, rows = self.options.tol, self.problem.constraints
        least = COARSE_TOLERANCE if self.options.steps_by_values else 0.0
        default = max(least, tolerances(None, self._precision)[0])
        stationarity, gap, _ = tolerances(default if tol is None else tol, self._precision)
        return stationarity, gap, tolerances(tol, rows.precision)[2]

    @property
    def _precision(self) -> float:
        return max(self.problem.objective.precision, self.problem.constraints.precision)

    def last_word(self) -> Status:
        """The status of a run that can take no further step."""
        passes = self.has_converged(self.multipliers, True) or self.has_converged(exhausted=True)
        return Status.CONVERGED if passes else Status.STALLED

    def limit_reached(self, default_maxiter: int) -> Status | None:
        maxiter = default_maxiter if self.options.maxiter is None else self.options.maxiter
        if self.nit >= maxiter:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self.monitor.out_of_time() else None

    def report(self, **path: Any) -> Status | None:
        """End an iteration, and return the status if the callback or the clock ends the run."""
        self.nit += 1
        return self.monitor.report(**self.fields(), **path) if self.monitor.active else None

    def fields(self) -> dict[str, Any]:
        problem, point = self.problem, self.point
        return {
            "x": point.x.copy(),
            "fun": point.fun,
            "nit": self.nit,
            **problem.objective.counts(),
            "constr_violation": problem.constraints.violation(point.values),
            "optimality": self.optimality,
            "multipliers": problem.constraints.split(self.multipliers[problem.n :]),
            "bound_multipliers": self.multipliers[: problem.n].copy(),
        }

    def _differentiate(self, point: Point) -> bool:
        problem, n = self.problem, self.problem.n
        if self._stays_inside:
            limits = self.sides.lower[n:], self.sides.upper[n:]
            point.gradient = problem.feasible_gradient(point.x, True, *limits)
        else:
            point.gradient = problem.objective.gradient(point.x, precise=True)
        point.jacobian = problem.constraints.jacobian(point.x, precise=True)
        # A fixed variable's slopes serve only for its multiplier, and need not exist.
        for slopes in (point.gradient, point.jacobian):
            slopes[self.fixed & ~np.isfinite(slopes)] = 0.0
        return bool(np.isfinite(point.gradient).all() and np.isfinite(point.jacobian).all())

    def _settle(self, point: Point) -> None:
        self.point, self.size = point, np.maximum(np.abs(point.x), self._typical)
        self.variation = max(self.variation, self.slope)

    def _offer_hessian(self) -> None:
        objective, rows, x = self.problem.objective, self.problem.constraints, self.point.x
        if objective.has_hessian and rows.has_hessian:
            self.curvature.offer(objective.hessian(x) + rows.hessian(x, self.multipliers[x.size :]))
