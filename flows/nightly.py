"""The flow that a schedule fires: a run in a folder of its own, compared with the last complete one."""

from flows.orchestration.flow import ServedFlow, as_task, concluded  # isort: skip

from pathlib import Path

from flows.commands.terminal import say
from flows.orchestration.artifacts import publish, publish_diff
from flows.run import Run
from grids.errors import InputError
from reports.judge.checks import checked_sentence
from reports.store.folder import RunFolder
from reports.store.manifest import Manifest, read_manifest
from reports.summary.diff import compare
from reports.summary.outcome import Outcome

DIFF = "diff.txt"


def last_complete(parent: RunFolder, tonight: Manifest) -> RunFolder | None:
    """The newest complete run of the same study. Folders are named by their time."""
    for folder in map(parent.child, reversed(parent.names())):
        try:
            earlier = read_manifest(folder)
        except InputError:
            continue
        if earlier.state == "complete" and _is_same_study(earlier, tonight):
            return folder
    return None


def _is_same_study(earlier: Manifest, tonight: Manifest) -> bool:
    """Two studies may share a name and a folder of runs, and a study may move."""
    then, now = Path(earlier.source.get("path", "")), Path(tonight.source["path"])
    is_another = then.is_file() and then.parent.resolve() / then.name != now.parent.resolve() / now.name
    return earlier.name == tonight.name and not is_another


def _unchanged_books(run: Run, earlier: RunFolder) -> list[str]:
    """A feed that has stopped would otherwise pass every night."""
    hashes, tonight = read_manifest(earlier).input_hashes, run.manifest.input_hashes
    books = [book.path for book in run.plan.study.settings.book if hashes.get(book.path) == tonight[book.path]]
    return [f"{book} has not changed since the last run, {earlier}; check that it is today's" for book in books]


def _compare(earlier: RunFolder | None, folder: RunFolder, stale: list[str]) -> list[str]:
    lines = ["There is no earlier complete run to compare with."]
    if earlier:
        try:
            lines = [f"Compared with {earlier}", *compare(earlier, folder).lines()]
        except InputError as error:  # last night's damaged files do not spoil tonight's verdict
            lines = [f"Not compared: {error}"]
    lines = [*(f"Warning: {warning}" for warning in stale), *lines]
    folder.write(DIFF, "\n".join([*lines, ""]).encode())
    return lines


def nightly(
    study: str,
    out: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    paths: int | None = None,
    methods: list[str] | None = None,
) -> Outcome:
    """Run a study in a new folder under `out`, and compare it with the last complete run there."""
    run = as_task("plan", lambda: Run(study, None, workers, scheduler, paths, methods, parent=out))
    earlier = last_complete(RunFolder(run.parent), run.manifest)
    stale = _unchanged_books(run, earlier) if earlier else []
    run.manifest.warnings += stale
    for warning in run.manifest.warnings:
        say(f"Warning: {warning}", "yellow")
    run.execute(as_task)
    folder, manifest = run.folder, run.manifest
    assert folder is not None
    lines = as_task("compare", lambda: _compare(earlier, folder, stale))
    word = manifest.standing if manifest.passed else manifest.standing.upper()
    say(f"{folder}: {word}. {checked_sentence(manifest.checked)} {lines[-1]}")
    publish(folder)
    publish_diff(manifest.name, lines)
    return concluded(folder)


# Prefect finds a deployment's flow by its function's name.
nightly = ServedFlow(nightly, name="knockout-nightly", persist_result=False)
