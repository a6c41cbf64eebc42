"""What either variant of `vu` finds, and its wording as a result."""

from dataclasses import dataclass

import numpy as np

from partita._result import Result, Status, make_result
from partita._typing import Floats
from partita._vu.options import feasibility_tolerance
from partita._vu.oracle import Oracle


@dataclass(frozen=True)
class Outcome:
    """`jac` is the mean subgradient, and `residual` the same with the multipliers' terms."""

    status: Status
    x: Floats
    fun: float
    nit: int
    row_weights: Floats
    bound_multipliers: Floats
    jac: Floats
    residual: Floats
    linearisation_error: float = np.nan
    radius: float = np.nan
    dim_v: int = 0
    penalty: float = np.nan
    u_steps: int = 0


def make_vu_result(outcome: Outcome, oracle: Oracle, tol: float) -> Result:
    detail = " ".join(filter(None, [_cause(outcome, oracle, tol), _trust(outcome, oracle)]))
    objective = oracle.objective
    return make_result(
        outcome.status,
        detail,
        x=outcome.x,
        fun=outcome.fun,
        jac=outcome.jac,
        nit=outcome.nit,
        nfev=objective.nfev,
        njev=objective.njev,
        nhev=objective.nhev,
        optimality=float(np.abs(outcome.residual).max()),
        linearisation_error=outcome.linearisation_error,
        radius=outcome.radius,
        dim_v=outcome.dim_v,
        u_steps=outcome.u_steps,
        penalty=outcome.penalty,
        **oracle.rows.fields(outcome.x, outcome.row_weights),
        bound_multipliers=outcome.bound_multipliers,
    )


def not_finite_advice(nit: int) -> str:
    where = "at every step from x" if nit else "at the start"
    return f"It did so {where}. Declare the domain with bounds, or start elsewhere."


def _cause(outcome: Outcome, oracle: Oracle, tol: float) -> str:
    if outcome.status is Status.INFEASIBLE:
        return oracle.rows.describe_violated(outcome.x, feasibility_tolerance(tol))
    if outcome.status is Status.NOT_FINITE:
        return not_finite_advice(outcome.nit)
    if outcome.status is not Status.STALLED:
        return ""
    if oracle.rounding_hides_slopes(outcome.x, tol):
        return "Rounding in fun hides its slopes: remove any large constant term from it."
    if oracle.gradient_contradicts_values(outcome.x):
        return (
            "The subgradient contradicts the values near x: jac is wrong, or fun is noisy. "
            "partita.check_derivatives finds the entry."
        )
    return "The functions may be noisy or discontinuous near x, or tol or bundle_size too small."


def _trust(outcome: Outcome, oracle: Oracle) -> str:
    if oracle.objective.has_gradient or outcome.status is Status.NOT_FINITE:
        return ""
    advice = "Subgradients came from differences, which blur the kinks"
    if outcome.status is not Status.CONVERGED:
        return f"{advice}: pass jac."
    trusted = outcome.linearisation_error + oracle.blur(outcome.x)
    return f"{advice}: trust fun to about {trusted:.0e}, and pass jac for more."
