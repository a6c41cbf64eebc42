"""decay and portfolio with their functions compiled by Numba."""

import math
from dataclasses import replace
from typing import Any

from numba import cfunc, types

from benchmarks.problems.batches import Workload

_DOUBLES = types.CPointer(types.double)
_REST = (types.CPointer(_DOUBLES), types.voidptr)
_OPTIONS = {"fastmath": True, "error_model": "numpy"}
objective = cfunc(types.double(types.intc, _DOUBLES, *_REST), **_OPTIONS)
derivative = cfunc(types.void(types.intc, _DOUBLES, _DOUBLES, *_REST), **_OPTIONS)
rows = cfunc(types.void(types.intc, types.intc, _DOUBLES, _DOUBLES, *_REST), **_OPTIONS)

_SPACING = 3 / 15


@objective
def _decay_value(n: int, x: Any, data: Any, user: Any) -> float:
    # The samples are evenly spaced, so each exponential is a running product.
    fast_ratio, slow_ratio = math.exp(-_SPACING * x[2]), math.exp(-_SPACING * x[3])
    y, fast, slow, total = data[0], x[0], x[1], 0.0
    for i in range(16):
        total += (fast + slow - y[i]) ** 2
        fast *= fast_ratio
        slow *= slow_ratio
    return 0.5 * total


@derivative
def _decay_gradient(n: int, x: Any, out: Any, data: Any, user: Any) -> None:
    fast_ratio, slow_ratio = math.exp(-_SPACING * x[2]), math.exp(-_SPACING * x[3])
    y, fast, slow = data[0], 1.0, 1.0
    fast_sum = slow_sum = fast_moment = slow_moment = 0.0
    for i in range(16):
        residual = x[0] * fast + x[1] * slow - y[i]
        fast_sum += residual * fast
        slow_sum += residual * slow
        fast_moment += residual * fast * i
        slow_moment += residual * slow * i
        fast *= fast_ratio
        slow *= slow_ratio
    out[0], out[1] = fast_sum, slow_sum
    out[2], out[3] = -_SPACING * x[0] * fast_moment, -_SPACING * x[1] * slow_moment


@objective
def _portfolio_value(n: int, x: Any, data: Any, user: Any) -> float:
    gain = 0.0
    for i in range(8):
        gain += data[0][i] * x[i]
    return -math.log1p(gain)


@derivative
def _portfolio_gradient(n: int, x: Any, out: Any, data: Any, user: Any) -> None:
    wealth = 1.0
    for i in range(8):
        wealth += data[0][i] * x[i]
    for i in range(8):
        out[i] = -data[0][i] / wealth


@rows
def _risk(n: int, m: int, x: Any, out: Any, data: Any, user: Any) -> None:
    covariance, total = data[1], 0.0
    for i in range(8):
        pull = 0.0
        for j in range(8):
            pull += covariance[8 * i + j] * x[j]
        total += x[i] * pull
    out[0] = total


@rows
def _risk_gradient(n: int, m: int, x: Any, out: Any, data: Any, user: Any) -> None:
    covariance = data[1]
    for i in range(8):
        pull = 0.0
        for j in range(8):
            pull += covariance[8 * i + j] * x[j]
        out[i] = 2 * pull


def compiled(name: str, workload: Workload) -> Workload:
    if name == "decay":
        return replace(workload, fun=_decay_value, jac=_decay_gradient)
    risk, budget = workload.constraints
    constraints = [replace(risk, fun=_risk, jac=_risk_gradient), budget]
    return replace(workload, fun=_portfolio_value, jac=_portfolio_gradient, constraints=constraints)
