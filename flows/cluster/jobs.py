"""Clusters whose workers are jobs in a queue, as dask-jobqueue's are."""

import shlex
import sys
import time
from collections.abc import Collection, Mapping
from typing import Any

import dask
from distributed import SpecCluster

LOOPBACK = "127.0.0.1:0"
RESTART_SECONDS = 15.0  # a job whose worker died is given this long to start another itself


def is_job_queue(cluster_class: Any) -> bool:
    return hasattr(cluster_class, "job_cls")


def with_safe_defaults(cluster_class: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Dashboards on loopback, unless the study or dask-jobqueue's own configuration puts them elsewhere."""
    section = arguments.get("config_name") or cluster_class.job_cls.default_config_name()

    def given(name: str) -> Any:
        return arguments.get(name) or dask.config.get(f"jobqueue.{section}.{name.replace('_', '-')}", None)

    return dict(arguments) | {
        "scheduler_options": {"dashboard_address": LOOPBACK} | dict(given("scheduler_options") or {}),
        "worker_extra_args": ["--dashboard-address", LOOPBACK, *(given("worker_extra_args") or given("extra") or [])],
        # -P keeps the job's folder, which may have a flows/ of its own, off the path.
        "python": given("python") or f"{shlex.quote(sys.executable)} -P",
    }


def refusal(cluster: Any) -> str | None:
    """Submit any job that is not in the queue yet, and say why if the queue refuses it. `scale` would only log that."""

    async def submit() -> None:
        await cluster
        for job in list(cluster.workers.values()):
            await job

    try:
        if is_job_queue(type(cluster)):
            cluster.sync(submit)
    except (OSError, RuntimeError, ValueError) as error:
        return f"the cluster's jobs could not be submitted ({' '.join(str(error).split())})"
    return None


class ExpiredJobs:
    """dask-jobqueue goes on counting a job that reached its walltime or was cancelled, and never replaces it."""

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster if is_job_queue(type(cluster)) else None
        self._last_seen: dict[str, float] = {}  # a job that still waits in the queue is not here

    def replace(self, workers: Collection[str]) -> int:
        """`workers` are the names of those present. Returns how many jobs it replaced."""
        if self._cluster is None:
            return 0
        jobs, now = set(self._cluster.worker_spec), time.monotonic()
        running = {*workers, *(name.rpartition("-")[0] for name in workers)}  # a job of several numbers its own
        self._last_seen |= dict.fromkeys(running, now)
        self._last_seen = {job: seen for job, seen in self._last_seen.items() if job in jobs}
        if expired := [job for job, seen in self._last_seen.items() if now > seen + RESTART_SECONDS]:
            for job in expired:
                del self._last_seen[job]  # its name will be used again
            self._cluster.sync(self._cluster.scale_down, expired)
            SpecCluster.scale(self._cluster, len(jobs))  # which counts jobs, where the subclass counts workers
        return len(expired)
