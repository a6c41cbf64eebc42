"""A problem with its expected outcome, the check of a run, and shorthand for writing problems."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from partita import Status
from partita._problem import make_problem
from partita._typing import Floats

INF = np.inf
# The most by which a solver may widen inequalities that leave no interior, with its rounding.
WIDENING = 1.001e-9
MOST_VIOLATION = 1e-6
SCIPY_ARGUMENTS = ("fun", "x0", "args", "jac", "hess", "hessp", "bounds", "constraints")


@dataclass(frozen=True)
class Trouble:
    """``x`` and ``f`` must be met to ``accuracy``, in units of ``x_scale`` and ``f_scale``.

    ``words`` must appear in the message of a run that does not succeed.
    """

    name: str
    arguments: dict[str, Any]
    x: ArrayLike | None = None
    f: float | None = None
    statuses: tuple[Status, ...] = (Status.CONVERGED,)
    accuracy: float = 1e-5
    x_scale: ArrayLike = 1.0
    f_scale: float = 1.0
    has_interior: bool = True
    words: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.name

    def without_derivatives(self) -> "Trouble":
        """The same problem for finite differences, which are allowed a larger error."""
        arguments = self.arguments | {"jac": None}
        if isinstance(arguments.get("constraints"), list):
            arguments["constraints"] = [
                each | {"jac": None} if isinstance(each, dict) else each
                for each in arguments["constraints"]
            ]
        return replace(self, arguments=arguments, accuracy=10 * self.accuracy)


def trouble(name: str, objective: tuple[Any, Any], x0: Any, **fields: Any) -> Trouble:
    """Sort keywords into SciPy's arguments and expectations. ``objective`` is (fun, jac)."""
    arguments = {key: fields.pop(key) for key in SCIPY_ARGUMENTS if key in fields}
    arguments |= {"fun": objective[0], "jac": objective[1], "x0": x0}
    return Trouble(name, arguments, **fields)


def faults(case: Trouble, solve: Callable[..., Any], feasible: bool = True) -> list[str]:
    """Solve, and list the faults. A ``feasible`` method may call the objective only inside."""
    problem, points = make_problem(**case.arguments), []
    rows = problem.constraints

    def watched(x: Floats, *args: Any) -> Any:
        points.append(x.copy())
        return case.arguments["fun"](x, *args)

    def inside(x: Floats) -> bool:
        margin = 0.0 if case.has_interior else WIDENING
        return _holds(x, problem.lower, problem.upper, 0.0) and _holds(
            np.where(rows.lower == rows.upper, rows.lower, rows.values(x)),
            *(rows.lower, rows.upper, margin),
        )

    result = solve(**case.arguments | {"fun": watched})
    x_error = np.max(np.abs(result.x - case.x) / case.x_scale) if case.x is not None else 0
    f_error = abs(result.fun - case.f) / case.f_scale if case.f is not None else 0
    violation = rows.violation(rows.values(result.x)) if result.success else 0
    missing = [word for word in case.words if not result.success and word not in result.message]
    checks = {
        f"status {Status(result.status).name}": result.status in case.statuses,
        f"x is off by {x_error:.1e}": x_error <= case.accuracy,
        f"f is off by {f_error:.1e}": f_error <= case.accuracy,
        f"success at a violation of {violation:.1e}": violation <= MOST_VIOLATION,
        f"the message lacks {missing}": not missing,
        "the objective was called outside": not feasible or all(map(inside, points)),
        "the objective was called twice at a point": len(set(map(bytes, points))) == len(points),
    }
    return [fault for fault, passed in checks.items() if not passed]


def _holds(values: Floats, lower: Floats, upper: Floats, margin: float) -> bool:
    between = (values > lower - margin) & (values < upper + margin)
    return bool(np.all(between | ((values == lower) & (values == upper))))


def distance_to(*centre: float, scale: float = 1.0) -> tuple[Any, Any]:
    """scale · ‖x − centre‖² and its gradient."""
    return (lambda x: scale * np.sum((x - centre) ** 2)), (lambda x: 2 * scale * (x - centre))


def linear(*slopes: float) -> tuple[Any, Any]:
    return (lambda x: np.dot(slopes, x)), (lambda _: np.array(slopes, dtype=float))


def rosenbrock(scale: float = 1.0) -> tuple[Any, Any]:
    def gradient(x: Floats) -> Floats:
        valley = 200 * (x[1] - x[0] ** 2)
        return scale * np.array([2 * (x[0] - 1) - 2 * x[0] * valley, valley])

    return (lambda x: scale * (100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)), gradient


def at_least_zero(fun: Any, jac: Any) -> dict[str, Any]:
    return {"type": "ineq", "fun": fun, "jac": jac}


def zero(fun: Any, jac: Any) -> dict[str, Any]:
    return {"type": "eq", "fun": fun, "jac": jac}


def ball(radius: float, centre: ArrayLike = 0.0, kind: str = "ineq") -> dict[str, Any]:
    return {
        "type": kind,
        "fun": lambda x: radius**2 - np.sum((x - centre) ** 2),
        "jac": lambda x: -2 * (x - centre),
    }
