"""A run's summary, published to Prefect."""

import contextlib
import re
from collections.abc import Iterator

from prefect.artifacts import create_markdown_artifact, create_table_artifact

from flows.progress import note
from reports.signoff.findings import headline
from reports.store.folder import RunFolder
from reports.store.manifest import read_manifest
from reports.store.partitions import plain_records
from reports.summary.errors import overall
from reports.summary.outcome import read_summary

_COLUMNS = ["method", "kind", "priced", "max_abs_benchmark_error", "median_abs_benchmark_error"]
_COLUMNS += ["passes", "fails", "inconclusive"]


def as_markdown_text(text: str) -> str:
    """Users' text, with everything that Markdown or HTML could act on written as a character reference."""
    return re.sub(r"[^\w ,.%/-]|(?<![^\W_])_|_(?![^\W_])", lambda match: f"&#{ord(match[0])};", text)


def artifact_key(study_name: str, suffix: str) -> str:
    """Prefect keeps the history of each key, so a nightly study's verdicts line up."""
    return "-".join(["knockout", *re.findall("[a-z0-9]+", study_name.lower()), suffix])


@contextlib.contextmanager
def _if_possible() -> Iterator[None]:
    """The verdict is in the run's files, and does not depend on Prefect's hearing of it."""
    try:
        yield
    except Exception as error:
        note(f"Warning: the run's artifacts could not be published to Prefect ({type(error).__name__}).", "yellow")


@_if_possible()
def publish(folder: RunFolder) -> None:
    manifest = read_manifest(folder)
    word, sentence = headline(manifest)
    lines = [f"# {as_markdown_text(manifest.name)}: {word}", "", sentence, ""]
    for reason in *manifest.failures, *manifest.caveats:
        lines += [f"- {as_markdown_text(reason)}"]
        lines += [f"  - {as_markdown_text(line)}" for line in manifest.named.get(reason, ())]
    lines += [f"- Warning: {as_markdown_text(warning)}" for warning in manifest.warnings]
    lines += ["", f"The files are in {as_markdown_text(str(folder))}"]
    create_markdown_artifact("\n".join(lines), key=artifact_key(manifest.name, "verdict"))
    methods = plain_records(overall(read_summary(folder))[_COLUMNS])
    create_table_artifact(
        methods, key=artifact_key(manifest.name, "summary"), description="Errors against the benchmark"
    )


@_if_possible()
def publish_diff(study_name: str, lines: list[str]) -> None:
    text = "\n".join(f"{'  ' * line.startswith(' ')}- {as_markdown_text(line.strip())}" for line in lines)
    create_markdown_artifact(text, key=artifact_key(study_name, "diff"))
