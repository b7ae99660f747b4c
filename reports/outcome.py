"""Summarise a run's prices, and decide whether it passed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from reports import bias
from reports.fits import SPLINES
from reports.manifest import Manifest, now, read_manifest
from reports.quantities import PRICE, as_prices, columns_for
from reports.schema import SCENARIO_COLUMNS
from reports.store import RunFolder, parquet_bytes
from reports.summary import SUMMARY, Summary, columns_needed, figures_of, overall, side_by_side


@dataclass(frozen=True)
class Outcome:
    """How a run ended. `failures` says in sentences why it did not pass."""

    folder: str
    complete: bool
    passed: bool
    failures: tuple[str, ...]

    @classmethod
    def of(cls, folder: RunFolder) -> "Outcome":
        manifest = read_manifest(folder)
        return cls(str(folder), manifest.state == "complete", bool(manifest.passed), tuple(manifest.failures))

    @property
    def exit_code(self) -> int:
        return 3 if not self.complete else 0 if self.passed else 1


def summarise(folder: RunFolder, manifest: Manifest, stages_done: bool = True) -> None:
    """Write the summary from the Parquet alone, and put the verdict in the manifest, for the caller to save."""
    summaries = {quantity: Summary(manifest.axes) for quantity in manifest.quantities}
    tally, priced, unpriced = bias.BiasTally(manifest.quantities), 0, 0
    columns = [*columns_needed(manifest.axes, list(SCENARIO_COLUMNS)), *bias.COLUMNS]
    for prices in folder.chunks(columns_for(manifest.quantities, columns)):
        for quantity, summary in summaries.items():
            summary.add(as_prices(prices, quantity))
        tally.add(prices)
        firsts = prices["kind"] == "reference"  # each scenario's rows begin with it
        priced += int(firsts.sum())
        ours = (prices["status"] == "ok") & (prices["kind"] != "challenger")
        unpriced += int(firsts.sum()) - firsts.cumsum()[ours].nunique()
    manifest.scenarios_priced, manifest.bias_tests = priced, tally.tests()
    manifest.scenarios_without_price = unpriced
    if priced:
        table = side_by_side({quantity: summary.table(manifest.methods) for quantity, summary in summaries.items()})
        folder.write(SUMMARY, parquet_bytes(pa.Table.from_pandas(table, preserve_index=False)))
        manifest.failures = _failures(manifest, overall(table)) + _failed_fits(folder)
    complete = stages_done and priced == manifest.scenarios
    manifest.state = "complete" if complete else "incomplete"
    manifest.passed = not manifest.failures if complete else None
    manifest.finished = (manifest.finished or now()) if complete else None


def read_summary(folder: RunFolder) -> pd.DataFrame:
    summary: pd.DataFrame = folder.read_table(SUMMARY).to_pandas()
    return summary


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('ch') else 's'}"


def benchmark_caveat(methods: Sequence[Mapping[Any, Any]]) -> str | None:
    """A method shows no error against itself, so this says how good the benchmark is. From the summary's totals."""
    estimates = {
        row["method"]: row["max_benchmark_estimate"] for row in methods if pd.notna(row["max_benchmark_estimate"])
    }
    if not estimates:
        return None
    method = max(estimates, key=estimates.__getitem__)
    return f"The benchmark's own error estimate is at most {estimates[method]:.1e}, where it is {method}."


def unpriced_warning(manifest: Manifest) -> str | None:
    if not (count := manifest.scenarios_without_price):
        return None
    return f"No method priced {counted(count, 'scenario')}, so the verdict says nothing there; see the rows' reasons."


def _on(quantity: str) -> str:
    return "" if quantity == PRICE else f" on {quantity}"


def _failures(manifest: Manifest, methods: pd.DataFrame) -> list[str]:
    failures = []
    for row in methods.to_dict("records"):
        method = row["method"]
        if row["failed"]:
            failures.append(f"{method} gave no price for {counted(row['failed'], 'scenario')}, where it failed.")
        verb = "is contradicted" if row["kind"] == "exact" else f"is off by more than {manifest.tolerance}"
        for quantity in manifest.quantities if manifest.tolerance.gates(method, row["kind"]) else ():
            own = figures_of(row, quantity)
            if breaches := own["fails"] - own["failed"]:
                failures.append(f"{method} {verb}{_on(quantity)} in {counted(breaches, 'scenario')}.")
    failures += [
        f"{test.method} is biased{_on(test.quantity)}: its mean z over {counted(test.path_sets, 'set')} of paths"
        f" is {test.mean_z:+.2f},"
        f" past the limit of {test.limit:.2f}."
        for test in manifest.bias_tests
        if test.failed
    ]
    return failures


def _failed_fits(folder: RunFolder) -> list[str]:
    failed: set[str] = set()
    for fits in folder.file_chunks(SPLINES, ["family", "status"]):
        failed.update(fits.loc[fits["status"] == "failed", "family"])
    return [f"The fit in m failed for {len(failed):,} of the families; see {SPLINES}."] if failed else []
