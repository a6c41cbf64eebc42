"""A status is earned, and its message says what to do."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import partita as pt


def squares(X):
    return ((X - 1) ** 2).sum(axis=1)


def transport(p, *, tight, **options):
    """The capacities add up to the supply, so each of them is used in full."""
    target, capacity = np.cos(np.arange(3 * p)), np.array([0.25, 0.25, 0.5]) * p
    return pt.minimize(
        lambda x: ((x - target) ** 2).sum(),
        np.zeros(3 * p),
        jac=lambda x: 2 * (x - target),
        bounds=Bounds(0, np.inf),
        constraints=[
            LinearConstraint(sparse.kron(sparse.eye(p), np.ones((1, 3))), 1, 1),
            LinearConstraint(np.tile(np.eye(3), p), capacity if tight else -np.inf, capacity),
        ],
        options=options,
    )


@pytest.mark.parametrize("p", [140, 200])
def test_minimize_takes_links_with_no_interior_to_the_dense_path(p):
    """Their multipliers are unbounded, so the dense path may reach the optimum without proof."""
    result = transport(p, tight=False)
    assert "blocks" not in result
    assert result.status in (pt.Status.CONVERGED, pt.Status.STALLED), result.message
    assert result.fun == pytest.approx(transport(p, tight=True).fun, rel=1e-7)


@pytest.mark.parametrize("p", [140, 200])
def test_links_with_no_interior_are_not_infeasible(p):
    result = transport(p, tight=False, blocks=np.repeat(np.arange(p), 3))
    assert "blocks" in result
    assert result.success or "as equalities" in result.message, result.message
    assert result.status is not pt.Status.INFEASIBLE


def test_links_that_were_met_by_widening_are_not_named_as_unmet():
    ones = np.ones(60)
    result = pt.minimize_blocks(
        squares,
        np.cos(np.arange(60)).reshape(20, 3),
        jac=lambda X: 2 * (X - 1),
        linking=[LinearConstraint(ones, 5, np.inf), LinearConstraint(ones, -np.inf, 5)],
    )
    assert result.widened
    assert "Could not meet" not in result.message
    assert result.fun == pytest.approx(55**2 / 60) or "as equalities" in result.message


@pytest.mark.parametrize("axis", [None, 0])
@pytest.mark.parametrize("slope", [1e6, 1e9])
def test_a_steep_variable_excuses_no_other(slope, axis):
    def fun(X):
        a, b, c = X.T
        terms = slope * a + (b - 3) ** 4 + (c - 3) ** 2
        gradient = np.column_stack([slope + 0 * a, 4 * (b - 3) ** 3, 2 * (c - 3)])
        return terms[None].sum(axis=axis), gradient

    bounds = [(0, None), (None, None), (None, None)]
    result = pt.minimize_blocks(fun, np.ones((20, 3)), jac=True, bounds=bounds)
    assert result.success, result.message
    assert np.abs(result.jac[:, 1:]).max() <= 1e-7
    assert result.fun <= 1e-11 * slope


def test_the_published_variant_takes_differences_of_terms():
    options = {"variant": "published"}
    result = pt.minimize_blocks(squares, np.zeros((3, 2)), bounds=(0, 2), options=options)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-6)


@pytest.mark.parametrize("axis", [None, 1])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("other", [0, -np.inf])
@pytest.mark.parametrize(
    ("rise", "slope", "limit"), [(np.exp, np.exp, 60), (np.positive, np.ones_like, 1e25)]
)
def test_a_variable_that_heads_for_a_bound_is_not_running_off(
    rise, slope, limit, other, sign, axis
):
    result = pt.minimize_blocks(
        lambda X: (-rise(sign * X).sum(axis=axis), -sign * slope(sign * X)),
        np.zeros((5, 2)),
        jac=True,
        bounds=Bounds(*sorted([sign * other, sign * limit])),
    )
    assert result.success, result.message
    np.testing.assert_allclose(result.x, sign * limit, rtol=1e-6)


def test_a_free_variable_does_not_answer_for_the_fall_of_a_boxed_one():
    def fun(X):
        a, b = X.T
        return (b - 5) ** 2 - np.exp(a), np.column_stack([-np.exp(a), 2 * (b - 5)])

    result = pt.minimize_blocks(fun, np.zeros((5, 2)), jac=True, bounds=[(0, 60), (None, None)])
    assert result.status is not pt.Status.UNBOUNDED
    np.testing.assert_allclose(result.x[:, 0], 60)


def test_an_exponential_fall_with_no_bound_is_unbounded():
    result = pt.minimize_blocks(
        lambda X: (-np.exp(X).sum(axis=1), -np.exp(X)), np.zeros((5, 2)), jac=True
    )
    assert result.status is pt.Status.UNBOUNDED


@pytest.mark.parametrize("fun", [squares, lambda X: squares(X).sum()])
def test_fixed_variables_need_no_gradient(fun):
    result = pt.minimize_blocks(fun, np.zeros((3, 2)), bounds=(3, 3))
    assert result.success
    assert result.fun == 24


def test_a_stall_gives_advice():
    result = pt.minimize_blocks(squares, np.zeros((3, 2)), jac=np.ones_like)
    assert result.status is pt.Status.STALLED
    assert 'method="vu"' in result.message
    assert "check_derivatives" in result.message


def test_unmet_constraints_are_named_with_their_violation():
    link = LinearConstraint(np.ones(6), 8, np.inf)
    result = pt.minimize_blocks(squares, np.zeros((3, 2)), bounds=(0, 1), linking=link)
    assert "Could not meet linking[0]; the largest violation is 2." in result.message
