import compileall
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import flows  # noqa: F401  (switches Prefect's telemetry off before anything imports it)

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores Ctrl-C, and so would its children
ROOT = Path(__file__).parents[1]


def pytest_sessionstart(session):
    """Compile the kernels once, on two cores, so that every test and worker loads the same cached code."""
    if not hasattr(session.config, "workerinput"):
        for package in "pricers", "grids", "reports", "flows":  # where PYTHONDONTWRITEBYTECODE is set, none is cached
            compileall.compile_dir(ROOT / package, quiet=1)
        halves = (
            ["barrier", "touch", "autocallable", "asian"],
            ["american", "bermudan", "lookback_fixed", "lookback_floating"],
        )
        for process in [subprocess.Popen([sys.executable, "-m", "tests.warm_up", *half], cwd=ROOT) for half in halves]:
            process.wait()


@pytest.fixture(scope="session", autouse=True)
def own_prefect_home(tmp_path_factory):
    """Keep the tests away from the developer's own Prefect profile, database and server."""
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ.pop("PREFECT_API_URL", None)
