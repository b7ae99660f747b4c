import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

from distributed import Client

DASK = str(Path(sys.executable).with_name("dask"))
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
# With Dask's defaults an idle cluster takes a twelfth of a core, and the shared ones idle for most of the suite.
FEWER_TIMERS = {
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "1s",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}


class Cluster:
    """A scheduler and workers as separate processes on loopback, as a user's own cluster would be."""

    def __init__(self, folder, **options):
        self.file, self.folder, self.workers = folder / "scheduler.json", folder, []
        self.scheduler = self._start([DASK, "scheduler", "--port", "0", "--scheduler-file", self.file], **options)

    def _start(self, command, env=os.environ):
        with (self.folder / "log").open("ab") as log:
            return subprocess.Popen(
                [*command, *LOOPBACK], stdout=log, stderr=log, cwd=self.folder, env=env | FEWER_TIMERS
            )

    def add_worker(self, *flags, python=sys.executable, **options):
        command = [python, "-P", "-m", "distributed.cli.dask_worker", "--scheduler-file", self.file]
        command += ["--nthreads", "1", "--no-nanny", *flags]
        self.workers.append(self._start(command, **options))

    def wait(self):
        while not self.file.exists():
            assert self.scheduler.poll() is None
            time.sleep(0.1)
        with Client(scheduler_file=self.file, timeout=120, set_as_default=False) as client:
            if alive := sum(worker.poll() is None for worker in self.workers):
                client.wait_for_workers(alive, timeout=120)
            self.address = client.scheduler.address

    def stop(self):
        for process in *self.workers, self.scheduler:
            process.kill()
            process.wait()


@contextlib.contextmanager
def started(folder, workers, flags=(), **options):
    cluster = Cluster(folder, **options)
    try:
        for _ in range(workers):
            cluster.add_worker(*flags)
        cluster.wait()
        yield cluster
    finally:
        cluster.stop()
