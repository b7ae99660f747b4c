"""The Dask cluster: a local one, an existing scheduler, or any cluster class that the study names."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from flows.cluster.jobs import LOOPBACK, is_job_queue, refusal, with_safe_defaults
from flows.worker.spawning import ONE_THREAD
from grids.errors import InputError
from grids.settings import Cluster
from reports.store.folder import without_secrets

_CONNECT_SECONDS = 20
_LEAVE_CTRL_C_TO_THE_DRIVER = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextlib.contextmanager
def connect(
    workers: int | None, scheduler: str | None, named: Cluster | None, batches: int, threads: int = 0
) -> Iterator[Client]:
    """A scheduler wins over the study's cluster class, which wins over a local cluster.

    With `threads`, the local cluster is one worker within this process.
    """
    with contextlib.ExitStack() as stack:
        if scheduler:
            client = _existing(scheduler)
        else:
            stack.enter_context(_without_main_script())
            cluster = _named(named, workers) if named else _local(workers or min(CPU_COUNT, batches), threads)
            stack.callback(_close, cluster)
            client = Client(cluster, set_as_default=False)
        stack.callback(_close, client)
        yield client


def _close(resource: Any) -> None:
    with contextlib.suppress(Exception):  # the scheduler may be gone, and the run's own error matters more
        resource.close()


def is_scheduler_file(scheduler: str) -> bool:
    return "://" not in scheduler and (scheduler.endswith(".json") or Path(scheduler).is_file())


def _existing(scheduler: str) -> Client:
    is_file = is_scheduler_file(scheduler)
    if is_file and not Path(scheduler).is_file():
        raise InputError(f"--scheduler: there is no file {scheduler}; give the scheduler's file or its address")
    where = {"scheduler_file" if is_file else "address": scheduler}
    try:
        return Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler: {error}; give an address such as tcp://host:8786") from None
    except (OSError, RuntimeError) as error:
        raise OSError(f"no Dask scheduler answers at {without_secrets(scheduler)} ({error})") from None


def _local(workers: int, threads: int) -> LocalCluster:
    quiet = not logging.getLogger("knockout").isEnabledFor(logging.INFO)
    # Dask would set these in this process too, and leave them there.
    with dask.config.set({"distributed.nanny.environ": ONE_THREAD}):
        return LocalCluster(
            n_workers=1 if threads else workers,
            threads_per_worker=threads or 1,
            processes=not threads,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=LOOPBACK,
            worker_dashboard_address=LOOPBACK,
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            preload=[] if threads else [_LEAVE_CTRL_C_TO_THE_DRIVER],
            silence_logs=logging.CRITICAL + 1 if quiet else logging.INFO,
        )


def _named(named: Cluster, workers: int | None) -> Any:
    arguments = named.arguments
    try:
        cluster_class = resolve_name(named.class_)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"cluster: class: {named.class_!r} cannot be loaded ({error}); install its package") from None
    try:
        if is_job_queue(cluster_class):
            arguments = with_safe_defaults(cluster_class, arguments)
        elif isinstance(cluster_class, type) and issubclass(cluster_class, LocalCluster):
            arguments = {"dashboard_address": LOOPBACK} | arguments  # it would listen on every interface
        cluster = cluster_class(**arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"cluster: arguments: {named.class_} refused them ({error}); see its own manual") from None
    try:
        if count := workers or named.workers:
            cluster.scale(count)
        elif named.adapt is not None:
            cluster.adapt(**named.adapt)
        if refused := refusal(cluster):
            raise OSError(refused)
    except BaseException:
        _close(cluster)
        raise
    return cluster


@contextlib.contextmanager
def _without_main_script() -> Iterator[None]:
    """Keep workers from importing the caller's script, which would run it again, Prefect and all."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.pop("__file__", None)
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)
