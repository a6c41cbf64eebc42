"""The QP kernel against its optimality conditions, which NumPy checks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from partita._core.bundle_qp import BOUND, OBJECTIVE, PENALTY, SimplexQP
from partita._core.machine import supported_isas

SHAPES = ("general", "duplicated", "dependent", "clustered", "integer", "graded")


def draw_cuts(rng, shape, count, n):
    vectors, errors = rng.standard_normal((count, n)), rng.uniform(size=count)
    few = rng.integers(min(count, 3), size=count)
    if shape == "duplicated":
        return vectors[few], errors[few] * rng.integers(2, size=count)
    if shape == "dependent":
        mixtures = rng.dirichlet(np.ones(min(count, 3)), count)
        return mixtures @ vectors[:3], mixtures @ errors[:3]
    if shape == "clustered":
        spread = 10.0 ** rng.uniform(-15, -3)
        return vectors[few] + spread * vectors, spread**2 * errors
    if shape == "integer":
        return np.round(vectors), np.round(errors)
    if shape == "graded":
        return vectors * 10.0 ** rng.uniform(-6, 6, (count, 1)), errors
    return vectors, errors


def assert_optimal(qp, vectors, errors, groups, mu, penalty=1.0):
    weights, step = qp.weights, qp.step
    norms = np.linalg.norm(vectors, axis=1)
    assert (weights >= 0).all()
    assert not weights[np.isinf(errors)].any()
    assert np.linalg.norm(mu * step + weights @ vectors) <= 1e-11 * norms.max()
    heights = vectors @ step - errors
    slack = 1e-11 * (norms.max() * (np.linalg.norm(step) + 1e-13 * norms.max() / mu) + 1)
    for group, total in ((OBJECTIVE, 1), (PENALTY, penalty), (BOUND, None)):
        inside = (groups == group) & np.isfinite(errors)
        if inside.any():
            level = 0 if total is None else heights[inside].max()
            assert heights[inside].max() <= level + slack
            assert (heights[inside & (weights > 0)] >= level - slack).all()
            assert total is None or weights[inside].sum() == pytest.approx(total, rel=1e-10)


CASES = {
    "seed": st.integers(0, 2**32),
    "shape": st.sampled_from(SHAPES),
    "count": st.integers(1, 40),
    "n": st.integers(1, 20),
    "mu": st.sampled_from([1e-6, 1e-2, 1.0, 1e4]),
}


@settings(max_examples=300)
@given(**CASES, shortest=st.booleans())
def test_cold_solves_are_optimal(seed, shape, count, n, mu, shortest):
    vectors, errors = draw_cuts(np.random.default_rng(seed), shape, count, n)
    errors *= not shortest
    qp = SimplexQP(n, count)
    qp.set_cuts(0, vectors)
    assert qp.solve(errors, mu)
    assert_optimal(qp, vectors, errors, np.zeros(count), mu)
    assert np.allclose(qp.basis @ qp.basis.T, np.eye(len(qp.basis)), atol=1e-10)


@settings(max_examples=150)
@given(**CASES)
def test_warm_solves_with_penalty_and_bounds_are_optimal(seed, shape, count, n, mu):
    rng = np.random.default_rng(seed)
    vectors, errors = draw_cuts(rng, shape, count, n)
    groups = np.append(OBJECTIVE, rng.integers(3, size=count - 1))
    qp = SimplexQP(n, count)
    changed = range(count)
    for _ in range(8):
        for cut in changed:
            qp.set_cuts(cut, vectors[cut : cut + 1], groups[cut])
        present = np.where(np.append(True, rng.uniform(size=count - 1) < 0.8), errors, np.inf)
        scaled, penalty = mu * rng.uniform(0.1, 10), rng.uniform(0.1, 10)
        assert qp.solve(present, scaled, penalty)
        assert_optimal(qp, vectors, present, groups, scaled, penalty)
        changed = rng.integers(count, size=rng.integers(3))
        vectors[changed] = vectors[rng.integers(count, size=changed.size)]


def test_the_shortest_vector_of_a_segment():
    qp = SimplexQP(2, 2)
    qp.set_cuts(0, np.array([[1.0, 1.0], [-3.0, 1.0]]))
    qp.solve(np.zeros(2), 1.0)
    assert qp.weights == pytest.approx([0.75, 0.25])
    assert qp.step == pytest.approx([0, -1])
    assert np.abs(qp.basis[0]) == pytest.approx([1, 0])


def test_a_solved_problem_needs_no_further_pivot():
    vectors, errors = draw_cuts(np.random.default_rng(0), "general", 60, 20)
    qp = SimplexQP(20, 60)
    qp.set_cuts(0, vectors)
    qp.solve(errors, 0.1)
    pivots = qp.pivots
    qp.solve(errors, 0.1)
    assert qp.pivots == pivots > 0


@pytest.mark.parametrize("shape", SHAPES)
def test_many_cuts_are_priced_from_a_shortlist(shape):
    vectors, errors = draw_cuts(np.random.default_rng(2), shape, 400, 60)
    qp = SimplexQP(60, 400)
    qp.set_cuts(0, vectors)
    assert qp.solve(errors, 1e-3)
    assert_optimal(qp, vectors, errors, np.zeros(400), 1e-3)


def test_the_favoured_cut_takes_the_weight_that_would_cancel():
    qp = SimplexQP(1, 4)
    qp.set_cuts(0, np.array([[1.0]]))
    qp.set_cuts(1, np.array([[1.0], [-1.0], [0.0]]), PENALTY)
    qp.solve(np.array([0, 0, 0, np.inf]), 1.0, 100)
    qp.favour(3)
    qp.solve(np.zeros(4), 1.0, 100)
    assert qp.weights == pytest.approx([1, 0, 1, 99])


def test_contradictory_bounds_and_overflow_are_reported():
    qp = SimplexQP(1, 2)
    qp.set_cuts(0, np.array([[1.0], [-1.0]]), BOUND)
    assert not qp.solve(np.array([-1.0, -1.0]), 1.0)
    qp.set_cuts(0, np.array([[1e300], [1e300]]))
    assert not qp.solve(np.zeros(2), 1e-300)


def test_threads_and_instruction_sets_change_no_bit():
    vectors, errors = draw_cuts(np.random.default_rng(1), "general", 70, 4003)
    steps = []
    for threads, isa in [(2, None)] + [(1, isa) for isa in supported_isas()]:
        qp = SimplexQP(4003, 70, threads, isa)
        qp.set_cuts(0, vectors)
        qp.solve(errors, 1.0)
        steps.append(qp.step)
    assert_optimal(qp, vectors, errors, np.zeros(70), 1.0)
    assert all(np.array_equal(step, steps[0]) for step in steps)


def test_sizes_beyond_memory_are_refused():
    with pytest.raises(MemoryError):
        SimplexQP(2**50, 2**30)
