"""`history.html`: a schedule's runs on one page, with a chart for each study."""

from collections.abc import Sequence

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from reports.book.history import History
from reports.signoff.drawing import GREEN, MUTED, ORANGE, RED, STYLE, data_url, panels
from reports.signoff.rendering import render
from reports.store.manifest import FAILED, INCOMPLETE, NOT_VERIFIED, PASSED
from reports.wording import printable

HISTORY = "history.html"
_COLOURS = {PASSED: GREEN, FAILED: RED, NOT_VERIFIED: ORANGE, INCOMPLETE: MUTED}
_MOST_CURRENCIES, _MOST_TICKS = 5, 4


def history_page(histories: Sequence[History]) -> bytes:
    with matplotlib.rc_context(STYLE):
        return render("history.html", histories=histories, charts=[data_url(_chart(each)) for each in histories])


def _chart(history: History) -> Figure:
    """The counts, and then a panel for each currency, since they share no scale."""
    nights, at = history.nights, range(len(history.nights))
    currencies = list(dict.fromkeys(name for night in reversed(nights) for name in night.in_money))[:_MOST_CURRENCIES]
    figure, axes = panels(1 + len(currencies), columns=2)
    breaches = [night.breaches or 0 for night in nights]
    axes[0].bar(at, breaches, 0.6, color=RED, label="breaches")
    axes[0].bar(at, [night.unchecked for night in nights], 0.6, breaches, color=ORANGE, label="not checked")
    colours = [_COLOURS[night.manifest.standing] for night in nights]
    axes[0].scatter(at, [1.04] * len(nights), c=colours, s=18, transform=axes[0].get_xaxis_transform(), clip_on=False)
    axes[0].set_title("Prices, with each run's verdict as a dot", pad=16)
    axes[0].set_ylim(0, 1.3 * max(1, *(count + night.unchecked for count, night in zip(breaches, nights, strict=True))))
    axes[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    axes[0].legend(ncols=2, loc="upper left")
    for panel, currency in zip(axes[1:], currencies, strict=True):
        panel.bar(at, [night.in_money.get(currency, 0.0) for night in nights], 0.6, color=RED)
        panel.set_title(f"Size of the breaches{f', {printable(currency[:12])}' * bool(currency)}")
        panel.yaxis.set_major_formatter("{x:,.10g}")
    ticks = at[:: -(-len(nights) // _MOST_TICKS)]
    for panel in axes:
        panel.set_xticks(ticks, [nights[tick].day for tick in ticks])
    return figure
