"""Which of a cluster's workers a run may use. Each is vetted when it joins, before it is given a task.

Functions travel by name, never as bytecode, which would crash a process of another Python version.
"""

import platform
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from distributed import Client, Future, Scheduler

from flows.cluster.jobs import ExpiredJobs, refusal
from flows.commands.terminal import duration
from flows.progress import note
from flows.worker.tasks import build
from grids.errors import InputError
from reports.store.versions import code_digest

SCHEDULER_LOST = "the Dask scheduler was lost"
_ANSWER_SECONDS = 120.0  # enough to import the package on a loaded machine
_REMIND_SECONDS = 60.0
_NOBODY = "no-worker-yet"
_FIX = "with the same Python, install knockout there from a wheel of this build (pip wheel --no-deps .), and restart"


class Member(NamedTuple):
    name: str
    threads: int
    python: str


def census(dask_scheduler: Scheduler) -> dict[str, tuple[str, int, str]]:
    """Runs on the scheduler, and tells what each worker said of itself when it joined."""
    return {
        address: (str(worker.name), worker.nthreads, worker.versions.get("packages", {}).get("python", "unknown"))
        for address, worker in dask_scheduler.workers.items()
    }


class Roster:
    """`record` is told each admitted worker's versions. A cluster that this process started needs no vetting."""

    def __init__(
        self,
        client: Client,
        wait_seconds: float,
        is_own: bool = True,
        packages: Sequence[str] = (),
        record: Callable[[Mapping[str, str]], None] = lambda _versions: None,
    ) -> None:
        self.client, self._wait_seconds, self._is_own = client, wait_seconds, is_own
        self._packages, self._record = list(packages), record
        self._expired_jobs = ExpiredJobs(client.cluster)
        self._problems: dict[str, str | None] = {}  # by address; None for a worker that is fit
        self._waiting_since: float | None = None
        self._next_reminder = 0.0
        self.admitted: frozenset[str] = frozenset()
        self.threads = 0
        if not is_own:
            self._vet_scheduler()
        present = self._take_census()
        if unfit := self._unfit(present):
            raise InputError(f"{len(unfit)} of {len(present)} workers differ from this machine: {unfit[0]}; {_FIX}")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """With no worker to take it the task is still sent, since that is what makes an adaptive cluster grow."""
        workers = None if self._is_own else list(self.admitted or [_NOBODY])
        return self.client.submit(function, *arguments, workers=workers, pure=False)

    def is_stranded(self, sent_to: Collection[str]) -> bool:
        """Whether a task is bound to workers that have all gone, now that there are others."""
        return not self._is_own and bool(self.admitted) and self.admitted.isdisjoint(sent_to)

    def on_each(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """The answers of the admitted workers that give one."""
        return list(self._ask(self.admitted & self._present().keys(), function, *arguments, on_error="ignore").values())

    def refresh(self) -> None:
        """Raises OSError if the scheduler is lost, or there has been no fit worker for too long."""
        known = set(self._problems)
        present = self._take_census()
        for problem in self._unfit(present.keys() - known):
            note(f"Not using a worker that differs from this machine: {problem}; {_FIX}.")
        if replaced := self._expired_jobs.replace({member.name for member in present.values()}):
            note(f"Replacing {replaced} of the cluster's jobs, whose workers have gone.")
        if self.admitted:
            self._waiting_since = None
        else:
            self._wait(self._unfit(present))

    def _wait(self, unfit: Sequence[str]) -> None:
        now = time.monotonic()
        if self._waiting_since is None:
            self._waiting_since = self._next_reminder = now
        left = self._waiting_since + self._wait_seconds - now
        if left > 0 and now < self._next_reminder:
            return
        why = f"none that has joined will do ({unfit[0]})" if unfit else refusal(self.client.cluster)
        why = why or "the cluster has none"
        if left <= 0:
            raise OSError(f"no worker for {duration(self._wait_seconds)}, which is the study's worker_wait: {why}")
        note(f"Waiting for workers: {why}. Giving up in {duration(left)}.")
        self._next_reminder = now + _REMIND_SECONDS

    def _present(self) -> dict[str, Member]:
        try:
            listed = self.client.run_on_scheduler(census, callback_timeout=_ANSWER_SECONDS)
        except (OSError, RuntimeError, AttributeError):  # the last, from a client that has closed
            raise OSError(SCHEDULER_LOST) from None
        return {address: Member(*member) for address, member in listed.items()}

    def _take_census(self) -> dict[str, Member]:
        present = self._present()
        self._vet({address: member for address, member in present.items() if address not in self._problems})
        self.admitted = frozenset(address for address in present if self._problems.get(address, "unvetted") is None)
        self.threads = sum(present[address].threads for address in self.admitted)
        return present

    def _unfit(self, addresses: Collection[str]) -> list[str]:
        return [f"{address} {problem}" for address in sorted(addresses) if (problem := self._problems.get(address))]

    def _vet(self, newcomers: Mapping[str, Member]) -> None:
        if self._is_own:
            self._problems |= dict.fromkeys(newcomers)
            return
        self._problems |= {
            address: problem for address, member in newcomers.items() if (problem := _python_problem(member.python))
        }
        answers = self._ask(newcomers.keys() - self._problems.keys(), build, self._packages, on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, OSError):  # it left, or is out of reach: it is asked again if it stays
                continue
            self._problems[address] = _build_problem(answer)
            if self._problems[address] is None:
                self._record(answer)

    def _ask(self, workers: Collection[str], function: Callable[..., Any], *arguments: Any, on_error: Any) -> Any:
        if not workers:
            return {}
        try:
            return self.client.run(
                function, *arguments, workers=list(workers), on_error=on_error, callback_timeout=_ANSWER_SECONDS
            )
        except TimeoutError:
            return {}

    def _vet_scheduler(self) -> None:
        """The scheduler unpacks every task, so it imports the package too."""
        problem = _python_problem(self.client.run_on_scheduler(platform.python_version))
        if problem is None:
            try:
                problem = _build_problem(self.client.run_on_scheduler(build, []))
            except Exception as error:
                if isinstance(error, OSError):
                    raise
                problem = _build_problem(error)
        if problem:
            raise InputError(f"the Dask scheduler needs the same knockout as this machine, but it {problem}; {_FIX}")


def _python_problem(theirs: str) -> str | None:
    ours, theirs = (".".join(version.split(".")[:2]) for version in (platform.python_version(), theirs))
    return None if ours == theirs else f"has Python {theirs}, not {ours}"


def _build_problem(answer: Mapping[str, str] | Exception) -> str | None:
    if isinstance(answer, Exception):
        return f"has no knockout, or another release ({type(answer).__name__}: {answer})"
    if answer["knockout_source"] == code_digest():
        return None
    ours, theirs = ("knockout {knockout} (source {knockout_source})".format(**each) for each in (build([]), answer))
    return f"has {theirs}, not {ours}"
