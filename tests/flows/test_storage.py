"""Runs whose folder is not on this machine's disk."""

import threading

import pandas as pd
import pytest
import s3fs
from moto.server import ThreadedMotoServer

from grids import InputError
from reports.store import lock
from reports.store.folder import RunFolder, without_secrets
from tests.flows.holding import free_port, wait_until
from tests.support import knockout, write_study

TOP = 'methods = ["quadrature"]\n[reference]\npaths = 1000'
SECRET = "dummy-secret-key"


class Store:
    """An S3 server on loopback, which keeps its objects across a restart."""

    def __init__(self):
        self.port = free_port()
        self.endpoint = f"http://127.0.0.1:{self.port}"
        self.start()

    def start(self):
        self.server = ThreadedMotoServer("127.0.0.1", port=self.port, verbose=False)
        self.server.start()

    def stop(self):
        self.server.stop()
        self.server._server.server_close()  # so that connections are refused, and not queued


@pytest.fixture
def store(monkeypatch):
    store = Store()
    keys = {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": SECRET, "AWS_DEFAULT_REGION": "us-east-1"}
    for name, value in (keys | {"AWS_ENDPOINT_URL": store.endpoint, "FSSPEC_S3_ENDPOINT_URL": store.endpoint}).items():
        monkeypatch.setenv(name, value)
    s3fs.S3FileSystem.clear_instance_cache()
    store.files = s3fs.S3FileSystem(endpoint_url=store.endpoint, use_listings_cache=False)
    store.files.makedirs("bucket", exist_ok=True)
    yield store
    store.stop()


def test_the_driver_writes_for_workers_that_cannot_see_the_output(run, tmp_path, capsys):
    """Only this process can see its own memory."""
    assert run(write_study(tmp_path, TOP), "memory://hidden/run[1]").passed
    assert "2 of 2 workers cannot write" in capsys.readouterr().err
    assert len(next(RunFolder("memory://hidden/run[1]").chunks())) == 2


@pytest.mark.long
def test_workers_write_their_own_parts_to_s3_and_no_credential_is_kept(store, own_cluster, tmp_path):
    """The folder's name would be a pattern to a library that globs."""
    own_cluster.add_worker()
    own_cluster.wait()
    study = write_study(tmp_path, TOP, monitoring=[5, 10])
    done = knockout(
        "run", study, "--out", "s3://bucket/run[1]", "--scheduler", own_cluster.address, "--no-prefect", "--verbose"
    )
    assert done.returncode == 0, done.stderr
    assert "cannot write" not in done.stderr
    assert len(pd.read_parquet("bucket/run[1]/prices", filesystem=store.files)) == 4
    assert {"bucket/run[1]/splines.parquet", "bucket/run[1]/report.html"} <= set(store.files.ls("bucket/run[1]"))
    assert not [name for name in store.files.find("bucket") if "/." in name]
    kept = store.files.cat_file("bucket/run[1]/manifest.json").decode() + (own_cluster.folder / "log").read_text()
    assert SECRET not in kept + done.stdout + done.stderr


def test_a_lease_and_a_part_outlast_an_outage(store, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 2.0)
    # With fewer retries in the libraries, a short outage raises what a long one would.
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    folder = RunFolder("s3://bucket/outage")
    with lock.locked(folder):
        store.stop()
        with pytest.raises(Exception, match="onnect") as refusal:
            folder.write("part", b"lost")
        assert not isinstance(refusal.value, OSError)
        threading.Timer(3.0, store.start).start()
        folder.write_through_outage({"part": b"kept"})
        assert folder.read("part") == b"kept"
        after_outage = folder.read(lock.LOCK)
        wait_until(lambda: folder.read(lock.LOCK) != after_outage, 20)


def test_a_lease_that_another_run_has_taken_is_left_to_it():
    folder, rival = RunFolder("memory://taken"), b'{"host": "elsewhere", "process": 1, "token": "rival"}'
    with lock.locked(folder):
        folder.write(lock.LOCK, rival)
    assert folder.read(lock.LOCK) == rival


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
