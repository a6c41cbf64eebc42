"""The fastest-mixing Markov chain on a graph, beside the Metropolis chain.

With a probability w on each edge, the chain P = I − Σ wₑ (eᵢ − eⱼ)(eᵢ − eⱼ)ᵀ tends to the uniform
distribution at the rate ‖P − 11ᵀ/n‖. The norm of M is the largest eigenvalue of diag(M, −M).
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint
from scipy.spatial import KDTree

import partita as pt

NODES, NEIGHBOURS, STEPS = 40, 4, 200


def nearest_neighbour_graph() -> tuple[NDArray, NDArray]:
    """Random points in the plane, and the edges from each to its nearest neighbours."""
    points = np.random.default_rng(3).random((NODES, 2))
    nearest = KDTree(points).query(points, NEIGHBOURS + 1)[1][:, 1:]
    pairs = np.column_stack([np.repeat(np.arange(NODES), NEIGHBOURS), nearest.ravel()])
    return points, np.unique(np.sort(pairs), axis=0)


def fastest_chain(incidence: NDArray) -> pt.Result:
    signs = np.diag([1.0, -1.0])
    return pt.minimize_affine_max_eigenvalue(
        np.kron(signs, np.eye(NODES) - 1 / NODES),
        [-np.kron(signs, np.outer(edge, edge)) for edge in incidence],
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint(abs(incidence).T, ub=1),  # A node's edges share at most 1.
    )


def draw_graph(axes: Axes, points: NDArray, edges: NDArray, weights: NDArray, colour: str) -> None:
    axes.add_collection(LineCollection(points[edges], linewidths=0.4, colors="0.75"))
    axes.add_collection(LineCollection(points[edges], linewidths=8 * weights, colors=colour))
    axes.plot(*points.T, "o", color="black", markersize=4)
    axes.set_aspect("equal")
    axes.set_axis_off()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", metavar="FILE.png", help="save the picture and show nothing")
    output = parser.parse_args().output

    points, edges = nearest_neighbour_graph()
    incidence = np.eye(NODES)[edges[:, 0]] - np.eye(NODES)[edges[:, 1]]
    result = fastest_chain(incidence)
    print(result.message)
    print(f"The best rate is between {result.lower_bound:.7f} and {result.upper_bound:.7f}.")
    degrees = abs(incidence).sum(axis=0)
    chains = {"Metropolis": 1 / degrees[edges].max(axis=1), "Fastest": result.x}

    figure, (*panels, decay) = plt.subplots(1, 3, figsize=(13, 4.5), layout="constrained")
    figure.suptitle("An edge's width is its transition probability")
    for axes, colour, (name, weights) in zip(panels, ("C0", "C1"), chains.items(), strict=True):
        deviation = np.eye(NODES) - incidence.T * weights @ incidence - 1 / NODES
        draw_graph(axes, points, edges, weights, colour)
        axes.set_title(f"{name} chain: rate {np.linalg.norm(deviation, 2):.4f}")
        powers = [np.linalg.matrix_power(deviation, step) for step in range(1, STEPS + 1)]
        distance = abs(np.array(powers)).sum(axis=2).max(axis=1) / 2
        decay.semilogy(range(1, STEPS + 1), distance, color=colour, label=name)
    decay.set(xlabel="steps", ylabel="total variation from uniform, worst start")
    decay.legend()
    if output:
        figure.savefig(output, dpi=110)
    else:
        plt.show()


if __name__ == "__main__":
    main()
