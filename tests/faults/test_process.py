"""What can happen to the process during and between solves."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

import partita as pt
from benchmarks.problems import batches, batches_compiled, blocks, eigenvalues, nonsmooth
from benchmarks.problems.every_solver import SOLVERS, solve
from benchmarks.problems.planted import planted

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="needs fork, /proc and rlimits"),
    pytest.mark.filterwarnings("ignore:.*fork"),
]
SANITIZED = "asan" in os.environ.get("LD_PRELOAD", "")


def in_forked_child(function, *arguments):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(timeout=300)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_forked_child_solves_after_its_parent(name):
    batches.decay(500).solve(threads=2)
    expected = solve(name)
    np.testing.assert_array_equal(in_forked_child(solve, name).x, expected.x)


def test_a_forked_child_takes_a_request_for_threads():
    expected = _threaded_batch()
    np.testing.assert_array_equal(in_forked_child(_threaded_batch), expected)


def _threaded_batch():
    return batches.decay(500).solve(threads=2).x


def long_solve(name):
    """A function that solves a problem of the benchmarks' size."""
    if name in ("batch", "compiled"):
        workload = batches.decay(300_000)
        return (workload if name == "batch" else batches_compiled.compiled("decay", workload)).solve
    if name == "blocks":
        arguments = vars(blocks.contacts(200))
        return lambda: pt.minimize_blocks(**arguments)
    if name == "vu":
        problem = nonsmooth.chained_cb3(1000)
        return lambda: pt.vu(problem.oracle, problem.x0, jac=True)
    if name == "minimax":
        A = np.random.default_rng(0).standard_normal((1000, 200))
        return lambda: pt.minimax(
            lambda x: (A @ x - 1) ** 2, np.ones(200), jac=lambda x: 2 * (A @ x - 1)[:, None] * A
        )
    if name in ("newton", "riapg"):
        F, b = eigenvalues.completion(300, 6000)
        return lambda: pt.minimize_max_eigenvalue(F, b, method=name)
    arguments = planted(1, 500 if name == "ssle" else 200, 250 if name == "ssle" else 100).single(0)
    return lambda: pt.minimize(**arguments, method=name)


@pytest.mark.skipif(SANITIZED, reason="sanitized code is several times slower")
@pytest.mark.parametrize(
    "name",
    [
        "ssle",
        "batch",
        "compiled",
        "blocks",
        "vu",
        "minimax",
        "newton",
        "riapg",
        "penalty",
        "barrier",
        "zoutendijk",
    ],
)
def test_ctrl_c_is_answered_within_a_second_of_work(name):
    """Counts the solving thread's own CPU time, so that a busy machine changes nothing."""
    run, clock = long_solve(name), time.pthread_getcpuclockid(threading.get_ident())
    sent, start = [], time.clock_gettime(clock)

    def interrupt():
        while time.clock_gettime(clock) < start + 0.15:
            time.sleep(0.005)
        sent.append(time.clock_gettime(clock))
        os.kill(os.getpid(), signal.SIGINT)

    def run_until_interrupted():
        threading.Thread(target=interrupt, daemon=True).start()
        while True:
            run()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_until_interrupted()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert time.clock_gettime(clock) - sent[0] < 1


def chain(n):
    """A sparse matrix that connects all of its indices into one block."""
    return sparse.eye_array(n) + sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1)


def _beyond_memory(name):
    import resource

    n, square = 15_000, lambda x: (x * x).sum(axis=-1)
    dense_row = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28, -1))
    try:
        if name in ("batch", "blocks"):
            ball = pt.BlockConstraint(square, -1, 1, jac=lambda X: 2 * X)
            solver = getattr(pt, f"minimize_{name}")
            solver(square, np.zeros((2, n)), jac=lambda X: 2 * X, constraints=ball, threads=1)
        elif name == "eigenvalue":
            pt.minimize_max_eigenvalue([chain(8000)], [1])
        else:
            x0 = np.full(4000 if name == "ssle" else n, 1e-3)
            options = {"vu": {"bundle_size": n}, "ssle": {"variant": "published"}}.get(name)
            pt.minimize(
                square, x0, method=name, jac=lambda x: 2 * x, constraints=dense_row, options=options
            )
    except MemoryError:
        return solve("ssle").success
    return False


@pytest.mark.skipif(SANITIZED, reason="the sanitizer needs unlimited address space")
@pytest.mark.parametrize(
    "name", ["ssle", "batch", "blocks", "vu", "penalty", "barrier", "eigenvalue"]
)
def test_a_failed_allocation_is_a_memory_error_and_the_next_solve_works(name):
    assert in_forked_child(_beyond_memory, name)


@pytest.mark.parametrize(
    "name", ["ssle", "batch", "blocks", "penalty", "barrier", "zoutendijk", "eigenvalue"]
)
def test_sizes_that_would_overflow_an_index_are_refused(name):
    n = 70_000
    rows = LinearConstraint(np.ones((1, n)), -1, 1)
    calls = {
        "batch": lambda: pt.minimize_batch(pytest.fail, np.zeros((1, n))),
        "blocks": lambda: pt.minimize_blocks(
            lambda X: X.sum(), np.zeros((2, n)), jac=np.ones_like, constraints=rows
        ),
        "eigenvalue": lambda: pt.minimize_max_eigenvalue([chain(n)], [1]),
        "ssle": lambda: pt.ssle(
            sum, np.zeros(n), jac=np.ones_like, constraints=rows, blocks=np.zeros(n, int)
        ),
    }
    classical = {"method": name, "jac": np.ones_like, "constraints": rows}
    with pytest.raises(ValueError, match=r"70,?000"):
        calls.get(name, lambda: pt.minimize(sum, np.zeros(n), **classical))()
