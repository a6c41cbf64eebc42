"""One of SciPy's constraints (a dict, a LinearConstraint or a NonlinearConstraint) as rows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from partita._problem.arrays import (
    EPSILON,
    Matrix,
    precision_of,
    real_array,
    real_matrix,
    real_vector,
    require_callable,
    shown,
)
from partita._problem.bounds import filled, make_limits
from partita._problem.memory import Memory
from partita._problem.objective import is_given, wants_second_order
from partita._typing import Floats

FORMS = "a dict, a LinearConstraint or a NonlinearConstraint"


class Rows:
    """The rows ``lower <= values(x) <= upper`` of one constraint."""

    name: str
    size: int
    lower: Floats
    upper: Floats
    # The values at the point where the constraint was first called.
    first_values: Floats
    linear = False
    has_jacobian = True
    has_hessian = True
    always_precise = False
    precision = EPSILON

    def values(self, x: Floats) -> Floats | float:
        """Return the values; a single row may give a number."""
        raise NotImplementedError

    def jacobian(self, x: Floats) -> Matrix:
        """Return the given Jacobian, which the caller must not change."""
        raise NotImplementedError


class LinearRows(Rows):
    """Rows A x."""

    linear = True

    def __init__(self, constraint: Any, x: Floats, name: str) -> None:
        self.name = name
        self.size = np.shape(constraint.A)[0]
        self._matrix = real_matrix(constraint.A, (self.size, x.size), f"{name}.A")
        entries = self._matrix if isinstance(self._matrix, np.ndarray) else self._matrix.data
        if np.count_nonzero(np.isfinite(entries)) < entries.size:
            raise ValueError(f"{name}.A must be finite, got NaN or infinity")
        self.lower, self.upper = make_limits(constraint.lb, constraint.ub, self.size, name)
        self.first_values = self.values(x)

    def values(self, x: Floats) -> Floats:
        """Return A x."""
        return np.asarray(self._matrix.dot(x))

    def jacobian(self, x: Floats) -> Matrix:
        """Return A."""
        return self._matrix


class NonlinearRows(Rows):
    """Rows given by a function, which is called at x to learn how many there are."""

    def __init__(
        self, fun: Any, jac: Any, hess: Any, args: tuple[Any, ...], x: Floats, name: str
    ) -> None:
        self.name = name
        self._fun, self._jac, self._hess, self._args = fun, jac, hess, args
        self._fun_name, self._jac_name = f"fun(x) of {name}", f"jac(x) of {name}"
        require_callable(fun, f"fun of {name}")
        self.has_jacobian = is_given(jac, f"jac of {name}")
        self.has_hessian = hess is not None and is_given(hess, f"hess of {name}")
        first = fun(x.copy(), *args)
        self.first_values = real_array(first, self._fun_name).ravel()
        self.size = self.first_values.size
        self.precision = precision_of(first)
        self._shape = (self.size, x.size)
        # Difference probes of these rows alone recur as probes of all rows, for the objective.
        self._memory: Memory[Floats | float] | None = None
        if not self.has_jacobian:
            self.always_precise = wants_second_order(jac)
            self._memory = Memory(x.size + self.size)
            self._memory.keep(x.tobytes(), self.first_values)

    def values(self, x: Floats) -> Floats | float:
        """Call the function, or recall what it gave."""
        if self._memory is None:
            return self._evaluate(x)
        key = x.tobytes()
        known = self._memory.get(key)
        return self._memory.keep(key, self._evaluate(x)) if known is None else known

    def jacobian(self, x: Floats) -> Matrix:
        """Call the user's Jacobian."""
        return real_matrix(self._jac(x.copy(), *self._args), self._shape, self._jac_name)

    def hessian(self, x: Floats, weights: Floats) -> Matrix:
        """Return the Hessian of weights · values."""
        hessian = self._hess(x.copy(), weights.copy())
        return real_matrix(hessian, (x.size, x.size), f"hess(x, v) of {self.name}")

    def _evaluate(self, x: Floats) -> Floats | float:
        values = self._fun(x.copy(), *self._args)
        if isinstance(values, float) and self.size == 1:
            return values
        return real_vector(values, self.size, self._fun_name)


def make_rows(constraints: Any, x: Floats, name: str) -> list[Rows]:
    """Return the rows of each constraint, from None, one constraint or a sequence of them."""
    if constraints is None:
        return []
    if not isinstance(constraints, (list, tuple)):
        if isinstance(constraints, (Mapping, LinearConstraint, NonlinearConstraint)):
            constraints = [constraints]
        elif isinstance(constraints, str) or not isinstance(constraints, Iterable):
            raise TypeError(
                f"{name} must be {FORMS}, or a sequence of them, "
                f"got {shown(constraints)}{_hint(constraints)}"
            )
    return [_rows_of(each, x, f"{name}[{index}]") for index, each in enumerate(constraints)]


def _rows_of(constraint: Any, x: Floats, name: str) -> Rows:
    if isinstance(constraint, LinearConstraint):
        return LinearRows(constraint, x, name)
    if isinstance(constraint, NonlinearConstraint):
        rows = NonlinearRows(constraint.fun, constraint.jac, constraint.hess, (), x, name)
        rows.lower, rows.upper = make_limits(constraint.lb, constraint.ub, rows.size, name)
        return rows
    if isinstance(constraint, Mapping):
        return _rows_of_dict(constraint, x, name)
    raise TypeError(f"{name} must be {FORMS}, got {shown(constraint)}{_hint(constraint)}")


def _hint(constraint: Any) -> str:
    is_rowwise = type(constraint).__name__ == "BlockConstraint"
    return "; that kind is for constraints= of minimize_batch and minimize_blocks" * is_rowwise


def _rows_of_dict(constraint: Mapping[str, Any], x: Floats, name: str) -> Rows:
    for key in ("type", "fun"):
        if key not in constraint:
            raise ValueError(f"{name} must have the key {key!r}, got the keys {list(constraint)}")
    kind = constraint["type"]
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        error = ValueError if isinstance(kind, str) else TypeError
        raise error(f"the type of {name} must be 'eq' or 'ineq', got {shown(kind)}")
    # SciPy unpacks whatever it can here, unlike the objective's args.
    args = constraint.get("args", ())
    args = tuple(args) if np.iterable(args) else (args,)
    rows = NonlinearRows(constraint["fun"], constraint.get("jac"), None, args, x, name)
    rows.lower = np.zeros(rows.size)
    rows.upper = filled(rows.size, 0.0 if kind.lower() == "eq" else np.inf)
    return rows
