"""Batches whose functions are compiled."""

import ctypes
from dataclasses import replace

import cffi
import numpy as np
import pytest
from scipy import LowLevelCallable
from scipy.optimize import LinearConstraint

import partita as pt
from benchmarks.problems import batches, batches_compiled

DOUBLES = ctypes.POINTER(ctypes.c_double)
REST = (ctypes.POINTER(DOUBLES), ctypes.c_void_p)
OBJECTIVE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, DOUBLES, *REST)
DERIVATIVE = ctypes.CFUNCTYPE(None, ctypes.c_int, DOUBLES, DOUBLES, *REST)
ROWS = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_int, DOUBLES, DOUBLES, *REST)
ROWS_HESSIAN = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_int, DOUBLES, DOUBLES, DOUBLES, *REST)
TARGETS = np.array([[3.0, 4.0], [0.3, 0.1], [-8.0, 6.0]])
PROJECTIONS = [[0.6, 0.8], [0.3, 0.1], [-0.8, 0.6]]


def distance(n, x, data, user):
    return sum((x[i] - data[0][i]) ** 2 for i in range(n))


@DERIVATIVE
def distance_gradient(n, x, out, data, user):
    for i in range(n):
        out[i] = 2 * (x[i] - data[0][i])


@DERIVATIVE
def distance_hessian(n, x, out, data, user):
    out[0] = out[3] = 2


@ROWS
def rows(n, m, x, out, data, user):
    out[0], out[1] = x[0], x[0] ** 2 + x[1] ** 2


@ROWS
def rows_jacobian(n, m, x, out, data, user):
    out[0], out[2], out[3] = 1, 2 * x[0], 2 * x[1]


@ROWS_HESSIAN
def rows_hessian(n, m, x, weights, out, data, user):
    out[0] = out[3] = 2 * weights[1]


DISC = pt.BlockConstraint(rows, -np.inf, [5, 1], jac=rows_jacobian)


def project(**changes):
    arguments = {"fun": OBJECTIVE(distance), "jac": distance_gradient, "constraints": DISC}
    return pt.minimize_batch(x0=[2, 2], **arguments | {"data": (TARGETS,)} | changes)


@pytest.mark.parametrize("name", ["decay", "portfolio"])
def test_numba_agrees_with_numpy_and_across_threads(name):
    workload = getattr(batches, name)(400)
    one, two = (batches_compiled.compiled(name, workload).solve(threads=count) for count in (1, 2))
    assert one.success.all()
    np.testing.assert_array_equal(one.x, two.x)
    np.testing.assert_allclose(one.fun, workload.solve().fun, atol=1e-8)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"jac": None},
        {"jac": lambda X, target: 2 * (X - target)},
        {"hess": distance_hessian},
        {"constraints": replace(DISC, jac=None)},
        {"constraints": [DISC, DISC]},
        {"data": (np.asfortranarray(TARGETS),)},
        {"data": (TARGETS.astype(np.float32),)},
        {"data": (TARGETS[::-1].copy()[::-1],)},
    ],
)
def test_any_mixture_of_functions_and_any_layout_of_data(changes):
    result = project(**changes)
    assert result.success.all()
    np.testing.assert_allclose(result.x, PROJECTIONS, atol=1e-6)


def test_given_hessians_take_the_same_steps_as_with_numpy():
    curved = replace(DISC, hess=rows_hessian)
    linear = LinearConstraint([1, 1], -9, 9)
    compiled = project(hess=distance_hessian, constraints=[linear, curved])
    through_numpy = project(
        hess=lambda X, _: np.tile(2 * np.eye(2), (len(X), 1, 1)), constraints=[linear, curved]
    )
    np.testing.assert_array_equal(compiled.x, through_numpy.x)
    np.testing.assert_allclose(compiled.x, PROJECTIONS, atol=1e-6)


def test_cffi_and_user_data():
    ffi = cffi.FFI()
    offset = ffi.new("double *", 7.0)

    @ffi.callback("double(int, const double *, const double **, void *)")
    def fun(n, x, data, user):
        return distance(n, x, data, None) + ffi.cast("double *", user)[0]

    result = project(fun=LowLevelCallable(fun, ffi.cast("void *", offset)))
    np.testing.assert_allclose(result.fun, [23, 7, 88], atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        (
            {"fun": distance_gradient},
            TypeError,
            r"compiled fun must have the signature 'double \(int",
        ),
        (
            {"constraints": replace(DISC, jac=distance_gradient)},
            TypeError,
            r"jac of constraints\[0\]",
        ),
        ({"constraints": replace(DISC, ub=1)}, ValueError, "wrote 2 values.*has 1"),
        ({"jac": True}, TypeError, "not True"),
        ({"data": (np.array([["a", "b"]]),)}, TypeError, "real numbers"),
    ],
)
def test_misuse_is_an_error(changes, error, words):
    with pytest.raises(error, match=words):
        project(**changes)


def test_time_limit_and_callback_end_a_compiled_solve(monkeypatch):
    def stop(intermediate_result):
        raise StopIteration

    monkeypatch.setattr("partita._ssle.batch_run._SLICE", 0.0)
    assert (project(options={"time_limit": 0}).status == pt.Status.TIME_LIMIT).all()
    assert (project(callback=stop).status == pt.Status.STOPPED).all()
