"""Options and bad input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, rosen, rosen_der, rosen_hess

import partita as pt

DISC = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
PROBLEM = {"fun": rosen, "x0": [-2.0, 1.0], "jac": rosen_der, "constraints": DISC}
SOLUTION = [0.7864151542, 0.6176983125]


@pytest.fixture(params=["penalty", "barrier", "zoutendijk"])
def solve(request):
    return getattr(pt, request.param)


def test_the_result_is_complete(solve):
    result = solve(**PROBLEM, history=True)
    assert result.success
    assert_allclose(result.x, SOLUTION, atol=1e-6)
    assert_allclose(rosen_der(result.x), 2 * result.multipliers[0] * result.x, atol=1e-6)
    assert_array_equal(result.jac, rosen_der(result.x))
    assert [record.nit for record in result.history] == list(range(1, result.nit + 1))
    assert_array_equal(result.history[-1].x, result.x)


def test_limits_and_the_callback_end_a_run(solve):
    def stop(intermediate_result):
        raise StopIteration

    limited = solve(**PROBLEM, maxiter=1)
    assert (limited.status, limited.nit) == (pt.Status.ITERATION_LIMIT, 1)
    stopped = solve(**PROBLEM, callback=stop)
    assert (stopped.status, stopped.nit) == (pt.Status.STOPPED, 1)


@pytest.mark.parametrize("limit", ["maxiter", "time_limit"])
def test_a_limit_of_zero_describes_a_feasible_start(solve, limit):
    result = solve(**PROBLEM | {"x0": [0.0, 0.0], limit: 0})
    assert (result.nit, result.fun, result.success) == (0, 1, False)
    assert result.optimality > 0.1


def test_disp_prints_a_row_per_iteration(solve, capsys):
    result = solve(**PROBLEM, disp=True)
    header, *rows, message = capsys.readouterr().out.splitlines()
    assert ("optimality" in header, len(rows), message) == (True, result.nit, result.message)


def test_a_warm_start_saves_calls(solve):
    cold = solve(**PROBLEM)
    warm = solve(**PROBLEM, warm_start=cold)
    assert warm.success
    assert warm.nfev < cold.nfev / 2


def test_a_given_hessian_saves_calls(solve):
    problem = {"fun": rosen, "x0": np.full(6, 0.9), "jac": rosen_der}
    newton, plain = solve(**problem, hess=rosen_hess), solve(**problem)
    assert_allclose(newton.x, 1, atol=1e-5)
    assert newton.nfev < plain.nfev
    assert newton.nhev > plain.nhev == 0


@pytest.mark.parametrize(
    ("method", "equality"),
    [(pt.barrier, LinearConstraint([1, 1], 1, 1)), (pt.zoutendijk, DISC | {"type": "eq"})],
)
def test_a_constraint_that_a_method_cannot_take_names_one_that_can(method, equality):
    with pytest.raises(ValueError, match=r'constraints\[1\]; use method="ssle"'):
        method(rosen, [0, 0], constraints=[DISC, equality])


@pytest.mark.parametrize(
    ("method", "options", "error", "message"),
    [
        (pt.penalty, {"term": "log"}, ValueError, "term must be one of"),
        (pt.penalty, {"shifts": "no"}, TypeError, "shifts must be True or False"),
        (pt.penalty, {"phi": np.square}, ValueError, r"zero for t <= 0.*phi\(-1.0\) = 1"),
        (pt.penalty, {"psi": lambda t: t}, ValueError, r"psi\(-1.0\) = -1"),
        (pt.penalty, {"psi": 2}, TypeError, "psi must be callable"),
        (pt.penalty, {"parameters": [2, 1]}, ValueError, "never fall"),
        (pt.penalty, {"parameters": []}, ValueError, "finite positive"),
        (pt.barrier, {"parameters": [1, 2]}, ValueError, "never rise"),
        (pt.barrier, {"parameters": [1, 0]}, ValueError, "finite positive"),
        (pt.barrier, {"tol": -1}, ValueError, "tol must be"),
        (pt.zoutendijk, {"variant": "x"}, ValueError, "variant must be one of"),
    ],
)
def test_bad_options_name_their_cause(method, options, error, message):
    with pytest.raises(error, match=message):
        method(**PROBLEM, **options)
