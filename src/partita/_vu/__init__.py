"""The VU algorithm, for objectives with kinks, and the checks that the classical methods borrow."""

from partita._vu.front import vu
from partita._vu.minimax_front import minimax
from partita._vu.nearby import Nearby
from partita._vu.not_finite import describe_not_finite
from partita._vu.second_look import Reading, SecondLook, wrong_derivative

__all__ = [
    "Nearby",
    "Reading",
    "SecondLook",
    "describe_not_finite",
    "minimax",
    "vu",
    "wrong_derivative",
]
