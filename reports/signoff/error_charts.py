"""Charts of the errors: over barrier distance and m, against CPU time, and against a normal curve."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from reports.signoff.drawing import BLUE, GREEN, INK, MUTED, ORANGE, one_legend, panels, plain_log_labels
from reports.signoff.evidence import Z_EDGES, Evidence

_MOST_ROWS, _MOST_COLUMNS = 24, 13
_SMALLEST_BP, _SMALLEST_GREEK_BP = 1e-13, 1e-4


def _bands(values: pd.Series, most: int) -> pd.Series:
    """Each value's place among at most `most` bands that hold equally many distinct values."""
    distinct = np.unique(values)
    return pd.Series(np.searchsorted(distinct, values) * min(most, len(distinct)) // len(distinct), index=values.index)


def heat_maps(evidence: Evidence, methods: Sequence[str], exact: bool) -> Figure | None:
    """The worst error in each cell. Exact methods get a scale of their own, far below the others'."""
    cells = evidence.cells
    if len(cells) == 0 or cells["distance"].nunique() < 2 or cells["band"].nunique() < 2:
        return None
    cells = cells.assign(row=_bands(cells["distance"], _MOST_ROWS), column=_bands(cells["band"], _MOST_COLUMNS))
    distances = [f"{100 * value:.2g}%" for value in cells.groupby("row")["distance"].min()]
    spans = cells.groupby("column").agg({"fewest": "min", "most": "max"}).itertuples(index=False)
    dates = [f"{fewest:,.0f}{'+' if most > fewest else ''}" for fewest, most in spans]
    cells = cells[(cells["kind"] == "exact") == exact]
    if not (names := [name for name in methods if name in set(cells["method"])]):
        return None
    figure, axes = panels(len(names), height=1.7, right=1.3)
    scale, colours = (LogNorm(1e-11, 1.0), "viridis") if exact else (LogNorm(1e-3, 1e3), "RdBu_r")
    for name, panel in zip(names, axes, strict=True):
        own, grid = cells[cells["method"] == name], np.full((len(distances), len(dates)), np.nan)
        np.fmax.at(
            grid, (own["row"].to_numpy(), own["column"].to_numpy()), own["bp"].clip(lower=_SMALLEST_BP).to_numpy()
        )
        image = panel.imshow(grid, norm=scale, cmap=colours, origin="lower", aspect="auto", interpolation="none")
        panel.set(title=name, xlabel="dates, m", ylabel="barrier distance", facecolor="#d5d8dc")
        panel.set_xticks(range(len(dates)), dates, rotation=60 if len(dates) > 7 else 0)
        stride = len(distances) // 9 + 1
        panel.set_yticks(range(0, len(distances), stride), distances[::stride])
    first = axes[0].get_position()
    beside = figure.add_axes((0.9, first.y0, 0.015, first.height))
    bar = figure.colorbar(image, beside, label="worst error, bp", extend="both")
    plain_log_labels(bar.ax.yaxis)
    return figure


def cost_chart(evidence: Evidence, methods: Sequence[Mapping[str, Any]]) -> Figure | None:
    """Each method's median and worst error, at its mean time."""
    timed = [
        row for row in methods if row["priced"] and row["seconds"] and row["method"] in set(evidence.sizes["method"])
    ]
    if len(timed) < 2:
        return None
    figure, [panel] = panels(1, columns=1, height=3.8)
    colours = {"reference": GREEN, "exact": BLUE, "approximation": ORANGE}
    points, dots = [], {}
    for row in timed:
        sizes = evidence.sizes[evidence.sizes["method"] == row["method"]].sort_values("bp")
        middle = sizes["bp"].iloc[int(np.searchsorted(sizes["count"].cumsum(), sizes["count"].sum() / 2))]
        typical, worst = max(middle, _SMALLEST_BP), max(sizes["bp"].max(), _SMALLEST_BP)
        milliseconds, colour = 1e3 * row["seconds"] / row["priced"], colours[row["kind"]]
        panel.plot([milliseconds] * 2, [typical, worst], color=colour, alpha=0.45, marker="_")
        [dots[row["kind"]]] = panel.plot(milliseconds, typical, "o", color=colour)
        points.append((milliseconds, typical, row["method"]))
    panel.set(xscale="log", yscale="log", xlabel="mean CPU time a price, ms", ylabel="error, bp")
    panel.margins(x=0.15, y=0.1)
    plain_log_labels(panel.xaxis)
    plain_log_labels(panel.yaxis)
    _label_without_overlap(panel, points)
    figure.legend(dots.values(), dots.keys(), loc="upper right", ncols=3)
    return figure


def _label_without_overlap(panel: Any, points: list[tuple[float, float, str]]) -> None:
    panel.autoscale_view()
    to_unit, placed = panel.transScale + panel.transLimits, list[tuple[float, float]]()
    for milliseconds, error, name in sorted(points, key=lambda point: point[1]):
        x, y = to_unit.transform((milliseconds, error))
        for other_x, other_y in placed:
            y = max(y, other_y + 0.042) if abs(other_x - x) < 0.13 else y
        placed.append((x, y))
        line = {"arrowstyle": "-", "color": MUTED, "linewidth": 0.5}
        panel.annotate(
            name, (milliseconds, error), (x + 0.012, y), textcoords="axes fraction", va="center", arrowprops=line
        )


def z_chart(evidence: Evidence) -> Figure | None:
    if (count := evidence.z_counts.sum()) < 20:
        return None
    figure, [panel] = panels(1, columns=1)
    z = np.linspace(Z_EDGES[0], Z_EDGES[-1], 200)
    panel.stairs(evidence.z_counts, Z_EDGES, fill=True, color=BLUE, alpha=0.55, label="benchmark against reference")
    panel.plot(
        z, count * np.diff(Z_EDGES)[0] * np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi), color=INK, label="standard normal"
    )
    panel.set(xlabel="z", ylabel="scenarios")
    panel.legend(loc="upper right")
    return figure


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
            worst = own[own["method"] == method].groupby("distance")["bp"].max().clip(lower=_SMALLEST_GREEK_BP)
            panel.plot(100 * worst.index, worst, marker=".", linewidth=1, color=f"C{number}", label=method)
        panel.set(title=name, xscale="log", yscale="log", xlabel="barrier distance, %", ylabel="worst error, bp")
        plain_log_labels(panel.xaxis)
        plain_log_labels(panel.yaxis)
    one_legend(figure)
    return figure
