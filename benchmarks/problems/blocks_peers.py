"""The coupled problems as Ipopt and Clarabel take them.

Each function builds the model and returns a call that solves it and gives X.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.problems.blocks import FRICTION, Array, Coupled

Solver = Callable[[], Array]


def _ipopt(model: Any, start: Array, settings: Any, derivatives: Any, **limits: Any) -> Solver:
    import casadi

    options = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, **settings}
    solver = casadi.nlpsol(
        "peer", "ipopt", model, {"print_time": False, "ipopt": options, **derivatives}
    )
    return lambda: np.array(solver(x0=start.ravel(), **limits)["x"]).reshape(start.shape)


def ipopt_max_cut(C: Any, start: Array, **settings: Any) -> Solver:
    import casadi

    V = casadi.SX.sym("V", *start.T.shape)
    value = -casadi.dot(V, V @ casadi.DM(sparse.csc_matrix(C)))
    model = {"x": casadi.vec(V), "f": value, "g": casadi.sum1(V * V).T}
    return _ipopt(model, start, settings, {}, ubg=1.0)


def ipopt_budget(problem: Coupled, **settings: Any) -> Solver:
    """The derivatives are put together here, since CasADi takes minutes to find their sparsity."""
    import casadi

    returns, covariance = problem.data
    (p, n), link = returns.shape, problem.linking[0]
    x, none = casadi.SX.sym("x", p * n), casadi.SX.sym("none", 0)
    X = casadi.reshape(x, n, p).T
    wealth = 1 + casadi.sum2(casadi.DM(returns) * X)
    risk = sum(X[:, i] * casadi.sum2(casadi.DM(covariance[:, i]) * X) for i in range(n))
    own, A = casadi.vertcat(risk, casadi.sum2(X)), casadi.DM(sparse.csc_matrix(link.A))
    rows, jacobian = casadi.vertcat(own, A @ x), casadi.vertcat(casadi.jacobian(own, x), A)

    scale, weights = casadi.SX.sym("scale"), casadi.SX.sym("weights", 2 * p + n)
    j, i = np.tril_indices(n)
    entries = casadi.DM(returns[:, i] * returns[:, j]) * (scale / wealth**2)
    entries += casadi.DM(2 * covariance[:, i, j]) * weights[:p]
    pattern = casadi.diagcat(*[casadi.Sparsity.upper(n)] * p)
    hessian = casadi.SX(pattern, casadi.vec(entries.T))
    given = {
        "jac_g": casadi.Function("jac_g", [x, none], [rows, jacobian]),
        "hess_lag": casadi.Function("hess_lag", [x, none, scale, weights], [hessian]),
    }
    model = {"x": x, "f": -casadi.sum1(casadi.log(wealth)), "g": rows}
    upper = np.concatenate([np.full(p, 0.01), np.ones(p), link.ub])
    return _ipopt(model, np.tile(problem.x0, (p, 1)), settings, given, lbx=0.0, ubx=0.4, ubg=upper)


def clarabel_contacts(W: Any, q: Array, tol: float = 1e-8) -> Solver:
    import clarabel

    p = len(q)
    P = sparse.csc_matrix(sparse.triu(sparse.kron(W, sparse.eye_array(3))))
    A = sparse.csc_matrix(sparse.diags_array(np.tile([-FRICTION, -1.0, -1.0], p)))
    cones = [clarabel.SecondOrderConeT(3)] * p
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol

    def solve() -> Array:
        solver = clarabel.DefaultSolver(P, q.ravel(), A, np.zeros(3 * p), cones, settings)
        return np.array(solver.solve().x).reshape(p, 3)

    return solve
