"""Values and subgradients of a function with kinks, given or from differences."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from partita._problem import Problem
from partita._typing import Floats
from partita._vu.rows import OneSidedRows

# Differences across a kink mix two pieces, and a bundle method steers straight at kinks. So they
# are taken at a point this many difference steps away, in a random direction.
OFFSET_IN_STEPS = 30
# If a check shows that they crossed a kink even there, they are taken again, this often in all.
MOST_OFFSETS = 3
# Slopes from differences and from a gradient agree if within this share of the terms behind them.
AGREEMENT = 1e-3
# The search for a wrong subgradient probes this far from the point, relative to its size.
PROBE_DISTANCE = 1e-4
PROBES = 3


class Sample(NamedTuple):
    """`cut_value` is the height at the point of the plane that `gradient` belongs to."""

    value: float
    cut_value: float
    gradient: Floats
    rows: Floats
    jacobian: Floats

    def is_finite(self) -> bool:
        with np.errstate(all="ignore"):
            return all(math.isfinite(np.sum(np.square(part))) for part in self)


class Oracle:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.objective = problem.objective
        self.rows = OneSidedRows(problem.constraints, problem.n)
        self._last_differences = np.zeros(problem.n)

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def sample(self, x: Floats) -> Sample:
        """Derivatives are asked for only where the values are finite."""
        rows = self.rows.values(x)
        defined = not rows.size or bool(np.isfinite(rows).all())
        value = self.objective.value(x) if defined else math.nan
        if not math.isfinite(value):
            return Sample(value, value, np.zeros(x.size), rows, np.zeros((rows.size, x.size)))
        if self.objective.has_gradient:
            return Sample(value, value, self.objective.gradient(x), rows, self.rows.jacobian(x))
        return Sample(value, *self._cut_from_differences(x), rows, self.rows.jacobian(x))

    def _cut_from_differences(self, x: Floats) -> tuple[float, Floats]:
        step = math.sqrt(self.objective.precision)
        for _ in range(MOST_OFFSETS):
            nearby = self._displaced(x, OFFSET_IN_STEPS * step)
            value = self.objective.value(nearby)
            if not math.isfinite(value):
                continue
            gradient = self._last_differences = self.objective.gradient(nearby)
            if self._agrees(nearby, gradient, step):
                return value + float(gradient @ (x - nearby)), gradient
        return self.objective.value(x), self.objective.gradient(x)

    def _displaced(self, x: Floats, share: float) -> Floats:
        """A random point near x, turned back at the bounds."""
        lower, upper = self.problem.lower, self.problem.upper
        sizes = share * np.maximum(np.abs(x), self.objective.typical)
        offset = sizes * self._random.uniform(0.5, 1, x.size) * self._random.choice([-1, 1], x.size)
        inside = (x + offset >= lower) & (x + offset <= upper)
        displaced: Floats = np.clip(np.where(inside, x + offset, x - offset), lower, upper)
        return displaced

    def _agrees(self, x: Floats, gradient: Floats, share: float) -> bool:
        """Whether the gradient predicts the change in value over one short random step."""
        probe, value = self._displaced(x, share), self.objective.value(x)
        with np.errstate(all="ignore"):
            terms = gradient * (probe - x)
            rounding = self.objective.precision * (abs(value) + np.abs(gradient * x).sum())
            allowed = AGREEMENT * np.linalg.norm(terms) + 4 * math.sqrt(x.size) * rounding
        return bool(abs(self.objective.value(probe) - value - terms.sum()) <= allowed)

    def gradient_contradicts_values(self, x: Floats) -> bool:
        """Whether the given gradient fails at several points near x, where kinks are unlikely."""
        if not self.objective.has_gradient:
            return False
        distance = max(PROBE_DISTANCE, self.objective.precision**0.25)
        for _ in range(PROBES):
            nearby = self._displaced(x, distance)
            if not math.isfinite(self.objective.value(nearby)):
                return False
            if self._agrees(nearby, self.objective.gradient(nearby), distance**2):
                return False
        return True

    def blur(self, x: Floats) -> float:
        """How far the value can change within the offset at which differences are taken."""
        share = OFFSET_IN_STEPS * math.sqrt(self.objective.precision)
        sizes = share * np.maximum(np.abs(x), self.objective.typical)
        return float(np.abs(self._last_differences) @ sizes)
