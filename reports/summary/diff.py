"""What changed between two runs, in the prices and in any Greeks that both have. Runs of any size are streamed."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from reports.book.changes import LOST, MENDED, NEW, STANDING, PastRun, changes
from reports.judge.gate import by_money, described, fails_run
from reports.judge.quantities import PRICE, as_prices, columns_for, standard_move
from reports.judge.verdicts import z_limit_of_run
from reports.store.folder import RunFolder
from reports.store.manifest import Manifest
from reports.store.partitions import partitioned, plain_records
from reports.wording import counted, label

DIFF = "diff.txt"
_KEYS = ["scenario_id", "id", "method", "quantity"]
_COLUMNS = [*_KEYS[:3], "kind", "status", "verdict", "price", "error_estimate", "spot"]
_COLUMNS += ["reference_resolution", "reference_bias", "reference_low", "reference_high"]
_EXAMPLES = 10
_MOST_BREACHES = 50
_HEADINGS = {
    NEW: "New breaches",
    MENDED: "Breaches mended",
    LOST: "Breaches that are no longer checked",
    STANDING: "Breaches that stand",
}
_DIFFERENCING = 100.0
# Each kind of change, and whether it is a regression.
CHANGES = {
    "prices that moved past their error estimates": True,
    "prices that were lost": True,
    "verdicts that turned to fail": True,
    "new rows that fail the run": True,
    "challengers' prices that moved": False,
    "other verdicts that flipped": False,
    "scenarios added": False,
    "scenarios removed": False,
    "trades whose terms or market changed": False,
}


@dataclass
class Diff:
    before: Manifest
    after: Manifest
    breaches: pd.DataFrame  # the book's, as `changes` gives them
    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    @property
    def is_complete(self) -> bool:
        return self.before.state == self.after.state == "complete"

    @property
    def is_regression(self) -> bool:
        newly_failed = self.before.passed is True and self.after.passed is False
        return newly_failed or any(self.counts[change] for change, regression in CHANGES.items() if regression)

    def record(self, change: str, rows: pd.DataFrame, detail: Callable[[dict[str, Any]], str] = lambda _: "") -> None:
        self.counts[change] += len(rows)
        for row in plain_records(rows.head(_EXAMPLES - len(self.examples[change]))):
            self.examples[change].append(f"{row['id'] or row['scenario_id']} {detail(row)}".strip())

    def lines(self) -> list[str]:
        lines = []
        for name, run in ("first", self.before), ("second", self.after):
            if run.state != "complete":
                lines.append(
                    f"The {name} run is incomplete: {run.scenarios_priced:,} of {counted(run.scenarios, 'scenario')}."
                )
        lines += self._breach_lines(*_HEADINGS)
        for change in filter(self.counts.get, CHANGES):
            lines += [
                f"{change.capitalize()}: {self.counts[change]:,}",
                *(f"  {text}" for text in self.examples[change]),
            ]
            lines += ["  ..."] * (self.counts[change] > _EXAMPLES)
        then, now = self.before.all_versions, self.after.all_versions
        if versions := [
            f"  {name} {then[name]} -> {now[name]}" for name in now if then.get(name, now[name]) != now[name]
        ]:
            lines += ["Versions that changed:", *versions]
        if settings := [
            key
            for key in ("seed", "methods", "greeks", "reference", "tolerance")
            if _setting(self.before, key) != _setting(self.after, key)
        ]:
            lines.append(f"Settings that changed: {', '.join(settings)}")
        if self.before.passed and self.after.passed is False:
            lines += ["The first run passed, and the second did not:", *(f"  {text}" for text in self.after.failures)]
        differs = lines != self._breach_lines(STANDING)
        return [*lines, "REGRESSION" if self.is_regression else "No regression." if differs else "No differences."]

    def _breach_lines(self, *changes: str) -> list[str]:
        lines = []
        for change in changes:
            if len(rows := self.breaches[self.breaches["change"] == change]):
                lines += [f"{_HEADINGS[change]}: {len(rows):,}"]
                lines += [f"  {change_line(row)}" for row in plain_records(by_money(rows, _MOST_BREACHES))]
                lines += ["  ..."] * (len(rows) > _MOST_BREACHES)
        return lines


def change_line(row: Mapping[str, Any]) -> str:
    runs = counted(row["runs"], "run")
    if row["verdict"] != "fail":
        return f"{label(row['id'])}: {_name(row)}, after {runs}"
    is_new = row.get("change") == NEW
    return described(row, row["quantity"]) + ("" if is_new else f"; for {runs}")


def _setting(run: Manifest, key: str) -> Any:
    """An older run's tolerance lacks the keys that came later, which then have their defaults."""
    return run.tolerance if key == "tolerance" else run.study[key]


