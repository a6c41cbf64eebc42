"""The factor-and-solve kernel against a dense solve of the whole system."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.problems.kkt_blocks import random_blocks


def assert_solves(blocks, rtol=1e-9, **how):
    found = blocks.solve(**how)
    for block in range(len(blocks.point)):
        matrix, right_sides = blocks.dense(block)
        expected = np.linalg.solve(matrix, right_sides)
        scale = np.abs(expected).max()
        np.testing.assert_allclose(blocks.unknowns(block, found), expected, atol=rtol * scale)


@given(n=st.integers(1, 12), m=st.integers(0, 9), p=st.integers(1, 19), seed=st.integers(0, 999))
def test_matches_a_dense_solve(isa, n, m, p, seed):
    assert_solves(random_blocks(p, n, m, seed, ragged=True), isa=isa)


@pytest.mark.parametrize("ragged", [False, True])
def test_lapack_matches_a_dense_solve(ragged):
    assert_solves(random_blocks(3, 60, 35, ragged=ragged), lapack=True)


def test_every_instruction_set_and_thread_count_gives_the_same_bits(isa):
    blocks = random_blocks(37, 6, 4, ragged=True)
    for ours, scalar in zip(blocks.solve(isa=isa, threads=2), blocks.solve(), strict=True):
        np.testing.assert_array_equal(ours, scalar)


@pytest.mark.parametrize("lapack", [False, True])
def test_keeps_its_digits_beside_slacks_of_1e_minus_20(isa, lapack):
    blocks = random_blocks(9, 7, 3)
    blocks.point[::2, 7:] = -1e-20
    blocks.limits[3][::2] = 0
    assert_solves(blocks, rtol=1e-7, isa=isa, lapack=lapack)


@pytest.mark.parametrize("lapack", [False, True])
def test_drops_a_repeated_equality(isa, lapack):
    blocks = random_blocks(5, 6, 3)
    blocks.limits[2][:] = blocks.limits[3]
    blocks.jacobian[:, 2] = 2 * blocks.jacobian[:, 0]
    blocks.right_sides[2][:, :, 2] = 2 * blocks.right_sides[2][:, :, 0]
    found = blocks.solve(isa=isa, lapack=lapack)
    for block in range(5):
        matrix, right_sides = blocks.dense(block)
        np.testing.assert_allclose(matrix @ blocks.unknowns(block, found), right_sides, atol=1e-9)


def test_shifts_an_indefinite_hessian_until_the_step_descends(isa):
    blocks = random_blocks(11, 5, 2)
    blocks.hessian[:] -= 50 * np.eye(5)
    blocks.right_sides[1][:] = 0
    step = blocks.solve(isa=isa)[0]
    assert ((step * blocks.right_sides[0]).sum(axis=2) > 0).all()


def test_a_block_of_nan_spoils_no_other(isa):
    blocks = random_blocks(8, 4, 2)
    before = blocks.solve(isa=isa)[0]
    blocks.hessian[3] = np.nan
    after = blocks.solve(isa=isa)[0]
    assert np.isnan(after[3]).all()
    np.testing.assert_array_equal(np.delete(after, 3, 0), np.delete(before, 3, 0))
