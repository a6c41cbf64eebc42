"""SSLE's kernel, and whole solves."""

from typing import ClassVar

import partita as pt
from benchmarks.problems import batches
from benchmarks.problems.kkt_blocks import random_blocks
from benchmarks.problems.planted import planted
from partita._config import instruction_set


class FactorAndThreeSolves:
    """256 blocks, each with n/2 inequalities."""

    params: ClassVar = [2, 4, 8, 16, 32, 64]
    param_names: ClassVar = ["n"]

    def setup(self, n: int) -> None:
        self.system = random_blocks(256, n, n // 2).system(isa=instruction_set())

    def time_kernel(self, n: int) -> None:
        self.system.solve()


class Batch:
    params: ClassVar = [["decay", "portfolio"], [1, 2]]
    param_names: ClassVar = ["workload", "threads"]

    def setup(self, name: str, threads: int) -> None:
        self.workload = getattr(batches, name)(10_000)

    def time_solve(self, name: str, threads: int) -> None:
        self.workload.solve(threads=threads)

    def track_iterations(self, name: str, threads: int) -> float:
        return float(self.workload.solve(threads=threads).nit.mean())


class Single:
    params: ClassVar = [4, 200]
    param_names: ClassVar = ["n"]

    def setup(self, n: int) -> None:
        self.arguments = planted(1, n, n // 2).single(0)

    def time_solve(self, n: int) -> None:
        pt.minimize(**self.arguments)
