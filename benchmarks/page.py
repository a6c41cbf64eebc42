"""Writing measurements into docs/performance.md."""

import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks.report import Table, hardware

_DOCS = Path(__file__).resolve().parents[1] / "docs"
_PACKAGES = ("NumPy", "SciPy", "Numba", "CasADi", "Clarabel", "SCS", "DAQP")


def machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    return f"Measured on {hardware()}, with Python {platform.python_version()}, {packages}."


def replace_section(name: str, text: str) -> None:
    """Replaces what stands between the page's two markers for `name`."""
    path, opening, closing = _DOCS / "performance.md", f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = path.read_text(encoding="utf-8").partition(opening)
    if closing not in rest:
        raise ValueError(f"{path} has no section between {opening} and {closing}")
    after = rest.partition(closing)[2]
    path.write_text(f"{before}{opening}\n{text}\n{closing}{after}", encoding="utf-8")


def draw_chart(times: Table) -> None:
    """Problems a second, from a table of microseconds with a column for each workload."""
    from matplotlib.figure import Figure

    rows = [row for row in times.rows if "p = " not in str(row[0])]
    labels = [str(row[0]) for row in rows]
    colours = ["tab:blue" if label.startswith("partita") else "tab:gray" for label in labels]
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    for column, axes in enumerate(figure.subplots(1, len(times.header) - 1, sharey=True), 1):
        rates = [1e6 / float(str(row[column])) for row in rows]
        axes.bar_label(axes.barh(labels, rates, color=colours), fmt="{:,.0f}", padding=3)
        axes.set(title=times.header[column], xlabel="problems a second", xticks=[])
        axes.set(xlim=(0, 1.25 * max(rates)), ylim=(len(rows) - 0.5, -0.5))
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.savefig(_DOCS / "performance.png", dpi=110)
