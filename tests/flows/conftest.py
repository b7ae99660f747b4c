import os
import shutil
import subprocess
import sys

import pytest
from filelock import FileLock

from tests.flows.loopback_cluster import started

# The tests come further apart than a worker keeps its pricing process, which takes seconds to start again.
STAY_WARM = "--preload", "import flows.worker.processes as processes\nprocesses.IDLE_SECONDS = 1e4"


@pytest.fixture(scope="session")
def shared_cluster(tmp_path_factory):
    with started(tmp_path_factory.mktemp("cluster"), workers=2, flags=STAY_WARM) as cluster:
        yield cluster


@pytest.fixture
def own_cluster(tmp_path_factory):
    """A scheduler with no workers yet, for a test to harm."""
    with started(tmp_path_factory.mktemp("cluster"), workers=0) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def prefect_home(tmp_path_factory):
    """Makes folders that hold an empty database. A first start takes twice as long, so all copy that of one."""
    base = tmp_path_factory.getbasetemp()
    first = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "first-prefect-home"
    script = "from flows.orchestration.prefect_server import *\nwith own_server(False, True): assert not api_problem()"
    with FileLock(f"{first}.lock"):
        if not first.exists():
            subprocess.run([sys.executable, "-c", script], env=os.environ | {"PREFECT_HOME": str(first)}, check=True)
    return lambda: str(shutil.copytree(first, tmp_path_factory.mktemp("prefect"), dirs_exist_ok=True))


@pytest.fixture
def own_database(prefect_home, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", prefect_home())


@pytest.fixture
def run(shared_cluster):
    """Run a study on the shared cluster, without Prefect."""
    from flows.run import Run

    return lambda study, out, **options: Run(study, out, scheduler=shared_cluster.address, **options).execute()
