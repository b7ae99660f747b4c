"""Each fault is really caused."""

import os
import resource
import signal
import subprocess

import pandas as pd
import psutil
import pytest

from flows.cli import main
from flows.run import Run
from grids import InputError
from tests.flows.holding import gone, held_run, listening_on, wait_until, write_held_study
from tests.support import KNOCKOUT, read_json, read_prices, write_study


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    write_held_study(folder)
    return folder


@pytest.fixture(scope="module")
def undisturbed(folder, shared_cluster):
    Run(folder / "study.toml", folder / "undisturbed", scheduler=shared_cluster.address).execute()
    return read_prices(folder / "undisturbed")


@pytest.mark.usefixtures("own_database")
@pytest.mark.long
def test_a_killed_driver_resumes_past_its_lock_and_a_live_one_keeps_others_out(folder, undisturbed, run, tmp_path):
    with held_run(folder, tmp_path, "--workers", "1") as driver:
        with pytest.raises(InputError, match="another run is using this folder"):
            run(folder / "study.toml", tmp_path)
        family = psutil.Process(driver.pid).children(recursive=True)
        assert any("uvicorn" in process.cmdline() for process in family)  # Prefect's temporary server
        driver.kill()
        wait_until(lambda: gone(family), 60)
    assert main(["report", str(tmp_path)]) == 3
    finished = {part: part.stat().st_mtime_ns for part in tmp_path.glob("prices/part*")}
    (tmp_path / "prices" / ".part-000005.parquet.0.unfinished").write_bytes(b"half")
    assert run(folder / "study.toml", tmp_path).passed
    assert {part: part.stat().st_mtime_ns for part in finished} == finished
    assert len(list((tmp_path / "prices").iterdir())) == 6
    pd.testing.assert_frame_equal(read_prices(tmp_path), undisturbed, check_exact=True)


@pytest.mark.parametrize(("number", "options"), [(signal.SIGINT, ["--no-prefect"]), (signal.SIGTERM, [])])
@pytest.mark.usefixtures("own_database")
def test_ctrl_c_and_sigterm_leave_no_process_behind(folder, tmp_path, number, options):
    with held_run(folder, tmp_path, "--workers", "1", *options) as driver:
        family = psutil.Process(driver.pid).children(recursive=True)
        assert listening_on([psutil.Process(driver.pid), *family]) == {"127.0.0.1"}
        (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)  # a terminal signals the group
        output = driver.communicate(timeout=120)[0]
        assert driver.returncode == 3, output
        wait_until(lambda: gone(family), 20)
    assert f"--out {tmp_path}" in output
    assert "Traceback" not in output
    assert read_json(tmp_path / "manifest.json")["state"] == "incomplete"
    assert set(read_prices(tmp_path)["status"]) == {"ok"}


def test_a_worker_may_die_and_another_join(folder, undisturbed, own_cluster, tmp_path):
    own_cluster.add_worker()
    with held_run(folder, tmp_path, "--no-prefect", "--scheduler", own_cluster.file) as driver:
        own_cluster.workers[0].kill()
        own_cluster.workers[0].wait()
        (folder / "hold").unlink()
        own_cluster.add_worker()
        assert driver.wait(300) == 0, driver.stdout.read()
    pd.testing.assert_frame_equal(read_prices(tmp_path), undisturbed, check_exact=True)


@pytest.mark.long
def test_a_lost_scheduler_exits_3_and_says_how_to_resume(folder, own_cluster, tmp_path):
    own_cluster.add_worker()
    with held_run(folder, tmp_path, "--no-prefect", "--scheduler", own_cluster.address) as driver:
        own_cluster.scheduler.kill()
        output = driver.communicate(timeout=200)[0]
    assert driver.returncode == 3
    assert "scheduler was lost" in output
    assert f"--out {tmp_path}" in output
    assert "Traceback" not in output


@pytest.mark.long
def test_a_disk_that_takes_no_more_exits_3_and_resumes(folder, undisturbed, own_cluster, run, tmp_path):
    """A limit on file size makes the system refuse a write half way, as a full disk does, and needs no root."""
    own_cluster.add_worker()
    own_cluster.wait()
    psutil.Process(own_cluster.workers[0].pid).rlimit(resource.RLIMIT_FSIZE, (4000, 4000))
    arguments = ["run", folder / "study.toml", "--out", tmp_path, "--no-prefect", "--scheduler", own_cluster.address]
    done = subprocess.run([KNOCKOUT, *arguments], capture_output=True, text=True, timeout=300)
    assert done.returncode == 3
    assert "File too large" in done.stderr
    assert f"--out {tmp_path}" in done.stderr
    assert run(folder / "study.toml", tmp_path).passed
    pd.testing.assert_frame_equal(read_prices(tmp_path), undisturbed, check_exact=True)


def test_a_truncated_or_corrupted_part_is_priced_again(folder, undisturbed, run):
    out = folder / "undisturbed"
    cut, flipped = sorted((out / "prices").iterdir())[:2]
    cut.write_bytes(cut.read_bytes()[:-100])
    flipped.write_bytes(flipped.read_bytes()[:40] + b"garbage" + flipped.read_bytes()[47:])
    assert main(["report", str(out)]) == 2
    assert run(folder / "study.toml", out).passed
    pd.testing.assert_frame_equal(read_prices(out), undisturbed, check_exact=True)


def test_a_method_that_raises_hangs_or_crashes_costs_only_its_own_rows(folder, run, tmp_path):
    top = 'plugins = ["faulty:MISBEHAVES"]\nmethods = ["misbehaves", "quadrature"]\ntime_limit = 2'
    outcome = run(write_study(folder, top, "bad.toml", strike=[90, 91, 92, 93, 94]), tmp_path, paths=1000)
    assert outcome.exit_code == 1
    prices = read_prices(tmp_path)
    assert len(prices) == 15
    failed = prices.query("status != 'ok'").sort_values("strike")
    assert failed[["method", "strike", "status"]].to_numpy().tolist() == [
        ["misbehaves", strike, "failed"] for strike in (91, 92, 93)
    ]
    for reason, cause in zip(failed["reason"], ("no such curve", "time limit of 2 s", "crashed"), strict=True):
        assert cause in reason
