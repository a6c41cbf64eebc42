"""What a batch accepts, and how it refuses the rest."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import partita as pt

TARGETS = np.arange(15.0).reshape(5, 3) / 10


def solve(**changes):
    arguments = {
        "fun": lambda X, target: ((X - target) ** 2).sum(axis=1),
        "jac": lambda X, target: 2 * (X - target),
        "x0": np.zeros(3),
        "data": (TARGETS,),
    }
    return pt.minimize_batch(**arguments | changes)


def constrained(fun=lambda X, _: X[:, :2], lb=-1, ub=1, **derivatives):
    return {
        "constraints": [
            LinearConstraint([1, 1, 1], -9, 9),
            pt.BlockConstraint(fun, lb, ub, **derivatives),
        ]
    }


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"fun": lambda X, _: X}, ValueError, r"fun must return shape \(5,\).*got shape \(5, 3\)"),
        (
            {"fun": lambda X, _: X.sum()},
            ValueError,
            r"fun must return shape \(5,\).*got shape \(\)",
        ),
        ({"fun": lambda X, _: None}, TypeError, "result of fun"),
        ({"fun": lambda X, _: X[:, 0] * 1j}, TypeError, "real numbers"),
        ({"fun": 3}, TypeError, "fun must be callable"),
        ({"jac": lambda X, _: X.T}, ValueError, r"jac must return shape \(5, 3\)"),
        ({"jac": True}, TypeError, r"\(values, gradients\)"),
        ({"hess": lambda X, _: np.eye(3)}, ValueError, r"hess must return shape \(5, 3, 3\)"),
        (constrained(lambda X, _: X.T), ValueError, r"fun of constraints\[1\]"),
        (constrained(jac=lambda X, _: X), ValueError, r"jac of constraints\[1\].*\(5, 2, 3\)"),
        (constrained(hess=lambda X, w, _: w), ValueError, r"hess of constraints\[1\]"),
        (constrained(lb=[0, 2]), ValueError, r"constraints\[1\].*lower 2.0 and upper 1.0"),
        (constrained(lb=np.zeros(4)), ValueError, r"broadcast to shape \(5, 2\)"),
        ({"constraints": LinearConstraint([1, 1], 0, 1)}, ValueError, r"constraints\[0\]\.A"),
        ({"constraints": NonlinearConstraint(sum, 0, 1)}, TypeError, "BlockConstraint"),
        ({"x0": [0, np.nan, 0]}, ValueError, "x0 must be finite, got nan at row 0, index 1"),
        ({"x0": np.zeros((4, 3))}, ValueError, "data must have one row per problem.*4, got 5"),
        ({"data": ()}, ValueError, "when data gives p"),
        ({"data": (TARGETS, TARGETS[:2])}, ValueError, r"data\[1\].*5, got 2"),
        ({"data": (TARGETS, 1.0)}, ValueError, r"data\[1\] must have one row per problem"),
        ({"bounds": Bounds(TARGETS, 1)}, ValueError, "lower 1.1 and upper 1.0 at row 3, index 2"),
        ({"bounds": [(0, np.nan)] * 3}, ValueError, "bounds must have lower <= upper"),
        ({"bounds": [(0, 1)] * 2}, ValueError, "each of the 3 variables, got 2 pairs"),
        ({"data": (np.ma.masked_less(TARGETS, 1),)}, TypeError, "masked"),
        ({"threads": 0}, ValueError, "threads"),
        ({"executor": "dask"}, TypeError, "executor"),
        ({"tol": "tight"}, TypeError, "tol"),
    ],
)
def test_bad_input_is_named(changes, error, words):
    with pytest.raises(error, match=words):
        solve(**changes)


@pytest.mark.parametrize(
    ("bounds", "upper"),
    [
        (Bounds(0, 1), 1),
        ((None, 1), 1),
        ([(None, 1)], 1),
        (zip([0] * 3, [1] * 3, strict=True), 1),
        ([(0, 1), (None, 0.5), (0, None)], [1, 0.5, np.inf]),
        (Bounds(-1, TARGETS[::-1]), TARGETS[::-1]),
        (Bounds(-1, TARGETS[::-1, :1]), TARGETS[::-1, :1]),
        ([(-1, TARGETS[::-1, 0])] * 3, TARGETS[::-1, :1]),
    ],
)
def test_each_form_of_bounds(bounds, upper):
    np.testing.assert_allclose(solve(bounds=bounds).x, np.minimum(TARGETS, upper), atol=1e-6)


def test_functions_may_change_their_arguments_and_share_a_buffer():
    buffer, data = np.empty((5, 3)), TARGETS.copy()

    def fun(X, target):
        target -= X
        X[:] = np.nan
        return (target**2).sum(axis=1)

    def jac(X, target):
        return np.multiply(2, X - target, out=buffer[: len(X)])

    def row_jac(X, target):
        buffer[:] = [1, 0, 0]
        return buffer[: len(X)]

    first = pt.BlockConstraint(lambda X, _: X[:, 0], None, 0.5, jac=row_jac)
    result = solve(fun=fun, jac=jac, data=(data,), constraints=first)
    np.testing.assert_allclose(result.x, np.minimum(TARGETS, [0.5, 9, 9]), atol=1e-6)
    np.testing.assert_array_equal(data, TARGETS)


def test_arrays_handed_to_a_function_are_never_overwritten():
    kept = []

    def fun(X, target):
        kept.extend([(X, X.copy()), (target, target.copy())])
        return ((X - target) ** 4).sum(axis=1)

    solve(fun=fun, jac=None, bounds=Bounds(0, 1))
    assert all(np.array_equal(array, copy) for array, copy in kept)


def test_single_precision_functions_converge():
    result = solve(fun=lambda X, target: np.float32(1 + ((X - target) ** 2).sum(axis=1)), jac=None)
    assert result.success.all()
    np.testing.assert_allclose(result.x, TARGETS, atol=1e-3)


def test_an_empty_batch_calls_nothing():
    result = solve(fun=pytest.fail, data=(TARGETS[:0],), **constrained(pytest.fail))
    assert result.x.shape == (0, 3)
    assert result.success.shape == (0,)


@pytest.mark.parametrize("order", ["C", "F"])
def test_mapped_data_is_never_copied_whole(tmp_path, order, monkeypatch):
    monkeypatch.setattr("partita._ssle.batch_run._TILE_ROWS", 16)
    values = np.random.default_rng(0).random((500, 2000))
    np.save(tmp_path / "data.npy", np.asarray(values, order=order))
    mapped = np.load(tmp_path / "data.npy", mmap_mode="r")
    tracemalloc.start()
    result = pt.minimize_batch(
        lambda X, y: ((X[:, 0] - y[:, 7]) ** 2, 2 * (X - y[:, 7:8])), [0], data=(mapped,), jac=True
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(result.x[:, 0], values[:, 7], atol=1e-6)
    assert peak < values.nbytes / 4
