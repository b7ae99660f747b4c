"""`trades.parquet`: a row for each of a book's trades and each price that the book gives for it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reports.judge.gate import scenario_numbers
from reports.judge.quantities import PRICE, column_of
from reports.judge.verdicts import without_terms
from reports.store.manifest import Manifest
from reports.store.schema import position_columns_of

TRADES = "trades.parquet"
NO_PRICE = "no price"
_NEAR_DEVIATIONS, _ALWAYS_NEAR = 2.0, 0.01  # of a week's move; and as a fraction of the spot
_USUAL_VOL = 0.25  # stands in under a model that has a vol of its own
_WHAT = ("id", "underlying", "currency", "product", "units")


def trades_of(prices: pd.DataFrame, manifest: Manifest, first: int) -> pd.DataFrame:
    """From a chunk of `prices/`, with its trades numbered past `first`. A grid's scenarios are left out."""
    numbers, is_challenger = scenario_numbers(prices), prices["kind"] == "challenger"
    stands_in = (prices["kind"] == "reference") & prices["units"].notna() & ~numbers.isin(numbers[is_challenger])
    rows = prices[is_challenger | (stands_in & prices["variant_of"].isna())]
    is_given, is_unread = (rows["kind"] == "challenger") & rows["price"].notna(), rows["unread_terms"].notna()
    trades = rows[list(_WHAT)].assign(method=rows["method"].where(rows["kind"] == "challenger"))
    for quantity in manifest.quantities:
        own = rows[column_of(quantity, PRICE)].where(rows["kind"] == "challenger")
        benchmark = rows[column_of(quantity, "benchmark")].mask(is_unread)  # that would be another contract's
        for name, of_one in zip(position_columns_of(quantity), (own, benchmark, own - benchmark), strict=True):
            trades[name] = rows["units"] * of_one
        verdict = column_of(quantity, "verdict")
        trades[verdict] = rows[verdict].where(own.notna(), NO_PRICE)
        if quantity == PRICE:
            unread = rows["unread_terms"].map(without_terms, na_action="ignore")
            trades = trades.assign(reason=rows["reason"].where(is_given, unread), price=own, benchmark=benchmark)
    groups = {name: _group(rows, name) for name in manifest.group_by if name not in trades}
    distance = rows["next_barrier"] / rows["spot"] - 1.0
    trades = trades.assign(allowed_error=rows["allowed_error"], spot=rows["spot"], next_barrier=rows["next_barrier"])
    trades = trades.assign(
        near_barrier=_is_near(rows, distance), scenario_id=rows["scenario_id"], trade=numbers + first
    )
    return trades.assign(**{name: texts for name, texts in groups.items() if name not in trades})


def _group(rows: pd.DataFrame, name: str) -> pd.Series:
    if name == "side" and name not in rows:
        return rows["units"].lt(0.0).map({False: "long", True: "short"}).astype("string")
    return rows[f"book_{name}" if f"book_{name}" in rows else name].astype("string")


def _is_near(rows: pd.DataFrame, distance: pd.Series) -> pd.Series:
    """A spot that is already past a discrete barrier is as near as can be."""
    first_step = pd.to_numeric(rows["vol_curve"].astype("string").str.extract(r":(\S+)", expand=False))
    week = rows["vol"].fillna(first_step.astype("float64")).fillna(_USUAL_VOL) / np.sqrt(52.0)
    is_past = (rows["spot"] <= rows["lower"]) | (rows["spot"] >= rows["upper"])
    is_near: pd.Series = distance.notna() & (
        is_past | (distance.abs() <= np.maximum(_NEAR_DEVIATIONS * week, _ALWAYS_NEAR))
    )
    return is_near


def totals(trades: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Always within a currency. Both values are over the same trades: those that have both."""
    is_compared, has_price = trades["pv_error"].notna(), trades["verdict"] != NO_PRICE
    keys = ["currency", *by, "method"]
    facts = trades[keys].assign(
        trades=1,
        pv=trades["pv"].where(is_compared),
        pv_benchmark=trades["pv_benchmark"].where(is_compared | trades["method"].isna()),
        pv_error=trades["pv_error"],
        gross_error=trades["pv_error"].abs(),
        pv_not_compared=trades["pv"].mask(is_compared),
        breaches=trades["verdict"] == "fail",
        unchecked=~trades["verdict"].isin(["pass", "fail"]) & (has_price | trades["method"].notna()),
    )
    return facts.groupby(keys, dropna=False).sum(min_count=1).reset_index()


def side_by_side(trades: pd.DataFrame) -> pd.DataFrame:
    """One row for each trade. Where the book has several prices, each one's columns end in its name."""
    methods = trades["method"].dropna().unique().tolist()
    if len(methods) < 2:
        return trades.drop(columns=["trade", "method"])
    stems = ("pv", "pv_error", "verdict", "reason", "price")
    own = [
        name for name in trades.columns if name in stems or name.endswith(("_position", "_position_error", "_verdict"))
    ]
    joined = trades.drop_duplicates("trade").drop(columns=[*own, "method"])
    for method in methods:
        joined = joined.join(
            trades[trades["method"] == method].set_index("trade")[own].add_suffix(f" ({method})"), "trade"
        )
    return joined.drop(columns="trade")
