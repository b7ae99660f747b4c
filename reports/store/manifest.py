"""`manifest.json`: what was run, from which inputs, with which code, and how it ended."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from grids.errors import InputError
from grids.plan import Plan
from grids.records import BAD_ROW, EXPIRED
from grids.settings import Tolerance
from grids.study import Study
from grids.text import absolute
from reports.judge.bias import BiasTest
from reports.judge.checks import Checked
from reports.judge.quantities import quantities
from reports.judge.verdicts import z_limit_of_run
from reports.store.folder import RunFolder
from reports.store.schema import carried_warnings
from reports.store.versions import NOT_INSTALLED, packages_of, versions

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
PASSED, FAILED, NOT_VERIFIED, INCOMPLETE = "passed", "failed", "not verified", "incomplete"
_NO_BEARING_ON_PRICES = ("time_limit", "worker_wait", "cluster")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def warnings_of(study: Study) -> list[str]:
    read = {title for book in study.books for title in book.headers}
    of_fits = dict.fromkeys(warning for fit in study.fits for warning in fit.warnings)
    return [*study.warnings, *of_fits, *carried_warnings(study.carried, read)]


class Manifest(BaseModel):
    model_config = ConfigDict(extra="allow", ser_json_inf_nan="strings")

    format_version: int = FORMAT_VERSION
    name: str
    state: Literal["running", "incomplete", "complete"] = "running"
    passed: bool | None = None  # None until the run is complete
    verdict: str | None = None  # likewise
    failures: list[str] = []
    caveats: list[str] = []  # what the verdict does not cover
    named: dict[str, list[str]] = {}  # the first trades that a failure or a caveat is about
    checked: dict[str, Checked] = {}
    seed: int
    scenarios: int
    scenarios_priced: int = 0
    scenarios_without_price: int = 0  # of those: the ones that no method and no reference covers
    bad_rows: int = 0  # of the books. These and the expired trades are not among the scenarios
    expired: int = 0
    batches: int
    z_limit: float
    bias_tests: list[BiasTest] = []
    methods: list[str]  # the challengers too
    axes: list[str]
    valuation_date: date | None = None  # the study's, once "today" is fixed
    study: dict[str, Any]
    source: dict[str, str]  # the study's own file
    input_hashes: dict[str, str]
    scenarios_digest: str | None = None
    versions: dict[str, str]  # the driver's, when the run first started
    other_versions: dict[str, list[str]] = {}  # those of its workers and its resumes, where they differ
    warnings: list[str] = []
    books_without_prices: list[str] = []  # a sentence for each
    started: str
    finished: str | None = None
    timings: dict[str, float] = {}  # seconds, summed over a run and its resumes

    @classmethod
    def of(cls, plan: Plan) -> "Manifest":
        study = plan.study
        return cls(
            name=study.name,
            seed=study.settings.seed,
            scenarios=plan.scenarios,
            bad_rows=sum(row.outcome == BAD_ROW for row in study.unpriced),
            expired=sum(row.outcome == EXPIRED for row in study.unpriced),
            batches=len(plan.batch_sizes),
            z_limit=z_limit_of_run(plan.scenarios, study.settings.greeks),
            methods=[*plan.methods, *study.challengers.values()],
            axes=study.axes,
            valuation_date=study.settings.valuation_date,
            study=study.settings.model_dump(mode="json", exclude={"cluster"}),
            source={"file": study.path.name, "path": absolute(study.path), "sha256": study.sha256},
            input_hashes=study.input_hashes,
            scenarios_digest=plan.scenarios_digest,
            versions=versions(packages_of(study.catalogue.plugin_imports)),
            warnings=warnings_of(study),
            books_without_prices=[book.no_price_notice for book in study.books if book.no_price_notice],
            started=now(),
        )

    @property
    def standing(self) -> str:
        """The verdict, or that there is none yet. The first release recorded `passed` alone."""
        return INCOMPLETE if self.state != "complete" else self.verdict or (PASSED if self.passed else FAILED)

    @property
    def tolerance(self) -> Tolerance:
        return Tolerance.model_validate(self.study["tolerance"])

    @property
    def quantities(self) -> tuple[str, ...]:
        """The price, and the Greeks if the run has them."""
        return quantities(self.study["greeks"])

    @property
    def group_by(self) -> list[str]:
        return list(self.study.get("group_by", ()))

    @property
    def compare_models(self) -> list[str]:
        return list(dict.fromkeys(self.study.get("compare_models", ())))

    def is_same_study(self, other: "Manifest") -> bool:
        """Two studies may share a name and a folder of runs, and a study may move."""
        then, now = (Path(run.source.get("path", "")) for run in (other, self))
        is_another = then.is_file() and then.parent.resolve() / then.name != now.parent.resolve() / now.name
        return other.name == self.name and not (is_another and "path" in self.source)

    @property
    def all_versions(self) -> dict[str, str]:
        """Each package's versions, as text."""
        names = self.versions | self.other_versions
        first = {name: [version] for name, version in self.versions.items()}
        return {name: " and ".join(first.get(name, []) + self.other_versions.get(name, [])) for name in names}

    def add_versions(self, contributing: Mapping[str, str]) -> bool:
        """Returns whether any of them is new to this run."""
        new = {
            name: [*self.other_versions.get(name, ()), version]
            for name, version in contributing.items()
            if version not in (self.versions.get(name), *self.other_versions.get(name, ()), NOT_INSTALLED)
        }
        self.other_versions = self.other_versions | new
        return bool(new)

    def add_time(self, stage: str, seconds: float) -> None:
        self.timings[stage] = round(self.timings.get(stage, 0.0) + seconds, 3)

    @contextlib.contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        started = time.monotonic()
        try:
            yield
        finally:
            self.add_time(stage, time.monotonic() - started)

    def save(self, folder: RunFolder) -> None:
        folder.write(MANIFEST, self.model_dump_json(indent=2).encode() + b"\n")

    def differences(self, earlier: "Manifest") -> list[str]:
        """Why this run cannot carry on from the earlier one; empty if it can."""
        ours = Manifest.model_validate_json(self.model_dump_json())
        keys = [key for key in ours.study if key not in _NO_BEARING_ON_PRICES]
        # Compared as text: the order of a grid's keys decides which scenarios a batch holds.
        changed = [key for key in keys if repr(ours.study[key]) != repr(earlier.study.get(key))]
        reasons = [f"the study differs in {', '.join(changed)}"] if changed else []
        reasons += [
            f"{name} has changed"
            for name, sha256 in self.input_hashes.items()
            if earlier.input_hashes.get(name, sha256) != sha256
        ]
        then, here = (f"{run.versions['knockout']} ({run.versions['knockout_source']})" for run in (earlier, self))
        if then != here:
            reasons.append(f"it was made by knockout {then}, and this is {here}")
        if not reasons and (self.scenarios_digest, self.batches) != (earlier.scenarios_digest, earlier.batches):
            moved = [
                f"{name} {earlier.versions[name]} is now {version}"
                for name, version in self.versions.items()
                if earlier.versions.get(name, version) != version
            ]
            reasons += ["the study now resolves to other scenarios, dates or batches", *moved]
        return reasons


def read_manifest(folder: RunFolder) -> Manifest:
    if not folder.exists(MANIFEST):
        raise InputError(f"{folder}: not a run, since it has no {MANIFEST}; give the folder that a run printed")
    data = folder.read(MANIFEST)
    try:
        if (written := _Versioned.model_validate_json(data).format_version) > FORMAT_VERSION:
            raise InputError(f"{folder}: format version {written} is newer than this knockout; upgrade it")
        return Manifest.model_validate_json(data)
    except ValidationError:
        raise InputError(f"{folder}: {MANIFEST} is not a knockout manifest; use another folder") from None


class _Versioned(BaseModel):
    format_version: int
