"""Cut a graph in two: solve the max-cut relaxation, certify it, and round it to a cut.

Each vertex gets a vector in the unit ball, which is a block, and the edges couple the blocks.
"""

import argparse
import time

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import Delaunay

import partita as pt

Array = NDArray[np.float64]
Edges = NDArray[np.intp]

VERTICES, COLUMNS, ROUNDINGS = 150, 8, 1000


def make_graph(rng: np.random.Generator) -> tuple[Array, Edges]:
    """A triangulated sunflower, slightly shaken."""
    k = np.arange(VERTICES) + 0.5
    angle = k * np.pi * (3 - np.sqrt(5))
    points = np.sqrt(k)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    points += 0.25 * rng.standard_normal(points.shape)
    sides = Delaunay(points).simplices[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    return points, np.unique(np.sort(sides, axis=1), axis=0)


def relax(C: sparse.csr_array, rng: np.random.Generator) -> pt.Result:
    """Maximise ⟨C, VVᵀ⟩ over rows of V of length at most one."""

    def objective(V: Array) -> tuple[float, Array]:
        product = C @ V
        return -float(np.vdot(V, product)), -2 * product

    ball = pt.BlockConstraint(lambda V: (V * V).sum(axis=1), -np.inf, 1, jac=lambda V: 2 * V)
    start = 0.1 * rng.standard_normal((VERTICES, COLUMNS))
    return pt.minimize_blocks(objective, start, jac=True, constraints=ball)


def draw(points: Array, edges: Edges, side: NDArray[np.bool_], title: str, output: str) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 6.4), layout="constrained")
    axes = figure.subplots()
    cut = side[edges[:, 0]] != side[edges[:, 1]]
    for chosen, colour, width, label in ((cut, "0.75", 1, "cut"), (~cut, "tab:red", 2, "not cut")):
        lines = list(points[edges[chosen]])
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, label=label))
    axes.scatter(*points.T, c=np.where(side, "black", "white"), edgecolors="black", zorder=3)
    axes.set(title=title, aspect="equal")
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(output, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="max_cut.png")
    output = parser.parse_args().output
    rng = np.random.default_rng(0)
    points, edges = make_graph(rng)
    adjacency = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(VERTICES, VERTICES))
    C = sparse.csr_array(sparse.csgraph.laplacian(adjacency + adjacency.T) / 4)
    start = time.perf_counter()
    result = relax(C, rng)
    seconds = time.perf_counter() - start

    # For any y, no cut exceeds Σy + p · λmax(C − diag y). The multipliers make that tight.
    y = result.multipliers[0].ravel()
    bound = y.sum() + VERTICES * np.linalg.eigvalsh(C.toarray() - np.diag(y))[-1]
    sides = result.x @ rng.standard_normal((COLUMNS, ROUNDINGS)) > 0
    sizes = (sides[edges[:, 0]] != sides[edges[:, 1]]).sum(axis=0)
    title = f"{sizes.max()} of {len(edges)} edges cut; no cut has more than {int(bound)}"
    draw(points, edges, sides[:, sizes.argmax()], title, output)
    print(f"{result.status.name} after {result.nit} iterations, in {seconds:.2f} s")
    print(f"relaxation: {-result.fun:.5f}, certified bound: {bound:.5f}")
    print(title)
    print(f"picture: {output}")


if __name__ == "__main__":
    main()
