"""Inputs, options, callbacks and faults, for every eigenvalue solver."""

import multiprocessing
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import OptimizeWarning

import partita as pt
from benchmarks.problems import eigenvalues as problems

PAIRS = problems.random_pairs(12, 30, np.random.default_rng(0))
F, B = problems.completion(12, 40)
SOLVERS = {
    "newton": partial(pt.minimize_max_eigenvalue, F, B),
    "riapg": partial(pt.minimize_max_eigenvalue, F, B, method="riapg", tol=3e-3),
    "aiapg": partial(pt.minimize_max_eigenvalue, F, B, method="aiapg", tol=3e-3),
    "affine": partial(
        pt.minimize_affine_max_eigenvalue, *problems.mixing(12, *PAIRS), bounds=[(0, 0.3)] * 30
    ),
    "sdp": partial(pt.solve_sdp, problems.lovasz_theta(12, *PAIRS)),
    "low rank": partial(pt.solve_sdp, problems.max_cut(12, *PAIRS)),
}
every_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)


@every_solver
def test_reports_agree_with_the_result(solve, capsys):
    seen = []
    options = {"history": True, "disp": True}
    result = solve(
        callback=lambda intermediate_result: seen.append(intermediate_result), options=options
    )
    assert [record.nit for record in seen] == list(range(1, result.nit + 1))
    assert len(result.history) == result.nit > 0
    assert all(r.lower_bound <= result.fun <= r.upper_bound for r in seen)
    assert len(capsys.readouterr().out.splitlines()) == result.nit + 2
    assert pickle.loads(pickle.dumps(result)).fun == result.fun


@every_solver
def test_limits_and_the_callback_end_a_run_with_valid_bounds(solve):
    def stop(x):
        raise StopIteration

    optimum = solve().fun
    for status, arguments in (
        (pt.Status.STOPPED, {"callback": stop}),
        (pt.Status.ITERATION_LIMIT, {"options": {"maxiter": 1}}),
        (pt.Status.ITERATION_LIMIT, {"options": {"maxiter": 0}}),
        (pt.Status.TIME_LIMIT, {"options": {"time_limit": 0}}),
    ):
        result = solve(**arguments)
        assert result.status is status
        assert result.nit <= 1
        assert result.lower_bound <= optimum <= result.upper_bound


@every_solver
def test_a_warm_start_from_the_solution_needs_no_iteration(solve):
    first = solve()
    again = solve(options={"warm_start": first}, tol=1.01 * first.gap + 1e-9)
    assert again.success
    assert again.nit == 0
    with pytest.raises(ValueError, match=r"warm_start\['x'\] must be finite and of shape"):
        solve(options={"warm_start": {"x": np.zeros(5)}})


@every_solver
@pytest.mark.parametrize("kind", [KeyError, FloatingPointError])
def test_an_exception_in_the_callback_arrives_unchanged(solve, kind):
    error = kind("mine")

    def callback(x):
        raise error

    with pytest.raises(kind) as caught:
        solve(callback=callback)
    assert caught.value is error


@every_solver
def test_threads_nesting_and_a_destructive_callback_change_nothing(solve):
    def callback(intermediate_result):
        intermediate_result.x[...] = intermediate_result.dual[...] = np.nan
        if intermediate_result.nit == 1:
            nested.append(solve())

    nested = []
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda given: solve(callback=given), [None, callback]))
    for result in results + nested:
        np.testing.assert_array_equal(result.x, results[0].x)
        np.testing.assert_array_equal(result.dual, results[0].dual)


@every_solver
def test_bad_options(solve):
    with pytest.warns(OptimizeWarning, match="'maxiter'"):
        solve(options={"max_iter": 1, "time_limit": 0})
    with pytest.raises(ValueError, match="tol must be zero or more"):
        solve(tol=-1)


def solve_in_two_blocks():
    C, F, b = problems.lovasz_theta(35, range(34), range(1, 35))
    F = [sparse.block_diag([F[[k]].reshape((35, 35))] * 2) for k in range(len(b))]
    return pt.solve_sdp((sparse.block_diag([C, 2 * C]), F, b), tol=1e-3).fun


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_solves_after_its_parent():
    expected = solve_in_two_blocks()
    child = multiprocessing.get_context("fork").Process(
        target=lambda: os._exit(solve_in_two_blocks() != expected), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced address-space limit")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan maps terabytes")
