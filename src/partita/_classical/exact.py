"""One stage with a term that has a kink at zero, which is a job for the VU solver."""

import numpy as np
from scipy.optimize import Bounds

from partita._classical.run import Run
from partita._classical.terms import Term
from partita._result import Status
from partita._typing import Floats
from partita._vu import vu

# VU judges the slope of f + term, of which the term is the larger part, so it is asked for more.
STAGE_TOLERANCE = 1e-9


def descend_with_kinks(run: Run, term: Term) -> Status | None:
    """As `descend`, for the exact penalty."""
    problem, sides = run.problem, run.sides

    def merit(x: Floats) -> float:
        return problem.objective.value(x) + term.value(run.probe(x).excess)

    def subgradient(x: Floats) -> Floats:
        jacobian = problem.constraints.jacobian(x, precise=True)
        pull = sides.pull(jacobian, term.slopes(run.probe(x).excess))
        return problem.objective.gradient(x, precise=True) + pull

    bounds = Bounds(problem.lower, problem.upper)
    found = vu(
        merit,
        run.point.x,
        jac=subgradient,
        bounds=bounds,
        tol=STAGE_TOLERANCE,
        time_limit=run.seconds_left,
    )
    point = run.probe(found.x)
    point.fun = problem.objective.value(found.x)
    if not (np.isfinite(point.fun) and run.advance(point)):
        return Status.UNBOUNDED if found.status is Status.UNBOUNDED else Status.STALLED
    if run.has_converged():
        return Status.CONVERGED
    return Status.STALLED if found.success else Status(found.status)
