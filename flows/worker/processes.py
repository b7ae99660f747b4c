"""A worker's pricing processes. They end with their run, even if its driver is killed and never says so."""

import contextlib
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from distributed import get_worker
from distributed.system import MEMORY_LIMIT
from distributed.worker_state_machine import TaskState

from flows.worker.job import Job
from flows.worker.pricing_process import MemoryLimit, PricingProcess
from reports.store.versions import code_digest

IDLE_SECONDS = 10.0  # a run that needs the process after this starts another


@dataclass
class _Use:
    process: PricingProcess
    task: TaskState | None = None
    idle_since: float = 0.0

    @property
    def is_abandoned(self) -> bool:
        """The scheduler cancels the tasks of a driver that it has lost."""
        return self.task.state == "cancelled" if self.task else time.monotonic() > self.idle_since + IDLE_SECONDS


_uses: dict[tuple[str, int], _Use] = {}  # by the job's token and the thread
_lock = threading.Lock()


@contextlib.contextmanager
def process_for(job: Job) -> Iterator[PricingProcess]:
    """This thread's pricing process, for the length of one task."""
    if job.code_digest != code_digest():
        raise RuntimeError("a worker has another build of knockout than the driver; install the same one on both")
    worker = get_worker()
    limit = worker.memory_manager.memory_limit or MEMORY_LIMIT // 2
    fresh = _Use(PricingProcess(job, MemoryLimit(limit, worker.state.nthreads)))
    with _lock:
        _start_reaper()
        use = _uses.setdefault((job.token, threading.get_ident()), fresh)
        use.task = worker.state.tasks[worker.get_current_task()]
    try:
        yield use.process
    finally:
        with _lock:
            use.task, use.idle_since = None, time.monotonic()


def end_processes(token: str | None = None) -> None:
    """End those of one job, and any that are abandoned."""
    with _lock:
        ended = [_uses.pop(key) for key, use in list(_uses.items()) if key[0] == token or use.is_abandoned]
    for use in ended:
        use.process.close()


@cache
def _start_reaper() -> None:
    def reap() -> None:
        while True:
            time.sleep(1.0)
            end_processes()

    threading.Thread(target=reap, daemon=True).start()
