"""A run's workers. They start when a stage first needs them, and stay until the run ends."""

import contextlib
import threading
from collections.abc import Callable, Mapping
from typing import Any

from flows.cluster.clusters import connect
from flows.cluster.roster import Roster
from flows.progress import note
from flows.worker import tasks as worker
from flows.worker.job import Job
from flows.worker.pricing_process import PricingProcess
from grids.errors import InputError
from grids.plan import Plan
from reports.judge.verdicts import z_limit_of_run
from reports.store.folder import RunFolder
from reports.store.manifest import Manifest
from reports.store.versions import code_digest, packages_of

MAX_WORKERS = 4096


class Workforce(contextlib.ExitStack):
    def __init__(self, plan: Plan, workers: int | None, scheduler: str | None) -> None:
        super().__init__()
        self._plan, self._workers, self._scheduler = plan, workers, scheduler
        self._compiler: threading.Thread | None = None
        self._started: tuple[Roster, Job] | None = None

    @staticmethod
    def check(workers: int | None, scheduler: str | None) -> None:
        if workers is not None and scheduler:
            raise InputError("--workers sizes a cluster that this run starts, and --scheduler names one; keep one")
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers: {workers} will not do; give a number from 1 to {MAX_WORKERS}")

    def _job(self, location: str) -> Job:
        limit = z_limit_of_run(self._plan.scenarios, self._plan.study.settings.greeks)
        return Job.of(self._plan, limit, code_digest(), location)

    def start_compiling(self) -> None:
        """Compile the kernels once, in the background, so that the workers only have to load them."""
        if self._compiler is not None or self._scheduler:
            return
        process = PricingProcess(self._job(""))

        def compile_all() -> None:
            with contextlib.suppress(Exception):  # whatever is wrong, the workers meet it too and report it
                for name in self._plan.methods:
                    process.compile(name, self._plan.products)
            process.close()

        self._compiler = threading.Thread(target=compile_all, daemon=True)
        self._compiler.start()
        self.callback(process.close)

    def ready(self, folder: RunFolder, manifest: Manifest, tasks: int) -> tuple[Roster, Job]:
        """`tasks` is how many workers could be kept busy. Their versions go into the manifest before they work."""

        def record(versions: Mapping[str, str]) -> None:
            if manifest.add_versions(versions):
                manifest.save(folder)

        if self._started is None:
            settings, job = self._plan.study.settings, self._job(folder.location)
            client = self.enter_context(connect(self._workers, self._scheduler, settings.cluster, tasks))
            is_own = not (self._scheduler or settings.cluster)
            packages = packages_of(self._plan.study.catalogue.plugin_imports)
            roster = Roster(client, settings.worker_wait, is_own, packages, record)
            self.callback(_quietly, roster.on_each, worker.end_job, job.token)
            self._probe(roster, job, folder)
            self._wait_for_kernels()
            self._started = roster, job
        return self._started

    def _probe(self, roster: Roster, job: Job, folder: RunFolder) -> None:
        folder.write(worker.PROBE, job.token.encode())
        self.callback(_quietly, folder.remove, worker.PROBE)
        if not all(sees := roster.on_each(worker.can_write, job)):
            note(
                f"{sees.count(False)} of {len(sees)} workers cannot write to {folder}, so this process writes for them."
            )

    def _wait_for_kernels(self) -> None:
        if self._compiler is not None:
            self._compiler.join(5.0)
            if self._compiler.is_alive():
                note("Compiling the kernels; later runs reuse them.")
            self._compiler.join()


def _quietly(function: Callable[..., Any], *arguments: Any) -> None:
    with contextlib.suppress(Exception):
        function(*arguments)
