"""Whole solves of coupled blocks."""

import partita as pt
from benchmarks.problems import blocks

PROBLEMS = {
    "max-cut": lambda: blocks.max_cut(blocks.random_cut_objective(500, 5), 12),
    "contacts": lambda: blocks.contacts(100),
    "contacts without Hessians": lambda: blocks.contacts(100).without_hessians(),
    "budget": lambda: blocks.budget(10_000),
}


class CoupledBlocks:
    params = (list(PROBLEMS), [1, 2])
    param_names = ("problem", "threads")

    def setup(self, name: str, threads: int) -> None:
        self.problem = PROBLEMS[name]()

    def time_solve(self, name: str, threads: int) -> None:
        self.problem.solve(threads=threads)

    def peakmem_solve(self, name: str, threads: int) -> None:
        self.problem.solve(threads=threads)

    def track_iterations(self, name: str, threads: int) -> int:
        return int(self.problem.solve(threads=threads).nit)


class BoundsOnly:
    def setup(self) -> None:
        self.arguments = blocks.smoothing(100_000)

    def time_solve(self) -> None:
        pt.minimize(**self.arguments)
