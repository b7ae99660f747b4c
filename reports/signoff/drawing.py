"""What the report's charts share: one style, and SVG that is embedded as an image, where no script can run."""

import base64
import io
import math
import warnings
from collections.abc import Mapping
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from pricers.models.base.model import BLACK_SCHOLES
from reports.wording import printable

INK, MUTED, BLUE, ORANGE, GREEN, RED = "#1c2430", "#6b7480", "#1f6fb2", "#d9730d", "#1e8a5a", "#c0392b"
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "text.color": INK,
    "text.parse_math": False,  # a user's id may hold dollar signs
    "svg.hashsalt": "knockout",
    "svg.fonttype": "none",
    "axes.titley": 1.0,
    "legend.frameon": False,
}
_WIDTH, _LEFT, _TOP, _BOTTOM, _BETWEEN_ROWS = 10.5, 0.8, 0.75, 0.75, 1.15  # inches


def panels(count: int, columns: int = 3, height: float = 2.0, right: float = 0.2) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, with this many panels of this height, and room for a legend above them.

    Sizes are in inches. The margins are fixed, since finding them takes Matplotlib twice as long as the drawing.
    """
    columns = min(columns, max(count, 2))
    rows = math.ceil(count / columns)
    whole = _TOP + rows * height + (rows - 1) * _BETWEEN_ROWS + _BOTTOM
    width = (_WIDTH - _LEFT - right - (columns - 1) * _LEFT) / columns
    figure = Figure(figsize=(_WIDTH, whole))
    margins = _LEFT / _WIDTH, _BOTTOM / whole, 1.0 - right / _WIDTH, 1.0 - _TOP / whole
    figure.subplots_adjust(*margins, wspace=_LEFT / width, hspace=_BETWEEN_ROWS / height)
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _short(value: float, _position: int) -> str:
    for suffix, unit in ("G", 1e9), ("M", 1e6), ("k", 1e3), ("", 1.0):
        if 1.0 <= value / unit < 1e3:
            return f"{value / unit:g}{suffix}"
    return f"{value:g}" if 1e-3 <= value < 1.0 else f"{value:.0e}"


def plain_log_labels(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(_short))
    axis.set_minor_locator(NullLocator())


def data_url(figure: Figure) -> str:
    svg = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):  # a glyph that the font lacks
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def option_name(record: Mapping[str, Any]) -> str:
    digital = f"{record['payoff']}-or-nothing " if record.get("payoff") in ("cash", "asset") else ""
    return f"{digital}{record['right'] or record['product']}"


def describe(record: Mapping[str, Any]) -> str:
    """A scenario in two short lines, for a panel's title."""

    def shown(name: str) -> str | None:
        value = record.get(name)
        return f"{name} curve" if record.get(f"{name}_curve") else None if value is None else f"{name} {value:.4g}"

    sides = [side for side, name in (("down", "lower"), ("up", "upper")) if shown(name)]
    kind = f"{sides[0] if len(sides) == 1 else 'double'}-and-{record['knock']}" if sides else record["product"]
    if record.get("lower_knock"):
        kind = f"down-and-{record['lower_knock']}, up-and-{record['upper_knock']}"
    words = record.get("exercise"), record.get("parisian") and "Parisian", kind, option_name(record)
    name = "autocallable" if record["product"] == "autocallable" else " ".join(filter(None, words))
    label = f"{printable(record['id'][:24])}: " if record.get("id") else ""
    names = ("strike", "lower", "upper", "vol") if sides else ("spot", "strike", "vol", "dividend")
    model = "" if record.get("model") in (None, BLACK_SCHOLES) else f", {record['model']}"
    return f"{label}{name}{model}\n{', '.join(filter(None, map(shown, names)))}"


def one_legend(figure: Figure) -> None:
    lines = {str(line.get_label()): line for panel in figure.axes for line in panel.get_lines()}
    named = {label: line for label, line in lines.items() if not label.startswith("_")}
    figure.legend(named.values(), named.keys(), loc="upper center", ncols=min(len(named), 8))
