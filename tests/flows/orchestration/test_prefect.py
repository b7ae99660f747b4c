import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.flows.holding import ahead, free_port, held_run, wait_until, write_held_study
from tests.support import knockout, long, read_json, write_study

PASSWORD = "user:dummy-password"

SCRIPT = """
from flows import ValidationFailed, validate
from prefect import flow, get_client
from prefect.settings import get_current_settings

@flow
def nightly():
    assert validate("study.toml", out="run", workers=1).passed

nightly()
assert not get_current_settings().server.analytics_enabled
with get_client(sync_client=True) as client:
    assert str(client.api_url).startswith("http://127.0.0.1:")
    print(sorted((run.state_name, run.parent_task_run_id is not None) for run in client.read_flow_runs()))
"""


@pytest.mark.usefixtures("own_database")
def test_validate_is_a_subflow_of_a_plain_script_and_reaches_its_own_server_past_a_proxy(tmp_path, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "localhost")
    write_study(tmp_path, 'methods = ["quadrature"]')
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=900)
    assert done.stdout == "[('Completed', False), ('Completed', True)]\n", done.stderr
    assert "INFO" not in done.stderr
    assert read_json(tmp_path / "run" / "manifest.json")["passed"]


@pytest.fixture(scope="module")
def server(prefect_home):
    """A Prefect server that asks for a password. `environment` is that of a client that knows it."""
    port, home = free_port(), prefect_home()
    command = [sys.executable, "-m", "uvicorn", "--factory", "prefect.server.api.server:create_app"]
    settings = {"PREFECT_HOME": home, "PREFECT_SERVER_API_AUTH_STRING": PASSWORD, "PREFECT_UI_ENABLED": "false"}
    process = subprocess.Popen(
        [*command, "--host", "127.0.0.1", "--port", str(port), "--log-level", "error"], env=os.environ | settings
    )
    url = f"http://127.0.0.1:{port}/api"
    process.api = httpx.Client(base_url=url, auth=tuple(PASSWORD.split(":")), trust_env=False, timeout=60)
    process.environment = os.environ | {"PREFECT_API_URL": url, "PREFECT_API_AUTH_STRING": PASSWORD}

    def answers():
        try:
            return process.api.get("/health").is_success
        except httpx.TransportError:
            return False

    try:
        wait_until(answers, pause=0.5)
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.mark.parametrize("command", [["run"], long(["schedule", "--cron", "0 2 * * *"])])
def test_a_missing_password_is_named_before_anything_starts(server, tmp_path, command):
    environment = {name: value for name, value in server.environment.items() if name != "PREFECT_API_AUTH_STRING"}
    done = knockout(*command, write_study(tmp_path), cwd=tmp_path, env=environment)
    assert (done.returncode, done.stdout) == (3, "")
    assert "set PREFECT_API_AUTH_STRING" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.long
def test_the_example_validates_from_a_project_with_its_own_flows(server, tmp_path):
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows" / "__init__.py").touch()
    shutil.copy(Path(__file__).parents[3] / "docs/examples/own_project.py", tmp_path / "flows" / "risk.py")
    write_study(tmp_path, 'methods = ["quadrature"]\n[reference]\npaths = 1000')
    script = "from flows.risk import validate_book; print(validate_book('study.toml', 'run'))"
    environment = server.environment | {"PYTHONPATH": ahead(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.endswith("\npassed\n"), done.stderr
    assert "temporary" not in done.stderr
    runs = server.api.post("/flow_runs/filter", json={}).json()
    assert [run["state_type"] for run in runs if run["parameters"].get("out") == "run"] == ["COMPLETED"] * 2


@pytest.mark.parametrize("number", [long(signal.SIGSTOP), signal.SIGKILL])  # the second leaves no server
def test_the_verdict_does_not_wait_for_an_api_that_has_stopped(server, shared_cluster, tmp_path, number):
    write_held_study(tmp_path)
    with held_run(tmp_path, tmp_path / "run", "--scheduler", shared_cluster.address, env=server.environment) as driver:
        server.send_signal(number)
        try:
            (tmp_path / "hold").unlink()
            output = driver.communicate(timeout=100)[0]
        finally:
            server.send_signal(signal.SIGCONT)
    assert driver.returncode == 0, output
    assert output.index("PASSED") < output.index("the Prefect API does not answer")
    assert "Traceback" not in output
