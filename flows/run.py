"""A run and its stages. The Prefect flow and `--no-prefect` both go through `Run.execute`."""

import contextlib
import errno
import math
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from distributed import Client, Future

from flows import worker
from flows.cluster import check_workers, connect
from flows.dispatch import dispatch
from flows.errors import RunIncomplete
from flows.job import Job
from flows.pricing_process import PricingProcess
from flows.progress import note, progress_bar
from grids.errors import InputError
from grids.plan import BATCH_SECONDS, make_plan
from grids.study import load_study
from pricers.sampling import segments
from reports.lock import LOCK, locked
from reports.manifest import MANIFEST, Manifest, code_digest, read_manifest
from reports.outcome import Outcome, summarise
from reports.store import PRICES, RunFolder, part_name

StageRunner = Callable[[str, Callable[[], None]], None]
MAX_WORKERS = 4096


def folder_name(study_name: str) -> str:
    return re.sub(r"[^\w.-]+", "-", study_name).strip(".-") or "study"


def new_folder(parent: str) -> RunFolder:
    """A folder under `parent`, named by the time in UTC, that no run has used."""
    stamp, runs = datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ"), RunFolder(parent)
    names = (stamp if number == 1 else f"{stamp}-{number}" for number in range(1, 10_000))
    return next(runs.child(name) for name in names if runs.claim(name))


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
    ) -> None:
        started = time.monotonic()
        if workers is not None and scheduler:
            raise InputError("--workers sizes a cluster that this run starts, and --scheduler names one; keep one")
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers: {workers} will not do; give a number from 1 to {MAX_WORKERS}")
        self._workers, self._scheduler = workers, scheduler
        self.plan = make_plan(load_study(study, paths, methods))
        self.manifest = Manifest.of(self.plan)
        self.folder = None if out is None else RunFolder(out)
        if self.folder is not None:
            with _as_input_error(self.folder):
                self._earlier_run(self.folder)
        self._planning_seconds = time.monotonic() - started
        self._compiler: tuple[PricingProcess, threading.Thread] | None = None
        self._client: Client | None = None
        self._resources = contextlib.ExitStack()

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

    def start_compiling(self) -> None:
        """Compile the kernels once, in the background, so that the workers only have to load them."""
        if self._compiler is None and not self._scheduler:
            process = PricingProcess(self._job(""))

            def compile_all() -> None:
                with contextlib.suppress(Exception):  # whatever is wrong, the workers meet it too and report it
                    for name in self.plan.methods:
                        process.prepare(name, self.plan.products)
                process.close()

            self._compiler = process, threading.Thread(target=compile_all, daemon=True)
            self._compiler[1].start()

    def execute(self, run_stage: StageRunner = lambda _name, stage: stage()) -> Outcome:
        """Raises `RunIncomplete` if the cluster or the storage lets it down."""
        self.start_compiling()
        with self._resources:
            if self._compiler is not None:
                self._resources.callback(self._compiler[0].close)
            folder = self._open()
            try:
                run_stage("price", self._price)
                run_stage("summarise", self._summarise)
            except BaseException as error:
                self._mark_incomplete()
                if isinstance(error, Exception) and not isinstance(error, InputError):
                    raise RunIncomplete(folder.scrub(str(error)) or type(error).__name__) from error
                raise
        return Outcome.of(folder)

    @property
    def _out(self) -> RunFolder:
        assert self.folder is not None
        return self.folder

    def _open(self) -> RunFolder:
        parent = f"results/{folder_name(self.plan.study.name)}"
        with _as_input_error(self.folder or parent):
            folder = self.folder = self.folder or new_folder(parent)
            self._resources.enter_context(locked(folder))
            self.manifest = self._earlier_run(folder) or self.manifest
            folder.remove_unfinished()
            self.manifest.state, self.manifest.passed = "running", None
            self.manifest.add_time("plan", self._planning_seconds)
            self.manifest.save(folder)
        return folder

    def _mark_incomplete(self) -> None:
        self.manifest.state, self.manifest.passed = "incomplete", None
        with contextlib.suppress(Exception):  # the disk may be full; "running" reads as incomplete too
            self.manifest.scenarios_priced = sum(self.plan.batch_sizes[number] for number in self._out.parts())
            self.manifest.save(self._out)

    @contextlib.contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        started = time.monotonic()
        try:
            yield
        finally:
            self.manifest.add_time(stage, time.monotonic() - started)

    def _job(self, location: str) -> Job:
        return Job.of(self.plan.study, self.manifest.z_limit, code_digest(), location)

    def _cluster(self, tasks: int) -> tuple[Client, Job]:
        """Start the cluster when a stage first needs it. It stays up until the run ends."""
        if self._client is None:
            with self._timed("start"):
                self._client = self._start_cluster(tasks)
        return self._client, self._current_job

    def _start_cluster(self, tasks: int) -> Client:
        named = self.plan.study.settings.cluster
        client = self._resources.enter_context(connect(self._workers, self._scheduler, named, tasks))
        job = self._current_job = self._job(self._out.location)
        if self._scheduler or named:
            check_workers(client)
        self._out.write(worker.PROBE, job.token.encode())
        self._resources.callback(_quietly, self._out.remove, worker.PROBE)
        self._resources.callback(_quietly, client.run, worker.end_job, job.token)
        sees = client.run(worker.can_write, job)
        if not sees:
            note("Waiting for workers to join.")
        elif not all(sees.values()):
            blind = list(sees.values()).count(False)
            note(f"{blind} of {len(sees)} workers cannot write to {self._out}, so this process writes for them.")
        if self._compiler is not None:
            self._compiler[1].join(5.0)
            if self._compiler[1].is_alive():
                note("Preparing the kernels; the first run after an install compiles them.")
            self._compiler[1].join()
        return client

    def _price(self) -> None:
        plan, folder = self.plan, self._out
        done = set()
        for number in folder.parts():
            if folder.batch_is_whole(number):
                done.add(number)
            else:
                folder.remove(part_name(PRICES, number))
        if done:
            note(f"Resuming: {len(done):,} of {len(plan.batch_sizes):,} batches are already priced.")
        if len(done) == len(plan.batch_sizes):
            return
        reference = plan.study.settings.reference
        most_shares = 1 if reference.standard_error else len(segments(0, reference.most_paths))
        client, job = self._cluster((len(plan.batch_sizes) - len(done)) * most_shares)

        def submit(batch: worker.Batch) -> Future[Any]:
            count = min(most_shares, math.ceil(batch.expected_seconds / BATCH_SECONDS))
            shares = [
                client.submit(worker.draw_share, job, batch, at, count, pure=False) for at in range(count) if count > 1
            ]
            return client.submit(worker.price_batch, job, batch, *shares, pure=False)

        with self._timed("price"), progress_bar(plan, done) as advance:

            def collect(batch: worker.Batch, files: dict[str, bytes]) -> None:
                for name, data in files.items():
                    folder.write(name, data)
                advance(batch.number)

            batches = (
                worker.Batch.of(number, plan.batch_seconds[number], cases)
                for number, cases in enumerate(plan.batches())
                if number not in done
            )
            dispatch(client, batches, submit, collect)

    def _summarise(self) -> None:
        with self._timed("summarise"):
            summarise(self._out, self.manifest)
        self.manifest.save(self._out)


def _quietly(function: Callable[..., Any], *arguments: Any) -> None:
    with contextlib.suppress(Exception):
        function(*arguments)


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
