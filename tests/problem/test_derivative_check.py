import math

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess

import partita as pt
from benchmarks.problems import nist
from benchmarks.problems.troubles import scales

X = np.array([0.3, -1.7, 2.2, 0.9])


def spoiled(function, index, factor=1.001):
    def call(*arguments):
        value = np.array(function(*arguments))
        value[index] *= factor
        return value

    return call


def wrong_entries(report):
    assert report.success == (not report.errors)
    return [(error.name, error.index) for error in report.errors]


@given(index=st.integers(0, 3), exponent=st.integers(-14, 12))
def test_names_the_wrong_gradient_entry_at_any_scale(index, exponent):
    scale = 10.0**exponent
    fun, jac = (lambda x: scale * rosen(x)), (lambda x: scale * rosen_der(x))
    assert pt.check_derivatives(fun, X, jac=jac).success
    report = pt.check_derivatives(fun, X, jac=spoiled(jac, index))
    assert wrong_entries(report) == [("jac", (index,))]
    assert f"jac[{index}] is" in report.message


@pytest.mark.parametrize("jac", [rosen_der, None])
def test_names_the_wrong_hessian_entry(jac):
    assert pt.check_derivatives(rosen, X, jac=jac, hess=rosen_hess).success
    report = pt.check_derivatives(rosen, X, jac=jac, hess=spoiled(rosen_hess, (2, 1), 1.1))
    assert wrong_entries(report) == [("hess", (2, 1))]


def test_names_the_constraint_and_its_entry():
    def check(jac, hess):
        cubes = NonlinearConstraint(lambda x: x**3, -99, 99, jac=jac, hess=hess)
        return pt.check_derivatives(rosen, X, constraints=[LinearConstraint(X), cubes])

    jac, hess = (lambda x: np.diag(3 * x**2)), (lambda x, v: np.diag(6 * x * v))
    assert check(lambda x: scipy.sparse.csr_array(jac(x)), hess).success
    assert wrong_entries(check(spoiled(jac, (2, 2)), None)) == [("constraints[1].jac", (2, 2))]
    assert len(wrong_entries(check(jac, lambda x, v: np.diag(6 * x)))) == 4


def test_a_nan_entry_is_wrong():
    report = pt.check_derivatives(rosen, X, jac=spoiled(rosen_der, 1, np.nan))
    assert wrong_entries(report) == [("jac", (1,))]


def test_probes_stay_inside_the_constraints():
    report = pt.check_derivatives(
        lambda x: x @ x + 0 * math.log(1 - x.sum()) + 0 * math.log(x[0]),
        [1e-9, 1 - 2e-9, 0.0],
        jac=lambda x: 2 * x,
        bounds=[(0, 1), (0, 1), (0, 0)],
        constraints=LinearConstraint([1, 1, 1], ub=1),
    )
    assert report.success


def test_a_point_at_a_vertex_is_checked_from_nearby():
    wedge = LinearConstraint([[1, -1], [1, 1]], [0, 2])
    assert pt.check_derivatives(rosen, [1, 1], jac=rosen_der, constraints=wedge).success


def test_an_entry_that_cannot_be_probed_is_not_passed():
    report = pt.check_derivatives(lambda x: 1.0 if x[0] == 1 else np.nan, 1, jac=np.zeros_like)
    assert not report.success
    assert "no probe" in report.message


def test_nothing_to_check_is_an_error():
    with pytest.raises(ValueError, match="nothing to check"):
        pt.check_derivatives(rosen, X)


@pytest.mark.parametrize("case", scales.SCALES + scales.TYPES, ids=str)
def test_no_false_alarm_at_extreme_scales(case):
    assert wrong_entries(pt.check_derivatives(**case.arguments)) == []


@pytest.mark.usefixtures("data_folder")
def test_no_false_alarm_on_regressions():
    for problem in map(nist.load, nist.NAMES):
        for b in (*problem.starts, problem.certified):
            report = pt.check_derivatives(problem.fun, b, jac=problem.jac)
            assert report.success, (problem.name, report.message)
