"""Methods run in a child process, so that one which hangs, crashes or eats memory costs only its own rows.

The Dask worker itself is never at risk, and on a shared cluster it never imports a plugin.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

import psutil
from dask.utils import format_bytes

from flows.worker.job import Job
from flows.worker.spawning import new_child
from grids.records import Case
from pricers.contracts.scenario import Scenario
from pricers.registry import NAMES, REFERENCE
from pricers.result import Result
from reports.judge.rows import Row, WrongPrice

_PREPARE_SECONDS = 1800.0  # to import and compile on a loaded machine
_COST_ALLOWANCE = 20.0  # times the plan's estimate, on top of the time limit
_WATCH_SECONDS = 0.1  # between looks at the child's memory


class Stopped(Exception):
    """The child hung, died or took too much memory."""


@dataclass(frozen=True)
class MemoryLimit:
    """A worker's, in bytes. Dask counts the worker's own process alone, so its children are counted here."""

    total: int
    threads: int

    def is_passed_by(self, pid: int) -> bool:
        """A process may take more than its thread's share, for as long as the others leave room."""
        if _resident_bytes(pid) * self.threads <= self.total:
            return False
        return sum(_resident_bytes(child.pid) for child in psutil.Process().children()) > self.total


def _resident_bytes(pid: int) -> int:
    try:
        return int(psutil.Process(pid).memory_info().rss)
    except psutil.Error:
        return 0


