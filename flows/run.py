"""A run and its stages. The Prefect flow and `--no-prefect` both go through `Run.execute`."""

import contextlib
import errno
import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from flows.cluster.workforce import Workforce
from flows.errors import RunIncomplete
from grids.errors import InputError
from grids.occasion import Occasion
from grids.plan import make_plan
from grids.study import load_study
from reports.models.quotes import write_quotes
from reports.store.folder import REPORTS, RunFolder
from reports.store.lock import LOCK, locked
from reports.store.manifest import MANIFEST, Manifest, read_manifest
from reports.store.unpriced import write_unpriced
from reports.summary.outcome import Outcome, summarise

StageRunner = Callable[[str, Callable[[], None]], object]


def folder_name(study_name: str) -> str:
    return re.sub(r"[^\w.-]+", "-", study_name).strip(".-") or "study"


def default_parent(study_name: str) -> str:
    return f"results/{folder_name(study_name)}"


def new_folder(parent: str) -> RunFolder:
    """A folder under `parent`, named by the time in UTC, that no run has used."""
    stamp, runs = datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ"), RunFolder(parent)
    names = (stamp if number == 1 else f"{stamp}-{number}" for number in range(1, 10_000))
    return next(runs.child(name) for name in names if runs.claim(name))


def report_again(folder: RunFolder) -> Outcome:
    """The summary and the reports, from the Parquet alone."""
    from reports.signoff.write import write_reports

    with _as_input_error(folder):
        read_manifest(folder)
        with locked(folder):
            manifest = read_manifest(folder)
            summarise(folder, manifest, stages_done=manifest.state == "complete")
            write_reports(folder, manifest)
            manifest.save(folder)
    return Outcome.of(folder)


class Run:
    """Making one reads and checks everything, and changes nothing."""

    def __init__(
        self,
        study: str | Path,
        out: str | Path | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        paths: int | None = None,
        methods: Sequence[str] | None = None,
        occasion: Occasion | None = None,
        parent: str | None = None,  # of the new folder, when there is no `out`
    ) -> None:
        started = time.monotonic()
        Workforce.check(workers, scheduler)
        self.folder = None if out is None else RunFolder(out)
        self.plan = make_plan(load_study(study, paths, methods, self._as_it_began(occasion or Occasion())))
        self.manifest = Manifest.of(self.plan)
        self.parent = parent or default_parent(self.plan.study.name)
        if self.folder is not None:
            with _as_input_error(self.folder):
                self._earlier_run(self.folder)
        self._planning_seconds = time.monotonic() - started
        self.workforce = Workforce(self.plan, workers, scheduler)
        self.on_end: Callable[[BaseException | None], None] = lambda _error: None  # called before Prefect hears
        self.compare: Callable[[RunFolder, Manifest], None] | None = None  # a stage before the report

    def _as_it_began(self, occasion: Occasion) -> Occasion:
        """A resume keeps its first date, and its way with bad rows."""
        if self.folder is None:
            return occasion
        with _as_input_error(self.folder):
            if not self.folder.exists(MANIFEST):
                return occasion
            earlier = read_manifest(self.folder)
        reports = all(book.get("bad_rows") == "report" for book in earlier.study["book"])
        return replace(occasion, first_date=earlier.valuation_date, bad_rows="report" if reports else occasion.bad_rows)

    def _earlier_run(self, folder: RunFolder) -> Manifest | None:
        """The run to resume, if there is one. Anything else in the folder is refused."""
        if not folder.exists(MANIFEST):
            if folder.is_file() or [
                name for name in folder.names() if name != LOCK and not name.endswith(".unfinished")
            ]:
                raise InputError(f"{folder}: holds files that are not a run's; give a new or empty folder as --out")
            return None
        earlier = read_manifest(folder)
        if reasons := self.manifest.differences(earlier):
            raise InputError(f"{folder}: holds another run ({'; '.join(reasons)}); give a new folder as --out")
        return earlier

    def execute(self, run_stage: StageRunner = lambda _name, stage: stage()) -> Outcome:
        """Raises `RunIncomplete` if the cluster or the storage lets it down."""
        try:
            outcome = self._execute(run_stage)
        except BaseException as error:
            self.on_end(error)
            raise
        self.on_end(None)
        return outcome

    def _execute(self, run_stage: StageRunner) -> Outcome:
        self.workforce.start_compiling()
        from flows import stages  # only now, so that Dask loads while the kernels do

        with contextlib.ExitStack() as lock, self.workforce:
            folder = self._open(lock)
            work: dict[str, Callable[[], None]] = {
                "price": partial(stages.price, self.plan, folder, self.manifest, self.workforce),
                "fit": partial(stages.fit, self.plan, folder, self.manifest, self.workforce),
                "summarise": partial(summarise, folder, self.manifest),
                **({"compare": partial(self.compare, folder, self.manifest)} if self.compare else {}),
                "report": partial(stages.report, folder, self.manifest),
            }
            try:
                for name, stage in work.items():
                    with self.manifest.timing(name):
                        run_stage(name, stage)
                self.manifest.save(folder)
            except BaseException as error:
                self._mark_incomplete(folder)
                if isinstance(error, Exception) and not isinstance(error, InputError):
                    raise RunIncomplete(folder.scrub(str(error)) or type(error).__name__) from error
                raise
        return Outcome.of(folder)

    def _open(self, lock: contextlib.ExitStack) -> RunFolder:
        with _as_input_error(self.folder or self.parent):
            folder = self.folder = self.folder or new_folder(self.parent)
            lock.enter_context(locked(folder))
            if earlier := self._earlier_run(folder):
                earlier.add_versions(self.manifest.versions)
                self.manifest = earlier
            folder.remove_unfinished()
            for name in REPORTS:  # an earlier verdict must not outlive a resume that is cut short
                folder.remove(name)
            self.manifest.state, self.manifest.passed, self.manifest.verdict = "running", None, None
            self.manifest.add_time("plan", self._planning_seconds)
            self.manifest.save(folder)
            write_unpriced(folder, self.plan.study.unpriced)
            write_quotes(folder, [quote for fit in self.plan.study.fits for quote in fit.quotes])
        return folder

    def _mark_incomplete(self, folder: RunFolder) -> None:
        self.manifest.state, self.manifest.passed, self.manifest.verdict = "incomplete", None, None
        with contextlib.suppress(Exception):  # the disk may be full; "running" reads as incomplete too
            self.manifest.scenarios_priced = sum(self.plan.batch_sizes[number] for number in folder.parts())
            self.manifest.save(folder)


@contextlib.contextmanager
def _as_input_error(folder: RunFolder | str) -> Iterator[None]:
    """An output that cannot be opened is bad input, except that a full disk may clear."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        text = folder.scrub(str(error)) if isinstance(folder, RunFolder) else str(error)
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise RunIncomplete(text) from error
        raise InputError(f"{folder}: cannot be used ({text}); check the path and permissions of --out") from None
