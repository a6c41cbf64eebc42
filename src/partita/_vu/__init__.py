"""The VU algorithm, for objectives with kinks."""

from partita._vu.front import solve_vu, vu
from partita._vu.minimax_front import minimax
from partita._vu.options import VUOptions

__all__ = ["VUOptions", "minimax", "solve_vu", "vu"]
