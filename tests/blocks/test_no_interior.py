"""Linking inequalities that can hold only with equality give the answer of the equalities."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog

import partita as pt
from benchmarks.problems import blocks

pytestmark = pytest.mark.parametrize("axis", [None, 1])


def widened_solve(fun, p, linking, **arguments):
    def checked(X):
        for link in linking:
            values = link.A @ X.ravel()
            assert ((link.lb - 1e-9 < values) & (values < link.ub + 1e-9)).all()
        return fun(X)

    result = pt.minimize_blocks(checked, np.zeros((p, 3)), jac=True, linking=linking, **arguments)
    assert result.success, result.message
    assert result.widened
    assert "Could not meet" not in result.message
    return result


@pytest.mark.parametrize("p", [20, 140])
@pytest.mark.parametrize("most", [1, np.inf])
def test_capacities_that_add_up_to_the_demand(axis, most, p):
    cost, sums = np.random.default_rng(p).random((p, 3)), blocks.column_sums(p, 3)
    capacity = np.array([0.25, 0.25, 0.5]) * p
    result = widened_solve(
        lambda X: ((cost * X).sum(axis=axis), cost),
        p,
        [LinearConstraint(sums, -np.inf, capacity)],
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint(np.ones(3), 1, most),
    )
    peer = linprog(cost.ravel(), sums, capacity, np.kron(np.eye(p), np.ones(3)), np.ones(p))
    assert result.fun == pytest.approx(peer.fun, rel=1e-7)


@pytest.mark.parametrize("constraints", [(), blocks.unit_ball()])
def test_an_equality_written_as_two_inequalities(axis, constraints):
    target, ones = np.random.default_rng(0).standard_normal((50, 3)), np.ones(150)

    def fun(X):
        return ((X - target) ** 2).sum(axis=axis), 2 * (X - target)

    pair = [LinearConstraint(ones, 5, np.inf), LinearConstraint(ones, -np.inf, 5)]
    result = widened_solve(fun, 50, pair, constraints=constraints)
    equal = pt.minimize_blocks(
        fun, 0 * target, jac=True, constraints=constraints, linking=LinearConstraint(ones, 5, 5)
    )
    np.testing.assert_allclose(result.x, equal.x, atol=1e-5)
    assert sum(result.multipliers[-2:]) == pytest.approx(equal.multipliers[-1], abs=1e-5)
