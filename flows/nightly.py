"""The flow that a schedule fires: a run in a folder of its own, compared with the last complete one."""

from flows.orchestration.flow import ServedFlow, as_task, concluded, executed  # isort: skip

from flows.commands.terminal import say
from flows.orchestration.artifacts import publish_diff
from flows.run import Run
from grids.errors import InputError
from reports.judge.checks import checked_sentence
from reports.store.folder import RunFolder
from reports.store.manifest import read_manifest
from reports.summary.diff import compare
from reports.summary.outcome import Outcome

DIFF = "diff.txt"


def last_complete(parent: RunFolder, latest: RunFolder) -> RunFolder | None:
    """The newest other complete run of the same study. Folders are named by their time."""
    name = read_manifest(latest).name
    for folder in map(parent.child, reversed(parent.names())):
        try:
            manifest = read_manifest(folder)
        except InputError:
            continue
        if folder.location != latest.location and (manifest.state, manifest.name) == ("complete", name):
            return folder
    return None


def _compare_with_last(folder: RunFolder) -> None:
    lines = ["There is no earlier complete run to compare with."]
    if earlier := last_complete(RunFolder(folder.location.rpartition("/")[0]), folder):
        try:
            lines = [f"Compared with {earlier}", *compare(earlier, folder).lines()]
        except InputError as error:  # last night's damaged files do not spoil tonight's verdict
            lines = [f"Not compared: {error}"]
    folder.write(DIFF, "\n".join([*lines, ""]).encode())
    manifest = read_manifest(folder)
    word = manifest.standing if manifest.passed else manifest.standing.upper()
    publish_diff(manifest.name, lines)
    say(f"{folder}: {word}. {checked_sentence(manifest.checked)} {lines[-1]}")


def nightly(
    study: str,
    out: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    paths: int | None = None,
    methods: list[str] | None = None,
) -> Outcome:
    """Run a study in a new folder under `out`, and compare it with the last complete run there."""
    folder = executed(lambda: Run(study, None, workers, scheduler, paths, methods, parent=out))
    as_task("compare", lambda: _compare_with_last(folder))
    return concluded(folder)


# Prefect finds a deployment's flow by its function's name.
nightly = ServedFlow(nightly, name="knockout-nightly", persist_result=False)
