import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint, linprog

import partita as pt
from benchmarks.problems.nonsmooth import luksan_vlcek
from benchmarks.problems.nonsmooth_generated import curved_kink, planted_constrained

WITH_PIECES = [problem for problem in luksan_vlcek() if problem.pieces]


@pytest.mark.parametrize("problem", WITH_PIECES, ids=lambda problem: problem.name)
def test_the_table_with_and_without_gradients(problem):
    given_jac = pt.minimax(problem.pieces, problem.x0, jac=True)
    differenced = pt.minimax(lambda x: problem.pieces(x)[0], problem.x0)
    for result in (given_jac, differenced):
        assert result.success
        assert result.fun == pytest.approx(problem.optimum, abs=1e-9)


def distances(problem, **keywords):
    options = {"history": True}
    result = pt.minimax(
        problem.pieces, problem.x0, jac=True, tol=1e-13, options=options, **keywords
    )
    path = np.array([np.linalg.norm(record.x) for record in result.history])
    return path[: np.argmax(path < 1e-12) + 1]


@pytest.mark.parametrize("seed", range(4))
def test_convergence_on_a_curved_kink_is_quadratic_with_hessians(seed):
    problem, hess, _ = curved_kink(seed=seed)
    path = distances(problem, hess=hess)
    near = np.flatnonzero(path[:-1] < 0.05)
    assert near.size >= 2
    assert (path[near + 1] <= 10 * path[near] ** 2 + 1e-14).all()


@pytest.mark.parametrize("seed", range(4))
def test_convergence_on_a_curved_kink_is_superlinear_without(seed):
    path = distances(curved_kink(seed=seed)[0])
    early, late = (path[3] / path[0]) ** (1 / 3), (path[-1] / path[-4]) ** (1 / 3)
    assert late < min(0.1, early / 4)


def test_the_result_describes_the_kink():
    problem, hess, weights = curved_kink()
    result = pt.minimax(problem.pieces, problem.x0, jac=True, hess=hess)
    slopes = problem.pieces(np.zeros(6))[1]
    assert list(result.active) == [0, 1, 2]
    assert result.weights == pytest.approx(weights, abs=1e-7)
    assert (result.v_basis.shape, result.u_basis.shape) == ((6, 2), (6, 4))
    basis = np.hstack([result.v_basis, result.u_basis])
    assert basis.T @ basis == pytest.approx(np.eye(6))
    assert slopes @ result.u_basis == pytest.approx(0, abs=1e-7)
    expected = result.u_basis.T @ hess(np.zeros(6), weights) @ result.u_basis
    assert result.u_hessian == pytest.approx(expected, abs=1e-6)


@given(seed=st.integers(0, 10**6), bounded=st.booleans())
def test_success_means_small_residuals(seed, bounded):
    problem = planted_constrained(8, seed)
    limits, bounds = problem.keywords["constraints"], [(-1e-9 if bounded else None, None)] * 8
    result = pt.minimax(problem.pieces, problem.x0, jac=True, constraints=limits, bounds=bounds)
    assert result.success
    assert result.fun == pytest.approx(0, abs=1e-9)
    values, slopes = problem.pieces(result.x)
    balance = result.weights @ slopes + result.multipliers[0] @ limits.jac(result.x)
    assert np.abs(balance + result.bound_multipliers).max() < 1e-7
    assert result.weights @ values == pytest.approx(result.fun, abs=1e-10)
    assert limits.fun(result.x).max() < 1e-9


@given(seed=st.integers(0, 10**6), value=st.sampled_from([1e-12, 1, 1e10]))
def test_rescaling_and_permuting_change_nothing(seed, value):
    rng, problem = np.random.default_rng(seed), planted_constrained(8, seed)
    limits, order = problem.keywords["constraints"], rng.permutation(4)
    change = np.diag(10 ** rng.uniform(-2, 2, 8))[rng.permutation(8)]
    sizes = 10 ** rng.uniform(-3, 3, 3)

    def pieces(y):
        values, slopes = problem.pieces(change @ y)
        return value * values[order], value * slopes[order] @ change

    scaled = NonlinearConstraint(
        lambda y: sizes * limits.fun(change @ y),
        -np.inf,
        0,
        lambda y: sizes[:, None] * limits.jac(change @ y) @ change,
    )
    result = pt.minimax(pieces, np.linalg.solve(change, problem.x0), jac=True, constraints=scaled)
    assert result.success
    assert change @ result.x == pytest.approx(0, abs=1e-5)
    assert sorted(order[result.active]) == [0, 1, 2]


@pytest.mark.parametrize("scale", [1e-12, 1, 1e10])
def test_a_chebyshev_fit_in_a_poor_basis_equioscillates(scale):
    t = np.linspace(0, 10, 400)
    matrix, target = np.vander(t, 7), np.abs(t - 3)
    both, signed = np.vstack([matrix, -matrix]), np.append(target, -target)
    column = np.ones((800, 1))
    best = linprog(np.eye(8)[7], np.hstack([both, -column]), signed, bounds=(None, None)).fun
    result = pt.minimax(
        lambda x: scale * (both @ x - signed), np.zeros(7), jac=lambda x: scale * both
    )
    assert result.success
    assert result.fun == pytest.approx(scale * best, rel=1e-7)
    signs = np.where(result.active < 400, 1, -1)[np.argsort(result.active % 400)]
    assert signs.size == 8
    assert (signs[1:] == -signs[:-1]).all()


def test_hessians_with_an_equality_that_has_none():
    circle = {"type": "eq", "fun": lambda x, r: x @ x - r**2, "args": [2]}
    result = pt.minimax(
        lambda x, c: c * x,
        [3.0, -1.0],
        args=2.0,
        jac=lambda x, c: c * np.eye(2),
        hess=lambda x, weights, c: np.zeros((2, 2)),
        constraints=circle,
    )
    assert result.success
    assert result.x == pytest.approx([-np.sqrt(2)] * 2)
    assert result.multipliers[0] == pytest.approx(0.5 / np.sqrt(2), rel=1e-5)
