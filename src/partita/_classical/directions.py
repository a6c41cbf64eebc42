"""Zoutendijk's direction-finding linear program."""

from typing import Any

import numpy as np
from scipy.optimize import linprog

from partita._typing import Floats, Mask

# HiGHS's tightest tolerances. Its default of 1e-7 would hide the last digits of α.
_HIGHS_OPTIONS: Any = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "presolve": False,
}


def feasible_direction(
    gradient: Floats, normals: Floats, push: Floats, room: Floats, equality: Mask
) -> Floats:
    """Maximise α subject to ∇fᵀS + α ≤ 0, ∇gᵀS + push·α ≤ room, ∇hᵀS = 0 and −1 ≤ S ≤ 1.

    The result is zero if no direction has a positive α.
    """
    n, rows = gradient.size, np.column_stack([normals, push])
    solution = linprog(
        np.append(np.zeros(n), -1.0),
        A_ub=np.vstack([np.append(gradient, 1.0), rows[~equality]]),
        b_ub=np.append(0.0, room[~equality]),
        A_eq=rows[equality],
        b_eq=np.zeros(np.count_nonzero(equality)),
        bounds=[(-1, 1)] * n + [(0, None)],
        method="highs-ds",
        options=_HIGHS_OPTIONS,
    )
    found = solution.x
    return found[:n] if found is not None and found[n] > 0 else np.zeros(n)
