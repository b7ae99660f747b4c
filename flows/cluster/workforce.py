"""A run's workers. They start when a stage first needs them, and stay until the run ends."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any

from distributed import Client

from flows.cluster.clusters import check_workers, connect
from flows.progress import note
from flows.worker import tasks as worker
from flows.worker.job import Job
from flows.worker.pricing_process import PricingProcess
from grids.errors import InputError
from grids.plan import Plan
from reports.judge.verdicts import z_limit_of_run
from reports.store.folder import RunFolder
from reports.store.manifest import code_digest

MAX_WORKERS = 4096


class Workforce(contextlib.ExitStack):
    def __init__(self, plan: Plan, workers: int | None, scheduler: str | None) -> None:
        super().__init__()
        self._plan, self._workers, self._scheduler = plan, workers, scheduler
        self._compiler: threading.Thread | None = None
        self._started: tuple[Client, Job] | None = None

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

    def ready(self, folder: RunFolder, tasks: int) -> tuple[Client, Job]:
        """`tasks` is how many workers could be kept busy."""
        if self._started is None:
            named, job = self._plan.study.settings.cluster, self._job(folder.location)
            client = self.enter_context(connect(self._workers, self._scheduler, named, tasks))
            if self._scheduler or named:
                check_workers(client)
            self.callback(_quietly, client.run, worker.end_job, job.token)
            self._probe(client, job, folder)
            self._wait_for_kernels()
            self._started = client, job
        return self._started

    def _probe(self, client: Client, job: Job, folder: RunFolder) -> None:
        folder.write(worker.PROBE, job.token.encode())
        self.callback(_quietly, folder.remove, worker.PROBE)
        sees = list(client.run(worker.can_write, job).values())
        if not sees:
            note("Waiting for workers to join.")
        elif not all(sees):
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