class PricingProcess:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._memory: MemoryLimit | None = None
        self._begun: Job | None = None  # the job that the child knows of
        self._child: subprocess.Popen[bytes] | None = None
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._loaded: Sequence[Scenario] | None = None
        self._prepared: dict[tuple[str, tuple[str, ...]], tuple[str, list[str]]] = {}
        self._compiled: set[tuple[str, tuple[str, ...]]] = set()
        self._closed = False

    def close(self) -> None:
        """End the child for good. Another thread's request then raises, and blames no method."""
        self._closed = True
        self._kill()

    def can_serve(self, job: Job) -> bool:
        """A plugin may change between two runs, and could leave anything behind."""
        return job.token == self.job.token or not (job.plugins or self.job.plugins)

    def serve(self, job: Job, memory: MemoryLimit) -> None:
        self.job, self._memory = job, memory

    def compile(self, name: str, products: Sequence[str], on_compiling: Callable[[], None]) -> tuple[str, list[str]]:
        """As `prepare`, but it only tells when a kernel was not in the cache."""
        self._ensure_started()
        answer: tuple[str, list[str]] = self._ask(
            "prepare", (name, products), _PREPARE_SECONDS, lambda _: on_compiling()
        )
        return answer

    def prepare(self, name: str, products: Sequence[str]) -> tuple[str, list[str]]:
        """Warm a method up. Returns its kind, and which of the products it is for."""
        self._ensure_started()
        key = name, tuple(products)
        if key not in self._prepared:
            compiled: list[bool] = []
            kind, covered = self.compile(*key, lambda: compiled.append(True))
            if compiled and key not in self._compiled:
                # Fresh code can differ from its cached copy in the last bit, so prices always come from the copy.
                self._compiled.add(key)
                self._kill()
                kind, covered = self.compile(*key, lambda: None)
            self._prepared[key] = kind, covered
        return self._prepared[key]

    def price(
        self, name: str, scenarios: Sequence[Scenario], expected: float, options: Mapping[str, Any]
    ) -> dict[int, Row]:
        """A row for each scenario of the method's products. `expected` is the plan's seconds for the batch.

        `options` go to the method, in place of the study's.
        """
        products = sorted({scenario.product for scenario in scenarios})
        kind, covered = self.prepare(name, products)
        wanted = [index for index, scenario in enumerate(scenarios) if scenario.product in covered]
        # The reference takes as long as its paths do, which a target for the standard error leaves open.
        limit = (
            None if name == REFERENCE else self.job.time_limit + (_COST_ALLOWANCE * expected if name in NAMES else 0)
        )
        rows: dict[int, Row] = {}

        def attempt(indices: list[int]) -> None:
            def keep(bundle: list[tuple[int, Result, float]]) -> None:
                rows.update({index: Row(name, kind, result, seconds) for index, result, seconds in bundle})

            self.prepare(name, products)
            self._load(scenarios)
            try:
                self._ask("price", (name, indices, options), limit, keep)
            except Stopped as stopped:
                if indices is not wanted:  # alone, and for the second time
                    rows[indices[0]] = Row(name, kind, Result.failed(str(stopped)))

        if wanted:
            attempt(wanted)
        for index in wanted:
            if index not in rows:
                attempt([index])
        return rows

    def draw(self, scenarios: Sequence[Scenario], share: int, shares: int) -> tuple[Any, float]:
        """One share of the reference's paths, and its seconds."""
        self.prepare(REFERENCE, sorted({scenario.product for scenario in scenarios}))
        self._load(scenarios)
        drawn: tuple[Any, float] = self._ask("draw", (share, shares), None)
        return drawn

    def reference_seconds(self, scenario: Scenario) -> float:
        """The planned cost of the default number of paths, for this scenario alone."""
        self._ensure_started()
        seconds: float = self._ask("reference_seconds", (scenario,), _PREPARE_SECONDS)
        return seconds

    def explain(self, case: Case, prices: Sequence[WrongPrice], benchmark: float | None) -> list[str]:
        """What would account for each of these wrong prices."""
        self._ensure_started()
        try:
            reasons: list[str] = self._ask("explain", (case, prices, benchmark), _PREPARE_SECONDS)
        except Stopped as stopped:
            return [f"the search for a cause {stopped}"] * len(prices)
        return reasons

    def fit(self, families: Sequence[Any]) -> Any:
        self._ensure_started()
        return self._ask("fit", (families,), None)

    def _load(self, scenarios: Sequence[Scenario]) -> None:
        if self._loaded is not scenarios:
            self._ask("load", (scenarios,), _PREPARE_SECONDS)
            self._loaded = scenarios

    def _ensure_started(self) -> None:
        if self._closed:
            raise RuntimeError("the run has ended")
        if self._child is None or self._child.poll() is not None:
            self._kill()
            self._begun, self._replies, self._child = None, queue.SimpleQueue(), new_child()
            threading.Thread(target=_relay, args=(self._child.stdout, self._replies), daemon=True).start()
        if self._begun is None or self._begun.token != self.job.token:
            self._begun, self._loaded, self._prepared = None, None, {}
            self._ask("start", (self.job,), _PREPARE_SECONDS)
            self._begun = self.job

    def _ask(
        self, request: str, arguments: tuple[Any, ...], limit: float | None, keep: Callable[[Any], None] = print
    ) -> Any:
        child = self._child
        if child is None or child.stdin is None:
            raise RuntimeError("the run has ended")
        with contextlib.suppress(OSError, ValueError):  # a dead child shows itself below
            child.stdin.write(pickle.dumps((request, arguments)))
            child.stdin.flush()
        while True:
            kind, payload = self._next_reply(child.pid, limit, request in ("price", "draw", "explain", "fit"))
            if kind == "partial":
                keep(payload)
            elif kind == "done":
                return payload
            elif kind == "error" or self._closed:
                raise RuntimeError(payload or "the run has ended")
            else:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(5)
                self._kill()
                raise Stopped(f"crashed its process (exit code {child.returncode})")

    def _next_reply(self, pid: int, limit: float | None, watch_memory: bool) -> tuple[str, Any]:
        started = time.monotonic()
        while True:
            if watch_memory and self._memory and self._memory.is_passed_by(pid):
                self._kill()
                raise Stopped(f"went past its worker's memory limit of {format_bytes(self._memory.total)}")
            try:
                return self._replies.get(timeout=_WATCH_SECONDS)
            except queue.Empty:
                if limit is not None and time.monotonic() > started + limit:
                    self._kill()
                    raise Stopped(f"gave no answer within the time limit of {self.job.time_limit:g} s") from None

    def _kill(self) -> None:
        child, self._child = self._child, None
        if child is not None and child.stdin is not None:
            if sys.platform != "win32" and child.returncode is None:
                with contextlib.suppress(OSError):
                    os.killpg(child.pid, signal.SIGKILL)  # with any program that a plugin started
            child.kill()
            child.wait()
            with contextlib.suppress(OSError):
                child.stdin.close()


def _relay(pipe: IO[bytes], replies: "queue.SimpleQueue[tuple[str, Any]]") -> None:
    with pipe, contextlib.suppress(Exception):
        while True:
            replies.put(pickle.load(pipe))
    replies.put(("ended", None))
