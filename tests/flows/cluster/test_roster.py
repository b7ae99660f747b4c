"""Schedulers and workers that are unfit, late or gone."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from distributed import Client

from flows.cluster.dispatch import dispatch
from flows.cluster.roster import Roster
from flows.run import Run
from grids import InputError
from tests.flows.holding import held_run, without_knockout, write_held_study
from tests.flows.loopback_cluster import started
from tests.support import KNOCKOUT, read_json, write_study

TOP = 'worker_wait = 120\nmethods = ["quadrature"]\n[reference]\npaths = 1000'
PURE_PYTHON = "dask distributed click cloudpickle fsspec jinja2 locket markupsafe msgpack packaging partd psutil"
PURE_PYTHON += " sortedcontainers tblib tlz toolz tornado urllib3 yaml zict importlib_metadata zipp"


def test_workers_with_another_build_are_refused_with_what_to_install(own_cluster, tmp_path):
    for package in "pricers", "grids", "reports", "flows":
        shutil.copytree(
            Path(__file__).parents[3] / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    (tmp_path / "pricers" / "patched.py").write_text("# a local change")
    own_cluster.add_worker(env=os.environ | {"PYTHONPATH": str(tmp_path)})
    own_cluster.wait()
    with pytest.raises(InputError, match=r"1 of 1 workers differ.*install knockout"):
        Run(write_study(tmp_path, TOP), tmp_path / "run", scheduler=own_cluster.address).execute()


def other_python(folder):
    """Options for a worker on another minor version: a real one if it is installed beside ours, or else a pretence."""
    for python in sorted(Path(sys.base_prefix).parent.glob("*3.1[1-9]*/bin/python3.1[1-9]")):
        if python.name != f"python3.{sys.version_info.minor}":
            for package in Path(sysconfig.get_path("purelib")).iterdir():
                if package.name.partition("-")[0].lower() in PURE_PYTHON.split():
                    (folder / package.name).symlink_to(package)
            return python.name.removeprefix("python"), {"python": python}
    (folder / "sitecustomize.py").write_text(
        "import types, distributed.versions as v\n"
        "v.sys = types.SimpleNamespace(version_info=(3, 99, 0, 'final', 0), byteorder='little')\n"
    )
    return "3.99", {}


def test_a_worker_on_another_python_is_refused_by_name_and_is_not_harmed(own_cluster, tmp_path_factory, tmp_path):
    packages = tmp_path_factory.mktemp("packages")
    minor, options = other_python(packages)
    own_cluster.add_worker(env=os.environ | {"PYTHONPATH": str(packages)}, **options)
    own_cluster.wait()
    with pytest.raises(
        InputError, match=rf"1 of 1 workers differ.* has Python {minor}, not 3\.{sys.version_info.minor}"
    ):
        Run(write_study(tmp_path, TOP), tmp_path / "run", scheduler=own_cluster.address).execute()
    assert own_cluster.workers[0].poll() is None


def test_a_scheduler_without_the_package_is_refused(tmp_path):
    with (
        started(tmp_path, workers=0, env=without_knockout(tmp_path / "project")) as cluster,
        pytest.raises(InputError, match=r"scheduler needs the same knockout.*has no knockout.*install knockout"),
    ):
        Run(write_study(tmp_path, TOP), tmp_path / "run", scheduler=cluster.address).execute()


@pytest.mark.long
def test_a_run_that_loses_its_workers_says_so_and_gives_up(own_cluster, tmp_path):
    write_held_study(tmp_path, "worker_wait = 3")
    own_cluster.add_worker()
    own_cluster.wait()
    with held_run(tmp_path, tmp_path / "run", "--no-prefect", "--scheduler", own_cluster.address) as driver:
        own_cluster.workers[0].kill()
        output = driver.communicate(timeout=120)[0]
    assert driver.returncode == 3
    assert "Waiting for workers: the cluster has none. Giving up in 3 s." in output
    assert "INCOMPLETE: no worker for 3 s, which is the study's worker_wait" in output
    assert read_json(tmp_path / "run" / "manifest.json")["state"] == "incomplete"


@pytest.mark.long
def test_a_late_worker_without_the_package_is_named_and_given_no_task(own_cluster, tmp_path):
    command = [KNOCKOUT, "run", write_study(tmp_path, TOP), "--no-prefect", "--scheduler", own_cluster.address]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as driver:
        try:
            assert any("Waiting for workers" in line for line in driver.stderr)
            own_cluster.add_worker(env=without_knockout(tmp_path / "project"))
            assert any("Not using a worker" in line and "has no knockout" in line for line in driver.stderr)
            own_cluster.add_worker()
            assert driver.wait(120) == 0
        finally:
            driver.kill()
    assert own_cluster.workers[0].poll() is None


def test_a_run_with_only_unfit_workers_gives_up_and_says_why(own_cluster, tmp_path):
    with Client(own_cluster.address, set_as_default=False) as client:
        roster = Roster(client, wait_seconds=1, is_own=False)
        own_cluster.add_worker(env=without_knockout(tmp_path))
        own_cluster.wait()
        with pytest.raises(OSError, match=r"no worker for 1 s.*none that has joined will do.*has no knockout"):
            dispatch(roster, [1], lambda number: roster.submit(abs, number), print)