def test_a_failed_allocation_is_a_memory_error():
    script = """
import resource, partita as pt
from scipy import sparse
path = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(29000, 29000))
solve = pt.minimize_max_eigenvalue
resource.setrlimit(resource.RLIMIT_AS, (2**34, 2**34))
solve([path], [1])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "MemoryError: no memory for the eigenvalue workspace" in done.stderr


def frozen(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [
        lambda F: frozen(np.asfortranarray(F.toarray())),
        lambda F: np.repeat(F.toarray(), 2, axis=1)[:, ::2],
        lambda F: F.toarray().astype(np.float32),
        lambda F: F.toarray().tolist(),
        lambda F: F.toarray().reshape(40, 12, 12),
        lambda F: F.toarray().reshape(40, 12, 12).tolist(),
        lambda F: [sparse.csc_matrix(row.reshape(12, 12)) for row in F.toarray()],
        lambda F: (np.tril(2 - np.eye(12)) * F.toarray().reshape(40, 12, 12)).reshape(40, 144),
        sparse.lil_matrix,
    ],
)
def test_every_form_of_F_gives_the_same_answer(form):
    result = pt.minimize_max_eigenvalue(form(F), frozen(B.copy()))
    np.testing.assert_array_equal(result.x, SOLVERS["newton"]().x)


SKEW = np.array([[1.0, 2], [3, 1]])
I = np.eye(2)  # noqa: E741


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: pt.minimize_max_eigenvalue([I, SKEW], [1, 1]),
            r"F\[1\] is not symmetric: its entry \(0, 1\) is 2.0 but \(1, 0\) is 3.0",
        ),
        (lambda: pt.minimize_max_eigenvalue([np.triu(SKEW)], [1]), r"F\[0\] is not symmetric"),
        (lambda: pt.minimize_max_eigenvalue(SKEW.reshape(1, 4), [1]), r"F\[0\] is not symmetric"),
        (lambda: pt.minimize_max_eigenvalue([1e-30 * SKEW], [1]), "not symmetric"),
        (lambda: pt.minimize_affine_max_eigenvalue(SKEW, [I]), "C is not symmetric"),
        (lambda: pt.minimize_affine_max_eigenvalue(I, [[0, 1, 0, 0]]), r"F\[0\] is not symmetric"),
        (lambda: pt.minimize_affine_max_eigenvalue(I, [np.eye(3)]), "C's order, 2, got order 3"),
        (lambda: pt.minimize_affine_max_eigenvalue(I, [I], [1, 2]), r"c must have shape \(1,\)"),
        (lambda: pt.minimize_max_eigenvalue([I, np.eye(3)], [1, 1]), r"F\[1\] must have shape"),
        (lambda: pt.minimize_max_eigenvalue([np.ones((2, 3))], [1]), "must be a square matrix"),
        (lambda: pt.minimize_max_eigenvalue(np.ones((2, 3)), [1, 1]), r"got shape \(2, 3\)"),
        (lambda: pt.minimize_max_eigenvalue([I * np.nan], [1]), r"entry \(0, 0\) is nan"),
        (lambda: pt.minimize_max_eigenvalue([I], [np.inf]), r"b\[0\] is inf"),
        (lambda: pt.minimize_max_eigenvalue([1e-300 * I], [1e300]), "too large beside"),
        (lambda: pt.minimize_max_eigenvalue([I * 1j], [1]), "real numbers"),
        (lambda: pt.minimize_max_eigenvalue([I], [1], method="ipm"), "method must be one of"),
        (lambda: pt.minimize_max_eigenvalue(sparse.coo_array((1, 10**16)), [1]), "at most"),
        (lambda: pt.minimize_affine_max_eigenvalue(I, []), "at least one matrix"),
        (lambda: pt.solve_sdp("theta1.dat-s"), "what read_sdpa returns"),
        (lambda: pt.solve_sdp((I, [I], [1]), trace_bound=0), "trace_bound must be positive"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
