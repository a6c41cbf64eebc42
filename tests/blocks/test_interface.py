"""Arguments, options, bad input, and the faults that a solve must survive."""

import multiprocessing
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeWarning

import partita as pt
from benchmarks.problems import blocks
from benchmarks.problems.blocks_planted import is_inside, planted

CONTACTS = blocks.contacts(3)


def test_the_result_has_the_documented_shapes_and_pickles():
    result = pickle.loads(pickle.dumps(blocks.budget(7).solve()))
    assert result.success is True
    assert isinstance(result.fun, float)
    assert result.x.shape == result.jac.shape == result.bound_multipliers.shape == (7, 8)
    assert [part.shape for part in result.multipliers] == [(7, 1), (7, 1), (8,)]


def test_the_objective_always_gets_all_rows_in_order():
    def fun(X, rows):
        assert rows.tolist() == list(range(9))
        return CONTACTS.fun(X)

    cone = CONTACTS.constraints[0]
    bare = pt.BlockConstraint(lambda X, _: cone.fun(X), cone.lb, cone.ub)
    assert CONTACTS.solve(fun=fun, data=(np.arange(9),), constraints=bare).success


def test_callback_history_and_table(capsys):
    seen = []
    result = CONTACTS.solve(callback=seen.append, options={"history": True, "disp": True})
    assert len(seen) == len(result.history) == result.nit
    np.testing.assert_array_equal(seen[-1], result.x)
    assert len(capsys.readouterr().out.splitlines()) == result.nit + 2


def test_a_callback_stops_the_run():
    def callback(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    result = CONTACTS.solve(callback=callback)
    assert (result.status, result.nit) == (pt.Status.STOPPED, 3)


def test_the_time_limit_returns_a_point_inside():
    result = CONTACTS.solve(options={"time_limit": 0})
    assert result.status is pt.Status.TIME_LIMIT
    assert is_inside(CONTACTS, result.x)


def test_a_warm_start_saves_iterations():
    problem, solution = planted(30, 3, 3, seed=0, equalities=True)
    cold = problem.solve()
    warm = problem.solve(options={"warm_start": cold})
    assert warm.success
    assert warm.nit < cold.nit / 2
    np.testing.assert_allclose(warm.x, solution, atol=1e-5)


def test_a_warm_start_follows_a_changed_problem():
    earlier, changed = blocks.budget(100, seed=0).solve(), blocks.budget(100, seed=1)
    result = changed.solve(options={"warm_start": earlier})
    assert result.success
    assert result.fun == pytest.approx(changed.solve().fun, rel=1e-7)


def test_a_tolerance_of_zero_ends_by_itself():
    result = planted(10, 2, 1, seed=0)[0].solve(tol=0)
    assert result.status in (pt.Status.CONVERGED, pt.Status.STALLED)
    assert result.optimality < 1e-10


def test_single_precision_values():
    def fun(X):
        value, gradient = CONTACTS.fun(X)
        return np.float32(value), gradient.astype(np.float32)

    result = CONTACTS.solve(fun=fun)
    assert result.success
    assert result.fun == pytest.approx(CONTACTS.solve().fun, rel=1e-4)


def test_an_unknown_option_warns():
    with pytest.warns(OptimizeWarning, match="maxiter"):
        CONTACTS.solve(options={"max_iter": 5})


def changing_shape():
    shapes = iter([(), (9,)])
    return lambda X: (np.zeros(next(shapes)), np.ones_like(X))


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"fun": None}, TypeError, "fun must be callable"),
        ({"x0": np.ones(3)}, ValueError, r"x0 must have shape \(p, n\)"),
        ({"x0": np.ones((0, 3))}, ValueError, "at least one block"),
        ({"x0": np.full((9, 3), np.nan)}, ValueError, "x0 must be finite"),
        ({"data": (np.ones(4),)}, ValueError, "data must have one row"),
        ({"fun": lambda X: (np.ones(4), X)}, ValueError, r"scalar, or shape \(9,\)"),
        ({"fun": lambda X: (1.0, X[:2])}, ValueError, r"gradient from fun must have shape"),
        ({"fun": lambda X: 1.0}, TypeError, "with jac=True"),
        ({"fun": changing_shape()}, ValueError, "at every call"),
        ({"jac": None}, ValueError, "pass jac=True"),
        ({"bounds": Bounds(np.ones(2), 2)}, ValueError, "bounds must broadcast"),
        ({"linking": LinearConstraint(np.ones(3), 0, 1)}, ValueError, r"linking\[0\].A"),
        ({"linking": blocks.unit_ball()}, TypeError, "linking must be"),
        ({"linking": LinearConstraint(sparse.eye_array(3000, 27), 0, 1)}, ValueError, "at most"),
        ({"constraints": {"type": "eq"}}, TypeError, r"constraints\[0\] must be"),
        ({"tol": -1.0}, ValueError, "tol must be"),
        ({"threads": 0}, ValueError, "threads must be"),
    ],
)
def test_bad_input_is_named(changes, error, words):
    with pytest.raises(error, match=words):
        CONTACTS.solve(**changes)


