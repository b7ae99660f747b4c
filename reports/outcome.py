"""Summarise a run's prices, and decide whether it passed."""

from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from reports import bias
from reports.fits import SPLINES
from reports.manifest import Manifest, now, read_manifest
from reports.schema import SCENARIO_COLUMNS
from reports.store import RunFolder, parquet_bytes
from reports.summary import SUMMARY, Summary, columns_needed, overall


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
    summary, tally, priced = Summary(manifest.axes), bias.BiasTally(), 0
    columns = dict.fromkeys([*columns_needed(manifest.axes, list(SCENARIO_COLUMNS)), *bias.COLUMNS])
    for prices in folder.chunks(list(columns)):
        summary.add(prices)
        tally.add(prices)
        priced += int((prices["kind"] == "reference").sum())
    manifest.scenarios_priced, manifest.bias_tests = priced, tally.tests()
    if priced:
        table = summary.table(manifest.methods)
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


def _failures(manifest: Manifest, methods: pd.DataFrame) -> list[str]:
    failures = []
    for row in methods.to_dict("records"):
        method, breaches = row["method"], row["fails"] - row["failed"]
        if row["failed"]:
            failures.append(f"{method} gave no price for {counted(row['failed'], 'scenario')}, where it failed.")
        if breaches and manifest.tolerance.gates(method, row["kind"]):
            verb = "is contradicted" if row["kind"] == "exact" else f"is off by more than {manifest.tolerance}"
            failures.append(f"{method} {verb} in {counted(breaches, 'scenario')}.")
    failures += [
        f"{test.method} is biased: its mean z over {counted(test.path_sets, 'set')} of paths is {test.mean_z:+.2f},"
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
