"""The VU algorithm, for objectives with kinks."""

from partita._vu.front import vu
from partita._vu.minimax_front import minimax

__all__ = ["minimax", "vu"]
