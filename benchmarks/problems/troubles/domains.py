"""Functions that are undefined somewhere, and awkward starts."""

import math

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks.problems.troubles.trouble import (
    INF,
    at_least_zero,
    ball,
    distance_to,
    linear,
    rosenbrock,
    trouble,
    zero,
)
from partita import Status

# math.log and math.sqrt raise outside their domains, where NumPy's would give NaN.
_entropy = (
    lambda x: sum(v * math.log(v) for v in x),
    lambda x: np.array([math.log(v) + 1 for v in x]),
)
_dome = (
    lambda x: -x[0] - math.sqrt(1 - x @ x),
    lambda x: x / math.sqrt(1 - x @ x) - [1, 0],
)
_wedge = (
    lambda x: x[0] + math.sqrt(x[0] - x[1]) ** 3 + math.sqrt(x[0] + x[1]) ** 3,
    lambda x: [1, 0] + 1.5 * np.array([[1, 1], [-1, 1]]) @ np.sqrt([x[0] - x[1], x[0] + x[1]]),
)
_hidden_logarithm = (
    lambda x: 100 * x.sum() - np.log(x).sum() if x.min() > 0 else np.nan,
    lambda x: 100 - 1 / x,
)
_hidden_disc = (
    lambda x: -10 * x[0] - math.log(1 - x @ x) if x @ x < 1 else INF,
    lambda x: 2 * x / (1 - x @ x) - [10, 0],
)

UNDEFINED = [
    trouble(
        "entropy on the simplex",
        _entropy,
        [0.9, 0.05, 0.05, 0.0],
        bounds=[(0, 1)] * 4,
        constraints=[LinearConstraint(np.ones(4), 1, 1)],
        x=np.full(4, 0.25),
    ),
    trouble(
        "entropy whose domain is a constraint",
        _entropy,
        [-3.0, 5.0],
        constraints=[at_least_zero(lambda x: x, lambda _: np.eye(2))],
        x=[1 / math.e] * 2,
    ),
    trouble("root over a disc", _dome, [3.0, 4.0], constraints=[ball(1)], x=[0.5**0.5, 0]),
    trouble(
        "roots that end at a vertex",
        _wedge,
        [2.0, 1.0],
        constraints=[LinearConstraint([[1, -1], [1, 1]], 0, INF)],
        x=[0, 0],
    ),
    trouble(
        "NaN just beyond the active constraint",
        (lambda x: x.sum() if x @ x < 2 else np.nan, np.ones_like),
        [0.5, 0.0],
        constraints=[ball(2**0.5)],
        x=[-1, -1],
    ),
    trouble("undeclared domain, NaN", _hidden_logarithm, [5.0, 0.3], x=[0.01, 0.01]),
    trouble("undeclared domain, infinity", _hidden_disc, [0.0, 0.5], x=[(101**0.5 - 1) / 10, 0]),
    trouble(
        "undeclared domain of a constraint",
        linear(1, 1),
        [30.0, 0.5],
        constraints=[
            at_least_zero(lambda x: np.log(x).sum() + 8 if x.min() > 0 else np.nan, np.reciprocal)
        ],
        x=[math.exp(-4)] * 2,
    ),
    trouble(
        "constraint undefined outside the bounds",
        linear(1, 2),
        [-1.0, 0.0],
        bounds=[(0, None)] * 2,
        constraints=[
            at_least_zero(lambda x: math.sqrt(x[0]) + math.sqrt(x[1]) - 3, lambda x: 0.5 / x**0.5)
        ],
        x=[4, 1],
    ),
    trouble(
        "equality undefined outside the bounds",
        distance_to(0, 0),
        [9.0, -1.0],
        bounds=[(0, None)] * 2,
        constraints=[zero(lambda x: math.log(x[0]) + math.log(x[1]), np.reciprocal)],
        x=[1, 1],
    ),
    trouble(
        "NaN everywhere",
        (lambda _: np.nan, np.ones_like),
        [0.5],
        bounds=[(0, 1)],
        statuses=(Status.NOT_FINITE,),
    ),
]

_hill = (lambda x: np.cos(x).sum(), lambda x: -np.sin(x))

STARTS = [
    trouble("start at a corner", rosenbrock(), [-2.0, 2.0], bounds=[(-2, 2)] * 2, x=[1, 1]),
    trouble("start at the wrong bound", linear(-1, 1), [0, 1], bounds=[(0, 1)] * 2, x=[1, 0]),
    trouble("start 1e-14 from a bound", distance_to(3), [1e-14], bounds=[(0, None)], x=[3]),
    trouble("start at the far side", linear(1, 0), [1.0, 0.0], constraints=[ball(1)], x=[-1, 0]),
    trouble("start far outside", linear(3, 4), [1e6, -1e6], constraints=[ball(5)], x=[-3, -4]),
    trouble(
        "start outside a small distant ball",
        distance_to(0, 0),
        [0.0, 0.0],
        constraints=[ball(0.01, [60, 80])],
        x=[59.994, 79.992],
    ),
    trouble("start at a free solution", distance_to(1, 2), [1, 2], constraints=[ball(9)], x=[1, 2]),
    trouble(
        "start at a boundary solution", linear(3, 4), [-3, -4], constraints=[ball(5)], x=[-3, -4]
    ),
    trouble(
        "start at a vertex solution",
        linear(1, 1),
        [0.0, 0.0],
        bounds=[(0, None)] * 2,
        constraints=[LinearConstraint([1, 2], 0, INF)],
        x=[0, 0],
    ),
    trouble(
        "start at the solution of an equality",
        distance_to(0, 0),
        [0.5, 0.5],
        constraints=[LinearConstraint([1, 1], 1, 1)],
        x=[0.5, 0.5],
    ),
    trouble("start near a maximum", _hill, [1e-5, -1e-5], bounds=[(-4, 4)] * 2, f=-2),
    trouble(
        "start near the maximum in a ball",
        distance_to(0, 0, scale=-1),
        [1e-6, 0.0],
        constraints=[ball(2)],
        f=-4,
    ),
    trouble(
        "start near the maximum on a circle",
        linear(1, 0),
        [1.0, 1e-4],
        constraints=[ball(1, kind="eq")],
        x=[-1, 0],
    ),
    trouble(
        "Wächter and Biegler's jam",
        linear(1, 0, 0),
        [-2.0, 1.0, 1.0],
        bounds=[(None, None), (0, None), (0, None)],
        constraints=[
            NonlinearConstraint(lambda x: [x[0] ** 2 - x[1], x[0] - x[2]], [1, 0.5], [1, 0.5])
        ],
        x=[1, 0, 0.5],
    ),
]