class Fault(BaseException):
    pass


@pytest.mark.parametrize("name", ["objective", "fun", "jac", "hess", "link", "callback"])
@pytest.mark.parametrize("call", [1, 2, 3, 7])
def test_an_exception_arrives_unchanged(name, call):
    fault, calls = Fault(), iter(range(1, 10**6))

    def failing(function, own_name):
        def wrapped(X, *rest):
            if own_name == name and next(calls) == call:
                raise fault
            return function(X, *rest)

        return wrapped

    cone = CONTACTS.constraints[0]
    cone = replace(
        cone, **{key: failing(getattr(cone, key), key) for key in ("fun", "jac", "hess")}
    )
    with pytest.raises(Fault) as raised:
        CONTACTS.solve(
            fun=failing(CONTACTS.fun, "objective"),
            constraints=cone,
            linking={"type": "ineq", "fun": failing(lambda x: 4 - x.sum(), "link")},
            callback=failing(lambda X: None, "callback"),
        )
    assert raised.value is fault


def test_callbacks_may_keep_or_change_their_arguments():
    kept = []

    def rude(function):
        def wrapped(*arrays):
            value = function(*(array.copy() for array in arrays))
            for array in arrays:
                array[...] = np.nan
            kept.extend(arrays)
            return value

        return wrapped

    cone = CONTACTS.constraints[0]
    cone = replace(cone, fun=rude(cone.fun), jac=rude(cone.jac), hess=rude(cone.hess))
    result = CONTACTS.solve(fun=rude(CONTACTS.fun), constraints=cone)
    assert result.x.tobytes() == CONTACTS.solve().x.tobytes()
    assert all(np.isnan(array).all() for array in kept)


def test_any_memory_layout_gives_the_same_answer():
    x0 = np.asfortranarray(np.repeat(CONTACTS.x0, 2, axis=0))[::2]
    x0.flags.writeable = False

    def fun(X):
        value, gradient = CONTACTS.fun(X)
        return value, np.asfortranarray(gradient)

    assert CONTACTS.solve(fun=fun, x0=x0).x.tobytes() == CONTACTS.solve().x.tobytes()


def solved_bytes(seed):
    return blocks.contacts(30, seed=seed).solve(threads=2).x.tobytes()


def test_solves_from_several_threads_and_from_a_callback():
    serial, nested = [solved_bytes(seed) for seed in range(3)], []
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solved_bytes, range(3))) == serial
    outer = CONTACTS.solve(callback=lambda X: nested or nested.append(solved_bytes(0)))
    assert nested == serial[:1]
    assert outer.x.tobytes() == CONTACTS.solve().x.tobytes()


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_solves_after_its_parent():
    expected = solved_bytes(0)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(solved_bytes(0) != expected), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_a_block_too_large_for_dense_matrices_is_refused():
    with pytest.raises(ValueError, match=r"5000000 variables .* too large"):
        pt.minimize_blocks(lambda X: (0.0, X), np.ones((1, 5_000_000)), jac=True)
