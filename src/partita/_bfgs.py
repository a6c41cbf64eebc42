"""The damped BFGS update, for the methods whose outer loop is in NumPy."""

import numpy as np

from partita._typing import Floats

# Powell's damping: one update lowers the curvature along its step to no less than this share.
LEAST_SHARE = 0.2


def damped_bfgs(matrix: Floats, step: Floats, change: Floats) -> Floats:
    """The matrix after a `change` of the gradient over `step`."""
    image = matrix @ step
    modelled, seen = step @ image, step @ change
    if not modelled > 0:  # Rounding has left the matrix singular along the step.
        return matrix
    if seen < LEAST_SHARE * modelled:
        share = (1 - LEAST_SHARE) * modelled / (modelled - seen)
        change, seen = share * change + (1 - share) * image, LEAST_SHARE * modelled
    updated: Floats = matrix + np.outer(change, change / seen)
    updated -= np.outer(image, image / modelled)
    return updated
