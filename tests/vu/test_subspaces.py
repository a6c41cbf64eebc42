"""The V and U bases and their steps, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from partita._core.bundle_subspaces import Subspaces


@given(seed=st.integers(0, 10**6), n=st.integers(1, 9), rank=st.integers(0, 9), shift=st.booleans())
def test_the_local_steps_solve_their_equations(seed, n, rank, shift):
    rng, rank = np.random.default_rng(seed), min(rank, n)
    vectors = rng.standard_normal((rank + 2, rank)) @ rng.standard_normal((rank, n))
    split = Subspaces(vectors, 1e-9)
    across, along = split.v_basis(), split.u_basis()
    assert split.dim_v == rank
    assert across @ across.T + along @ along.T == pytest.approx(np.eye(n))
    assert vectors @ along == pytest.approx(0, abs=1e-10)

    x, gradient = rng.standard_normal((2, n))
    assert split.v_step(vectors @ x) == pytest.approx(-across @ (x @ across), abs=1e-7)
    assert (gradient + split.weights(gradient) @ vectors) @ across == pytest.approx(0, abs=1e-7)

    hessian = rng.standard_normal((n, n))
    hessian += hessian.T + 20 * shift * np.eye(n)
    reduced = along.T @ hessian @ along
    step, definite = split.u_step(hessian, gradient)
    assert step == pytest.approx(-along @ np.linalg.solve(reduced, gradient @ along), abs=1e-7)
    assert definite == (np.linalg.eigvalsh(reduced) > 0).all()


def test_a_singular_u_hessian_gives_no_step():
    assert Subspaces(np.empty((0, 2)), 0).u_step(np.zeros((2, 2)), np.ones(2)) == (None, False)
