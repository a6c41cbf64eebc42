"""Feasible sets with little or no interior, and constraints that are not independent."""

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

# Where no multipliers exist at the solution, an honest run may end there without success.
_EITHER = (Status.CONVERGED, Status.STALLED)
_sum_is_one = LinearConstraint([1, 1], 1, 1)

THIN = [
    trouble("one fixed variable", rosenbrock(), [0, 0], bounds=[(2, 2), (None, None)], x=[2, 4]),
    trouble(
        "a fixed variable in a constraint",
        linear(1, 1, 1),
        [0, 0, 0],
        bounds=[(-9, 9), (1, 1), (-9, 9)],
        constraints=[ball(3**0.5)],
        x=[-1, 1, -1],
    ),
    trouble("all fixed", rosenbrock(), [0, 0], bounds=[(2, 2), (3, 3)], x=[2, 3], f=101),
    trouble(
        "all fixed, on the constraints",
        distance_to(5, 5),
        [0, 0],
        bounds=[(1, 1), (0, 0)],
        constraints=[_sum_is_one, ball(1)],
        x=[1, 0],
        has_interior=False,
    ),
    trouble(
        "a constraint on fixed variables only",
        distance_to(5, 5),
        [0, 0],
        bounds=[(1, 1), (None, None)],
        constraints=[LinearConstraint([1, 0], 1, INF)],
        x=[1, 5],
        has_interior=False,
    ),
    trouble(
        "bounds 1e-10 apart", distance_to(3, 3), [0, 0], bounds=[(1, 1 + 1e-10), (0, 9)], x=[1, 3]
    ),
    trouble(
        "a slab 1e-7 wide",
        distance_to(2, 0),
        [5, 5],
        constraints=[LinearConstraint([1, 1], 1, 1 + 1e-7)],
        x=[1.5, -0.5],
    ),
    trouble(
        "a ring 1e-4 wide",
        linear(3, 4),
        [1, 0],
        constraints=[NonlinearConstraint(lambda x: x @ x, 1 - 1e-4, 1, jac=lambda x: 2 * x)],
        x=[-0.6, -0.8],
    ),
    trouble(
        "a narrow wedge",
        distance_to(-1, 1),
        [9, 0],
        constraints=[LinearConstraint([[1e-4, 1], [1e-4, -1]], 0, INF)],
        x=[0, 0],
    ),
    trouble(
        "an equality as two inequalities",
        distance_to(2, 0),
        [0, 0],
        constraints=[LinearConstraint([[1, 1], [-1, -1]], [1, -1], INF)],
        x=[1.5, -0.5],
        has_interior=False,
    ),
    trouble(
        "a circle as two inequalities",
        distance_to(3, 4),
        [1, 0],
        constraints=[ball(1), at_least_zero(lambda x: x @ x - 1, lambda x: 2 * x)],
        x=[0.6, 0.8],
        has_interior=False,
    ),
    trouble(
        "a constraint that is always exactly zero",
        distance_to(1, 2),
        [0, 0],
        constraints=[at_least_zero(lambda _: 0.0, np.zeros_like)],
        x=[1, 2],
        has_interior=False,
    ),
    trouble(
        "a single point between bounds and a plane",
        distance_to(1, 2),
        [3, 3],
        bounds=[(0, None)] * 2,
        constraints=[LinearConstraint([1, 1], -INF, 0)],
        x=[0, 0],
        has_interior=False,
    ),
    trouble(
        "an equality that touches the bounds at one point",
        distance_to(0, 0.3),
        [0.5, 0.5],
        bounds=[(0, 1)] * 2,
        constraints=[LinearConstraint([1, 1], 2, 2)],
        x=[1, 1],
    ),
    trouble(
        "two discs that touch",
        linear(0, 1),
        [0.3, 0.4],
        constraints=[ball(1, [-1, 0]), ball(1, [1, 0])],
        x=[0, 0],
        accuracy=1e-3,
        statuses=_EITHER,
        has_interior=False,
    ),
]

DEPENDENT = [
    trouble(
        "an equality three times",
        distance_to(2, 0),
        [0, 0],
        constraints=[_sum_is_one] * 3,
        x=[1.5, -0.5],
    ),
    trouble(
        "a circle twice", linear(3, 4), [1, 0], constraints=[ball(5, kind="eq")] * 2, x=[-3, -4]
    ),
    trouble(
        "an inequality five times", linear(3, 4), [0, 0], constraints=[ball(5)] * 5, x=[-3, -4]
    ),
    trouble(
        "the dependent sums of a transport plan",
        linear(1, 3, 2, 1),
        [0, 0, 0, 0],
        bounds=[(0, None)] * 4,
        constraints=[
            LinearConstraint([[1, 1, 0, 0], [0, 0, 1, 1]], [3, 7], [3, 7]),
            LinearConstraint([[1, 0, 1, 0], [0, 1, 0, 1]], [4, 6], [4, 6]),
        ],
        x=[3, 0, 1, 6],
    ),
    trouble(
        "four equalities in two variables",
        rosenbrock(),
        [2, 3],
        constraints=[
            ball(5, kind="eq"),
            zero(lambda x: x[0] * x[1] - 12, lambda x: x[::-1]),
            LinearConstraint([[1, 1], [1, -1]], [7, -1], [7, -1]),
        ],
        x=[3, 4],
    ),
    trouble(
        "an equality that is always zero",
        distance_to(2, 0),
        [0, 0],
        constraints=[_sum_is_one, zero(lambda _: 0.0, np.zeros_like)],
        x=[1.5, -0.5],
    ),
    trouble(
        "an equality that repeats a bound and an inequality",
        distance_to(-1, 2),
        [1, 1],
        bounds=[(0, None)] * 2,
        constraints=[LinearConstraint([1, 0], 0, 0), LinearConstraint([1, 0], 0, INF)],
        x=[0, 2],
    ),
    trouble(
        "an equality's gradient vanishes at the start",
        linear(3, 4),
        [0, 0],
        constraints=[ball(5, kind="eq")],
        x=[-3, -4],
    ),
    trouble(
        "a violated inequality's gradient vanishes at the start",
        distance_to(0.3, 0.4),
        [0, 0],
        constraints=[at_least_zero(lambda x: x @ x - 1, lambda x: 2 * x)],
        x=[0.6, 0.8],
    ),
    trouble(
        "every gradient vanishes at the start",
        distance_to(0, 0),
        [0, 0],
        constraints=[zero(lambda x: x[0] * x[1] - 1, lambda x: x[::-1])],
        f=2,
    ),
    trouble(
        "a squared equality",
        distance_to(2, 0),
        [0, 0],
        constraints=[zero(lambda x: (x.sum() - 1) ** 2, lambda x: np.full(2, 2 * (x.sum() - 1)))],
        x=[1.5, -0.5],
        accuracy=2e-3,
        statuses=_EITHER,
    ),
]
