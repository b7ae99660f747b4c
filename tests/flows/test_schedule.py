import os
import re
import signal
import subprocess
import time
from pathlib import Path

import httpx
import psutil
import pytest
import yaml

from tests.support import KNOCKOUT, W, knockout, write_book


def test_a_real_schedule_fires_compares_and_fails_its_flow_run(shared_cluster, run, tmp_path):
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows" / "__init__.py").write_text("raise SystemExit('the wrong package')")
    earlier = tmp_path / "results" / "book" / "20000101T000000Z"
    run(write_book(tmp_path / "book.csv", [W | {"price": 4.907}]), earlier, paths=1000, methods=["quadrature"])
    write_book(tmp_path / "book.csv", [W | {"price": 4.398}])
    options = ["--paths", "1000", "--methods", "quadrature", "--scheduler", shared_cluster.address]
    polling = {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PYTHONUNBUFFERED": "1"}
    command = [KNOCKOUT, "schedule", "book.csv", "--cron", "* * * * *", "--timezone", "Europe/London", *options]
    serving = subprocess.Popen(command, cwd=tmp_path, env=os.environ | polling, stdout=subprocess.PIPE, text=True)
    try:
        url = next(match[0] for line in serving.stdout if (match := re.search(r"http://127\.0\.0\.1:\d+", line)))
        api = httpx.Client(base_url=f"{url}/api", trust_env=False)

        done = knockout(
            "run",
            "book.csv",
            *options,
            "--out",
            "by-hand",
            cwd=tmp_path,
            env=os.environ | {"PREFECT_API_URL": f"{url}/api"},
        )
        assert (done.returncode, "temporary" in done.stderr) == (1, False), done.stderr

        deadline = time.monotonic() + 400
        while True:
            runs = api.post(
                "/flow_runs/filter",
                json={"flow_runs": {"state": {"type": {"any_": ["FAILED", "COMPLETED", "CRASHED"]}}}},
            ).json()
            compared = [path for path in earlier.parent.glob("*/diff.txt") if earlier.name in path.read_text()]
            if fired := [each for each in runs if each["auto_scheduled"]]:
                break
            assert time.monotonic() < deadline
            time.sleep(1)
        assert (fired[0]["state_type"], "off by more than 1 bp" in fired[0]["state"]["message"]) == ("FAILED", True)
        assert any(each["parameters"].get("out") == "by-hand" for each in runs)
        keys = {artifact["key"] for artifact in api.post("/artifacts/filter", json={}).json()}
        assert {f"knockout-book-{name}" for name in ("verdict", "summary", "diff")} <= keys
        assert "pass -> fail" in compared[0].read_text()

        family = psutil.Process(serving.pid).children(recursive=True)
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(120) == 0
        assert not [each for each in psutil.wait_procs(family, timeout=20)[1] if each.status() != psutil.STATUS_ZOMBIE]
    finally:
        if serving.poll() is None:
            for process in *psutil.Process(serving.pid).children(recursive=True), serving:
                process.kill()


@pytest.mark.parametrize(
    ("flag", "options"),
    [("--cron", ["--cron", "nightly"]), ("--timezone", ["--cron", "0 2 * * *", "--timezone", "Mars"])],
)
def test_a_bad_schedule_is_refused(flag, options):
    done = knockout("schedule", "quick", *options)
    assert (done.returncode, f"Error: {flag}" in done.stderr) == (2, True)


def test_the_work_pool_deployment_names_a_flow_that_takes_its_parameters():
    from prefect.flows import load_flow_from_entrypoint

    [deployment] = yaml.safe_load((Path(__file__).parents[2] / "prefect.yaml").read_text())["deployments"]
    flow = load_flow_from_entrypoint(deployment["entrypoint"], use_placeholder_flow=False)
    assert deployment["parameters"].items() <= flow.validate_parameters(deployment["parameters"]).items()
