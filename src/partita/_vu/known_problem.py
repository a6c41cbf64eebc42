"""A maximum of known pieces within bounds and constraints, and the units that suit it."""

from dataclasses import dataclass

import numpy as np

from partita._problem.arrays import EPSILON
from partita._typing import Floats
from partita._vu.local import Pieces
from partita._vu.rows import OneSidedRows

# Variables keep their units unless their derivatives are more than this factor from the median.
BADLY_SCALED = 30


@dataclass(frozen=True)
class KnownProblem:
    """The precisions are relative errors: of the values, and of the derivatives beyond that."""

    pieces: Pieces
    rows: OneSidedRows
    lower: Floats
    upper: Floats
    has_hessian: bool
    precision: float = EPSILON
    slope_precision: float = 0.0


def row_sizes(jacobian: Floats, values: Floats, x: Floats) -> Floats:
    """The length of each row's gradient. Where that is small, the value stands in."""
    stand_in = np.minimum(1, np.abs(values) / max(1.0, float(np.linalg.norm(x))))
    sizes = np.maximum(np.linalg.norm(jacobian, axis=1), stand_in)
    return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)


def choose_units(jacobian: Floats) -> Floats:
    """Units in which no variable's derivatives are far from the others'."""
    influence = np.abs(jacobian).max(axis=0)
    known = (influence > EPSILON * influence.max()) & (influence < np.inf)
    if not known.any():
        return np.ones(influence.size)
    median = np.sort(influence[known])[known.sum() // 2]
    ratios = median / np.where(known, influence, median)
    return np.asarray(ratios / np.clip(ratios, 1 / BADLY_SCALED, BADLY_SCALED))
