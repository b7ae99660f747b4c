import os
import shutil
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest
import s3fs
from distributed import Client, LocalCluster
from moto.server import ThreadedMotoServer

from flows import stages
from flows.cluster.dispatch import dispatch
from flows.run import Run
from grids import InputError
from pricers import price
from reports.store import lock
from reports.store.folder import RunFolder, without_secrets
from tests.support import KNOCKOUT, like_w, read_prices, write_study

TOP = 'methods = ["quadrature"]\n[reference]\npaths = 1000'
SECRET = "dummy-secret-key"


def test_workers_with_another_build_are_refused_with_what_to_install(own_cluster, tmp_path):
    for package in "pricers", "grids", "reports", "flows":
        shutil.copytree(
            Path(__file__).parents[2] / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    (tmp_path / "pricers" / "patched.py").write_text("# a local change")
    own_cluster.add_worker(env=os.environ | {"PYTHONPATH": str(tmp_path)})
    own_cluster.wait()
    with pytest.raises(InputError, match=r"1 of 1 workers differ.*install knockout"):
        Run(write_study(tmp_path, TOP), tmp_path / "run", scheduler=own_cluster.address).execute()


def test_a_study_can_name_its_cluster_class_and_its_arguments_stay_out_of_the_manifest(tmp_path):
    arguments = f'{{ n_workers = 0, threads_per_worker = 1, host = "127.0.0.1", name = "{SECRET}" }}'
    top = f'{TOP}\n[cluster]\nclass = "distributed.LocalCluster"\nworkers = 1\narguments = {arguments}'
    assert Run(write_study(tmp_path, top), tmp_path / "run").execute().passed
    assert SECRET not in (tmp_path / "run" / "manifest.json").read_text()


def test_the_driver_writes_for_workers_that_cannot_see_the_output(run, tmp_path, capsys):
    """Only this process can see its own memory."""
    assert run(write_study(tmp_path, TOP), "memory://hidden/run").passed
    assert "2 of 2 workers cannot write" in capsys.readouterr().err
    assert len(next(RunFolder("memory://hidden/run").chunks())) == 2


def test_workers_write_their_own_parts_to_s3_and_no_credential_is_kept(own_cluster, tmp_path):
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    try:
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        keys = {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": SECRET, "AWS_DEFAULT_REGION": "us-east-1"}
        environment = os.environ | keys | {"AWS_ENDPOINT_URL": endpoint, "FSSPEC_S3_ENDPOINT_URL": endpoint}
        files = s3fs.S3FileSystem(key="dummy", secret=SECRET, endpoint_url=endpoint, use_listings_cache=False)
        files.mkdir("bucket")
        own_cluster.add_worker(env=environment)
        own_cluster.wait()
        study = write_study(tmp_path, TOP, monitoring=[5, 10])
        command = [
            KNOCKOUT,
            "run",
            study,
            "--out",
            "s3://bucket/run",
            "--scheduler",
            own_cluster.address,
            "--no-prefect",
        ]
        done = subprocess.run([*command, "--verbose"], env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        assert "cannot write" not in done.stderr
        assert len(pd.read_parquet("bucket/run/prices", filesystem=files)) == 4
        assert {"bucket/run/splines.parquet", "bucket/run/report.html"} <= set(files.ls("bucket/run"))
        assert not [name for name in files.find("bucket") if "/." in name]
        kept = files.cat("bucket/run/manifest.json").decode() + (own_cluster.folder / "log").read_text()
        assert SECRET not in kept + done.stdout + done.stderr
    finally:
        server.stop()


def test_a_password_in_a_url_is_never_shown():
    assert without_secrets("sftp://me:p@ss@host:22/runs?token=x") == "sftp://host:22/runs"
    assert without_secrets("abfs://container@account/runs") == "abfs://container@account/runs"


def test_a_lease_on_an_object_store_keeps_a_second_run_out_until_its_holder_is_dead(monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 2.0)
    folder = RunFolder("memory://leased")
    with lock.locked(folder), pytest.raises(InputError, match="another run"), lock.locked(folder):
        pass
    folder.write(lock.LOCK, b'{"host": "elsewhere", "process": 1, "token": "dead"}')
    with lock.locked(folder):
        assert b"dead" not in folder.read(lock.LOCK)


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


def test_a_task_that_is_blamed_for_a_death_gets_another_chance_alone(tmp_path):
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
            client,
            ["unlucky", "fatal", "fine"],
            lambda name: client.submit(work, name, pure=False),
            lambda _, name: done.append(name),
        )
    assert sorted(done) == ["fine", "unlucky"]
