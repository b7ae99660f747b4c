"""Which rows of `prices/` fail a run, and which leave it not verified. Each takes the rows of `as_prices`."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from grids.settings import Tolerance
from reports.judge.quantities import PRICE
from reports.judge.verdicts import without_terms
from reports.wording import label, money


def _of_methods(rows: pd.DataFrame, chosen: Callable[[str, str], bool]) -> pd.Series:
    methods = rows[["method", "kind"]].drop_duplicates().itertuples(index=False)
    return rows["method"].isin([method for method, kind in methods if chosen(method, kind)])


def fails_run(rows: pd.DataFrame, tolerance: Tolerance) -> pd.Series:
    return (rows["verdict"] == "fail") & (_of_methods(rows, tolerance.gates) | (rows["status"] == "failed"))


def must_be_checked(rows: pd.DataFrame, tolerance: Tolerance) -> pd.Series:
    return (rows["status"] == "ok") & _of_methods(rows, tolerance.demands_check)


def scenario_numbers(rows: pd.DataFrame) -> pd.Series:
    """Each scenario's rows begin with the reference's."""
    return (rows["kind"] == "reference").cumsum()


def disputed(rows: pd.DataFrame) -> pd.Series:
    return rows["methods_disagree"].eq(True)


def has_unread_terms(rows: pd.DataFrame) -> pd.Series:
    return rows["unread_terms"].notna()


def unverified(rows: pd.DataFrame, tolerance: Tolerance, quantity: str) -> pd.DataFrame:
    """Gated prices that stayed open and exact ones in dispute. A trade with unread terms has a row in any case."""
    is_open = (must_be_checked(rows, tolerance) & (rows["verdict"] == "inconclusive")) | disputed(rows)
    if quantity != PRICE or not (unread := has_unread_terms(rows)).any():
        return rows[is_open]
    numbers = scenario_numbers(rows)
    stands_in = unread & (rows["kind"] == "reference") & ~numbers.isin(numbers[is_open])
    reasons = rows["reason"].mask(stands_in, rows.loc[stands_in, "unread_terms"].map(without_terms))
    return rows.assign(reason=reasons)[is_open | stands_in]


def described(row: Mapping[str, Any], quantity: str) -> str:
    """One line that names a row's trade, its value and what is the matter."""
    subject = row["method"] if quantity == PRICE else f"{row['method']} {quantity}"
    value = "has no value" if row["price"] is None else f"is {row['price']:.8g}"
    is_compared = row["benchmark"] is not None and row["price"] is not None and row["price"] != row["benchmark"]
    against = f" against {row['benchmark']:.8g}" if is_compared else ""
    name, reason = label(row["id"] or row["scenario_id"]), f"; {row['reason']}" if row["reason"] else ""
    if is_compared and quantity == PRICE and row["kind"] == "challenger" and abs(row["units"] or 1.0) != 1.0:
        booked, right = row["price"] * row["units"], row["benchmark"] * row["units"]
        difference = f"{money(booked - right, '+')} {label(row['currency'])}".rstrip()
        return f"{name}: {subject} values it at {money(booked)} against {money(right)} ({difference}){reason}"
    return f"{name}: {subject} {value}{against}{reason}"


def by_money(rows: pd.DataFrame, most: int | None = None) -> pd.DataFrame:
    """The largest difference first, within each currency. With `most`, each currency's largest are kept."""
    sizes = (rows["units"].fillna(1.0) * (rows["price"] - rows["benchmark"])).abs()
    rows = rows.assign(_size=sizes.where(rows["kind"] == "challenger", 0.0), _currency=rows["currency"].fillna(""))
    rows = rows.sort_values("_size", ascending=False, kind="stable", ignore_index=True)
    if most is not None:
        rows = rows.loc[rows.groupby("_currency").cumcount().sort_values(kind="stable").index[:most].sort_values()]
    return rows.sort_values("_currency", kind="stable").drop(columns=["_size", "_currency"])
