"""The variant that runs the method as printed."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import partita as pt
from benchmarks.problems.batches import portfolio
from benchmarks.problems.kkt_blocks import random_blocks
from benchmarks.problems.planted import planted

PUBLISHED = {"variant": "published"}
DELTA, THETA = 3, 0.5


@given(n=st.integers(1, 8), m=st.integers(1, 10), seed=st.integers(0, 999))
def test_directions_have_the_invariants_of_the_proofs(isa, n, m, seed):
    blocks = random_blocks(5, n, m, seed)
    system = blocks.system(isa=isa)
    betas = system.published()
    solutions = system.solutions()
    for block, beta in enumerate(betas):
        matrix, _ = blocks.dense(block)
        assert np.linalg.matrix_rank(matrix) == n + m
        first, blended, _ = blocks.unknowns(block, solutions).T
        d0, d, lam = first[:n], blended[:n], blended[n:]
        gradient, (normals, g, mu) = blocks.gradient[block], blocks.sides(block)
        np.testing.assert_allclose(matrix @ first, np.r_[-gradient, np.zeros(m)], atol=1e-10)
        assert gradient @ d0 <= -d0 @ blocks.hessian[block] @ d0 + 1e-12
        expected = -lam / mu * g - beta * np.linalg.norm(d0) ** DELTA
        np.testing.assert_allclose(normals @ d, expected, atol=1e-9)
        assert 0 < beta <= 1
        assert gradient @ d <= THETA * gradient @ d0 + 1e-12
        assert beta == 1 or gradient @ d == pytest.approx(THETA * gradient @ d0)


@pytest.mark.parametrize("seed", range(4))
def test_iterates_stay_inside_and_descend_to_the_solution(seed):
    problem = planted(1, 4, 3, seed)
    result = pt.minimize(**problem.single(0), options=PUBLISHED | {"history": True})
    inside = [record for record in result.history if np.isfinite(record.fun)]
    assert result.success
    assert problem.error(result.x[None]) < 1e-5
    assert np.diff([record.fun for record in inside]).max() <= 1e-14
    assert all(
        (problem.rows(record.x[None], *problem.data) < problem.upper).all() for record in inside
    )


def test_a_batch_agrees_with_the_default_by_another_path():
    workload = portfolio(30)
    printed, default = workload.solve(options=PUBLISHED), workload.solve()
    assert printed.success.all()
    np.testing.assert_allclose(printed.fun, default.fun, atol=1e-7)
    assert printed.nit.sum() > default.nit.sum()


def test_refuses_equalities():
    with pytest.raises(ValueError, match="default variant does"):
        pt.minimize(sum, [1, 1], constraints=LinearConstraint([1, 2], 1, 1), options=PUBLISHED)
