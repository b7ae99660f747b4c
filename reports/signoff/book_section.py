"""What the page shows of a book: its totals, its breaches by money, and what could not be checked."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from grids.records import Unpriced
from reports.book.changes import CHANGES, LOST, MENDED, NEW, STANDING
from reports.book.trades import totals
from reports.judge.gate import by_money
from reports.signoff.rendering import MOST_ROWS, table_of
from reports.store.folder import RunFolder
from reports.store.manifest import Manifest
from reports.store.partitions import plain_records
from reports.summary.diff import DIFF


def _ranked(rows: pd.DataFrame) -> dict[str, Any]:
    return {"rows": plain_records(by_money(rows.assign(kind="challenger"), MOST_ROWS)), "count": len(rows)}


def book_section(trades: pd.DataFrame, unpriced: Sequence[Unpriced], manifest: Manifest) -> dict[str, Any] | None:
    if trades.empty and not unpriced:
        return None
    left_out = {"rows": list(map(asdict, unpriced[:MOST_ROWS])), "count": len(unpriced)}
    if trades.empty:
        return {"unpriced": left_out, "totals": None}
    groups = [name for name in dict.fromkeys(("underlying", *manifest.group_by)) if name != "currency"]
    near = trades[trades["near_barrier"]].drop_duplicates("trade")
    near = near.assign(distance=near["next_barrier"] / near["spot"] - 1.0).sort_values("distance", key=abs)
    return {
        "totals": table_of(totals(trades)),
        "groups": {name: table_of(totals(trades, [name])) for name in groups if trades[name].notna().any()},
        "breaches": _ranked(trades[trades["verdict"] == "fail"]),
        "near": table_of(near),
        "trades": _ranked(trades),
        "unpriced": left_out,
        "has_methods": trades["method"].nunique() > 1,
        "has_underlyings": trades["underlying"].notna().any(),
        "lacks_currency": trades["currency"].isna().any(),
        "lacks_units": int(trades.drop_duplicates("trade")["units"].isna().sum()),
    }


def changes_section(folder: RunFolder) -> dict[str, Any] | None:
    """For a scheduled run that was compared with an earlier one."""
    if not folder.exists(DIFF):
        return None
    rows = folder.read_table(CHANGES).to_pandas() if folder.exists(CHANGES) else pd.DataFrame(columns=["change"])
    order = {change: rank for rank, change in enumerate((NEW, MENDED, LOST, STANDING))}
    rows = rows.sort_values("change", key=lambda changes: changes.map(order), kind="stable")
    counts = {change: count for change in order if (count := int((rows["change"] == change).sum()))}
    lines = folder.read(DIFF).decode().splitlines()
    return table_of(rows) | {
        "counts": counts,
        "lines": lines,
        "opening": next(it for it in lines if it[:8] != "Warning:"),
    }
