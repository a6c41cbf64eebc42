"""The VU algorithm, for objectives with kinks."""

from partita._vu.front import solve_vu, vu
from partita._vu.options import VUOptions

__all__ = ["VUOptions", "solve_vu", "vu"]
