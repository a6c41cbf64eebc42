"""What users' functions and arrays can do to a solve, for every solver."""

import gc
import itertools
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning
from threadpoolctl import threadpool_info

import partita as pt
from benchmarks.problems.every_solver import SOLVERS, solve

pytestmark = pytest.mark.parametrize("name", SOLVERS)


def counting(action):
    """A wrapper for every function of a solve, which runs `action(number of the call)` first."""
    numbers = itertools.count()

    def wrap(function):
        def call(*arguments):
            action(next(numbers))
            return function(*arguments)

        return call

    return {"function": wrap, "callback": lambda x: action(next(numbers))}


def fail_at(name, number, error):
    def action(count):
        if count == number:
            raise error

    with pytest.raises(type(error)) as caught:
        solve(name, **counting(action))
    assert caught.value is error


def test_an_exception_at_any_call_arrives_unchanged(name):
    calls = []
    expected, pools = solve(name, **counting(calls.append)), threadpool_info()
    kinds = itertools.cycle([ValueError, KeyboardInterrupt, TypeError, FloatingPointError])
    for number in sorted({*calls[:10], *calls[:: len(calls) // 6 + 1], calls[-1]}):
        fail_at(name, number, next(kinds)("from the user"))
    assert threadpool_info()[: len(pools)] == pools
    np.testing.assert_array_equal(solve(name).x, expected.x)


def test_a_failed_solve_keeps_no_reference_to_its_arguments(name):
    def tracked(value):
        references.append(weakref.ref(value))
        return value

    def fail(x):
        raise InterruptedError

    references = []
    with pytest.raises(InterruptedError):
        solve(
            name,
            lambda function: tracked(partial(function)),
            tracked,
            callback=tracked(partial(fail)),
        )
    gc.collect()
    assert [reference() for reference in references] == [None] * len(references)


def test_threads_and_a_solve_inside_a_callback_give_the_serial_answer(name):
    def nested(count):
        if count == 0:
            answers.append(solve(name))

    expected, answers, pools = solve(name), [], threadpool_info()
    assert np.all(expected.success)
    answers.append(solve(name, **counting(nested)))
    with ThreadPoolExecutor(3) as pool:
        answers.extend(pool.map(solve, [name] * 3))
    assert threadpool_info()[: len(pools)] == pools
    assert len(answers) == 5
    for answer in answers:
        np.testing.assert_array_equal(answer.x, expected.x)


def read_only(array):
    array.flags.writeable = False
    return array


def strided(array):
    return np.repeat(array, 2, axis=-1)[..., ::2]


@pytest.mark.parametrize("layout", [read_only, strided, np.asfortranarray])
def test_any_layout_of_arrays_in_and_out(name, layout):
    def returning(function):
        def call(*arguments):
            value = function(*arguments)
            return layout(value) if np.ndim(value) else value

        return call

    def remembered(array):
        given.append((layout(array), array.copy()))
        return given[-1][0]

    given = []
    np.testing.assert_allclose(solve(name, returning, remembered).x, solve(name).x, atol=1e-6)
    assert all(np.array_equal(array, copy) for array, copy in given)


def test_functions_may_change_their_arguments(name):
    def destructive(function):
        def call(x, *rest):
            value = function(x, *rest)
            x.fill(np.nan)
            return value

        return call

    result = solve(name, destructive, callback=lambda x: x.fill(np.nan))
    np.testing.assert_array_equal(result.x, solve(name).x)


def test_the_common_options_and_fields_agree(name):
    def stop(intermediate_result):
        raise StopIteration

    result = pickle.loads(pickle.dumps(solve(name, options={"history": True})))
    recorded = {"x", "fun", "nit", "nfev", "constr_violation", "optimality"}
    others = {"success", "status", "message", "njev", "multipliers", "bound_multipliers"}
    assert recorded | others <= set(result)
    assert recorded <= set(result.history[0])
    assert np.all(solve(name, callback=stop).status == pt.Status.STOPPED)
    assert np.all(solve(name, options={"maxiter": 0}).status == pt.Status.ITERATION_LIMIT)
    assert np.all(solve(name, options={"time_limit": 0}).status == pt.Status.TIME_LIMIT)
    assert np.all(solve(name, options={"warm_start": result}).success)
    with pytest.warns(OptimizeWarning, match="'maxiter'"):
        solve(name, options={"maxitr": 1, "maxiter": 1})


def test_bad_common_arguments_are_refused_in_the_same_words(name):
    def never(function):
        return lambda *arguments: pytest.fail("called before the arguments were checked")

    with pytest.raises(TypeError, match=r"callback must take \(x\)"):
        solve(name, callback=lambda: None)
    with pytest.raises(ValueError, match="maxiter must be an integer of at least 0, got -1"):
        solve(name, never, options={"maxiter": -1})
    with pytest.raises(ValueError, match=r"warm_start\.x must have shape"):
        solve(name, options={"warm_start": pt.Result(x=np.ones(99))})
