"""`manifest.json`: what was run, from which inputs, with which code, and how it ended."""

import contextlib
import hashlib
import platform
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from grids.errors import InputError
from grids.plan import Plan
from grids.settings import Tolerance
from grids.study import Study
from reports.judge.bias import BiasTest
from reports.judge.checks import Checked
from reports.judge.quantities import quantities
from reports.judge.verdicts import z_limit_of_run
from reports.store.folder import RunFolder
from reports.store.schema import carried_warnings

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
PASSED, FAILED, NOT_VERIFIED, INCOMPLETE = "passed", "failed", "not verified", "incomplete"
_PACKAGES = ("knockout", "numpy", "scipy", "numba", "pandas", "pyarrow", "dask", "distributed", "prefect")
_NO_BEARING_ON_PRICES = ("time_limit", "cluster")


@cache
def code_digest() -> str:
    """A hash of this package's source, which tells apart two builds that share a version number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in "pricers", "grids", "reports", "flows":
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "knockout_source": code_digest()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def warnings_of(study: Study) -> list[str]:
    return study.warnings + carried_warnings(study.carried)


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
    batches: int
    z_limit: float
    bias_tests: list[BiasTest] = []
    methods: list[str]  # the challengers too
    axes: list[str]
    study: dict[str, Any]
    source: dict[str, str]  # the study's own file
    input_hashes: dict[str, str]
    versions: dict[str, str]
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
            batches=len(plan.batch_sizes),
            z_limit=z_limit_of_run(plan.scenarios, study.settings.greeks),
            methods=[*plan.methods, *study.challengers.values()],
            axes=study.axes,
            study=study.settings.model_dump(mode="json", exclude={"cluster"}),
            source={"file": study.path.name, "sha256": study.sha256},
            input_hashes=study.input_hashes,
            versions=versions(),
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
        if not reasons and (self.scenarios, self.batches) != (earlier.scenarios, earlier.batches):
            reasons.append("the study now expands to other scenarios or batches")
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
