"""Summarise a run's prices, and decide whether it passed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from grids.records import BAD_ROW, EXPIRED, Unpriced
from pricers.registry import REFERENCE
from reports.convergence.fits import SPLINES
from reports.judge import bias, checks
from reports.judge.quantities import PRICE, as_prices, columns_for
from reports.store.folder import RunFolder, parquet_bytes
from reports.store.manifest import FAILED, INCOMPLETE, NOT_VERIFIED, PASSED, Manifest, now, read_manifest
from reports.store.schema import SCENARIO_COLUMNS
from reports.store.unpriced import read_unpriced
from reports.summary.errors import SUMMARY, Summary, columns_needed, overall, side_by_side
from reports.wording import counted, label

Sentences = dict[str, list[str]]  # each with the first trades that it is about


@dataclass(frozen=True)
class Outcome:
    """How a run ended. `failures` says in sentences why it did not pass."""

    folder: str
    complete: bool
    passed: bool
    failures: tuple[str, ...]
    verdict: str = INCOMPLETE

    @classmethod
    def of(cls, folder: RunFolder) -> "Outcome":
        manifest = read_manifest(folder)
        complete = manifest.state == "complete"
        return cls(str(folder), complete, bool(manifest.passed), tuple(manifest.failures), manifest.standing)

    @property
    def exit_code(self) -> int:
        return 3 if not self.complete else 0 if self.passed else 1


def summarise(folder: RunFolder, manifest: Manifest, stages_done: bool = True) -> None:
    """Write the summary from the Parquet alone, and put the verdict in the manifest, for the caller to save."""
    summaries = {quantity: Summary(manifest.axes) for quantity in manifest.quantities}
    z_tally, tally = bias.BiasTally(manifest.quantities), checks.CheckTally(manifest.quantities, manifest.tolerance)
    columns = [*columns_needed(manifest.axes, list(SCENARIO_COLUMNS)), *bias.COLUMNS, *checks.COLUMNS]
    for prices in folder.chunks(columns_for(manifest.quantities, columns)):
        for quantity, summary in summaries.items():
            summary.add(as_prices(prices, quantity))
        z_tally.add(prices)
        tally.add(prices)
    manifest.scenarios_priced, manifest.scenarios_without_price = tally.scenarios, tally.scenarios_without_price
    manifest.bias_tests, manifest.checked = z_tally.tests(), tally.checked
    verdict = PASSED
    if tally.scenarios:
        table = side_by_side({quantity: summary.table(manifest.methods) for quantity, summary in summaries.items()})
        folder.write(SUMMARY, parquet_bytes(pa.Table.from_pandas(table, preserve_index=False)))
        methods = overall(table)
        verdict = _decide(folder, manifest, tally, dict(zip(methods["method"], methods["kind"], strict=True)))
    complete = stages_done and tally.scenarios == manifest.scenarios
    manifest.state = "complete" if complete else "incomplete"
    manifest.passed, manifest.verdict = (verdict == PASSED, verdict) if complete else (None, None)
    manifest.finished = (manifest.finished or now()) if complete else None


def read_summary(folder: RunFolder) -> pd.DataFrame:
    summary: pd.DataFrame = folder.read_table(SUMMARY).to_pandas()
    return summary


def benchmark_caveat(methods: Sequence[Mapping[Any, Any]]) -> str | None:
    """A method shows no error against itself, so this says how good the benchmark is. From the summary's totals."""
    estimates = {
        row["method"]: row["max_benchmark_estimate"] for row in methods if pd.notna(row["max_benchmark_estimate"])
    }
    if not estimates:
        return None
    method = max(estimates, key=estimates.__getitem__)
    return f"The benchmark's own error estimate is at most {estimates[method]:.1e}, where it is {method}."


