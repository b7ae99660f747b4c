"""A run's workers. They start when a stage first needs them, and stay until the run ends."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dask.system import CPU_COUNT

from flows.cluster.compiling import Compiler
from flows.progress import note
from flows.worker.job import Job
from flows.worker.pricing_process import PricingProcess
from grids.errors import InputError
from grids.plan import Plan
from reports.judge.verdicts import z_limit_of_run
from reports.store.folder import RunFolder
from reports.store.manifest import Manifest
from reports.store.versions import code_digest, packages_of

if TYPE_CHECKING:
    from flows.cluster.roster import Roster

MAX_WORKERS = 4096
_FEW_SCENARIOS = 2_000
_START_SECONDS = 4.0  # of planned work, for which one more pricing process is worth its start


class Workforce(contextlib.ExitStack):
    def __init__(self, plan: Plan, workers: int | None, scheduler: str | None) -> None:
        super().__init__()
        self._plan, self._workers, self._scheduler = plan, workers, scheduler
        limit = z_limit_of_run(plan.scenarios, plan.study.settings.greeks)
        self._blank_job = Job.of(plan, limit, code_digest(), location="")
        self._compiler: Compiler | None = None
        self._started: tuple[Roster, Job] | None = None

    @staticmethod
    def check(workers: int | None, scheduler: str | None) -> None:
        if workers is not None and scheduler:
            raise InputError("--workers sizes a cluster that this run starts, and --scheduler names one; keep one")
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers: {workers} will not do; give a number from 1 to {MAX_WORKERS}")

    def start_compiling(self) -> None:
        """So that the workers only have to load the kernels."""
        if self._compiler is None and not self._scheduler:
            self._compiler = Compiler(self._blank_job, list(self._plan.methods), self._plan.products)
            self.callback(self._compiler.close)

    def ready(self, folder: RunFolder, manifest: Manifest, tasks: int) -> "tuple[Roster, Job]":
        """`tasks` is how many workers could be kept busy. Their versions go into the manifest before they work."""
        # Dask is slow to import, and the kernels should be loading meanwhile.
        from flows.cluster.clusters import connect
        from flows.cluster.roster import Roster
        from flows.worker import processes
        from flows.worker import tasks as worker

        def record(versions: Mapping[str, str]) -> None:
            if manifest.add_versions(versions):
                manifest.save(folder)

        if self._started is None:
            settings, job = self._plan.study.settings, replace(self._blank_job, location=folder.location)
            threads = self._threads_within(tasks)
            client = self.enter_context(connect(self._workers, self._scheduler, settings.cluster, tasks, threads))
            is_own = not (self._scheduler or settings.cluster)
            packages = packages_of(self._plan.study.catalogue.plugin_imports)
            roster = Roster(client, settings.worker_wait, is_own, packages, record)
            self.callback(_quietly, roster.on_each, worker.end_job, job.token)
            self.callback(processes.end_processes, job.token, keep_warm=False)
            self._probe(roster, job, folder)
            if self._compiler and (warm := self._compiler.finish()):
                (processes.hand_over if threads else PricingProcess.close)(warm)
            self._started = roster, job
        return self._started

    def _probe(self, roster: "Roster", job: Job, folder: RunFolder) -> None:
        from flows.worker import tasks as worker

        folder.write(worker.PROBE, job.token.encode())
        self.callback(_quietly, folder.remove, worker.PROBE)
        if not all(sees := roster.on_each(worker.can_write, job)):
            note(
                f"{sees.count(False)} of {len(sees)} workers cannot write to {folder}, so this process writes for them."
            )

    def _threads_within(self, tasks: int) -> int:
        """For a small study, how many workers run as threads of this process. Otherwise zero.

        A worker only judges and stores what its pricing process finds, which is then less work than starting one.
        """
        seconds, is_own = sum(self._plan.batch_seconds), not (self._scheduler or self._plan.study.settings.cluster)
        if self._workers or not is_own or self._plan.scenarios > _FEW_SCENARIOS:
            return 0
        worthwhile = CPU_COUNT if self._plan.study.settings.extrapolate.to else 1 + int(seconds / _START_SECONDS)
        return min(CPU_COUNT, tasks, worthwhile)


def _quietly(function: Callable[..., Any], *arguments: Any) -> None:
    with contextlib.suppress(Exception):
        function(*arguments)
