"""Runs that cannot succeed say why, in every VU solver."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.special import xlogy

import partita as pt
from benchmarks.problems.nonsmooth import maximum_of, maxquad
from partita import Status


def by_vu(pieces, x0, options=None, **keywords):
    oracle = maximum_of("", pieces, x0, 0).oracle
    return pt.minimize(oracle, x0, jac=True, method="vu", options=options, **keywords)


def by_minimax(pieces, x0, **keywords):
    return pt.minimax(pieces, x0, jac=True, **keywords)


@pytest.fixture(params=[by_vu, by_minimax])
def solve(request):
    return request.param


def vee(tilt):
    """|x₀| + tilt·x₁"""
    slopes = np.array([[1, tilt], [-1, tilt]])
    return lambda x: (slopes @ x, slopes)


@pytest.mark.parametrize("tilt", [-1, 1e-3, -1e-8])
def test_unbounded(solve, tilt):
    assert solve(vee(tilt), [1.0, 1.0]).status is Status.UNBOUNDED


def test_unbounded_within_a_curved_constraint(solve):
    above = {"type": "ineq", "fun": lambda x: x[1] - x[0] ** 2, "jac": lambda x: [-2 * x[0], 1]}
    assert solve(vee(-1), [1.0, 2.0], constraints=above).status is Status.UNBOUNDED


def test_unbounded_only_outside_the_constraints(solve):
    cubic = lambda x: (-(x**3), np.diag(-3 * x**2))  # noqa: E731
    limit = {"type": "ineq", "fun": lambda x: 2 - x}
    assert solve(cubic, [1.0], constraints=limit).x == pytest.approx([2])


@pytest.mark.parametrize("gap", [1, 1e-5])
def test_infeasible_names_the_constraints(solve, gap):
    apart = [LinearConstraint([1, 1], 1 + gap, np.inf), LinearConstraint([1, 1], -np.inf, 1)]
    result = solve(vee(0), [1.0, 1.0], constraints=apart)
    assert result.status is Status.INFEASIBLE
    assert "constraints[0], constraints[1]" in result.message
    assert result.constr_violation == pytest.approx(gap / 2, rel=1e-3)


def test_infeasible_curved_constraint(solve):
    never = {"type": "ineq", "fun": lambda x: -1 - x @ x, "jac": lambda x: -2 * x}
    assert solve(vee(1), [1.0, 1.0], constraints=never).status is Status.INFEASIBLE


def test_a_constant_objective_only_needs_the_constraints_met(solve):
    crossing = {
        "type": "eq",
        "fun": lambda x: [x @ x - 25, x[0] * x[1] - 9],
        "jac": lambda x: [2 * x, x[::-1]],
    }
    result = solve(lambda x: ([-1.0], [0 * x]), [2.0, 1.0], constraints=crossing)
    assert result.success
    assert crossing["fun"](result.x) == pytest.approx([0, 0], abs=1e-8)


def test_nan_at_a_trial_shortens_the_step(solve):
    def pieces(x):
        return [x[0] - np.log(x[0]) if x[0] > 0 else np.nan], [[1 - 1 / (x[0] or 1)]]

    result = solve(pieces, [30.0])
    assert result.success
    assert result.fun == pytest.approx(1)


def test_a_bound_with_a_value_but_no_slope_is_kept_clear_of(solve):
    def pieces(x):
        with np.errstate(divide="ignore"):
            return [xlogy(x, x).sum() + 5 * x[0]], [np.log(x) + np.array([6, 1])]

    result = solve(pieces, [0.9, 0.9], bounds=[(0, 1)] * 2)
    assert result.success
    assert result.x == pytest.approx(np.exp([-6, -1]), rel=1e-3)


def test_a_wall_of_nan_gives_the_best_point(solve):
    result = solve(lambda x: ([x[0] if x[0] > 0 else np.nan], [[1.0]]), [1.0])
    assert result.status is Status.NOT_FINITE
    assert 0 < result.fun < 1e-6
    assert "It was the objective, at every step" in result.message


def test_a_gradient_of_the_wrong_sign_stalls(solve):
    result = solve(lambda x: ([x @ x], [-2 * x]), [1.0, 2.0])
    assert result.status is Status.STALLED
    assert "check_derivatives" in result.message


@pytest.mark.parametrize(
    "jac",
    [
        lambda x: -np.sign(x),
        lambda x: np.sign(x - 0.5),
        np.zeros_like,
        lambda x: np.sign(x) * [1, 0],
    ],
    ids=["negated", "shifted", "zero", "incomplete"],
)
def test_a_subgradient_that_contradicts_the_values(jac):
    result = pt.vu(lambda x: np.abs(x).sum(), [1.0, 2.0], jac=jac)
    assert result.status is Status.STALLED
    assert "contradicts the values" in result.message


def test_a_far_cut_cannot_fake_stationarity():
    """The cut from 0 passes through the value at 1 with the opposite slope."""
    fun = lambda x: np.interp(x[0], [-9, -0.1, 0.1, 0.7, 2], [9, 1.1, 0.9, -0.3, 1])  # noqa: E731
    slope = lambda x: np.select([x < -0.1, x < 0.1, x < 0.7], [-7.9 / 8.9, -1, -2], 1)  # noqa: E731
    result = pt.vu(fun, [1.0], jac=slope)
    assert result.success
    assert result.x == pytest.approx([0.7])
    assert result.radius < 1e-3


def test_limits(solve):
    problem = maxquad()
    limited = solve(problem.pieces, problem.x0, options={"maxiter": 3})
    assert (limited.status, limited.nit) == (Status.ITERATION_LIMIT, 3)
    assert limited.fun == problem.oracle(limited.x)[0] < problem.oracle(problem.x0)[0]


def test_the_callback_can_stop(solve):
    def callback(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    result = solve(maxquad().pieces, np.ones(10), callback=callback)
    assert (result.status, result.nit) == (Status.STOPPED, 2)
