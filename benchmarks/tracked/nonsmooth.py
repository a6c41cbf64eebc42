"""The simplex QP kernel, and whole solves by `vu` and `minimax`."""

import partita as pt
from benchmarks.problems import simplex_qp
from benchmarks.problems.nonsmooth_generated import cones, planted_quadratics


class SimplexKernel:
    params = tuple(simplex_qp.SOURCES)
    param_names = ("run",)

    def setup(self, run: str) -> None:
        self.sequence = simplex_qp.record(simplex_qp.SOURCES[run]())

    def time_sequence(self, run: str) -> None:
        simplex_qp.replay(self.sequence)


class Subgradients:
    params = (*simplex_qp.SOURCES, "cones")
    param_names = ("problem",)

    def setup(self, name: str) -> None:
        self.problem = cones(200) if name == "cones" else simplex_qp.SOURCES[name]()

    def _solve(self) -> pt.Result:
        return pt.vu(self.problem.oracle, self.problem.x0, jac=True, **self.problem.keywords)

    def time_solve(self, name: str) -> None:
        self._solve()

    def track_calls(self, name: str) -> int:
        return int(self._solve().nfev)


class KnownPieces:
    params = (10, 50, 200)
    param_names = ("n",)

    def setup(self, n: int) -> None:
        self.problem = planted_quadratics(n, 6, 0)

    def time_solve(self, n: int) -> None:
        pt.minimax(self.problem.pieces, self.problem.x0, jac=True)