def compare(before: PastRun, after: PastRun) -> Diff:
    diff = Diff(before.manifest, after.manifest, changes(before, after))
    shared = [quantity for quantity in diff.after.quantities if quantity in diff.before.quantities]

    def side(folder: RunFolder, is_after: bool) -> Iterator[pd.DataFrame]:
        for chunk in folder.chunks(columns_for(shared, _COLUMNS)):
            rows = pd.concat([_rows_of(chunk, quantity) for quantity in shared], ignore_index=True)
            yield rows.assign(is_after=is_after, id=rows["id"].fillna(""))

    unmatched = []
    both = chain(side(before.folder, False), side(after.folder, True))
    for rows in partitioned(both, "scenario_id", len(shared) * (diff.before.scenarios + diff.after.scenarios)):
        rows["repeat"] = rows.groupby([*_KEYS, "is_after"]).cumcount()
        sides = rows.groupby([*_KEYS[:2], "repeat"])["is_after"].transform("nunique")
        _compare_rows(diff, _paired(rows[sides == 2], [*_KEYS, "repeat"]))
        alone = rows[sides == 1]
        _count_unmatched(diff, alone[alone["id"] == ""])
        # A trade keeps its id when its market moves, so those wait to be matched by id.
        unmatched.append(
            alone[(alone["id"] != "") & (alone["kind"].isin(["reference", "challenger"]) | _gated(diff, alone))]
        )
    if unmatched:
        _compare_trades(diff, pd.concat(unmatched, ignore_index=True))
    return diff


def _rows_of(chunk: pd.DataFrame, quantity: str) -> pd.DataFrame:
    rows = as_prices(chunk, quantity)[_COLUMNS].assign(quantity=quantity)
    if quantity == PRICE:
        return rows
    # A Greek's rounding is a price's, magnified by the differences that it may come from.
    size = _DIFFERENCING * rows["spot"] / standard_move(quantity, rows["spot"])
    return rows.assign(spot=size, reference_low=np.nan, reference_high=np.nan)[chunk["status"] == "ok"]


def _name(row: Mapping[str, Any]) -> str:
    return str(row["method"]) if row["quantity"] == PRICE else f"{row['method']} {row['quantity']}"


def _scenarios(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["kind"] == "reference") & (rows["quantity"] == PRICE)]


def _paired(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The second run's rows, with the first's columns beside them where it has the same row."""
    return rows[rows["is_after"]].merge(rows[~rows["is_after"]], "left", keys, suffixes=("", "_before"))


def _gated(diff: Diff, rows: pd.DataFrame) -> pd.Series:
    return fails_run(rows, diff.after.tolerance)


def _flip(row: dict[str, Any]) -> str:
    return f"{_name(row)}: {row.get('verdict_before') or 'none'} -> {row['verdict'] or 'none'}"


def _compare_verdicts(diff: Diff, pairs: pd.DataFrame) -> None:
    known, flipped = pairs["kind_before"].notna(), pairs["verdict"].fillna("") != pairs["verdict_before"].fillna("")
    diff.record("verdicts that turned to fail", pairs[known & flipped & (pairs["verdict"] == "fail")], _flip)
    diff.record("other verdicts that flipped", pairs[known & flipped & (pairs["verdict"] != "fail")], _flip)
    diff.record("new rows that fail the run", pairs[~known & _gated(diff, pairs)], _name)


def _compare_rows(diff: Diff, pairs: pd.DataFrame) -> None:
    _compare_verdicts(diff, pairs)
    now, then = pairs["error_estimate"].fillna(0.0), pairs["error_estimate_before"].fillna(0.0)
    limit = z_limit_of_run(diff.after.scenarios, diff.after.study["greeks"])
    unseen = (pairs["reference_resolution"] + pairs["reference_resolution_before"]).fillna(0.0)
    bias = (pairs["reference_bias"] + pairs["reference_bias_before"]).fillna(0.0)
    width = (
        pairs["reference_high"]
        - pairs["reference_low"]
        + pairs["reference_high_before"]
        - pairs["reference_low_before"]
    )
    noise = width.fillna(limit * np.hypot(now, then) + 0.5 * limit**2 * unseen + bias)
    # An approximation has no estimate. Its last digits still differ between machines.
    rounding = np.where(pairs["kind"] == "approximation", 1e-10, 1e-13) * (pairs["spot"] + pairs["price"].abs())
    moved = (pairs["price"] - pairs["price_before"]).abs() > noise.where(
        pairs["kind"] == "reference", now + then
    ) + rounding
    challenger, mended = (
        pairs["kind"] == "challenger",
        (pairs["verdict_before"] == "fail") & (pairs["verdict"] == "pass"),
    )

    def move(row: dict[str, Any]) -> str:
        return f"{_name(row)}: {row['price_before']:.12g} -> {row['price']:.12g}"

    diff.record("prices that moved past their error estimates", pairs[moved & ~challenger & ~mended], move)
    diff.record("challengers' prices that moved", pairs[moved & challenger], move)
    lost = (pairs["status_before"] == "ok") & (pairs["status"] != "ok")
    diff.record("prices that were lost", pairs[lost], lambda row: f"{_name(row)}: now {row['status']}")


def _count_unmatched(diff: Diff, rows: pd.DataFrame) -> None:
    scenarios = _scenarios(rows)
    diff.record("scenarios added", scenarios[scenarios["is_after"]])
    diff.record("scenarios removed", scenarios[~scenarios["is_after"]])
    diff.record("new rows that fail the run", rows[rows["is_after"] & _gated(diff, rows)], _name)


def _compare_trades(diff: Diff, rows: pd.DataFrame) -> None:
    """Trades whose id names one scenario in each run. Their prices are not comparable, but their verdicts are."""
    scenarios = _scenarios(rows)
    sides = scenarios.groupby("id")["is_after"].agg(["size", "sum"])
    changed = rows["id"].isin(sides.index[(sides["size"] == 2) & (sides["sum"] == 1)])
    diff.record("trades whose terms or market changed", _scenarios(rows[changed & rows["is_after"]]))
    _compare_verdicts(diff, _paired(rows[changed], ["id", "method", "quantity"]))
    _count_unmatched(diff, rows[~changed])
