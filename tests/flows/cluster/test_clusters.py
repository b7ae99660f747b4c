import contextlib
import os
import subprocess
import time
from pathlib import Path

import httpx
import pytest
import yaml
from distributed import Client, LocalCluster

from flows import stages
from flows.cluster.dispatch import dispatch
from flows.cluster.roster import Roster
from flows.run import Run
from pricers import price
from tests.flows.holding import free_port
from tests.flows.loopback_cluster import DASK
from tests.support import like_w, read_prices, write_study

TOP = 'methods = ["quadrature"]\n[reference]\npaths = 1000'
SECRET = "dummy-secret-key"


@pytest.mark.long
def test_a_study_can_name_its_cluster_class_and_its_arguments_stay_out_of_the_manifest(tmp_path):
    arguments = f'{{ n_workers = 0, threads_per_worker = 1, host = "127.0.0.1", name = "{SECRET}" }}'
    top = f'{TOP}\n[cluster]\nclass = "distributed.LocalCluster"\nworkers = 1\narguments = {arguments}'
    assert Run(write_study(tmp_path, top), tmp_path / "run").execute().passed
    assert SECRET not in (tmp_path / "run" / "manifest.json").read_text()


def test_one_large_reference_is_split_across_workers_with_the_same_result(run, shared_cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "BATCH_SECONDS", 0.001)
    with Client(shared_cluster.address, set_as_default=False) as client:
        client.get_task_stream()
        assert run(write_study(tmp_path, monitoring=20), tmp_path / "run", paths=20_000_000, methods=[]).passed
        assert sum(task["key"].startswith("draw_share") for task in client.get_task_stream()) == 5
    whole = price(like_w(monitoring=20), "monte_carlo", paths=20_000_000)
    assert read_prices(tmp_path / "run").loc[0, ["price", "error_estimate"]].tolist() == [
        whole.price,
        whole.error_estimate,
    ]


@pytest.mark.parametrize("is_own", [True, False])
@pytest.mark.long
def test_a_task_that_is_blamed_for_a_death_gets_another_chance_alone(tmp_path, is_own):
    def work(name):
        if name == "fatal" or (name == "unlucky" and not (tmp_path / name).exists()):
            (tmp_path / name).touch()
            time.sleep(0.2)
            os._exit(1)
        return name

    done = []
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"allowed_failures": 0}}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.raises(OSError, match="kept dying on 'fatal';"),
    ):
        dispatch(
            roster := Roster(client, 60, is_own),
            ["unlucky", "fatal", "fine"],
            lambda name: roster.submit(work, name),
            lambda _, name: done.append(name),
        )
    assert sorted(done) == ["fine", "unlucky"]


@pytest.mark.long
def test_the_commands_of_the_kubernetes_example_make_a_cluster_that_prices(tmp_path):
    """They run on loopback, with the variables that the operator would set."""
    spec = yaml.safe_load((Path(__file__).parents[3] / "docs/examples/kubernetes.yaml").read_text())["spec"]
    [scheduler], [worker] = (spec[role]["spec"]["containers"] for role in ("scheduler", "worker"))
    port, http_port = free_port(), free_port()
    address = f"tcp://127.0.0.1:{port}"
    environment = os.environ | {"DASK_SCHEDULER_ADDRESS": address}
    with contextlib.ExitStack() as pods:
        for container, flags in (
            (scheduler, ["--port", str(port), "--dashboard-address", f"127.0.0.1:{http_port}"]),
            (worker, ["--dashboard-address", "127.0.0.1:0"]),
        ):
            program, *arguments = (word.replace("$(DASK_WORKER_NAME)", "pod-1") for word in container["args"])
            command = [Path(DASK).with_name(program), *arguments, "--host", "127.0.0.1", *flags]
            pods.callback(pods.enter_context(subprocess.Popen(command, env=environment)).terminate)
        assert Run(write_study(tmp_path, TOP), tmp_path / "run", scheduler=address).execute().passed
        probe = scheduler["readinessProbe"]["httpGet"]["path"]
        assert httpx.get(f"http://127.0.0.1:{http_port}{probe}", trust_env=False).is_success
