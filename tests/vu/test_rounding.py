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


def test_ftol_is_pointed_to_tol():
    with pytest.warns(OptimizeWarning, match="'tol'"):
        pt.minimize(bowl, [5.0, 5], method="vu", options={"ftol": 1e-3})
