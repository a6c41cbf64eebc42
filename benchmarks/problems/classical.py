"""The textbook's examples for the classical methods, and convex problems with planted answers."""

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from partita._typing import Floats

# With ψ = t², the minimiser for each μ has x₁ = x₂ = μ/(1 + 2μ), and so has the penalised value.
WORKED_EXAMPLE: dict[str, Any] = {
    "fun": lambda x: x @ x,
    "x0": [3.0, -1.0],
    "jac": lambda x: 2 * x,
    "constraints": LinearConstraint([1, 1], 1, 1),
}


def _wolfe_form(x: Floats) -> float:
    return float(x[0] ** 2 - x[0] * x[1] + x[1] ** 2)


def _wolfe_gradient(x: Floats) -> Floats:
    scale = _wolfe_form(x) ** -0.25 if _wolfe_form(x) > 0 else 0.0
    return np.array([scale * (2 * x[0] - x[1]), scale * (2 * x[1] - x[0]), -1.0])


# Steepest descent bounces between x₁ = 0 and x₂ = 0 in ever shorter steps, and converges to
# WOLFE_JAM, where f still falls at unit rate along x₃.
WOLFE: dict[str, Any] = {
    "fun": lambda x: 4 / 3 * _wolfe_form(x) ** 0.75 - x[2],
    "x0": [0.0, 0.25, 0.5],
    "jac": _wolfe_gradient,
    "bounds": [(0, None), (0, None), (0, 2)],
}
WOLFE_JAM = (0.0, 0.0, 1 + 2**0.5 / 4)
WOLFE_SOLUTION = (0.0, 0.0, 2.0)


def planted_convex(seed: int, n: int, equalities: int = 0) -> tuple[dict[str, Any], Floats, Floats]:
    """Return SciPy's arguments, the solution, and the multipliers of the n balls around it.

    Some balls and the first variable's bound are active. The equalities are linear.
    """
    rng = np.random.default_rng(seed)
    solution, root = rng.normal(size=n), rng.normal(size=(n, n))
    hessian, centres = root @ root.T + np.eye(n), solution + 1 + rng.normal(size=(n, n)) / 3
    active = np.arange(n) < (n - equalities - 1) // 2 + 1
    multipliers = active * rng.uniform(0.5, 2, n)
    radii = np.sum((solution - centres) ** 2, axis=1) + ~active
    planes = rng.normal(size=(equalities, n))
    planes -= planes.mean(axis=1, keepdims=True)
    pull = 2 * multipliers @ (solution - centres) + rng.normal(size=equalities) @ planes
    slope = np.eye(n)[0] - pull
    balls = NonlinearConstraint(
        lambda x: np.sum((x - centres) ** 2, axis=1), -np.inf, radii, lambda x: 2 * (x - centres)
    )
    level = planes @ solution
    arguments = {
        "fun": lambda x: (x - solution) @ (hessian @ (x - solution) / 2 + slope),
        "x0": rng.normal(size=n) * 3,
        "jac": lambda x: hessian @ (x - solution) + slope,
        "bounds": [(solution[0], None)] + [(None, None)] * (n - 1),
        "constraints": [balls] + [LinearConstraint(planes, level, level)] * bool(equalities),
    }
    return arguments, solution, multipliers
