"""Fit a rational function to a kink in the worst case, and draw the equioscillating error."""

import argparse

import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, least_squares

import partita as pt

Floats = NDArray[np.float64]

DEGREE = 4
GRID = np.linspace(-1, 1, 1001)
TARGET = np.abs(GRID - 0.25) + GRID**3 / 2
BASIS = chebvander(GRID, DEGREE)


def errors(x: Floats) -> tuple[Floats, Floats]:
    """The error of p/q on the grid, and its Jacobian. The constant of q is fixed at 1."""
    numerator, denominator = BASIS @ x[: DEGREE + 1], 1 + BASIS[:, 1:] @ x[DEGREE + 1 :]
    fit = numerator / denominator
    return fit - TARGET, np.hstack([BASIS, -fit[:, None] * BASIS[:, 1:]]) / denominator[:, None]


def pieces(x: Floats) -> tuple[Floats, Floats]:
    """A magnitude is the larger of two smooth pieces."""
    values, jacobian = errors(x)
    return np.concatenate([values, -values]), np.vstack([jacobian, -jacobian])


def draw(best: pt.Result, squares: Floats, output: str) -> None:
    figure = Figure(figsize=(8, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    error, touching = errors(best.x)[0], best.active % GRID.size
    top.plot(GRID, TARGET, color="0.75", linewidth=4, label="|t − ¼| + t³/2")
    top.plot(GRID, TARGET + error, linewidth=1.2, label=f"p/q of degree {DEGREE}")
    top.set(title="The rational function with the least worst error", ylabel="value")
    top.legend()
    bottom.axhspan(-best.fun, best.fun, color="C0", alpha=0.08)
    bottom.plot(GRID, errors(squares)[0], color="0.55", linestyle="--", label="least squares")
    bottom.plot(GRID, error, label=f"minimax: ±{best.fun:.4f}")
    bottom.plot(GRID[touching], error[touching], "o", color="C3", label="active pieces")
    bottom.set(xlabel="t", ylabel="error")
    bottom.legend(loc="upper left")
    figure.savefig(output, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="chebyshev_fit.png")
    output = parser.parse_args().output
    start = np.append(np.linalg.lstsq(BASIS, TARGET, rcond=None)[0], np.zeros(DEGREE))
    no_pole = LinearConstraint(np.hstack([0 * BASIS, BASIS[:, 1:]]), lb=1e-3 - 1)
    best = pt.minimax(pieces, start, jac=True, constraints=no_pole)
    squares = least_squares(lambda x: errors(x)[0], start, lambda x: errors(x)[1]).x
    draw(best, squares, output)
    print(best.message)
    print(f"worst error {best.fun:.6f} after {best.nfev} calls, at {best.active.size} points")
    print(f"worst error of least squares {np.abs(errors(squares)[0]).max():.6f}")


if __name__ == "__main__":
    main()
