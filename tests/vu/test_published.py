"""The variant that follows the paper."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import partita as pt
from benchmarks.problems.nonsmooth import luksan_vlcek
from benchmarks.problems.nonsmooth_generated import rescaled

TABLE = {problem.name: problem for problem in luksan_vlcek()}


@pytest.mark.parametrize("name", ["CB2", "QL", "Mifflin1", "Mifflin2", "Wolfe", "Rosen-Suzuki"])
def test_it_solves_small_curved_problems(run, name):
    solved = run(TABLE[name], variant="published")
    assert solved.result.success
    assert solved.error < 1e-4
    assert solved.result.u_step_count > 0


@pytest.mark.parametrize("name", TABLE)
def test_it_never_claims_a_false_success(run, name):
    for scale in (1, 1e-6):
        solved = run(rescaled(TABLE[name], scale), variant="published", maxiter=100)
        assert not solved.result.success or solved.error < 0.02 * scale


def test_its_parameters_start_as_published_and_only_grow(run):
    history = run(TABLE["Crescent"], variant="published", maxiter=100, history=True).result.history
    mu, eta = (np.array([record[name] for record in history]) for name in ("mu", "eta"))
    assert (mu[0], eta[0]) == (10, 0)
    assert set(mu[1:] / mu[:-1]) == {1, 2}
    assert (np.diff(eta) >= 0).all()


def test_bounds_and_a_penalty_that_must_rise():
    points = []

    def fun(x):
        points.append(x)
        return (x - 2) @ (x - 2), 2 * (x - 2)

    limits = {"bounds": [(None, 0.25), (None, None)], "constraints": LinearConstraint([1, 1], ub=1)}
    result = pt.vu(fun, [0.0, 0.0], jac=True, variant="published", penalty=0.5, **limits)
    assert result.success
    assert result.x == pytest.approx([0.25, 0.75], abs=1e-3)
    assert result.multipliers[0] == pytest.approx(2.5, abs=0.02)
    assert result.bound_multipliers == pytest.approx([1, 0], abs=0.02)
    assert np.array(points)[:, 0].max() <= 0.25
