"""What the textbook says about each method's path."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

import partita as pt
from benchmarks.problems.classical import (
    WOLFE,
    WOLFE_JAM,
    WOLFE_SOLUTION,
    WORKED_EXAMPLE,
    planted_convex,
)

SEEDS = st.integers(0, 10**6)
ROUNDING = 1e-9


def path(result, field):
    return np.array([record[field] for record in result.history])


@pytest.mark.parametrize("parameters", [None, [0.1, 1, 10, 100, 1e4, 1e6]])
@pytest.mark.parametrize("jac", [WORKED_EXAMPLE["jac"], None])
def test_the_worked_example_follows_its_closed_form(parameters, jac):
    result = pt.penalty(
        **WORKED_EXAMPLE | {"jac": jac}, shifts=False, parameters=parameters, history=True
    )
    mu = path(result, "parameter")
    expected = mu / (1 + 2 * mu)
    assert len(mu) >= 6
    assert_allclose(path(result, "x"), np.column_stack([expected, expected]), rtol=0, atol=1e-8)
    assert_allclose(path(result, "merit"), expected, rtol=0, atol=1e-8)
    assert_allclose(path(result, "term"), (2 * expected - 1) ** 2, rtol=0, atol=1e-8)
    assert_allclose(path(result, "multipliers").ravel(), -2 * expected, rtol=0, atol=1e-7)
    if parameters is None:
        assert result.success
    else:
        assert mu.tolist() == parameters
        assert result.status is pt.Status.ITERATION_LIMIT
        assert "parameters were used" in result.message


def test_shifts_reach_full_accuracy_at_one_small_parameter():
    result = pt.penalty(**WORKED_EXAMPLE, parameters=[2.0] * 30)
    assert result.success
    assert_allclose(result.x, 0.5, atol=1e-8)


@pytest.mark.parametrize("shape", [{}, {"phi": lambda t: max(t, 0) ** 3, "psi": lambda t: t**4}])
@given(seed=SEEDS, n=st.integers(3, 5))
@settings(max_examples=5)
def test_the_penalty_path_is_monotone_and_bounds_the_optimum(shape, seed, n):
    problem = planted_convex(seed, n, equalities=1)[0]
    parameters = 10.0 ** np.arange(-2, 4)
    result = pt.penalty(**problem, shifts=False, parameters=parameters, history=True, **shape)
    assert len(result.history) == len(parameters)
    assert np.diff(path(result, "fun")).min() > -ROUNDING
    assert np.diff(path(result, "merit")).min() > -ROUNDING
    assert np.diff(path(result, "term")).max() < ROUNDING
    assert path(result, "merit").max() < ROUNDING  # The planted optimum is 0.


@pytest.mark.parametrize("term", ["log", "inverse"])
@pytest.mark.parametrize("parameters", [None, 10.0 ** np.arange(1, -5, -1)])
@given(seed=SEEDS, n=st.integers(2, 5))
@settings(max_examples=5)
def test_the_barrier_path_is_monotone(term, parameters, seed, n):
    problem = planted_convex(seed, n)[0]
    result = pt.barrier(**problem, term=term, parameters=parameters, history=True)
    assert len(result.history) > 2
    assert np.diff(path(result, "fun")).max() < ROUNDING
    assert np.diff(path(result, "term")).min() > -ROUNDING
    assert path(result, "fun").min() > 0


@pytest.mark.parametrize(("term", "power"), [("log", 1), ("inverse", 2)])
def test_barrier_multipliers_are_mu_over_a_power_of_the_slack(term, power):
    mu = np.array([4, 1, 0.01])
    at_least_two = LinearConstraint([1], 2)
    result = pt.barrier(
        lambda x: 3 * x[0], 0, constraints=at_least_two, term=term, parameters=mu, history=True
    )
    slack = path(result, "x").ravel() - 2
    assert_allclose(slack, (mu / 3) ** (1 / power), rtol=1e-8)
    assert_allclose(path(result, "multipliers").ravel(), -mu / slack**power, rtol=1e-7)


def test_a_users_psi_has_its_own_path():
    """With ψ = t⁴, stationarity reads x + 2μ(2x − 1)³ = 0."""
    mu = np.array([1.0, 100.0])
    result = pt.penalty(
        **WORKED_EXAMPLE, psi=lambda t: t**4, shifts=False, parameters=mu, history=True
    )
    x = path(result, "x")[:, 0]
    assert_allclose(x + 2 * mu * (2 * x - 1) ** 3, 0, atol=1e-8)


@pytest.mark.parametrize("exact", [{"term": "exact"}, {"psi": abs}])
def test_the_exact_penalty_needs_only_to_outweigh_the_multiplier(exact):
    result = pt.penalty(**WORKED_EXAMPLE, parameters=[0.5, 1.5, 100], history=True, **exact)
    assert result.success
    assert_allclose(path(result, "x"), [[0.25, 0.25], [0.5, 0.5]], atol=1e-7)
    assert_allclose(path(result, "multipliers").ravel(), [-0.5, -1], atol=1e-6)


def test_the_textbook_rule_jams_on_wolfes_example():
    result = pt.zoutendijk(**WOLFE, variant="published", history=True)
    assert result.status is pt.Status.STALLED
    assert_allclose(
        path(result, "x")[:2], [[1 / 8, 0, 3 / 4], [0, 1 / 16, 0.75 + 2**0.5 / 8]], atol=1e-9
    )
    assert_allclose(result.x, WOLFE_JAM, atol=1e-4)


@pytest.mark.parametrize("x0", [WOLFE["x0"], (0, 1e-9, WOLFE_JAM[2])])
def test_the_default_rule_does_not(x0):
    result = pt.zoutendijk(**WOLFE | {"x0": x0})
    assert_allclose(result.x, WOLFE_SOLUTION, atol=1e-5)
    assert result.fun == pytest.approx(-2, abs=1e-6)


@pytest.mark.parametrize("variant", ["default", "published"])
def test_zoutendijk_descends_along_its_recorded_directions(variant):
    problem = planted_convex(3, 4, equalities=1)[0]
    result = pt.zoutendijk(**problem, variant=variant, history=True, maxiter=15)
    steps = path(result, "step_length")[:, None] * path(result, "direction")
    assert_allclose(np.diff(path(result, "x"), axis=0), steps[1:], atol=1e-12)
    assert np.diff(path(result, "fun")).max() < 1e-12
    assert path(result, "constr_violation").max() < 1e-8
    assert result.fun < result.history[0].fun / 2
