"""The classical methods: exterior penalty, barrier and feasible directions."""

from partita._classical.barrier_method import barrier
from partita._classical.penalty_method import penalty
from partita._classical.zoutendijk_method import zoutendijk

__all__ = ["barrier", "penalty", "zoutendijk"]
