"""The flow that a schedule fires: a run in a folder of its own, compared with the last complete one."""

from flows.orchestration.flow import ServedFlow, as_task, concluded  # isort: skip

import datetime
from functools import partial
from zoneinfo import ZoneInfo

import pyarrow as pa
from prefect.runtime import flow_run

from flows.commands.terminal import say
from flows.orchestration.artifacts import publish, publish_diff
from flows.run import Run
from grids.errors import InputError
from grids.occasion import Occasion
from reports.book.changes import CHANGES, PastRun, runs_in
from reports.judge.checks import checked_sentence
from reports.store.folder import RunFolder, parquet_bytes
from reports.store.manifest import Manifest
from reports.summary.diff import DIFF, compare
from reports.summary.outcome import Outcome


def last_complete(parent: RunFolder, tonight: Manifest) -> PastRun | None:
    """The newest complete run of the same study."""
    runs = (run for run in reversed(runs_in(parent)) if run.manifest.state == "complete")
    return next((run for run in runs if tonight.is_same_study(run.manifest)), None)


def _unchanged_files(run: Run, earlier: PastRun) -> list[str]:
    """A feed that has stopped would otherwise pass every night."""
    settings, hashes = run.plan.study.settings, run.manifest.input_hashes
    return [
        f"{file.path} has not changed since the last run, {earlier.folder}; check that it is today's"
        for file in (*settings.book, settings.market)
        if file and hashes[file.path] in earlier.manifest.input_hashes.values()
    ]


def _compare(earlier: PastRun | None, stale: list[str], folder: RunFolder, manifest: Manifest) -> None:
    lines = ["There is no earlier complete run to compare with."]
    if earlier:
        try:
            diff = compare(earlier, PastRun(folder, manifest))
            lines = [f"Compared with {earlier.folder}", *diff.lines()]
            folder.write(CHANGES, parquet_bytes(pa.Table.from_pandas(diff.breaches, preserve_index=False)))
        except InputError as error:  # last night's damaged files do not spoil tonight's verdict
            lines = [f"Not compared: {error}"]
    folder.write(DIFF, "\n".join([*(f"Warning: {warning}" for warning in stale), *lines, ""]).encode())


def nightly(
    study: str,
    out: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    paths: int | None = None,
    methods: list[str] | None = None,
    market: str | None = None,
    date: str | None = None,
    timezone: str = "UTC",
) -> Outcome:
    """Run a study in a new folder under `out`, and compare it with the last complete run there.

    "Today" is the day in `timezone` for which the firing was scheduled, however late it starts.
    """
    scheduled: datetime.datetime = flow_run.scheduled_start_time
    occasion = Occasion(market, date, scheduled.astimezone(ZoneInfo(timezone)).date(), bad_rows="report")
    try:
        run = as_task("plan", lambda: Run(study, None, workers, scheduler, paths, methods, occasion, parent=out))
    except InputError as error:
        say(f"Error: {error.problems[0]}", "red")
        raise
    earlier = last_complete(RunFolder(run.parent), run.manifest)
    stale = _unchanged_files(run, earlier) if earlier else []
    run.manifest.warnings += stale
    for warning in run.manifest.warnings:
        say(f"Warning: {warning}", "yellow")
    run.compare = partial(_compare, earlier, stale)
    run.execute(as_task)
    folder, manifest = run.folder, run.manifest
    assert folder is not None
    lines = folder.read(DIFF).decode().splitlines()
    word = manifest.standing if manifest.passed else manifest.standing.upper()
    say(f"{folder}: {word}. {checked_sentence(manifest.checked)} {lines[-1]}")
    publish(folder)
    publish_diff(manifest.name, lines)
    return concluded(folder)


# Prefect finds a deployment's flow by its function's name.
nightly = ServedFlow(nightly, name="knockout-nightly", persist_result=False)
