"""What the page shows of the models: each trade's spread over them, and their fit to the quotes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from reports.models.quotes import fits_of
from reports.models.spreads import models_in, totals_of
from reports.signoff.rendering import table_of
from reports.store.manifest import Manifest
from reports.store.partitions import plain_records


def _label(row: Mapping[str, Any]) -> str:
    """A grid's scenario has no id."""
    terms = [f"{name} {row[name]:.4g}" for name in ("strike", "lower", "upper", "monitoring") if row[name]]
    kind = " ".join(filter(None, (row["knock"] and f"knock-{row['knock']}", row["right"], row["product"])))
    return str(row["id"] or ", ".join([kind, *terms]))


def risk_section(spreads: pd.DataFrame, manifest: Manifest) -> dict[str, Any] | None:
    if spreads.empty:
        return None
    table, totals = table_of(spreads), totals_of(spreads, manifest.compare_models)
    return {
        "rows": [row | {"label": _label(row)} for row in table["rows"]],
        "count": table["count"],
        "models": models_in(spreads),
        "totals": plain_records(totals),
        "left_out": int(spreads["units"].count() - totals["trades"].sum()),
    }


def fit_section(quotes: pd.DataFrame) -> dict[str, Any] | None:
    if quotes.empty:
        return None
    arbitrage = quotes[quotes["arbitrage"].notna()].drop_duplicates(["underlying", "row"])
    return {"rows": plain_records(fits_of(quotes)), "arbitrage": table_of(arbitrage)}
