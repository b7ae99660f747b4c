import subprocess
import sys

from tests.support import read_json, write_study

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


def test_validate_is_a_subflow_of_a_plain_script_with_nothing_set_up(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))  # a database with no other test's flow runs
    write_study(tmp_path, 'methods = ["quadrature"]')
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=900)
    assert done.stdout == "[('Completed', False), ('Completed', True)]\n", done.stderr
    assert "INFO" not in done.stderr
    assert read_json(tmp_path / "run" / "manifest.json")["passed"]
