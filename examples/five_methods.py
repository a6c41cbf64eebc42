"""All five methods on one problem: the point of a lens that is nearest to a target.

    python examples/five_methods.py --output five_methods.png

The penalty method comes from outside, the barrier method through the middle, and Zoutendijk's
in straight lines from boundary to boundary.
"""

import argparse
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import NonlinearConstraint

import partita as pt

TARGET, WEIGHTS = np.array([2.2, 0.6]), np.array([1.0, 2.0])
LENS = NonlinearConstraint(
    lambda x: [x[0] ** 2 - x[1], x @ x],
    -np.inf,
    [0.0, 4.0],
    jac=lambda x: [[2 * x[0], -1.0], 2 * x],
)
PROBLEM: dict[str, Any] = {
    "fun": lambda x: WEIGHTS @ (x - TARGET) ** 2,
    "x0": [-0.9, 1.5],
    "constraints": LENS,
}
# Left to themselves, the penalty and barrier methods start so near the solution that their
# paths would hardly show.
OPTIONS: dict[str, dict[str, Any]] = {
    "ssle": {},
    "vu": {},
    "penalty": {"shifts": False, "parameters": 0.02 * 4.0 ** np.arange(18)},
    "barrier": {"parameters": 20 / 4.0 ** np.arange(20)},
    "zoutendijk": {},
}


def solve(method: str) -> pt.Result:
    return pt.minimize(
        **PROBLEM,
        jac=lambda x: 2 * WEIGHTS * (x - TARGET),
        method=method,
        options={"history": True, **OPTIONS[method]},
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", default="five_methods.png")
    output = parser.parse_args().output
    results = {method: solve(method) for method in OPTIONS}
    for method, result in results.items():
        print(f"{method:>10}: {result.status.name} at {result.x.round(5)}, {result.nfev} calls")
    figure = Figure(figsize=(13, 5.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.set(xlim=(-1.5, 2.3), ylim=(-0.3, 2.3), aspect="equal", title="Paths")
    pt.plot(results, left, **PROBLEM)
    pt.plot(results, right).set_title("Convergence")
    figure.savefig(output, dpi=110)
    print(f"picture: {output}")


if __name__ == "__main__":
    main()
