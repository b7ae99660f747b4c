"""Keep the workers fed, with a bounded number of tasks in flight, and outlast workers that die."""

import queue
import time
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker

Item = TypeVar("Item")
Submit = Callable[[Item], Future[Any]]
Collect = Callable[[Item, Any], None]
_LONE_TRIES = 2


def dispatch(client: Client, items: Iterable[Item], submit: Submit[Item], collect: Collect[Item]) -> None:
    """Submit each item and collect its result. Raises OSError if the scheduler is lost, or an item is given up."""
    blamed = _run(client, items, submit, collect)
    # Dask blames every task that a dying worker held, so each one gets a chance with no others about.
    for _ in range(_LONE_TRIES):
        blamed = [again for item in blamed for again in _run(client, [item], submit, collect)]
    if blamed:
        raise OSError(f"workers kept dying on {', '.join(map(repr, blamed[:5]))}; check their logs and memory")


def _run(client: Client, items: Iterable[Item], submit: Submit[Item], collect: Collect[Item]) -> list[Item]:
    """Returns the items that were blamed for a worker's death."""
    waiting, flying, blamed = iter(items), dict[Future[Any], Item](), list[Item]()
    finished = queue.SimpleQueue[Future[Any]]()
    room, counted = 0, -float("inf")
    try:
        while True:
            if client.status != "running":
                raise OSError("the Dask scheduler was lost")
            if time.monotonic() > counted + 2.0:  # workers may join and leave
                room, counted = 2 * sum(client.nthreads().values()) + 2, time.monotonic()
            while len(flying) < room and (item := next(waiting, None)) is not None:
                future = submit(item)
                flying[future] = item
                future.add_done_callback(finished.put)
            if not flying:
                return blamed
            try:
                future = finished.get(timeout=2.0)
            except queue.Empty:
                continue
            item = flying.pop(future)
            try:
                collect(item, future.result())
            except KilledWorker:
                blamed.append(item)
            future.release()
    except CancelledError:
        raise OSError("the Dask scheduler was lost, or cancelled the run's tasks") from None
    finally:
        for future in flying:
            future.release()
