"""A status is earned, and its message says what to do."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import partita as pt


def squares(X):
    return ((X - 1) ** 2).sum(axis=1)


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
    assert "check_derivatives" in result.message


def test_unmet_constraints_are_named_with_their_violation():
    link = LinearConstraint(np.ones(6), 8, np.inf)
    result = pt.minimize_blocks(squares, np.zeros((3, 2)), bounds=(0, 1), linking=link)
    assert "Could not meet linking[0]; the largest violation is 2." in result.message


def broken_at(index, array):
    array = np.array(array, dtype=float)
    array[index] = np.nan
    return array


def sums(X):
    return X.sum(axis=1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fun": lambda X: np.nan}, "the objective, at the first feasible point"),
        ({"fun": lambda X: broken_at([1, 2], squares(X))}, "the objective in blocks 1, 2,"),
        ({"jac": lambda X: broken_at((2, 1), X)}, "the objective's gradient in block 2."),
        (
            {"constraints": pt.BlockConstraint(lambda X: np.where(sums(X) > 1, np.inf, 0), -1, 1)},
            "constraints[0] in block 2, at the start",
        ),
        (
            {"constraints": pt.BlockConstraint(sums, -9, 9, lambda X: broken_at(1, X))},
            "the Jacobian of constraints[0] in block 1.",
        ),
        ({"linking": NonlinearConstraint(lambda x: np.nan, 0, 1)}, "linking[0], at the start"),
        *(
            (
                {"linking": NonlinearConstraint(sum, -9, top, lambda x: np.nan * x)},
                "Jacobian of link",
            )
            for top in (0, 9)
        ),
    ],
)
def test_what_is_not_finite_is_named(changes, words):
    arguments = {"fun": squares, "x0": np.diag([0, 0.5, 2]), "jac": lambda X: 2 * (X - 1)}
    result = pt.minimize_blocks(**{**arguments, **changes})
    assert result.status is pt.Status.NOT_FINITE
    assert words in result.message


def test_minimize_names_the_variable_whose_slope_is_not_finite():
    options = {"blocks": [1, 0, 1]}
    result = pt.minimize(sum, np.zeros(3), jac=lambda x: broken_at(2, x), options=options)
    assert "gradient along x[2]." in result.message


def test_derivatives_along_a_fixed_variable_need_not_be_finite():
    result = pt.minimize_blocks(
        squares,
        np.zeros((3, 2)),
        jac=lambda X: broken_at((..., 0), 2 * (X - 1)),
        bounds=[(0, 0), (None, None)],
        constraints=pt.BlockConstraint(sums, -9, 0.5, lambda X: broken_at((..., 0), 1 + 0 * X)),
        linking=NonlinearConstraint(sum, -9, 0.75, lambda x: broken_at(0, 1 + 0 * x)),
    )
    assert result.success
    np.testing.assert_allclose(result.x, [[0, 0.25]] * 3, atol=1e-6)


@pytest.mark.parametrize("axis", [None, 1])
@pytest.mark.parametrize("bounds", [None, (-3, 7)])
@pytest.mark.parametrize(
    "jac", [np.zeros_like, lambda X: 2 * X - 1, lambda X: 2 * (X - 1) * [1, 0]]
)
def test_a_wrong_gradient_that_vanishes_is_no_success(jac, bounds, axis):
    result = pt.minimize_blocks(
        lambda X: ((X - 1) ** 2).sum(axis=axis), np.zeros((20, 2)), jac=jac, bounds=bounds
    )
    assert result.status is pt.Status.STALLED
    assert "check_derivatives" in result.message


@pytest.mark.parametrize("axis", [None, 1])
@pytest.mark.parametrize("jac", [None, lambda X: -np.sin(X)])
@pytest.mark.parametrize("others", [0.0, 1.0])
def test_variables_that_start_at_a_maximum_leave_it(others, jac, axis):
    x0 = np.where(np.arange(6)[:, None] == 2, 0.0, [others, others])
    result = pt.minimize_blocks(lambda X: np.cos(X).sum(axis=axis), x0, jac=jac, bounds=(-4, 4))
    assert result.success
    assert result.fun == pytest.approx(-12)


def test_a_start_at_the_top_of_a_sphere_ends_at_its_bottom():
    sphere = pt.BlockConstraint(lambda X: (X * X).sum(axis=1), 1, 1, lambda X: 2 * X)
    up = np.tile([0.0, 0.0, 1.0], (5, 1))
    result = pt.minimize_blocks(lambda X: (X[:, 2], up), up, jac=True, constraints=sphere)
    assert result.success
    np.testing.assert_allclose(result.x, -up, atol=1e-4)


def test_large_variables_with_small_slopes_are_held_to_their_size():
    best = np.geomspace(1e8, 1e10, 8).reshape(4, 2)
    result = pt.minimize_blocks(
        lambda X: (sums(X / best - np.log(X)), 1 / best - 1 / X),
        best / 3,
        jac=True,
        bounds=(0, None),
    )
    assert result.success
    np.testing.assert_allclose(result.x, best, rtol=1e-5)
