"""The simplex QP kernel beside DAQP, on sequences recorded from real runs."""

import time
from collections.abc import Callable
from itertools import product
from typing import Any

import daqp
import numpy as np

from benchmarks.problems.simplex_qp import SOURCES, RecordedQP, record, replay
from benchmarks.report import Table, timed
from partita._typing import Floats

# DAQP's flags for a constraint that starts active, one that starts on its lower side, and an
# equality; and what it takes for no limit.
ACTIVE, AT_LOWER, EQUALITY, NO_LIMIT = 1, 3, 5, 1e30
# The errors of late cuts are near 1e-11, so DAQP's default of 1e-6 would ignore them.
SETTINGS = {"primal_tol": 1e-13, "iter_limit": 10_000}
# A step is accurate if it gains all but this share of the best fall that either solver finds.
ACCURATE = 1e-3

Solution = tuple[Floats, Floats, dict[str, Any]]


def _solve(*arrays: Any) -> tuple[Floats, dict[str, Any]]:
    start = time.perf_counter()
    x, _, _, info = daqp.solve(*arrays, **SETTINGS)
    return x, info | {"call_time": time.perf_counter() - start}


def primal_form(vectors: Floats, errors: Floats, mu: float, start: Floats | None) -> Solution:
    """Minimise μ‖d‖²/2 + r subject to vectors·d − r ≤ errors."""
    count, n = vectors.shape
    sense = np.zeros(count, np.intc) if start is None else (ACTIVE * (start > 0)).astype(np.intc)
    rows, last = np.column_stack([vectors, -np.ones(count)]), np.eye(n + 1)[n]
    lowest = np.full(count, -NO_LIMIT)
    x, info = _solve(np.diag(mu * (1 - last)), last, rows, errors, lowest, sense)
    return x[:n], info["lam"], info


def dual_form(vectors: Floats, errors: Floats, mu: float, start: Floats | None) -> Solution:
    """Minimise over the simplex. Forming the Gram matrix is not counted."""
    count = len(vectors)
    resting = np.zeros(count) if start is None or not start.any() else AT_LOWER * (start <= 0)
    sense = np.append(resting, EQUALITY).astype(np.intc)
    limits = np.append(np.full(count, NO_LIMIT), 1), np.append(np.zeros(count), 1)
    gram = vectors @ vectors.T / mu
    weights, info = _solve(gram, errors, np.ones((1, count)), *limits, sense)
    return -weights @ vectors / mu, weights, info


def by_daqp(
    sequence: list[RecordedQP], form: Callable[..., Solution], warm: bool
) -> tuple[Floats, list[Floats]]:
    """The time of DAQP's calls and the time that its own clock reports, and its steps."""
    seconds, steps, weights = np.zeros(2), [], np.zeros(len(sequence[-1].errors))
    for qp in sequence:
        slots = np.flatnonzero(np.isfinite(qp.errors))
        start = weights[slots] if warm else None
        step, found, info = form(qp.vectors[slots], qp.errors[slots], qp.mu, start)
        weights[:], weights[slots] = 0, found
        seconds += info["call_time"], info["setup_time"] + info["solve_time"]
        steps.append(step)
    return seconds, steps


def _row(name: str) -> list[object]:
    sequence = record(SOURCES[name]())
    ours = timed(lambda: replay(sequence), repeats=9)[0]
    runs = {
        (form, warm): by_daqp(sequence, form, warm)
        for form, warm in product((primal_form, dual_form), (True, False))
    }
    form, warm = min(runs, key=lambda key: runs[key][0][1])
    theirs = np.median([by_daqp(sequence, form, warm)[0] for _ in range(5)], axis=0)
    both = zip(sequence, replay(sequence, keep_steps=True), runs[form, warm][1], strict=True)
    values = np.array([[qp.primal_value(step) for step in steps] for qp, *steps in both])
    best = np.nanmin(values, axis=1, keepdims=True)
    accurate = (values <= best + ACCURATE * np.abs(best)).sum(axis=0)
    setting = f"{form.__name__.removesuffix('_form')}, {'warm' if warm else 'cold'}"
    each = 1e6 / len(sequence)
    times = [ours * each, *theirs * each, *theirs / ours]
    return [name, len(sequence), *times, setting, *accurate]


def run() -> list[Table]:
    header = ["Run", "QPs", "partita µs", "DAQP µs", "By its own clock", "Ratio"]
    header += ["Ratio to its clock", "DAQP's fastest form", "Accurate: partita", "Accurate: DAQP"]
    return [Table("The simplex QP kernel, per QP", header, [_row(name) for name in SOURCES])]
