"""One canonical problem as the engine sees it: a batch of one."""

import numpy as np

from partita._core import ssle as core
from partita._problem import Problem
from partita._ssle.engine import Inputs, Settings, widened_limits
from partita._ssle.options import SsleOptions
from partita._typing import Floats


def single_settings(problem: Problem, options: SsleOptions) -> Settings:
    objective, rows = problem.objective, problem.constraints
    linear = np.count_nonzero(rows.linear) == rows.m
    return Settings(
        tol=options.tol,
        maxiter=options.iteration_limit,
        published=options.variant == "published",
        linear=bool(linear),
        has_gradient=objective.has_gradient,
        has_jacobian=rows.has_jacobian,
        has_objective_hessian=objective.has_hessian,
        has_row_hessians=rows.has_hessian and not linear,
    )


def single_inputs(problem: Problem, warm: tuple[Floats, Floats] | None = None) -> Inputs:
    rows = problem.constraints
    limits = (problem.lower, problem.upper, rows.lower, rows.upper)
    return Inputs(problem.start, *limits, np.empty(0), warm)


class SingleEvaluator:
    """Answers the engine's requests from the problem's functions."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self._objective, self._rows = problem.objective, problem.constraints
        self._differences = not (settings.has_gradient and settings.has_jacobian)

    @property
    def precision(self) -> float:
        return max(self._objective.precision, self._rows.precision)

    def constraints(self, tile: core.Tile) -> None:
        tile.deliver(self._rows.values(tile.points[0]))

    def objective(self, tile: core.Tile) -> None:
        tile.deliver(np.array(self._objective.value(tile.points[0])))

    def jacobian(self, tile: core.Tile) -> None:
        precise = self._differences and bool(tile.precise[0])
        tile.deliver(None, self._rows.jacobian(tile.points[0], precise))

    def derivatives(self, tile: core.Tile) -> None:
        x, rows, settings = tile.points[0], self._rows, self._settings
        precise = self._differences and bool(tile.precise[0])
        if settings.has_gradient:
            gradient = self._objective.gradient(x)
        elif tile.widened[0]:
            lower, upper = widened_limits(rows.lower, rows.upper, tile.widened)
            gradient = self._problem.feasible_gradient(x, precise, lower[0], upper[0])
        else:
            gradient = self._problem.feasible_gradient(x, precise)
        hessian = self._objective.hessian(x) if settings.has_objective_hessian else None
        if settings.has_row_hessians:
            curved = rows.hessian(x, tile.weights[0])
            hessian = curved if hessian is None else hessian + curved
        tile.deliver(
            gradient,
            rows.jacobian(x, precise) if rows.m else None,
            None if hessian is None else np.ascontiguousarray(hessian),
        )
