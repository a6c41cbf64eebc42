"""The objective is called only inside, and a problem without a solution gets the right status."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import partita as pt
from benchmarks.problems import blocks
from benchmarks.problems.blocks_planted import is_inside, kkt_error, planted

P = 12
TARGET = np.random.default_rng(0).standard_normal((P, 2))
SUMS = blocks.column_sums(P, 2)


def distance(X):
    return ((X - TARGET) ** 2).sum(), 2 * (X - TARGET)


def nearest(**changes):
    return pt.minimize_blocks(
        **{"fun": distance, "x0": np.full((P, 2), 0.3), "jac": True, **changes}
    )


def guarded(problem, fun):
    def checked(X, *data):
        assert is_inside(problem, X)
        return fun(X, *data)

    return checked


@pytest.mark.parametrize(
    "problem",
    [
        replace(blocks.contacts(5), x0=np.random.default_rng(0).standard_normal((25, 3))),
        replace(blocks.budget(20), x0=np.full(8, 0.4)),
        replace(blocks.budget(20), x0=np.full(8, 0.03)),
        planted(9, 3, 3, seed=0, equalities=True)[0],
    ],
)
def test_an_infeasible_start_is_repaired_without_the_objective(problem):
    result = problem.solve(fun=guarded(problem, problem.fun))
    assert result.success
    assert kkt_error(problem, result) < 2e-6


@pytest.mark.parametrize("terms", [False, True])
def test_differences_stay_inside_blocks_and_links(terms):
    problem, solution = planted(4, 2, 2, seed=3, terms=terms)
    bare = [replace(each, jac=None) for each in problem.constraints]
    values = guarded(problem, lambda *given: problem.fun(*given)[0])
    result = problem.solve(fun=values, jac=None, constraints=bare)
    assert result.success
    np.testing.assert_allclose(result.x, solution, atol=1e-4)


def test_differences_of_terms_take_calls_in_proportion_to_n_alone():
    problem = blocks.budget(60)
    result = problem.solve(fun=guarded(problem, problem.fun), jac=None)
    assert result.success
    assert result.fun == pytest.approx(problem.solve().fun, rel=1e-7)
    assert result.nfev < 100 * result.njev


def test_differences_find_room_at_the_apex_of_a_cone():
    problem = blocks.contacts(4)
    exact = problem.solve()
    result = problem.solve(fun=guarded(problem, lambda X: problem.fun(X)[0]), jac=None)
    assert exact.x[:, 0].min() < 1e-6
    assert result.success
    assert result.fun == pytest.approx(exact.fun, rel=1e-7)


def test_constraints_are_called_within_the_bounds():
    def root(X):
        assert (X > 0).all()
        return np.sqrt(X).sum(axis=1)

    result = nearest(bounds=Bounds(0, 5), constraints=pt.BlockConstraint(root, 1.5, np.inf))
    assert result.success


@pytest.mark.parametrize("maxiter", range(0, 18, 2))
def test_maxiter_bounds_the_repair_too_and_a_value_comes_with_a_point_inside(maxiter):
    problem = replace(blocks.budget(20), x0=np.full(8, 0.4))
    result = problem.solve(options={"maxiter": maxiter})
    assert (result.status, result.nit) == (pt.Status.ITERATION_LIMIT, maxiter)
    assert is_inside(problem, result.x) == (result.nfev > 0) == ("not meet" not in result.message)
    if result.nfev or maxiter > 12:
        assert result.fun == pytest.approx(problem.fun(result.x, *problem.data).sum(), rel=1e-14)


@pytest.mark.parametrize("start", [1e3, 1e6, 1e12])
def test_a_start_far_outside_a_link_is_not_infeasible(start):
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x)
    result = nearest(x0=np.full((P, 2), start), linking=ball)
    assert result.success, result.message
    np.testing.assert_allclose(result.x, TARGET / np.linalg.norm(TARGET), atol=1e-6)


@pytest.mark.parametrize("upper", [400, np.inf])
def test_a_link_whose_gradient_vanishes_at_the_start_is_not_infeasible(upper):
    shell = NonlinearConstraint(lambda x: x @ x, 400, upper, jac=lambda x: 2 * x)
    result = nearest(x0=np.zeros((P, 2)), linking=shell)
    assert result.success, result.message
    np.testing.assert_allclose(result.x, 20 * TARGET / np.linalg.norm(TARGET), atol=1e-5)


@pytest.mark.parametrize("scale", [1e-14, 1e12])
def test_the_scale_of_a_link_does_not_hide_its_interior(scale):
    result = nearest(linking=LinearConstraint(scale * SUMS, -np.inf, -scale * P))
    assert result.success
    assert not result.widened
    np.testing.assert_allclose(result.x, TARGET - TARGET.mean(axis=0) - 1, atol=1e-6)


@pytest.mark.parametrize("miss", [1.0, 1e-5])
def test_an_infeasible_block_is_named(miss):
    least = np.where(np.arange(P) == 7, 2 + miss, 0.0)
    total = pt.BlockConstraint(lambda X: X.sum(axis=1), least, np.inf)
    result = nearest(fun=pytest.fail, bounds=Bounds(0, 1), constraints=total)
    assert result.status is pt.Status.INFEASIBLE
    assert "constraints[0] in block 7" in result.message
    assert result.constr_violation == pytest.approx(miss, rel=0.1)


@pytest.mark.parametrize("miss", [1.0, 1e-4])
@pytest.mark.parametrize("upper", [np.inf, None])
def test_an_infeasible_link_is_named(miss, upper):
    link = LinearConstraint(SUMS[[0]], P + miss, upper or P + miss)
    result = nearest(constraints=blocks.unit_ball(), linking=link)
    assert result.status is pt.Status.INFEASIBLE
    assert "linking[0]" in result.message


def test_links_that_contradict_each_other_are_infeasible():
    result = nearest(linking=LinearConstraint(SUMS[[0, 0]], [1, 2], [1, 2]))
    assert result.status is pt.Status.INFEASIBLE


def test_duplicated_equalities_are_harmless():
    result = nearest(
        constraints=LinearConstraint([[1, 1], [2, 2]], [1, 2], [1, 2]),
        linking=LinearConstraint(SUMS[[0, 0, 1]], [2, 2, P - 2], [2, 2, P - 2]),
    )
    first = (1 + TARGET[:, 0] - TARGET[:, 1]) / 2
    assert result.success
    np.testing.assert_allclose(result.x[:, 0], first + (2 - first.sum()) / P, atol=1e-6)


def test_a_link_that_the_blocks_imply_is_harmless():
    plane = LinearConstraint([0.3, 0.7], 1, 1)
    implied = nearest(constraints=plane, linking=LinearConstraint(np.tile([0.3, 0.7], P), P, P))
    assert implied.success
    np.testing.assert_allclose(implied.x, nearest(constraints=plane).x, atol=1e-6)


def test_differences_that_rounding_hides_are_no_success():
    assert not nearest(fun=lambda X: 1e13 + distance(X)[0], jac=None).success


def test_a_narrow_link_is_entered():
    result = nearest(linking=LinearConstraint(SUMS, 30, 30 + 1e-6))
    assert result.success
    np.testing.assert_allclose(result.x, TARGET + (30 - TARGET.sum(axis=0)) / P, atol=1e-6)


@pytest.mark.parametrize("name", ["constraints", "linking"])
def test_inequalities_with_no_interior_are_widened(name):
    row = np.array([[1.0, 0.0]]) if name == "constraints" else SUMS[[0]]
    result = nearest(bounds=Bounds(0, np.inf), **{name: LinearConstraint(row, -np.inf, 0)})
    assert result.success
    assert result.widened
    assert "widened" in result.message
    assert 0 < result.constr_violation <= 1e-9
    np.testing.assert_allclose(result.x, np.maximum(TARGET, 0) * [0, 1], atol=1e-5)


def test_a_gradient_that_vanishes_at_the_start():
    result = nearest(x0=np.zeros((P, 2)), constraints=blocks.unit_ball(1.0))
    assert result.success
    np.testing.assert_allclose(
        result.x, TARGET / np.linalg.norm(TARGET, axis=1)[:, None], atol=1e-6
    )


@pytest.mark.parametrize("fixed", [np.arange(2 * P) % 3 == 0, np.ones(2 * P, bool)])
def test_fixed_variables_stay_and_get_multipliers(fixed):
    fixed = fixed.reshape(P, 2)
    result = nearest(bounds=Bounds(np.where(fixed, 0.5, -9), np.where(fixed, 0.5, 9)))
    assert result.success
    assert (result.x[fixed] == 0.5).all()
    np.testing.assert_allclose(result.x[~fixed], TARGET[~fixed], atol=1e-6)
    np.testing.assert_allclose(result.bound_multipliers, 2 * (TARGET - result.x), atol=1e-6)


@pytest.mark.parametrize("axis", [None, 1])
@pytest.mark.parametrize("bounds", [None, Bounds(0, np.inf)])
def test_an_unbounded_problem_says_so(axis, bounds):
    result = nearest(fun=lambda X: (-X.sum(axis=axis), -np.ones_like(X)), bounds=bounds)
    assert result.status is pt.Status.UNBOUNDED


def test_a_constant_objective_only_meets_the_constraints():
    circle = NonlinearConstraint(lambda x: x @ x, 9, 9, jac=lambda x: 2 * x)
    result = nearest(fun=lambda X: (0.0, 0 * X), bounds=Bounds(0, 1), linking=circle)
    assert result.success
    assert (result.x**2).sum() == pytest.approx(9, abs=1e-8)


@pytest.mark.parametrize("bounds", [None, Bounds(-9, 9)])
def test_a_start_at_the_solution_converges(bounds):
    result = nearest(x0=TARGET + 1e-15, bounds=bounds)
    assert result.success
    np.testing.assert_allclose(result.x, TARGET, atol=1e-7)


@pytest.mark.parametrize("axis", [None, 1])
def test_a_domain_that_was_never_declared_shortens_the_step(axis):
    def fun(X):
        with np.errstate(invalid="ignore"):
            return (100 * X - np.log(X)).sum(axis=axis), 100 - 1 / X

    result = nearest(fun=fun)
    assert result.success
    np.testing.assert_allclose(result.x, 0.01, rtol=1e-6)


def test_a_gradient_that_is_not_finite_shortens_the_step():
    def fun(X):
        return distance(X)[0], np.where(1.01 * TARGET.max() < X, np.nan, distance(X)[1])

    assert nearest(fun=fun, x0=np.full((P, 2), -50.0)).success


@pytest.mark.parametrize(
    "fun",
    [
        lambda X: (distance(X)[0], -distance(X)[1]),
        lambda X: (abs(X - TARGET).sum(), np.sign(X - TARGET) + 0.5 * (X == TARGET)),
    ],
)
def test_a_wrong_gradient_or_a_kink_is_no_success(fun):
    assert nearest(fun=fun).status is pt.Status.STALLED
