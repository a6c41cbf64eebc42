"""The user's pieces for `minimax`, checked and counted."""

from typing import Any

import numpy as np

from partita._problem import Constraints
from partita._problem.arrays import require_callable, shown
from partita._problem.constraint_forms import NonlinearRows
from partita._problem.objective import is_given
from partita._typing import Floats


class UserPieces:
    """To the canonical form, the pieces are the rows of one constraint without limits."""

    def __init__(
        self, fun: Any, args: Any, jac: Any, hess: Any, x: Floats, bounds: tuple[Floats, Floats]
    ) -> None:
        require_callable(fun, "fun")
        self._fun, self._jac, self._hess = fun, jac, hess
        self._args = args if isinstance(args, tuple) else (args,)
        self.has_jacobian = jac is True or is_given(jac, "jac")
        self.has_hessian = is_given(hess, "hess")
        self.nfev = self.njev = self.nhev = 0
        self._last_pair: tuple[bytes, Any] = b"", None
        call_jac = self._call_jac if self.has_jacobian else None
        rows = NonlinearRows(self._call_fun, call_jac, self._call_hess, (), x, "minimax")
        if not rows.size:
            raise ValueError("fun(x) must return at least one piece, got none")
        rows.lower, rows.upper = np.full(rows.size, -np.inf), np.full(rows.size, np.inf)
        self._rows = Constraints([rows], x.copy(), bounds)
        self.precision = self._rows.precision

    def values(self, x: Floats) -> Floats:
        return self._rows.values(x)

    def jacobian(self, x: Floats) -> Floats:
        return self._rows.jacobian(x, precise=True)

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        return self._rows.hessian(x, weights)

    def _call_fun(self, x: Floats) -> Any:
        self.nfev += 1
        key, values = x.tobytes(), self._fun(x, *self._args)
        if self._jac is not True:
            return values
        if not isinstance(values, tuple | list) or len(values) != 2:
            raise TypeError(
                f"with jac=True, fun(x) must return (values, gradients), got {shown(values)}"
            )
        self._last_pair = key, values[1]
        return values[0]

    def _call_jac(self, x: Floats) -> Any:
        self.njev += 1
        if self._jac is not True:
            return self._jac(x, *self._args)
        if self._last_pair[0] != x.tobytes():
            self._call_fun(x)
        return self._last_pair[1]

    def _call_hess(self, x: Floats, weights: Floats) -> Any:
        self.nhev += 1
        return self._hess(x, weights, *self._args)
