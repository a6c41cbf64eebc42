"""The VU solver on problems with 1,000 variables and about as many kinks."""

import partita as pt
from benchmarks.compare.nonsmooth import Trace
from benchmarks.problems import nonsmooth
from benchmarks.report import Table


def run() -> list[Table]:
    rows = []
    for problem in (nonsmooth.chained_lq(1000), nonsmooth.chained_cb3(1000)):
        trace = Trace(pt.vu, problem)
        reached = [trace.cell(1e-6 * abs(problem.optimum)), trace.cell(1e-6)]
        ending = [trace.result.nfev, abs(trace.errors[-1]), trace.result.status.name, trace.seconds]
        rows.append([problem.name, *reached, *ending])
    header = ["Problem", "Calls to 1e-6, relative", "Absolute", "To the end", "Final error"]
    return [Table("Chained problems", [*header, "Status", "CPU seconds"], rows)]
