"""One pass over a run's prices: write every breach and unverified row, and keep the little that the reports draw on."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from grids.records import Unpriced
from pricers.numerics.arrays import Integers
from pricers.result import TRUSTED_PATHS
from reports.book.trades import TRADES, trades_of
from reports.judge import gate
from reports.judge.quantities import PRICE, as_prices, standard_move
from reports.models.quotes import read_quotes
from reports.models.spreads import spreads_of
from reports.store.folder import BREACHES, UNVERIFIED, RunFolder, parquet_bytes
from reports.store.manifest import Manifest
from reports.store.partitions import two_digits
from reports.store.schema import GREEK_COLUMNS
from reports.store.unpriced import read_unpriced

MOST_BREACHES = 2_000  # kept for the workbook; the Parquet file has them all
Z_EDGES = np.linspace(-5.0, 5.0, 41)
_MOST_REASONS = 500


@dataclass
class Evidence:
    """Each table but a book's stays small, however many scenarios there are."""

    breaches: pd.DataFrame = field(default_factory=pd.DataFrame)  # those that fail the run first, then by size
    breach_count: int = 0
    unverified: pd.DataFrame = field(default_factory=pd.DataFrame)  # the first such rows, of Greeks too
    unverified_count: int = 0
    worst: pd.DataFrame = field(default_factory=pd.DataFrame)  # each method's largest errors
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)  # worst error by method, barrier distance and m
    clearances: pd.DataFrame = field(default_factory=pd.DataFrame)  # verdicts by method and step deviations
    reasons: pd.DataFrame = field(default_factory=pd.DataFrame)  # counts by method, status, verdict and reason
    sizes: pd.DataFrame = field(default_factory=pd.DataFrame)  # counts by method and error, in bp
    z_counts: Integers = field(default_factory=lambda: np.zeros(len(Z_EDGES) - 1, dtype=np.int64))
    z_sums: tuple[float, float] = (0.0, 0.0)  # of z and of its square
    trades: pd.DataFrame = field(default_factory=pd.DataFrame)  # a book's, all of them
    unpriced: list[Unpriced] = field(default_factory=list)
    spreads: pd.DataFrame = field(default_factory=pd.DataFrame)  # each trade's, over the compared models
    quotes: pd.DataFrame = field(default_factory=pd.DataFrame)  # those that a model was fitted to
    greeks: dict[str, "Evidence"] = field(default_factory=dict)  # the same, with each Greek in the price's place

    def add(self, prices: pd.DataFrame) -> None:
        failing = prices[prices["verdict"] == "fail"]
        self.breach_count += len(failing)
        self.breaches = _worst_first(self.breaches, _worst_first(failing).head(MOST_BREACHES)).head(MOST_BREACHES)
        judged = prices[
            (prices["kind"] != "reference") & (prices["size_bp"] > 0) & (prices["verdict"] != "inconclusive")
        ]
        largest = judged.loc[judged.groupby("method")["size_bp"].idxmax()]
        self.worst = _worst_first(self.worst, largest).sort_values("size_bp", ascending=False).drop_duplicates("method")

        priced = prices.loc[prices["status"] == "ok", list(_TALLIED)]
        # The benchmark's error against itself is zero, so its own estimate stands in.
        own = (priced["method"] == priced["benchmark_method"]).to_numpy()
        priced["bp"] = np.where(own, 1e4 * priced["error_estimate"] / priced["notional"], priced["size_bp"])
        self._add_sizes(priced)
        self._add_barriers(priced[priced["monitoring"].notna() & (priced["kind"] != "reference")])
        self._add_z(priced[own])
        noted = prices.loc[prices["reason"].notna() & ((prices["status"] != "ok") | (prices["verdict"] != "pass"))]
        keys = ["method", "kind", "status", "verdict", "reason"]
        noted = noted[keys].fillna("").assign(count=1)
        self.reasons = _tally(self.reasons, noted, keys, {"count": "sum"}).nlargest(_MOST_REASONS, "count")

    def add_unverified(self, rows: pd.DataFrame) -> None:
        self.unverified = _joined(self.unverified, rows.head(MOST_BREACHES - len(self.unverified)))
        self.unverified_count += len(rows)

    def all_breaches(self) -> tuple[pd.DataFrame, int]:
        """The worst of the prices' and the Greeks' together, and how many there are in all."""
        parts = [self, *self.greeks.values()]
        found = [part.breaches for part in parts if len(part.breaches)]
        worst = _worst_first(*found).head(MOST_BREACHES) if found else self.breaches
        return worst, sum(part.breach_count for part in parts)

    def _add_sizes(self, priced: pd.DataFrame) -> None:
        sizes = priced[["method"]].assign(bp=two_digits(priced["bp"]), count=1)
        self.sizes = _tally(self.sizes, sizes, ["method", "bp"], {"count": "sum"})

    def _add_barriers(self, rows: pd.DataFrame) -> None:
        is_note = rows["product"] == "autocallable"  # whose barrier is its knock-in, on dates of its own
        distance = np.fmin(rows["lower_distance"], rows["upper_distance"].mask(is_note))
        dates = rows["monitoring"].astype(float)
        dates[is_note] = rows.loc[is_note, "lower_monitoring"].fillna("1").map(_count_of).astype(float)
        cells = rows[["method", "kind", "bp"]].assign(distance=two_digits(distance), band=two_digits(dates))
        cells = cells.assign(fewest=dates, most=dates)
        keys = ["method", "kind", "distance", "band"]
        self.cells = _tally(self.cells, cells, keys, {"bp": "max", "fewest": "min", "most": "max"})

        rows = rows[rows["kind"] != "exact"]
        tenths = np.ceil(rows["step_deviations"].clip(-1.0, 1000.0) * 10.0) / 10.0  # up, so a claim stays true
        clearances = rows[["method"]].assign(deviations=tenths, count=1, missed=rows["verdict"] != "pass")
        self.clearances = _tally(
            self.clearances, clearances, ["method", "deviations"], {"count": "sum", "missed": "sum"}
        )

    def _add_z(self, benchmarks: pd.DataFrame) -> None:
        trusted = benchmarks["reference_effective_paths"] >= TRUSTED_PATHS
        z = benchmarks.loc[trusted & (benchmarks["reference_se"] > 10 * benchmarks["error_estimate"]), "z"].dropna()
        self.z_counts += np.histogram(z.clip(Z_EDGES[0], Z_EDGES[-1]), Z_EDGES)[0]
        self.z_sums = self.z_sums[0] + float(z.sum()), self.z_sums[1] + float((z**2).sum())


