"""The objective of one problem and its derivatives, counted and remembered."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from partita._problem.arrays import (
    EPSILON,
    dense,
    precision_of,
    real_array,
    real_matrix,
    real_vector,
    require_callable,
    shown,
)
from partita._problem.differences import jacobian_within_bounds, one_by_one, typical_sizes
from partita._problem.memory import Memory
from partita._problem.plain_differences import plain_slopes
from partita._typing import Floats

DIFFERENCE_SCHEMES = ("2-point", "3-point", "cs")


def is_given(derivative: object, name: str) -> bool:
    """Tell a user's derivative from SciPy's ways of asking for an approximation."""
    if callable(derivative):
        return True
    # A HessianUpdateStrategy, such as BFGS(), is known by its get_matrix.
    if derivative is None or derivative is False or hasattr(derivative, "get_matrix"):
        return False
    if isinstance(derivative, str) and derivative in DIFFERENCE_SCHEMES:
        return False
    error = ValueError if isinstance(derivative, str) else TypeError
    forms = "callable, True, None" if name == "jac" else "callable, None"
    raise error(f"{name} must be {forms} or one of {DIFFERENCE_SCHEMES}, got {shown(derivative)}")


def wants_second_order(derivative: object) -> bool:
    """Whether the user asked for more accuracy than forward differences give."""
    return isinstance(derivative, str) and derivative != "2-point"


class Objective:
    """``fun`` with its gradient and Hessian. Every array returned is the caller's own.

    ``precision`` is the machine epsilon of the coarsest type that ``fun`` has returned.
    ``first_gradient`` is what ``jac`` first returned.
    """

    first_gradient: Floats

    def __init__(
        self,
        fun: Any,
        args: Any,
        jac: Any,
        hess: Any,
        hessp: Any,
        start: Floats,
        bounds: tuple[Floats, Floats],
    ) -> None:
        require_callable(fun, "fun")
        if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
            # SciPy's wrapper for jac=True remembers one point only, and hides the call count.
            fun, jac = vars(fun)["fun"], True
        self._fun, self._jac = fun, jac
        self._args = args if isinstance(args, tuple) else (args,)
        self._hess = hess if is_given(hess, "hess") else None
        self._hessp = hessp if is_given(hessp, "hessp") else None
        self._start, self._bounds = start, bounds
        self.has_gradient = jac is True or is_given(jac, "jac")
        self.has_hessian = self._hess is not None or self._hessp is not None
        self.always_precise = wants_second_order(jac)
        self.nfev = self.njev = self.nhev = 0
        self.precision = EPSILON
        n = self._n = start.size
        self._values: Memory[tuple[float, Floats | None]] = Memory(2 * n)
        self._gradients: Memory[Floats] = Memory(2 * n)
        self._hessians: Memory[Floats] = Memory(n * n)

    def counts(self) -> dict[str, int]:
        """Return the calls so far, as fields of a result."""
        return {"nfev": self.nfev, "njev": self.njev, "nhev": self.nhev}

    def value(self, x: Floats) -> float:
        """Return f(x)."""
        key = x.tobytes()
        return (self._values.get(key) or self._evaluate(x, key))[0]

    def gradient(self, x: Floats, precise: bool = False) -> Floats:
        """Return the user's gradient, or differences that respect the bounds only."""
        if not self.has_gradient:
            return self._differences(x, precise)
        key = x.tobytes()
        gradient = self._gradients.get(key)
        if gradient is None:
            self.njev += 1
            if self._jac is True:
                gradient = (self._values.get(key) or self._evaluate(x, key))[1]
            if gradient is None:
                gradient = real_vector(self._jac(x.copy(), *self._args), self._n, "jac(x)")
            self._gradients.keep(key, gradient)
            if self.njev == 1:
                self.first_gradient = gradient
        return gradient.copy()

    def hessian(self, x: Floats) -> Floats:
        """Return the dense Hessian. Call it only if ``has_hessian``."""
        key = x.tobytes()
        hessian = self._hessians.get(key)
        if hessian is None:
            hessian = self._hessians.keep(key, self._evaluate_hessian(x))
        return hessian.copy()

    def plain_gradient(
        self, x: Floats, precise: bool, admits: Callable[[Floats], bool] | None = None
    ) -> Floats | None:
        """Return differences along the coordinates at points that ``admits``, if those will do."""
        self.value(x)  # The precision is known only after a call.
        precise = precise or self.always_precise
        return plain_slopes(
            self.value, x, self._bounds, self.typical, precise, self.precision, admits
        )

    def _evaluate(self, x: Floats, key: bytes) -> tuple[float, Floats | None]:
        self.nfev += 1
        value, gradient = self._fun(x.copy(), *self._args), None
        if self._jac is True:
            try:
                value, gradient = value
            except (TypeError, ValueError):
                raise TypeError(
                    f"with jac=True, fun(x) must return (value, gradient), got {shown(value)}"
                ) from None
            gradient = real_vector(gradient, self._n, "the gradient from fun(x)")
        number = float(value) if isinstance(value, float) else self._as_number(value)
        return self._values.keep(key, (number, gradient))

    def _as_number(self, value: Any) -> float:
        if isinstance(value, tuple) and len(value) == 2:
            raise ValueError(
                "fun(x) must return a scalar, got a pair; "
                "pass jac=True if it returns (value, gradient)"
            )
        array = real_array(value, "fun(x)")
        if array.size != 1:
            raise ValueError(f"fun(x) must return a scalar, got shape {array.shape}")
        self.precision = max(self.precision, precision_of(value))
        return array.item()

    def _evaluate_hessian(self, x: Floats) -> Floats:
        n = self._n
        if self._hess is not None:
            self.nhev += 1
            return dense(real_matrix(self._hess(x.copy(), *self._args), (n, n), "hess(x)"))
        if self._hessp is None:
            raise ValueError("the objective has neither hess nor hessp")
        self.nhev += n
        columns = np.eye(n)
        for column in columns:
            product = self._hessp(x.copy(), column.copy(), *self._args)
            column[:] = real_vector(product, n, "hessp(x, p)")
        return (columns + columns.T) / 2

    def _differences(self, x: Floats, precise: bool) -> Floats:
        self.njev += 1
        if (plain := self.plain_gradient(x, precise)) is not None:
            return plain
        gradient: Floats = jacobian_within_bounds(
            one_by_one(self.value),
            x[None],
            np.array([self.value(x)]),
            *self._bounds,
            np.array([precise or self.always_precise]),
            self.precision,
            self.typical,
        )[0]
        return gradient

    @cached_property
    def typical(self) -> Floats:
        """The size of each variable, for difference steps."""
        return typical_sizes(self._start, *self._bounds)
