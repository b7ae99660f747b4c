"""Each approximation's error in the Greeks, as the barrier nears the spot."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from reports.signoff.drawing import one_legend, panels, plain_log_labels
from reports.signoff.evidence import Evidence

_SMALLEST_BP = 1e-4


def distance_chart(evidence: Evidence, methods: Sequence[str]) -> Figure | None:
    """The worst error at each distance, over all numbers of dates."""
    cells = {
        name: own.cells[(own.cells["kind"] != "exact") & (own.cells["distance"] > 0)]
        for name, own in evidence.greeks.items()
        if len(own.cells)
    }
    cells = {name: own for name, own in cells.items() if own["distance"].nunique() > 1}
    if not cells:
        return None
    drawn = [method for method in methods if any((own["method"] == method).any() for own in cells.values())]
    figure, axes = panels(len(cells), columns=2)
    for (name, own), panel in zip(cells.items(), axes, strict=True):
        for number, method in enumerate(drawn):
            worst = own[own["method"] == method].groupby("distance")["bp"].max().clip(lower=_SMALLEST_BP)
            panel.plot(100 * worst.index, worst, marker=".", linewidth=1, color=f"C{number}", label=method)
        panel.set(title=name, xscale="log", yscale="log", xlabel="barrier distance, %", ylabel="worst error, bp")
        plain_log_labels(panel.xaxis)
        plain_log_labels(panel.yaxis)
    one_legend(figure)
    return figure
