"""Fit a hundred thousand saturation curves, y = top · s/(half + s), with functions from Numba.

Compiled functions take one problem at a time, and the whole solve then runs without Python.
"""

import time
from typing import Any

import numpy as np
from numba import cfunc, types

import partita as pt

DOSES = np.array([0.1, 0.2, 0.5, 1, 2, 5, 10, 20])

doubles = types.CPointer(types.double)
data_rows = types.CPointer(doubles)


@cfunc(types.double(types.intc, doubles, data_rows, types.voidptr))
def misfit(n: int, x: Any, data: Any, user_data: Any) -> float:
    total = 0.0
    for i, dose in enumerate(DOSES):
        total += (x[0] * dose / (x[1] + dose) - data[0][i]) ** 2
    return 0.5 * total


@cfunc(types.void(types.intc, doubles, doubles, data_rows, types.voidptr))
def gradient(n: int, x: Any, out: Any, data: Any, user_data: Any) -> None:
    for i, dose in enumerate(DOSES):
        share = dose / (x[1] + dose)
        residual = x[0] * share - data[0][i]
        out[0] += residual * share
        out[1] -= residual * x[0] * share / (x[1] + dose)


def main() -> None:
    rng = np.random.default_rng(0)
    top, half = rng.uniform(0.5, 3, (2, 100_000, 1))
    responses = top * DOSES / (half + DOSES) + rng.normal(0, 0.01, (len(top), len(DOSES)))
    start = time.perf_counter()
    result = pt.minimize_batch(misfit, [1, 1], data=(responses,), jac=gradient, bounds=(0, None))
    print(result.message, f"It took {time.perf_counter() - start:.2f} s.")
    print("median errors:", np.median(np.abs(result.x - np.hstack([top, half])), axis=0))


if __name__ == "__main__":
    main()
