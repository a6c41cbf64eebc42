"""Properties over convex problems with planted solutions."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds

import partita as pt
from benchmarks.problems.planted import planted

sizes = {"n": st.integers(2, 9), "m": st.integers(1, 7), "seed": st.integers(0, 10**6)}
DERIVATIVES = [
    {},
    {"jac": False},
    {"hess": True},
    {"rows_hess": True},
    {"hess": True, "rows_hess": True},
]


@given(**sizes, given=st.sampled_from(DERIVATIVES), decades=st.sampled_from([0, 3]))
def test_finds_the_solution_with_any_derivatives_at_any_scale(n, m, seed, given, decades):
    problem = planted(5, n, m, seed, equalities=min(m, n) // 2, decades=decades)
    result = pt.minimize_batch(**problem.batch(**given))
    assert result.success.all()
    assert problem.error(result.x).max() < 1e-4


@given(**sizes, linear=st.booleans(), weak=st.sampled_from([0, 0.5]))
def test_success_means_small_independent_residuals(n, m, seed, linear, weak):
    problem = planted(6, n, m, seed, equalities=min(m, n) // 3, linear=linear, weak=weak)
    result = pt.minimize_batch(**problem.batch())
    X, (multipliers,), z = result.x, result.multipliers, result.bound_multipliers
    rows, gradient = problem.rows(X, *problem.data), problem.jac(X, *problem.data)
    residual = (
        gradient + np.einsum("pj,pji->pi", multipliers, problem.rows_jac(X, *problem.data)) + z
    )
    room = np.where(z > 0, problem.bounds.ub - X, np.where(z < 0, X - problem.bounds.lb, 0))
    assert result.success.all()
    assert np.abs(residual).max() < 1e-6
    np.testing.assert_allclose(np.abs(residual).max(axis=1), result.optimality, atol=1e-11)
    assert np.maximum(rows - problem.upper, problem.lower - rows).max() < 1e-8
    assert (multipliers[np.isinf(problem.lower)] >= 0).all()
    assert np.abs(multipliers * (rows - problem.upper)).max() < 1e-7
    assert np.abs(z * room).max() < 1e-7


@given(**sizes)
def test_permuting_the_variables_permutes_the_answer(n, m, seed):
    problem = planted(4, n, m, seed)
    order = np.random.default_rng(seed).permutation(n)
    solution, units, weight, g, Q, A, bend = problem.data
    permuted = replace(
        problem,
        data=(
            solution[:, order],
            units,
            weight,
            g[:, order],
            Q[:, order][:, :, order],
            A[:, :, order],
            bend,
        ),
        x0=problem.x0[:, order],
        bounds=Bounds(problem.bounds.lb[:, order], problem.bounds.ub[:, order]),
    )
    answers = [pt.minimize_batch(**each.batch()).x for each in (problem, permuted)]
    np.testing.assert_allclose(answers[1], answers[0][:, order], atol=1e-5)


@pytest.mark.parametrize("equalities", [0, 15])
def test_a_large_block_goes_through_lapack_to_the_same_answer(equalities):
    problem = planted(1, 90, 40, equalities=equalities)
    result = pt.minimize(**problem.single(0))
    assert result.success
    assert problem.error(result.x[None]) < 1e-5
    np.testing.assert_allclose(result.multipliers[0], problem.multipliers[0], atol=1e-4)


def test_a_batch_of_large_blocks():
    problem = planted(3, 100, 10, equalities=3)
    one, two = (pt.minimize_batch(**problem.batch(), threads=threads) for threads in (1, 2))
    assert problem.error(one.x).max() < 1e-5
    np.testing.assert_array_equal(one.x, two.x)


@pytest.mark.parametrize("with_hessian", [False, True])
def test_converges_at_the_apex_of_a_cone(with_hessian):
    """Projections onto ‖(y, z)‖ ≤ x/2, written with squares, of points in its polar cone."""
    targets = np.random.default_rng(0).standard_normal((300, 3))
    targets[:, 0] = -np.abs(targets[:, 0]) - np.hypot(targets[:, 1], targets[:, 2]) / 2 - 0.1
    signs = np.array([-0.25, 1, 1])
    cone = pt.BlockConstraint(
        lambda X, _: (signs * X**2).sum(axis=1),
        -np.inf,
        0,
        jac=lambda X, _: 2 * signs * X,
        hess=(lambda X, w, _: w[:, :, None] * np.diag(2 * signs)) if with_hessian else None,
    )
    result = None
    for moved in (targets, 1.01 * targets + 0.01):  # The second solve is warm.
        result = pt.minimize_batch(
            lambda X, target: (0.5 * ((X - target) ** 2).sum(axis=1), X - target),
            [1, 0, 0],
            data=(moved,),
            jac=True,
            bounds=[(0, None), (None, None), (None, None)],
            constraints=cone,
            options={"warm_start": result},
        )
        assert result.success.all()
        np.testing.assert_allclose(result.x, 0, atol=1e-6)
