"""Greeks are judged and reported like prices. Each has a price's columns under its own name: `delta_verdict`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pricers.result import GREEKS

if TYPE_CHECKING:
    import pandas as pd

PRICE = "price"
# The columns that each Greek has for itself.
OWN_COLUMNS = (
    *(PRICE, "error_estimate", "reference", "reference_se", "error", "z"),
    *("benchmark", "benchmark_method", "benchmark_error", "verdict", "reason", "methods_disagree"),
    *("reference_effective_paths", "reference_resolution", "reference_bias"),
)
_MOVE = 0.1


def quantities(greeks: bool) -> tuple[str, ...]:
    return (PRICE, *GREEKS) if greeks else (PRICE,)


def standard_move(quantity: str, spot: Any) -> Any:
    """Turns a Greek into its gain on a move of 10% in the spot, or ten points in a curve. Tolerances apply to that."""
    if quantity in ("delta", "gamma"):
        return _MOVE * spot if quantity == "delta" else 0.5 * (_MOVE * spot) ** 2
    return 1.0 if quantity == PRICE else _MOVE


def column_of(quantity: str, column: str) -> str:
    """Where a quantity keeps what a price keeps in `column`."""
    if quantity == PRICE or column not in OWN_COLUMNS:
        return column
    return quantity if column == PRICE else f"{quantity}_{column}"


def columns_for(names: Iterable[str], columns: Iterable[str]) -> list[str]:
    """What to read, so that `as_prices` can show these columns for each of the quantities."""
    wanted = [*columns, PRICE]
    return list(dict.fromkeys(column_of(name, column) for name in names for column in wanted))


def as_prices(rows: "pd.DataFrame", quantity: str) -> "pd.DataFrame":
    """Rows of `prices/` with a Greek in the price's place. A method with a price and no such Greek did not apply."""
    if quantity == PRICE:
        return rows
    own = {column: rows[name] for column in OWN_COLUMNS if (name := column_of(quantity, column)) in rows}
    if "status" in rows:
        own["status"] = rows["status"].where(rows[quantity].notna(), "not_applicable")
    return rows.assign(**own)
