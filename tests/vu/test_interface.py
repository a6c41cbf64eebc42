"""Arguments, options and faults."""

import gc
import os
import tracemalloc

import numpy as np
import pytest
import scipy.optimize

import partita as pt
from benchmarks.problems.nonsmooth import chained_cb3, maxquad
from benchmarks.problems.nonsmooth_generated import curved_kink
from partita._core.bundle import Solver

PROBLEM, HESS, _ = curved_kink(4)


def by_vu(**keywords):
    top = lambda x: HESS(x, np.eye(3)[PROBLEM.pieces(x)[0].argmax()])  # noqa: E731
    return pt.minimize(PROBLEM.oracle, PROBLEM.x0, (), "vu", True, top, **keywords)


def by_published(options=None, **keywords):
    return by_vu(options={"variant": "published", "maxiter": 40} | (options or {}), **keywords)


def by_minimax(**keywords):
    return pt.minimax(PROBLEM.pieces, PROBLEM.x0, jac=True, hess=HESS, **keywords)


@pytest.fixture(params=[by_vu, by_published, by_minimax])
def solve(request):
    return request.param


def test_scipy_takes_it_as_a_method():
    result = scipy.optimize.minimize(
        lambda x, c: (np.abs(x - c).sum(), np.sign(x - c)),
        np.zeros(2, dtype=np.float32),
        args=(3,),
        jac=True,
        method=pt.vu,
        bounds=[(None, 1), (None, None)],
        constraints={"type": "ineq", "fun": lambda x: 3 - x.sum()},
        tol=1e-7,
    )
    assert result.success
    assert result.fun == pytest.approx(3)


def test_the_published_variant_lets_even_stop_iteration_through():
    calls = iter(range(3))

    def fun(x):
        next(calls)
        return PROBLEM.oracle(x)

    with pytest.raises(StopIteration):
        pt.vu(fun, PROBLEM.x0, jac=True, variant="published")


def wide_solve():
    problem = chained_cb3(4000)
    return pt.vu(problem.oracle, problem.x0, jac=True, maxiter=60).x


def test_the_thread_count_changes_no_bit(monkeypatch):
    answers = []
    for threads in "12":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        answers.append(wide_solve())
    assert np.array_equal(*answers)


def test_the_instruction_set_changes_no_bit(isa, monkeypatch):
    chosen = pt.vu(maxquad().oracle, np.ones(10), jac=True).x
    monkeypatch.delenv("PARTITA_ISA")
    assert np.array_equal(chosen, pt.vu(maxquad().oracle, np.ones(10), jac=True).x)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_can_solve(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    answer = wide_solve()
    if (child := os.fork()) == 0:
        os._exit(0 if np.array_equal(wide_solve(), answer) else 1)
    assert os.waitpid(child, 0)[1] == 0


def test_repeated_solves_keep_no_memory(solve):
    solve()
    tracemalloc.start()
    for _ in range(3):
        solve()
    gc.collect()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 30_000


def test_a_bundle_beyond_memory_is_a_memory_error():
    n = 2**20
    settings = dict.fromkeys(["rows", "isa", "u_steps", "penalty", "gradient_precision"], 0)
    settings |= dict.fromkeys(["tolerance", "slope_tolerance", "feasibility", "value_precision"], 1)
    settings |= {"n": n, "bundle_size": 2**30, "threads": 1}
    with pytest.raises(MemoryError, match="cuts"):
        Solver(settings, *np.zeros((3, n)), (0.0, 0.0, np.zeros(n), None, None))


def test_history_and_display_have_a_record_per_iteration(solve, capsys):
    result = solve(options={"history": True, "disp": True})
    assert [record.nit for record in result.history] == list(range(1, result.nit + 1))
    assert len(capsys.readouterr().out.splitlines()) == result.nit + 2
    assert {"nfev", "njev", "nhev", "constr_violation", "optimality"} <= set(result.history[0])


def test_a_warm_start_begins_at_the_earlier_result(solve):
    earlier = by_minimax()
    assert solve(options={"warm_start": earlier, "maxiter": 0}).fun == pytest.approx(earlier.fun)
    with pytest.raises(ValueError, match=r"warm_start.x must have shape \(4,\)"):
        solve(options={"warm_start": {"x": [1.0]}})


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"variant": "best"}, ValueError),
        ({"bundle_size": 2}, ValueError),
        ({"bundle_size": 2**40}, ValueError),
        ({"u_steps": "no"}, TypeError),
        ({"penalty": -1}, ValueError),
        ({"tol": -1}, ValueError),
    ],
)
def test_a_bad_option_is_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        by_vu(options=options)


@pytest.mark.parametrize("solve", [by_vu, by_minimax])
def test_tol_may_be_an_option(solve):
    assert solve(options={"tol": 0.01}).nit == solve(tol=0.01).nit < solve().nit


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"fun": 3}, TypeError, "fun must be callable"),
        ({"fun": lambda x: []}, ValueError, "at least one piece"),
        ({"x0": [np.nan, 1]}, ValueError, "x0 must be finite"),
        ({"jac": lambda x: np.ones((3, 2))}, ValueError, r"jac\(x\).*shape \(2, 2\)"),
        ({"jac": True}, TypeError, "values, gradients"),
        ({"hess": lambda x, w: np.ones(3)}, ValueError, r"hess.*shape \(2, 2\)"),
        ({"bounds": [(1, 0)] * 2}, ValueError, "lower <= upper"),
    ],
)
def test_bad_input_to_minimax_is_named(keywords, error, words):
    with pytest.raises(error, match=words):
        pt.minimax(**{"fun": lambda x: x**2, "x0": [1.0, 2.0]} | keywords)
