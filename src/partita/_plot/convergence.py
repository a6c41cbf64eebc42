"""The residuals of runs against their iterations."""

from typing import TYPE_CHECKING

import numpy as np

from partita._result import Result
from partita._typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_STYLES = {"optimality": "-", "constr_violation": "--"}
# Beyond this many points, markers would hide the line.
MOST_MARKERS = 60


def draw_convergence(ax: "Axes", histories: dict[str, list[Result]]) -> "Axes":
    """One colour per run, and one line style per residual. Zeros leave gaps in a line."""
    from matplotlib.ticker import MaxNLocator

    for label, history in histories.items():
        colour = None
        for name, (iterations, values) in _series(history).items():
            drawn = np.isfinite(values) & (values > 0)
            if drawn.any():
                (line,) = ax.plot(
                    iterations,
                    np.where(drawn, values, np.nan),
                    linestyle=_LINE_STYLES[name],
                    marker="." if values.size <= MOST_MARKERS else "",
                    color=colour,
                    label=f"{label}: {name}" if label else name,
                )
                colour = line.get_color()
    ax.set(yscale="log", xlabel="iteration", ylabel="residual")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if ax.lines:
        ax.legend(fontsize="small")
    return ax


def _series(history: list[Result]) -> dict[str, tuple[Floats, Floats]]:
    """Each residual at each iteration. For a batch it is the worst over the problems."""
    counts = np.concatenate([np.ravel(record["nit"]) for record in history])
    iterations, places = np.unique(counts, return_inverse=True)
    series = {}
    for name in _LINE_STYLES:
        if name in history[-1]:
            worst = np.full(iterations.size, np.nan)
            np.fmax.at(worst, places, np.concatenate([np.ravel(each[name]) for each in history]))
            series[name] = iterations, worst
    return series
