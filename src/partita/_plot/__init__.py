"""Pictures of a run. matplotlib is imported only when one is drawn."""

from partita._plot.front import plot

__all__ = ["plot"]
