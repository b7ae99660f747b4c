"""The real `dask_jobqueue.SLURMCluster`, with jobs that end before the run does."""

import subprocess

import psutil
import pytest

from tests.flows.cluster.slurm import queue
from tests.flows.holding import gone, held_run, listening_on, wait_until, without_knockout, write_held_study
from tests.support import knockout, read_prices

CLUSTER = """
cluster.class = "dask_jobqueue.SLURMCluster"
cluster.workers = 2
cluster.arguments.queue = "{}"
cluster.arguments.cores = 2
cluster.arguments.memory = "4GB"
cluster.arguments.interface = "lo"
"""


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    with queue(tmp_path_factory.mktemp("slurm")) as environment:
        yield environment


@pytest.mark.long
def test_a_job_that_ends_is_replaced(environment, tmp_path):
    """SLURM ends a job at its walltime with the signals that `scancel` sends."""
    write_held_study(tmp_path, CLUSTER.format("risk"))
    without_knockout(tmp_path)  # the jobs start in a folder with a flows/ of its own
    with held_run(tmp_path, tmp_path / "run", "--no-prefect", env=environment, cwd=tmp_path) as driver:
        worker = psutil.Process(int(next(tmp_path.glob("held-*")).name.removeprefix("held-")))
        assert listening_on([psutil.Process(driver.pid), worker]) == {"127.0.0.1"}
        assert "--dashboard-address 127.0.0.1:0" in " ".join(worker.parent().cmdline())
        subprocess.run(["scancel", worker.environ()["SLURM_JOB_ID"]], env=environment, check=True)
        wait_until(lambda: gone([worker]), 60)
        (tmp_path / "hold").unlink()
        output = driver.communicate(timeout=200)[0]
    assert driver.returncode == 0, output
    assert "Replacing 1 of the cluster's jobs" in output
    assert read_prices(tmp_path / "run")["status"].tolist() == ["ok"] * 12


def test_a_job_that_the_queue_refuses_ends_the_run_with_the_queues_words(environment, tmp_path):
    study = write_held_study(tmp_path, CLUSTER.format("no-such-queue"))
    done = knockout("run", study, "--no-prefect", env=environment, cwd=tmp_path)
    assert done.returncode == 3
    assert "jobs could not be submitted" in done.stderr
    assert "invalid partition" in done.stderr
    assert "Traceback" not in done.stderr
