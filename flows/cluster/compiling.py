"""Load a plan's kernels in the background. Missing ones are compiled once, on all cores, ahead of the workers."""

import contextlib
import threading
from collections import deque

from dask.system import CPU_COUNT

from flows.progress import note
from flows.worker.job import Job
from flows.worker.pricing_process import PricingProcess

_MOST_COMPILERS = 6


class Compiler:
    def __init__(self, job: Job, methods: list[str], products: list[str]) -> None:
        self._job, self._products, self._waiting = job, products, deque(methods)
        self._processes, self._threads = list[PricingProcess](), list[threading.Thread]()
        self._is_cold, self._lock = False, threading.Lock()
        self._add_process()

    def _add_process(self) -> None:
        self._processes.append(process := PricingProcess(self._job))
        thread = threading.Thread(target=self._work, args=(process,), daemon=True)
        thread.start()
        self._threads.append(thread)

    def _work(self, process: PricingProcess) -> None:
        with contextlib.suppress(Exception):  # whatever is wrong, the workers meet it too and report it
            while self._waiting:
                process.compile(self._waiting.popleft(), self._products, self._found_cold)

    def _found_cold(self) -> None:
        with self._lock:
            if not self._is_cold:
                self._is_cold = True
                note("Compiling the kernels; later runs reuse them.")
                for _ in range(min(CPU_COUNT - 1, _MOST_COMPILERS - 1, len(self._waiting))):
                    self._add_process()

    def finish(self) -> PricingProcess | None:
        """Waits. Returns the process, with the kernels loaded, unless it had to compile any."""
        for thread in self._threads:  # which grows while the first one runs
            thread.join()
        warm = None if self._is_cold or not self._processes else self._processes.pop()
        self.close()
        return warm

    def close(self) -> None:
        with self._lock:
            self._waiting.clear()
        for process in self._processes:
            process.close()
