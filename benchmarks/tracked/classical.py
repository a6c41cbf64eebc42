"""The classical methods on a convex problem, and the canonical form that every solve builds."""

import partita as pt
from benchmarks.problems.classical import planted_convex
from partita._problem import make_problem


class Classical:
    params = ("penalty", "barrier", "zoutendijk")
    param_names = ("method",)

    def setup(self, method: str) -> None:
        self.problem = planted_convex(seed=0, n=20)[0]

    def time_solve(self, method: str) -> None:
        pt.minimize(**self.problem, method=method)

    def track_objective_calls(self, method: str) -> int:
        return int(pt.minimize(**self.problem, method=method).nfev)


class CanonicalForm:
    def setup(self) -> None:
        self.problem, solution, _ = planted_convex(seed=0, n=8)
        self.near_boundary = solution + 1e-10

    def time_make_problem(self) -> None:
        make_problem(**self.problem)

    def time_feasible_differences(self) -> None:
        make_problem(**self.problem | {"jac": None}).feasible_gradient(self.near_boundary)
