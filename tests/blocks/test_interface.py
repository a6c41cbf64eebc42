"""Arguments, options and bad input. tests/faults has what every solver must survive."""

import itertools
import multiprocessing
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import partita as pt
from benchmarks.problems import blocks
from benchmarks.problems.blocks_planted import is_inside, planted

CONTACTS = blocks.contacts(3)


def test_the_result_has_the_documented_shapes():
    result = blocks.budget(7).solve()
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


@pytest.mark.parametrize("call", [1, 2, 3, 7])
def test_an_exception_in_a_link_arrives_unchanged(call):
    fault, calls = InterruptedError(), itertools.count(1)

    def link(x):
        if next(calls) == call:
            raise fault
        return 4 - x.sum()

    with pytest.raises(InterruptedError) as raised:
        CONTACTS.solve(linking={"type": "ineq", "fun": link})
    assert raised.value is fault


def test_functions_may_keep_their_arguments():
    def fun(X):
        kept.append((X, X.copy()))
        return CONTACTS.fun(X)

    kept = []
    CONTACTS.solve(fun=fun)
    assert all(np.array_equal(array, copy) for array, copy in kept)


def _solve_beyond_memory():
    """The blocks' curvature takes gigabytes in the C workspace, and Python's arrays little."""
    import resource

    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28, -1))
    with pytest.raises(MemoryError, match="500000 variables in 500 blocks"):
        pt.minimize_blocks(lambda X: (X.sum(), np.ones_like(X)), np.ones((500, 1000)), jac=True)
    return CONTACTS.solve().success


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork, /proc and rlimits")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="limits the address space")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_workspace_beyond_memory_is_named_and_the_next_solve_works():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_solve_beyond_memory).get(timeout=300)
