"""NIST's regressions as scalar sums of squares, from both starts, beside SciPy's BFGS."""

import statistics
import warnings
from functools import partial

import scipy.optimize

import partita as pt
from benchmarks.problems.nist import NAMES, judge, load
from benchmarks.report import Table

SOLVERS = {
    "ssle": pt.minimize,
    "BFGS": partial(scipy.optimize.minimize, method="BFGS"),
    "BFGS, gtol=0": partial(scipy.optimize.minimize, method="BFGS", options={"gtol": 0}),
}
HEADER = ("Solver", "Certified sum", "Claimed", "False successes", "Median calls", "Missed")
# A longer list of misses says nothing that the count does not.
MOST_LISTED = 6


def run() -> list[Table]:
    rows = []
    for label, solve in SOLVERS.items():
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            verdicts = [judge(load(name), start, solve) for name in NAMES for start in (0, 1)]
        missed = [each.name for each in verdicts if not each.solved]
        rows.append(
            (
                label,
                len(verdicts) - len(missed),
                sum(bool(each.result.success) for each in verdicts),
                sum(each.false_success for each in verdicts),
                statistics.median(each.result.nfev for each in verdicts),
                " ".join(missed) if len(missed) <= MOST_LISTED else "",
            )
        )
    return [Table(f"NIST regressions, {2 * len(NAMES)} starts", HEADER, rows)]
