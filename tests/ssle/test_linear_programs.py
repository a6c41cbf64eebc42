"""Linear and degenerate programs, against HiGHS."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import partita as pt

SOURCES, SINKS = 6, 8
SENT, RECEIVED = np.kron(np.eye(SOURCES), np.ones(SINKS)), np.kron(np.ones(SOURCES), np.eye(SINKS))


def transport(kind):
    """Supply equals demand, so the equalities are dependent or make the inequalities tight."""
    rng = np.random.default_rng(1)
    supply = rng.integers(5, 50, SOURCES).astype(float)
    shares = rng.dirichlet(np.ones(SINKS))
    if kind == "a sink wants nothing":
        shares[0] = 0
    demand = shares / shares.sum() * supply.sum()
    least = -np.inf if kind == "supplies are limits" else supply
    return [LinearConstraint(SENT, least, supply), LinearConstraint(RECEIVED, demand, demand)]


@pytest.mark.parametrize("kind", ["equalities", "supplies are limits", "a sink wants nothing"])
def test_balanced_transport_converges_in_few_iterations_without_a_hessian(kind):
    costs = np.random.default_rng(2).uniform(1, 9, (16, SOURCES * SINKS))
    limits = {"bounds": Bounds(0, np.inf), "constraints": transport(kind)}
    result = pt.minimize_batch(
        lambda X, c: ((c * X).sum(axis=1), c),
        np.ones(SOURCES * SINKS),
        data=(costs,),
        jac=True,
        **limits,
    )
    assert result.success.all()
    assert result.nit.max() < 25
    np.testing.assert_allclose(result.fun, [milp(c, **limits).fun for c in costs], rtol=1e-7)
