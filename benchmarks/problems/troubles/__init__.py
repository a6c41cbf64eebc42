"""Small problems of the kinds that fill solvers' bug trackers, each with a known answer.

``faults(trouble, pt.minimize)`` solves one and lists what is wrong with the run.
"""

from benchmarks.problems.troubles import degenerate, domains, scales, unsolvable
from benchmarks.problems.troubles.trouble import Trouble, faults

TROUBLES = [
    *domains.UNDEFINED,
    *domains.STARTS,
    *degenerate.THIN,
    *degenerate.DEPENDENT,
    *scales.SCALES,
    *unsolvable.INFEASIBLE,
    *unsolvable.UNBOUNDED,
    *scales.TYPES,
    *unsolvable.KINKS,
]

__all__ = ["TROUBLES", "Trouble", "faults"]
