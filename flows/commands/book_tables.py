"""What the terminal shows of a book: its totals, and its runs over time."""

import pandas as pd

from flows.commands.terminal import say, show_table
from reports.book.history import History
from reports.book.trades import TRADES, totals
from reports.store.folder import RunFolder
from reports.store.partitions import plain_records
from reports.summary.diff import change_line
from reports.wording import counted, label, money, printable, shown

_MOST_STANDING = 20


def show_totals(folder: RunFolder) -> None:
    """For a book of positions. A sum of unit prices would say nothing."""
    trades = folder.read_table(TRADES).to_pandas() if folder.exists(TRADES) else pd.DataFrame()
    if trades.empty or (trades["units"].fillna(1.0).eq(1.0).all() and trades["currency"].isna().all()):
        return
    rows = [
        (
            *(printable(label(row[name])) for name in ("currency", "method")),
            *(f"{row['trades']:,}", money(row["pv"]), money(row["pv_benchmark"]), money(row["pv_error"], "+")),
            shown(row["breaches"] or None, ","),
        )
        for row in plain_records(totals(trades))
    ]
    show_table(("currency", "column", ">trades", ">value", ">benchmark", ">difference", ">breaches"), rows)
    say()


def show_history(history: History) -> None:
    say(f"{printable(history.name)}: {counted(len(history.nights), 'run')}", "bold")
    rows = [
        (
            *(printable(night.name), night.day, night.manifest.standing),
            *(shown(count, ",") for count in (night.manifest.scenarios, night.breaches, night.new, night.ended)),
            f"{night.unchecked:,}",
        )
        for night in history.nights
    ]
    show_table(("run", "date", "verdict", ">priced", ">breaches", ">new", ">ended", ">unchecked"), rows)
    say()
    if history.standing:
        say(f"Breaches that stand: {len(history.standing):,}")
        for row in history.standing[:_MOST_STANDING]:
            say(f"  {printable(change_line(row))}")
        say("  ...\n" if len(history.standing) > _MOST_STANDING else "")