def _decide(folder: RunFolder, manifest: Manifest, tally: checks.CheckTally, kinds: Mapping[str, str]) -> str:
    """The verdict. Its reasons and caveats go into the manifest."""
    wrong: Sentences = {}
    unchecked: Sentences = {}
    order = ["", *manifest.methods]
    for topic in sorted(tally.problems, key=lambda it: (order.index(it[1]), manifest.quantities.index(it[2]), it[0])):
        count, sentences = tally.problems[topic], unchecked if topic[0] in (checks.UNREAD, checks.OPEN) else wrong
        sentences[_sentence(topic, count, manifest, kinds)] = _and_the_rest(tally.named(topic), count)
    wrong |= {sentence: [] for sentence in (*_biases(manifest), *_failed_fits(folder))}

    caveats = [*manifest.books_without_prices]
    caveats += [f"{name} is blank in {counted(count, 'trade')}." for name, count in tally.blank_prices.items()]
    failures = [*wrong]
    if tally.scenarios_without_price == tally.scenarios:
        failures.append("Nothing was priced: no method applies to any scenario; see the rows' reasons.")
    elif count := tally.scenarios_without_price:
        caveats.append(
            f"No method priced {counted(count, 'scenario')}, so the verdict says nothing there; see the rows' reasons."
        )
    asks_for_checks = tally.checked or manifest.study["methods"] != [REFERENCE]
    if asks_for_checks and not (failures or unchecked or any(each.checked for each in tally.checked.values())):
        unchecked["No price could be checked; see the rows' reasons."] = []
    (failures if manifest.tolerance.unchecked == "fail" else caveats).extend(unchecked)
    bad_rows, expired = _left_out(read_unpriced(folder, manifest))
    failures += bad_rows
    manifest.failures, manifest.caveats = failures, [*caveats, *expired]
    manifest.named = {sentence: named for sentence, named in (wrong | unchecked | bad_rows | expired).items() if named}
    return FAILED if wrong else NOT_VERIFIED if failures else PASSED


def _and_the_rest(named: list[str], count: int) -> list[str]:
    return named + [f"and {count - len(named):,} more"] * (count > len(named))


def _left_out(rows: Sequence[Unpriced]) -> tuple[Sentences, Sentences]:
    """A sentence for the bad rows, and one for the trades that are over, if there are any."""

    def named(own: Sequence[Unpriced]) -> list[str]:
        first = own[: checks.MOST_NAMED]
        return _and_the_rest(
            [f"{label(it.id)} ({it.book}, row {it.row}): {it.reason}".lstrip() for it in first], len(own)
        )

    bad, over = ([row for row in rows if row.outcome == outcome] for outcome in (BAD_ROW, EXPIRED))
    valued = sum(bool(row.value) for row in over)
    still = f" The book still gives a value for {valued:,} of them." * bool(valued)
    return (
        {f"{counted(len(bad), 'row')} of the book could not be priced.": named(bad)} if bad else {},
        {f"Expired, and so not priced: {counted(len(over), 'trade')}.{still}": named(over)} if over else {},
    )


def _on(quantity: str) -> str:
    return "" if quantity == PRICE else f" on {quantity}"


def _sentence(topic: checks.Topic, count: int, manifest: Manifest, kinds: Mapping[str, str]) -> str:
    (problem, method, quantity), scenarios = topic, counted(count, "scenario")
    if problem == checks.NO_PRICE:
        return f"{method} gave no price for {scenarios}, where it failed."
    if problem == checks.DISPUTE:
        return f"Exact methods disagree{_on(quantity)} in {scenarios}, and nothing says which is right."
    if problem == checks.UNREAD:
        return (
            f"The book has terms that were not read in {counted(count, 'trade')}. If they have no bearing on the price,"
            ' map their headers to "ignore" under [[book]] columns.'
        )
    verbs = {"exact": "is contradicted", "reference": "is outside its no-arbitrage bounds"}
    verb = verbs.get(kinds[method], f"is off by more than {manifest.tolerance}")
    return f"{method} {'could not be checked' if problem == checks.OPEN else verb}{_on(quantity)} in {scenarios}."


def _biases(manifest: Manifest) -> list[str]:
    return [
        f"{test.method} is biased{_on(test.quantity)}: its mean z over {counted(test.path_sets, 'set')} of paths"
        f" is {test.mean_z:+.2f},"
        f" past the limit of {test.limit:.2f}."
        for test in manifest.bias_tests
        if test.failed
    ]


def _failed_fits(folder: RunFolder) -> list[str]:
    failed: set[str] = set()
    for fits in folder.file_chunks(SPLINES, ["family", "status"]):
        failed.update(fits.loc[fits["status"] == "failed", "family"])
    return [f"The fit in m failed for {len(failed):,} of the families; see {SPLINES}."] if failed else []
