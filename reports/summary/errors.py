"""`summary.parquet`: errors and verdicts by method, by product, and along each axis. It streams the prices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from grids.records import number_text
from reports.judge.quantities import PRICE
from reports.store.partitions import two_digits

SUMMARY = "summary.parquet"
ALL = "all"
KEYS = ["method", "kind", "product", "axis", "value"]
COUNTS = ["rows", "priced", "not_applicable", "failed", "passes", "fails", "inconclusive"]
_ROWS_AT_ONCE = 30_000
_ERRORS = ("error", "benchmark_error", "z")
_SUMS = [*COUNTS, "seconds", *(f"{moment}_{error}" for error in _ERRORS for moment in ("n", "sum", "squares"))]
_MAXIMA = [f"max_abs_{error}" for error in _ERRORS] + ["max_benchmark_estimate"]
_INPUTS = ("error_estimate", "benchmark_method", "method", "kind", "product", "status", "verdict", "seconds", *_ERRORS)


def axis_columns(axes: Sequence[str], available: Sequence[str]) -> list[str]:
    return [column for axis in axes for column in (axis, f"{axis}_curve") if column in available]


class Summary:
    """Fed rows of `prices/` a chunk at a time. Memory grows with the axes, not with the scenarios."""

    def __init__(self, axes: Sequence[str]) -> None:
        self._axes = axes
        self._totals: pd.DataFrame | None = None
        self._sizes: pd.Series | None = None

    def add(self, prices: pd.DataFrame) -> None:
        facts = _facts(prices)
        labels = {ALL: pd.Series(ALL, index=prices.index, dtype="category")}
        labels |= {axis: _labels(prices, axis) for axis in self._axes}
        totals, sizes = [self._totals], [self._sizes]
        axes, at_once = list(labels), _ROWS_AT_ONCE // max(len(prices), 1) + 1
        for first in range(0, len(axes), at_once):  # a small run's axes go together, since each pass has a fixed cost
            rows = pd.concat([facts.assign(axis=axis, value=labels[axis]) for axis in axes[first : first + at_once]])
            groups = rows.groupby(KEYS, observed=True, sort=False)
            found = groups[_SUMS].sum().join(groups[_MAXIMA].max()).reset_index()
            totals.append(found.astype(dict.fromkeys(KEYS, str)).set_index(KEYS))
            counts = rows.groupby([*KEYS, "size"], observed=True, sort=False).size().reset_index(name="count")
            sizes.append(counts.astype(dict.fromkeys(KEYS, str)).set_index([*KEYS, "size"])["count"])
        self._totals = _merge(pd.concat([frame for frame in totals if frame is not None]))
        merged = pd.concat([counts for counts in sizes if counts is not None])
        self._sizes = merged.groupby(level=[*KEYS, "size"], sort=False).sum()

    def table(self, methods: Sequence[str]) -> pd.DataFrame:
        """A row for each method, product, axis and value, and totals with `all` in their place."""
        assert self._totals is not None and self._sizes is not None
        totals, sizes = self._totals.reset_index(), self._sizes.reset_index()
        totals = _merge(pd.concat([totals[totals["axis"] == ALL].assign(product=ALL), totals]).set_index(KEYS))
        sizes = pd.concat([sizes[sizes["axis"] == ALL].assign(product=ALL), sizes]).sort_values("size")
        groups = sizes.groupby(KEYS)["count"]
        medians = sizes[2 * groups.cumsum() >= groups.transform("sum")].groupby(KEYS)["size"].first()

        table = totals[COUNTS].astype("int64")
        for error in _ERRORS:
            count = totals[f"n_{error}"].where(totals[f"n_{error}"] > 0)
            table[f"mean_{error}"] = totals[f"sum_{error}"] / count
            table[f"rms_{error}"] = (totals[f"squares_{error}"] / count) ** 0.5
            table[f"max_abs_{error}"] = totals[f"max_abs_{error}"]
        table["max_benchmark_estimate"] = totals["max_benchmark_estimate"]
        table["median_abs_benchmark_error"], table["seconds"] = medians, totals["seconds"]
        table = table.reset_index()
        table.insert(len(KEYS), "number", pd.to_numeric(table["value"], errors="coerce").astype("float64"))
        ranks: Mapping[str, Sequence[str]] = {"method": methods, "axis": [ALL, *self._axes]}
        return table.sort_values(
            ["axis", "product", "method", "number", "value"],
            key=lambda column: column.map(_ranks(ranks[str(column.name)])) if column.name in ranks else column,
        ).reset_index(drop=True)


def side_by_side(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The prices' table, with each Greek's counts and errors beside it under its name: `delta_fails`."""
    joined = tables[PRICE]
    for name, table in tables.items():
        if name != PRICE:
            own = table.set_index(KEYS).drop(columns=["number", "rows", "failed", "seconds"]).add_prefix(f"{name}_")
            joined = joined.join(own, on=KEYS)
    return joined


def figures_of(row: Mapping[Any, Any], quantity: str) -> dict[str, Any]:
    """A row of the summary, with a Greek's counts and errors in the price's place."""
    prefix = f"{quantity}_"
    own = {name.removeprefix(prefix): value for name, value in row.items() if name.startswith(prefix)}
    return {**row, **own, "failed": 0} if own else dict(row)


def overall(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each method, over the whole run."""
    return summary[(summary["axis"] == ALL) & (summary["product"] == ALL)]


def _ranks(names: Sequence[str]) -> dict[str, int]:
    return {name: rank for rank, name in enumerate(names)}


def _merge(totals: pd.DataFrame) -> pd.DataFrame:
    groups = totals.groupby(level=KEYS, sort=False)
    return groups[_SUMS].sum().join(groups[_MAXIMA].max())


def _facts(prices: pd.DataFrame) -> pd.DataFrame:
    facts: dict[str, object] = {key: prices[key].astype("category") for key in KEYS[:3]}
    facts |= {"rows": 1, "seconds": prices["seconds"]}
    for name, status in ("priced", "ok"), ("not_applicable", "not_applicable"), ("failed", "failed"):
        facts[name] = prices["status"] == status
    for name, verdict in ("passes", "pass"), ("fails", "fail"), ("inconclusive", "inconclusive"):
        facts[name] = prices["verdict"] == verdict
    for error in _ERRORS:
        values = prices[error]
        facts |= {f"n_{error}": values.notna(), f"sum_{error}": values, f"squares_{error}": values**2}
        facts[f"max_abs_{error}"] = values.abs()
    facts["max_benchmark_estimate"] = prices["error_estimate"].where(prices["method"] == prices["benchmark_method"])
    facts["size"] = two_digits(prices["benchmark_error"].abs())  # counted, they give a median without the rows
    return pd.DataFrame(facts)


def _labels(prices: pd.DataFrame, axis: str) -> pd.Series:
    """Each row's value on an axis, as text; null where the scenario has no such field."""
    codes, values = pd.factorize(prices[axis])
    texts = [number_text(float(value)) if isinstance(value, float) else str(value) for value in values.tolist()]
    labels = pd.Series(np.array([*texts, None], dtype=object)[codes], index=prices.index)
    if f"{axis}_curve" in prices:
        labels = labels.fillna(prices[f"{axis}_curve"])
    if axis == "monitoring":
        labels = labels.mask(labels.isna() & ~prices["product"].isin(["european", "american"]), "continuous")
    return labels.astype("category")


def columns_needed(axes: Sequence[str], available: Sequence[str]) -> list[str]:
    return [*_INPUTS, *axis_columns(axes, available)]
