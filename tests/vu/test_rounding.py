import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

import partita as pt


def bowl(x):
    return ((x - 1) ** 2).sum()


@pytest.mark.parametrize(("constant", "error"), [(1e6, 2e-3), (1e8, 2e-3), (1e10, 2e-2)])
def test_steps_grow_under_a_large_constant(constant, error):
    result = pt.minimize(lambda x: constant + bowl(x), [5.0, 5], method="vu")
    assert np.abs(result.x - 1).max() < error


@pytest.mark.parametrize("constant", [1e13, 1e15])
def test_hidden_slopes_are_no_success(constant):
    result = pt.minimize(lambda x: constant + bowl(x), [5.0, 5], method="vu")
    assert result.status is pt.Status.STALLED
    assert "Rounding in fun hides its slopes" in result.message


def test_single_precision_returned_as_double():
    result = pt.minimize(lambda x: float(bowl(x.astype("f4"))), [3.0, 3], method="vu")
    assert result.success
    assert np.abs(result.x - 1).max() < 2e-3


@pytest.mark.parametrize("fun", [lambda x: 1.0, lambda x: max(1, bowl(x))])
def test_a_plateau_is_a_minimum(fun):
    result = pt.minimize(fun, [5.0, 5], method="vu")
    assert (result.success, result.fun) == (True, 1)


@pytest.mark.parametrize("variant", ["default", "published"])
@pytest.mark.parametrize("shape", [np.square, lambda t: -np.exp(-t * t)], ids=["bowl", "well"])
def test_a_minimum_narrower_than_the_differences_is_no_false_success(shape, variant):
    result = pt.vu(lambda x: shape((x[0] - 1e5) / 1e-4), [1e5 + 1e-4], variant=variant, maxiter=300)
    assert result.status is pt.Status.STALLED or result.fun - shape(0) < 1e-3
    assert "pass jac" in result.message


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("offset", [1e5, 1e7])
def test_differences_find_a_median_far_from_zero(offset, seed):
    data = offset + np.random.default_rng(seed).standard_normal(101)
    result = pt.vu(lambda x: np.abs(data - x).sum(), [offset + 3])
    assert result.success
    least = np.abs(data - np.median(data)).sum()
    trusted = float(result.message.split("trust fun to about ")[1].split(",")[0])
    assert result.fun - least < 1.5 * trusted < 1e-3 * least


def test_ftol_is_pointed_to_tol():
    with pytest.warns(OptimizeWarning, match="'tol'"):
        pt.minimize(bowl, [5.0, 5], method="vu", options={"ftol": 1e-3})
