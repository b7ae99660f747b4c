"""Keep the workers fed, with a bounded number of tasks in flight, and outlast workers that die."""

import queue
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from distributed import Future, KilledWorker

from flows.cluster.roster import SCHEDULER_LOST, Roster

Item = TypeVar("Item")
Submit = Callable[[Item], Future[Any]]
Collect = Callable[[Item, Any], None]
_LONE_TRIES = 2
_MOST_LOSSES = 3  # as many as Dask allows a task by default
_REFRESH_SECONDS = 1.0
_FETCH_SECONDS = 30.0


@dataclass
class _Sent(Generic[Item]):
    item: Item
    workers: frozenset[str] = frozenset()
    losses: int = 0  # how often it has outlived all its workers


def dispatch(roster: Roster, items: Iterable[Item], submit: Submit[Item], collect: Collect[Item]) -> None:
    """Submit each item and collect its result. Raises OSError if the cluster is lost, or an item is given up."""
    blamed = _run(roster, items, submit, collect)
    # Dask blames every task that a dying worker held, so each one gets a chance with no others about.
    for _ in range(_LONE_TRIES):
        blamed = [again for item in blamed for again in _run(roster, [item], submit, collect)]
    if blamed:
        raise OSError(f"workers kept dying on {', '.join(map(repr, blamed[:5]))}; check their logs and memory")


def _run(roster: Roster, items: Iterable[Item], submit: Submit[Item], collect: Collect[Item]) -> list[Item]:
    """Returns the items that were blamed for a worker's death."""
    waiting, again = map(_Sent, items), deque[_Sent[Item]]()
    flying, blamed = dict[Future[Any], _Sent[Item]](), list[Item]()
    finished = queue.SimpleQueue[Future[Any]]()
    refreshed = -float("inf")

    def recall_stranded() -> None:
        for future in [future for future, sent in flying.items() if roster.is_stranded(sent.workers)]:
            sent = flying.pop(future)
            future.release()
            sent.losses += bool(sent.workers)
            if sent.losses < _MOST_LOSSES:
                again.append(sent)
            else:
                blamed.append(sent.item)

    try:
        while True:
            if roster.client.status != "running":
                raise OSError(SCHEDULER_LOST)
            if time.monotonic() > refreshed + _REFRESH_SECONDS:  # workers may join and leave
                roster.refresh()
                recall_stranded()
                refreshed = time.monotonic()
            while len(flying) < 2 * roster.threads + 2 and (sent := again.popleft() if again else next(waiting, None)):
                future, sent.workers = submit(sent.item), roster.admitted
                flying[future] = sent
                future.add_done_callback(finished.put)
            if not flying:
                return blamed
            try:
                future = finished.get(timeout=_REFRESH_SECONDS)
            except queue.Empty:
                continue
            if future not in flying:  # it was recalled
                continue
            try:
                result = future.result(timeout=_FETCH_SECONDS)
            except KilledWorker:
                blamed.append(flying[future].item)
            except TimeoutError:
                if future.status == "error":
                    raise
                future.add_done_callback(finished.put)  # its worker died before handing the result over
                continue
            else:
                collect(flying[future].item, result)
            del flying[future]
            future.release()
    except CancelledError:
        raise OSError(f"{SCHEDULER_LOST}, or cancelled the run's tasks") from None
    finally:
        for future in flying:
            future.release()