_TALLIED = (
    *("method", "kind", "verdict", "benchmark_method", "error_estimate", "notional", "size_bp", "monitoring"),
    *("lower_distance", "upper_distance", "step_deviations", "z", "reference_se", "reference_effective_paths"),
    *("product", "lower_monitoring"),
)


def _count_of(dates: str) -> float:
    """They are written as a count, a list of times or `continuous`."""
    return np.nan if dates == "continuous" else int(dates) if dates.isdigit() else len(dates.split())


def _joined(*frames: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames[-1:], ignore_index=True)


def _worst_first(*frames: pd.DataFrame) -> pd.DataFrame:
    """A row with no price has no size, and comes first. A book's go by money, within each currency."""
    rows = _joined(*frames)
    keys = rows[["fails_run", "size_money", "size_bp"]].assign(currency=rows["currency"].where(rows["size_money"] > 0))
    order = ["fails_run", "currency", "size_money", "size_bp"]
    return rows.loc[keys.sort_values(order, ascending=[False, True, False, False], na_position="first").index]


def _tally(total: pd.DataFrame, more: pd.DataFrame, keys: list[str], how: dict[str, str]) -> pd.DataFrame:
    return _joined(total, more).groupby(keys, as_index=False, sort=False).agg(how)


def _sized(prices: pd.DataFrame, quantity: str, manifest: Manifest) -> pd.DataFrame:
    """One quantity's rows, with each error in basis points and whether it fails the run."""
    rows = as_prices(prices, quantity).drop(columns=list(GREEK_COLUMNS), errors="ignore")
    notional = rows["rebate"].where(rows["product"] == "touch", rows["payout"].fillna(rows["spot"]))
    notional = notional.where(notional > 0, 1.0) / standard_move(quantity, rows["spot"])
    error_bp = 1e4 * rows["benchmark_error"] / notional
    fails_run = gate.fails_run(rows, manifest.tolerance)
    is_money = (rows["kind"] == "challenger") & (quantity == PRICE)
    rows["size_money"] = (rows["units"] * rows["benchmark_error"]).abs().where(is_money).fillna(0.0)
    return rows.assign(
        quantity=quantity, notional=notional, error_bp=error_bp, size_bp=error_bp.abs(), fails_run=fails_run
    )


def _stored(table: pa.Table, rows: pd.DataFrame) -> pa.Table:
    """These rows as `prices/` has them, and three more columns. Those go before a book's, which may differ by case."""
    stored = table.take(pa.array(rows.index.to_numpy(), pa.int64()))
    for name, kind in ("fails_run", pa.bool_()), ("error_bp", pa.float64()), ("quantity", pa.string()):
        values = pa.array(rows[name].to_numpy(), kind, from_pandas=True)
        stored = stored.add_column(table.column_names.index("path_set") + 1, name, values)
    return stored


def gather(folder: RunFolder, manifest: Manifest) -> Evidence:
    """Also writes `breaches.parquet`, and if they have rows, `unverified.parquet` and `trades.parquet`."""
    evidence = Evidence(greeks={name: Evidence() for name in manifest.quantities[1:]})
    evidence.unpriced, trades, scenarios = read_unpriced(folder, manifest), [], 0
    evidence.spreads, evidence.quotes = spreads_of(folder, manifest), read_quotes(folder)
    for name in BREACHES, UNVERIFIED, TRADES:
        folder.remove(name)
    with folder.appending() as append:
        for table in folder.table_chunks():
            prices = table.to_pandas()
            if manifest.study["book"]:
                trades.append(trades_of(prices, manifest, scenarios))
                scenarios += len(prices)
            for quantity, own in ({PRICE: evidence} | evidence.greeks).items():
                rows = _sized(prices, quantity, manifest)
                own.add(rows)
                append(BREACHES, _stored(table, rows[rows["verdict"] == "fail"]))
                if len(unverified := gate.unverified(rows, manifest.tolerance, quantity)):
                    evidence.add_unverified(unverified)
                    append(UNVERIFIED, _stored(table, unverified))
    if trades and len(all_trades := _joined(*trades)):
        evidence.trades = all_trades
        folder.write(TRADES, parquet_bytes(pa.Table.from_pandas(all_trades, preserve_index=False)))
    return evidence
