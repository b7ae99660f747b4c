"""A worker's pricing processes. One that stands idle is soon ended, even if its driver is killed and never says so."""

import contextlib
import threading
import time
from collections.abc import Iterator
from functools import cache

from distributed import get_worker
from distributed.system import MEMORY_LIMIT
from distributed.worker_state_machine import TaskState

from flows.worker.job import Job
from flows.worker.pricing_process import MemoryLimit, PricingProcess
from reports.store.versions import code_digest

IDLE_SECONDS = 10.0  # a run that needs the process after this starts another

_busy: dict[PricingProcess, TaskState] = {}
_idle: dict[PricingProcess, float] = {}  # since when
_lock = threading.Lock()


@contextlib.contextmanager
def process_for(job: Job) -> Iterator[PricingProcess]:
    """A pricing process, for the length of one task. It may be warm from an earlier run."""
    if job.code_digest != code_digest():
        raise RuntimeError("a worker has another build of knockout than the driver; install the same one on both")
    worker = get_worker()
    with _lock:
        _start_reaper()
        process = next((it for it in reversed(_idle) if it.can_serve(job)), None) or PricingProcess(job)
        _idle.pop(process, None)
        _busy[process] = worker.state.tasks[worker.get_current_task()]
    try:
        process.serve(job, MemoryLimit(worker.memory_manager.memory_limit or MEMORY_LIMIT // 2, worker.state.nthreads))
        yield process
    finally:
        with _lock:
            if _busy.pop(process, None):
                _idle[process] = time.monotonic()


def hand_over(process: PricingProcess) -> None:
    """To the workers that run within this process."""
    with _lock:
        _idle[process] = time.monotonic()


def end_processes(token: str | None = None, keep_warm: bool = True) -> None:
    """End those that are abandoned, and one job's, but for idle ones that another run could use."""
    with _lock:
        # The scheduler cancels the tasks of a driver that it has lost.
        ended = [it for it, task in _busy.items() if it.job.token == token or task.state == "cancelled"]
        ended += [
            it
            for it, since in _idle.items()
            if time.monotonic() > since + IDLE_SECONDS or (it.job.token == token and (it.job.plugins or not keep_warm))
        ]
        for process in ended:
            _busy.pop(process, None)
            _idle.pop(process, None)
    for process in ended:
        process.close()


@cache
def _start_reaper() -> None:
    def reap() -> None:
        while True:
            time.sleep(1.0)
            end_processes()

    threading.Thread(target=reap, daemon=True).start()
