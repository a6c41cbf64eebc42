"""Each C kernel against a few lines of NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, sparse, special

from partita._core import spectral as core

KINDS = [core.CONE, core.TRACE_EQUAL, core.TRACE_AT_MOST, core.LARGEST, core.SMALLEST]
ORDERS = st.lists(st.integers(1, 9), min_size=1, max_size=3)
SEEDS = st.integers(0, 10**6)


def symmetric(rng, n):
    matrix = rng.standard_normal((n, n))
    return matrix + matrix.T


def random_point(rng, orders, entries):
    blocks = [symmetric(rng, n).ravel() for n in orders]
    return np.concatenate([*blocks, rng.standard_normal(entries)])


def as_matrix(point, orders):
    *blocks, scalars = np.split(point, np.cumsum(np.square(orders)))
    squares = [block.reshape(n, n) for block, n in zip(blocks, orders, strict=True)]
    return linalg.block_diag(*squares, np.diag(scalars))


def clipped(kind, volume, values):
    def level(values):
        return optimize.brentq(
            lambda t: np.maximum(values - t, 0).sum() - volume, -1e3, 1e3, xtol=1e-14
        )

    return {
        core.CONE: np.maximum(values, 0),
        core.TRACE_EQUAL: np.maximum(values - level(values), 0),
        core.TRACE_AT_MOST: np.maximum(values - max(level(values), 0), 0),
        core.LARGEST: np.clip(values, 0, max(level(values), 0)),
        core.SMALLEST: np.maximum(values, min(-level(-values), 1)),
    }[kind]


@given(ORDERS, st.integers(0, 3), st.sampled_from([1e-3, 0.05, 1.0, 100.0]), SEEDS)
def test_softmax_matches_the_formula(orders, scalars, epsilon, seed):
    point = random_point(np.random.default_rng(seed), orders, scalars)
    values, vectors = np.linalg.eigh(as_matrix(point, orders))
    space = core.Space(orders, scalars, threads=2)
    value, gradient = space.softmax(point, epsilon)
    expected = vectors * special.softmax(values / epsilon) @ vectors.T
    assert value == pytest.approx(epsilon * special.logsumexp(values / epsilon), rel=1e-12)
    assert space.largest(point) == pytest.approx(values[-1], rel=1e-12)
    np.testing.assert_allclose(as_matrix(gradient, orders), expected, atol=1e-11)


@pytest.mark.parametrize("epsilon", [0.01, 0.1, 3.0])
def test_softmax_gradient_matches_differences(epsilon):
    rng = np.random.default_rng(0)
    point, direction = symmetric(rng, 120).ravel(), symmetric(rng, 120).ravel()
    space, step = core.Space([120]), 1e-6
    ahead, behind = (space.softmax(point + t * direction, epsilon)[0] for t in (step, -step))
    slope = space.softmax(point, epsilon)[1] @ direction
    assert slope == pytest.approx((ahead - behind) / (2 * step), abs=1e-6)


@pytest.mark.parametrize("epsilon", [5e-324, 1e-300, 1e-17, 1e300])
@pytest.mark.parametrize("scale", [0, 1e-200, 1, 1e200])
def test_softmax_overflows_for_no_epsilon(epsilon, scale):
    matrix = scale * symmetric(np.random.default_rng(1), 40)
    largest = np.linalg.eigvalsh(matrix)[-1]
    value, gradient = core.Space([40]).softmax(matrix.ravel(), epsilon)
    assert np.trace(gradient.reshape(40, 40)) == pytest.approx(1)
    assert largest * (1 - 1e-13) <= value <= largest * (1 + 1e-13) + epsilon * 4


@pytest.mark.parametrize("multiplicity", [2, 5, 64, 128])
def test_softmax_shares_weight_among_equal_eigenvalues(multiplicity):
    vectors = np.linalg.qr(np.random.default_rng(2).standard_normal((128, 128)))[0]
    projector = vectors[:, :multiplicity] @ vectors[:, :multiplicity].T
    gradient = core.Space([128]).softmax(projector.ravel(), 1e-3)[1]
    np.testing.assert_allclose(gradient, projector.ravel() / multiplicity, atol=1e-11)


@pytest.mark.parametrize("kind", KINDS)
@given(ORDERS, st.integers(0, 3), st.sampled_from([0.1, 5.0, 200.0]), SEEDS)
def test_clip_matches_the_formula(kind, orders, scalars, volume, seed):
    point = random_point(np.random.default_rng(seed), orders, scalars)
    values, vectors = np.linalg.eigh(as_matrix(point, orders))
    image = core.Space(orders, scalars, threads=2).clip(kind, volume, point)[0]
    expected = vectors * clipped(kind, volume, values) @ vectors.T
    np.testing.assert_allclose(as_matrix(image, orders), expected, atol=1e-11)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("density", [0.002, 1.0])
@pytest.mark.parametrize(("shift", "volume"), [(-6, 3.0), (0, 30.0), (9, 3.0), (20, 600.0)])
def test_newton_step_inverts_the_derivative_of_the_clip(kind, density, shift, volume):
    rng, orders, rows = np.random.default_rng(3), [30, 4], 12
    point = random_point(rng, orders, 6)
    point[: 30 * 30 : 31] += shift
    matrix = np.array([random_point(rng, orders, 6) for _ in range(rows)])
    for row in matrix:
        kept = rng.random((30, 30)) < density
        row[: 30 * 30] *= (kept | kept.T).ravel()
    space = core.Space(orders, scalars=2, nonnegative=3, free=1, threads=2)

    def image(weights):
        return matrix @ space.clip(kind, volume, point + weights @ matrix)[0]

    derivative = np.array([image(h) - image(-h) for h in 1e-6 * np.eye(rows)]) / 2e-6
    right_side = rng.standard_normal(rows)
    image(np.zeros(rows))
    system = core.NewtonSystem(space, sparse.csr_array(matrix))
    step, products = system.solve(right_side, 0.1, 1e-10, 100, lambda: False)
    assert products <= rows
    np.testing.assert_allclose(derivative @ step + 0.1 * step, right_side, atol=1e-5)


def test_a_point_that_is_not_finite_never_reaches_lapack():
    with pytest.raises(FloatingPointError):
        core.Space([2]).largest(np.array([1, np.nan, np.nan, 1]))


def test_an_order_that_would_overflow_an_index_is_refused():
    with pytest.raises(ValueError, match="order must be from 1 to 30000"):
        core.Space([40_000])
