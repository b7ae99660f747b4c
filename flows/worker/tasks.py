"""The tasks that run on Dask workers: price a batch by every method, judge it, and write its part."""

import contextlib
import pickle
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flows.worker.job import Job
from flows.worker.pricing_process import PricingProcess, Stopped
from flows.worker.processes import end_processes, process_for
from flows.worker.second_look import SecondLook
from grids.records import Case, greek_column, is_value
from grids.tolerances import tolerance_for
from pricers.registry import REFERENCE
from pricers.result import GREEKS, Greek, Greeks, Result
from reports.judge.rows import Judgement, Row, WrongPrice
from reports.judge.verdicts import BOUND, NO_MATCH, judge_scenario, withhold_verdicts
from reports.store.boundaries import boundaries_table
from reports.store.folder import BOUNDARIES, PRICES, RunFolder, parquet_bytes, part_name
from reports.store.schema import prices_table, unread_terms_text
from reports.store.versions import versions

PROBE = ".probe"  # holds the job's token, which shows a worker that it sees the driver's folder

_writable: dict[str, bool] = {}


@dataclass(frozen=True)
class Batch:
    number: int
    expected_seconds: float
    packed: bytes  # Dask would otherwise walk through every scenario, looking for futures

    @classmethod
    def of(cls, number: int, expected_seconds: float, items: Sequence[Any]) -> "Batch":
        return cls(number, expected_seconds, pickle.dumps(items))

    def __repr__(self) -> str:
        return f"Batch({self.number})"

    def items(self) -> Sequence[Any]:
        items: Sequence[Any] = pickle.loads(self.packed)
        return items


def end_job(token: str) -> None:
    end_processes(token)
    _writable.pop(token, None)


def build(packages: Sequence[str]) -> dict[str, str]:
    """The versions here. That this runs at all shows that `flows` is ours, and not a project's own of that name."""
    return versions(packages)


def can_write(job: Job) -> bool:
    """Whether this worker sees the run's folder and may write to it."""
    if job.token not in _writable:
        _writable[job.token] = False
        with contextlib.suppress(Exception):
            folder, trial = RunFolder(job.location), f"{PROBE}-{uuid.uuid4().hex}.unfinished"
            if folder.read(PROBE) == job.token.encode():
                folder.write(trial, b"")
                folder.remove(trial)
                _writable[job.token] = True
    return _writable[job.token]


def deliver(job: Job, files: dict[str, bytes]) -> dict[str, bytes]:
    """Write the files in order if this worker can. Returns those that the driver has to write."""
    if not can_write(job):
        return files
    RunFolder(job.location).write_through_outage(files)
    return {}


def draw_share(job: Job, batch: Batch, share: int, shares: int) -> bytes:
    """A share of a large reference's paths. If it crashes, the batch draws those paths itself."""
    try:
        with process_for(job) as process:
            return pickle.dumps(process.draw([case.scenario for case in batch.items()], share, shares))
    except Stopped:
        return pickle.dumps(({}, 0.0))


def price_batch(job: Job, batch: Batch, *shares: bytes) -> dict[str, bytes]:
    cases = batch.items()
    with process_for(job) as process:
        judgements = _price_and_judge(process, cases, batch.expected_seconds, shares)
    scenarios = [case.scenario for case in cases]
    tables = {BOUNDARIES: boundaries_table(scenarios, judgements)} if job.writes_boundaries else {}
    tables[PRICES] = prices_table(cases, judgements, job.carried)  # last, since they mark the batch as finished
    return deliver(job, {part_name(name, batch.number): parquet_bytes(table) for name, table in tables.items()})


def _price_and_judge(
    process: PricingProcess, cases: Sequence[Case], expected_seconds: float, shares: Sequence[bytes]
) -> list[Judgement]:
    job, scenarios = process.job, [case.scenario for case in cases]
    drawn: dict[Any, Any] = {}
    drawing_seconds = 0.0
    for moments, seconds in map(pickle.loads, shares):
        drawn |= moments
        drawing_seconds += seconds

    rows: list[list[Row]] = [[] for _ in cases]
    for name in job.methods:
        is_reference = name == REFERENCE
        options = {"_drawn": drawn} if is_reference else {}
        for index, row in process.price(name, scenarios, expected_seconds, options).items():
            row.seconds += drawing_seconds / len(cases) if is_reference else 0.0
            rows[index].append(row)
    for own, case in zip(rows, cases, strict=True):
        own += [
            Row(name, "challenger", _challenge(case, column))
            for column, name in job.challengers.items()
            if column in case.challengers
        ]
    judgements = [_judge(process, case, own) for case, own in zip(cases, rows, strict=True)]
    _explain_breaches(process, cases, judgements)
    return judgements


def _judge(process: PricingProcess, case: Case, rows: Sequence[Row]) -> Judgement:
    job = process.job
    tolerance = tolerance_for(case, job.tolerance)
    judgement = judge_scenario(rows, case.scenario, tolerance, job.z_limit, job.greeks)
    if unread_terms := unread_terms_text(case):
        withhold_verdicts(judgement, unread_terms, job.tolerance)
        return judgement
    return SecondLook(process, case.scenario, tolerance, judgement).judgement()


def _challenge(case: Case, column: str) -> Result:
    """The book's own price, and the Greeks beside it."""
    if (value := case.challengers[column]) is None:
        return Result.not_applicable("the book gives no price")
    given = (case.challengers.get(greek_column(column, name)) for name in GREEKS)
    greeks = (Greek(each, reason="the book gives none" if each is None else None) for each in given)
    return Result(value, greeks=Greeks(*greeks))


def _explain_breaches(process: PricingProcess, cases: Sequence[Case], judgements: Sequence[Judgement]) -> None:
    for case, judgement in zip(cases, judgements, strict=True):
        breaches = [
            row for row in judgement.rows if (row.kind, row.result.status, row.verdict) == ("challenger", "ok", "fail")
        ]
        if breaches:
            values = {name for column, name in process.job.challengers.items() if is_value(column)}
            wrong = [WrongPrice(row.price, row.method in values) for row in breaches]
            reasons = process.explain(case, wrong, judgement.benchmark.price if judgement.benchmark else None)
            for row, reason in zip(breaches, reasons, strict=True):
                if reason != NO_MATCH and row.method in values:  # a bound is on the price of one unit
                    row.reason = reason
                elif reason != NO_MATCH or BOUND not in (row.reason or ""):
                    row.reason = f"{reason}; {row.reason}" if row.reason else reason


def fit_batch(job: Job, batch: Batch) -> Any:
    """The rows of the fits' files for a batch of families. They are small, so the driver writes them."""
    with process_for(job) as process:
        return process.fit(batch.items())
