"""Problems outside the standard sets, with optima that are planted or come from HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint, brentq, nnls, rosen, rosen_der

import partita as pt
from benchmarks.problems import nonsmooth_generated as generated
from benchmarks.problems.nonsmooth import Nonsmooth, luksan_vlcek, maxquad

SEEDS = st.integers(0, 10**6)
FAMILIES = {
    "l1": lambda seed: generated.l1_regression(40, 6, seed),
    "l1, badly scaled": lambda seed: generated.l1_regression(40, 6, seed, spread=1e10),
    "lasso": lambda seed: generated.planted_lasso(8, seed),
    "hinge": lambda seed: generated.planted_hinge(40, 8, seed),
    "eigenvalue": lambda seed: generated.planted_eigenvalue(6, 5, 2, seed),
    "quadratics": lambda seed: generated.planted_quadratics(8, 3, seed),
    "constrained l1": lambda seed: generated.constrained_l1(30, 6, seed),
    "ellipsoids": lambda seed: generated.planted_constrained(8, seed),
}


@pytest.mark.parametrize("family", FAMILIES)
@given(seed=SEEDS)
def test_planted_optima_are_found(run, family, seed):
    problem = FAMILIES[family](seed)
    solved = run(problem)
    assert solved.result.success
    assert solved.error < 1e-8 * max(1, abs(problem.optimum))
    assert solved.result.constr_violation < 1e-9


@given(seed=SEEDS)
def test_success_means_that_the_pieces_it_never_saw_balance(run, seed):
    problem = generated.planted_constrained(8, seed)
    result, limits = run(problem).result, problem.keywords["constraints"]
    assert result.success
    values, slopes = problem.pieces(result.x)
    active = slopes[values > values.max() - 1e-6]
    pull = result.multipliers[0] @ limits.jac(result.x)
    assert nnls(np.vstack([active.T, np.ones(len(active))]), np.append(-pull, 1))[1] < 1e-4
    assert np.abs(result.multipliers[0] * limits.fun(result.x)).max() < 1e-8


@given(seed=SEEDS, value=st.sampled_from([1e-14, 1, 1e12]), spread=st.sampled_from([0, 2, 4]))
def test_rescaling_and_permuting_change_nothing(run, seed, value, spread):
    rng = np.random.default_rng(seed)
    problem, order = generated.planted_hinge(30, 6, seed), rng.permutation(6)

    def permuted(x):
        f, g = problem.oracle(x[order])
        return f, g[np.argsort(order)]

    units = 10 ** rng.uniform(-spread, spread, 6)
    solved = run(generated.rescaled(replace(problem, oracle=permuted), value, units))
    assert solved.result.success
    assert solved.error < 1e-7 * value * max(1, abs(problem.optimum))


def test_a_large_constant_does_not_end_the_run_early(run):
    problem = maxquad()
    lifted = lambda x: (problem.oracle(x)[0] + 1e9, problem.oracle(x)[1])  # noqa: E731
    assert run(replace(problem, oracle=lifted, optimum=problem.optimum + 1e9)).error < 1e-5


@given(seed=SEEDS)
def test_bounds_hold_at_every_call_and_multipliers_balance(run, seed):
    problem = generated.constrained_l1(30, 6, seed)
    solved = run(problem)
    result, limits = solved.result, problem.keywords["constraints"]
    assert np.abs(solved.points).max() <= 0.5
    balance = result.jac + result.multipliers[0] @ limits.A + result.bound_multipliers
    assert np.abs(balance).max() < 1e-5
    assert (result.multipliers[0][1:] >= 0).all()
    held = result.bound_multipliers != 0
    assert result.x[held] == pytest.approx(0.5 * np.sign(result.bound_multipliers[held]))


def test_a_constraint_with_kinks():
    target = np.random.default_rng(0).standard_normal(12)
    level = brentq(lambda t: np.maximum(np.abs(target) - t, 0).sum() - 2, 0, 9, xtol=1e-14)
    ball = NonlinearConstraint(lambda x: np.abs(x).sum(), -np.inf, 2, jac=np.sign)
    fun = lambda x: ((x - target) @ (x - target), 2 * (x - target))  # noqa: E731
    result = pt.vu(fun, np.zeros(12), jac=True, constraints=ball)
    assert result.success
    assert result.x == pytest.approx(target - np.clip(target, -level, level), abs=1e-5)
    assert result.multipliers[0] == pytest.approx(2 * level, rel=1e-4)


@pytest.mark.parametrize("start", [[0.3, -2, 1], [0, 0, 0]])
def test_a_nonconvex_equality(start):
    sphere = {"type": "eq", "fun": lambda x: x @ x - 1, "jac": lambda x: 2 * x}
    result = pt.vu(lambda x: np.abs(x).sum(), start, jac=np.sign, constraints=sphere)
    assert result.success
    assert np.sort(np.abs(result.x)) == pytest.approx([0, 0, 1], abs=1e-8)


def test_the_penalty_rises_from_a_poor_guess(run):
    solved = run(generated.planted_constrained(8, 0), penalty=1e-6)
    assert solved.result.success
    assert solved.error < 1e-8
    assert solved.result.penalty > 0.1


def test_a_smooth_function_gets_quasi_newton_steps(run):
    problem = Nonsmooth("Rosenbrock", lambda x: (rosen(x), rosen_der(x)), np.zeros(10), 0)
    assert 2 * run(problem).calls_to(1e-10) < run(problem, u_steps=False).calls_to(1e-10)


def test_limited_memory_pays_for_many_variables(run):
    curvatures = np.geomspace(1, 300, 400)

    def oracle(x):
        return x @ (curvatures * x) / 2 + abs(x[0]), curvatures * x + np.sign(x[0]) * (
            curvatures == 1
        )

    problem = Nonsmooth("many", oracle, np.ones(400), 0)
    default = run(problem)
    assert default.result.success
    assert default.error < 1e-9
    assert default.result.u_step_count > 50


def test_aggregation_keeps_a_small_bundle_converging(run):
    assert run(maxquad(), bundle_size=4).error < 1e-4
    assert run(generated.planted_lasso(30, 0), bundle_size=10).error < 1e-2


def test_more_active_bounds_than_slots():
    target = np.linspace(-3, 1, 60)
    fun = lambda x: (np.abs(x - target).sum(), np.sign(x - target))  # noqa: E731
    result = pt.vu(fun, np.ones(60), jac=True, bounds=[(0, None)] * 60, bundle_size=30)
    assert result.success
    assert result.x == pytest.approx(np.maximum(target, 0), abs=1e-8)


def test_given_hessians_save_calls(run):
    problem, hess, _ = generated.curved_kink(12)
    top = lambda x: hess(x, np.eye(3)[problem.pieces(x)[0].argmax()])  # noqa: E731
    newton = run(problem, hess=top)
    assert newton.result.success
    assert newton.result.nhev > 0
    assert newton.calls_to(1e-10) < run(problem).calls_to(1e-10)


def test_newton_steps_do_not_end_at_a_saddle():
    result = pt.vu(
        lambda x: x[0] ** 2 - x[1] ** 2,
        [1.0, 0.1],
        jac=lambda x: 2 * x * [1, -1],
        hess=lambda x: np.diag([2.0, -2.0]),
        constraints=NonlinearConstraint(lambda x: x @ x, -np.inf, 4, lambda x: 2 * x),
    )
    assert result.success
    assert result.fun == pytest.approx(-4)


@pytest.mark.parametrize("problem", luksan_vlcek()[:13], ids=lambda problem: problem.name)
def test_differences_say_how_far_to_trust_them(problem):
    result = pt.vu(lambda x: problem.oracle(x)[0], problem.x0)
    assert result.success
    trusted = float(result.message.split("trust fun to about ")[1].split(",")[0])
    assert result.fun - problem.optimum < 3 * trusted < 1e-3 * max(1, abs(problem.optimum))
