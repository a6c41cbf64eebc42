"""Press a rough ball onto an elastic bed, drag and twist it, and find where it sticks and slides.

Each contact's force (normal, tangential, tangential) is a block within its friction cone. The bed
couples neighbours. This is the convex model of friction, in which sliding contacts lift a little.
"""

import argparse
import time

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds

import partita as pt

Array = NDArray[np.float64]

SIDE, FRICTION = 80, 0.5
# A force or a margin below this counts as zero.
NEGLIGIBLE = 1e-5
STATES = ("apart", "sliding", "sticking")


def make_bed() -> tuple[sparse.csr_array, Array]:
    """The compliance W, and the gap and slip q that each contact would have without forces."""
    line = sparse.csgraph.laplacian(sparse.diags_array([np.ones(SIDE - 1)] * 2, offsets=[-1, 1]))
    W = sparse.csr_array(sparse.eye_array(SIDE**2) + sparse.kronsum(line, line))
    y, x = np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j].reshape(2, -1)
    roughness = 0.4 * np.random.default_rng(0).standard_normal(SIDE**2)
    return W, np.column_stack([3 * (x**2 + y**2) - 2 + roughness, 0.3 - 0.8 * y, 0.8 * x])


def solve(W: sparse.csr_array, q: Array) -> pt.Result:
    def energy(F: Array) -> tuple[float, Array]:
        displacement = W @ F
        return float(np.vdot(F, 0.5 * displacement + q)), displacement + q

    signs = np.array([-(FRICTION**2), 1, 1])
    cone = pt.BlockConstraint(
        lambda F: (F * F) @ signs,
        -np.inf,
        0,
        jac=lambda F: 2 * F * signs,
        hess=lambda F, weights: weights[:, :, None] * np.diag(2 * signs),
    )
    pushing = Bounds([0, -np.inf, -np.inf], np.inf)
    start = np.tile([1.0, 0, 0], (len(q), 1))
    return pt.minimize_blocks(energy, start, jac=True, bounds=pushing, constraints=cone)


def draw(forces: Array, states: NDArray[np.intp], output: str) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10.5, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    field = forces.reshape(SIDE, SIDE, 3)
    picture = left.imshow(field[..., 0], origin="lower", cmap="Blues")
    y, x = np.mgrid[2:SIDE:5, 2:SIDE:5]
    left.quiver(x, y, field[y, x, 1], field[y, x, 2], minlength=0, pivot="middle")
    figure.colorbar(picture, label="normal force")
    colours = ListedColormap(["0.93", "tab:orange", "tab:blue"])
    picture = right.imshow(
        states.reshape(SIDE, SIDE), origin="lower", cmap=colours, clim=(-0.5, 2.5)
    )
    figure.colorbar(picture).set_ticks(range(3), labels=STATES)
    left.set(title="Normal force, with friction as arrows", xticks=[], yticks=[])
    right.set(title="State of each contact", xticks=[], yticks=[])
    figure.savefig(output, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="frictional_contacts.png")
    output = parser.parse_args().output
    start = time.perf_counter()
    result = solve(*make_bed())
    seconds = time.perf_counter() - start

    normal, tangential = result.x[:, 0], np.linalg.norm(result.x[:, 1:], axis=1)
    sticks = FRICTION * normal - tangential > NEGLIGIBLE
    states = (normal > NEGLIGIBLE).astype(np.intp) + sticks
    draw(result.x, states, output)
    print(f"{result.status.name} after {result.nit} iterations, in {seconds:.2f} s")
    counts = np.bincount(states, minlength=len(STATES))
    print(", ".join(f"{count} {state}" for count, state in zip(counts, STATES, strict=True)))
    print(f"picture: {output}")


if __name__ == "__main__":
    main()
