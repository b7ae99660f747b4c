import contextlib
import os
import re
import signal
import subprocess
from pathlib import Path

import httpx
import psutil
import pytest
import yaml

from flows.cli import main
from flows.run import Run
from reports.store.folder import RunFolder
from tests.flows.holding import free_port, gone, wait_until
from tests.support import KNOCKOUT, W, read_json, write_book

POLLING = {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PYTHONUNBUFFERED": "1", "PREFECT_UI_ENABLED": "false"}


@contextlib.contextmanager
def serving(folder, *arguments, **environment):
    """The command, with what it printed before it began to wait as `said`."""
    environment = os.environ | POLLING | {"PWD": str(folder)} | environment
    process = subprocess.Popen(
        [KNOCKOUT, "schedule", *arguments], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    )
    try:
        process.said = ""
        while "Ctrl-C" not in process.said:
            line = process.stdout.readline()
            assert line, process.said
            process.said += line
        yield process
    finally:
        if process.poll() is None:
            for each in *psutil.Process(process.pid).children(recursive=True), process:
                with contextlib.suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()
        process.stdout.close()


def api_of(schedule):
    url = re.search(r"http://127\.0\.0\.1:\d+", schedule.said)[0]
    return httpx.Client(base_url=f"{url}/api", trust_env=False, timeout=60)


def ended_runs(api):
    ended = {"state": {"type": {"any_": ["FAILED", "COMPLETED", "CRASHED"]}}}
    return api.post("/flow_runs/filter", json={"flow_runs": ended, "sort": "START_TIME_ASC"}).json()


@pytest.mark.usefixtures("own_database")
def test_a_real_schedule_fires_over_two_dated_books_and_names_what_changed(shared_cluster, tmp_path):
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows" / "__init__.py").write_text("raise SystemExit('the wrong package')")
    (tmp_path / "market.csv").write_text("name,quote,value\nACME,spot,100")
    study, runs = tmp_path / "book.toml", tmp_path / "results" / "book"
    for day, prices in (21, None), (22, (4.907, 4.398, "bad")), (23, (4.398, 4.907, 4.907)):
        text = f'valuation_date = 2026-12-{day}\nmarket.path = "market.csv"\n[[book]]\npath = "{{date:%m%d}}.csv"'
        (tmp_path / f"{day}.toml").write_text(text)
        if prices:
            trades = zip(("worsens", "heals", "typo"), prices, strict=True)
            rows = [W | dict(id=name, price=price, spot=None, underlying="ACME") for name, price in trades]
            write_book(tmp_path / f"12{day}.csv", rows)

    def move_on_to(day):
        (tmp_path / "next.toml").symlink_to(f"{day}.toml")
        (tmp_path / "next.toml").replace(study)

    move_on_to(21)  # whose book has not arrived, which does not stop the schedule
    options = ["--paths", "1000", "--methods", "quadrature", "--scheduler", shared_cluster.address]
    with serving(
        tmp_path, "book.toml", "--cron", "* * * * * */20", "--timezone", "Europe/London", *options
    ) as schedule:
        move_on_to(22)
        wait_until(lambda: list(runs.glob("*/manifest.json")), 400)
        move_on_to(23)
        assert len(re.findall(r"\d\d:\d\d:[024]0 (?:GMT|BST)", schedule.said)) == 3
        api = api_of(schedule)
        wait_until(lambda: len(ended_runs(api)) >= 2, 400, pause=1.0)
        first = ended_runs(api)[0]
        assert (first["auto_scheduled"], first["state_type"]) == (True, "FAILED")
        assert "off by more than 1 bp" in first["state"]["message"]
        keys = {artifact["key"] for artifact in api.post("/artifacts/filter", json={}).json()}
        assert {f"knockout-book-{name}" for name in ("verdict", "summary", "diff")} <= keys

        family = psutil.Process(schedule.pid).children(recursive=True)
        schedule.send_signal(signal.SIGTERM)
        assert schedule.wait(120) == 0
        wait_until(lambda: gone(family), 20)
        assert "Warning: market.csv has not changed" in schedule.stdout.read()
    first, second = (path.read_text() for path in sorted(runs.glob("*/report.html"))[:2])
    assert "1 row of the book could not be priced" in first and "has not changed" not in first
    assert "market.csv has not changed" in second
    changes = re.findall(r'<td class="id">(\w+)</td><td class="word[^>]*>(\w+)', second.partition('id="changes"')[2])
    assert changes[:2] == [("worsens", "new"), ("heals", "mended")]


@pytest.mark.long
@pytest.mark.usefixtures("own_database")
def test_namesakes_get_a_deployment_each_behind_a_proxy_and_a_killed_schedule_takes_its_server(tmp_path):
    for desk in "rates", "equity":
        (tmp_path / desk).mkdir()
        write_book(tmp_path / desk / "book.csv", [W])
    (tmp_path / "current").symlink_to("rates")
    proxy = {"http_proxy": f"http://127.0.0.1:{free_port()}", "no_proxy": "localhost"}
    with serving(tmp_path / "current", "book.csv", "--cron", "0 2 29 2 *", **proxy) as first:
        api = api_of(first)
        shared = {"PREFECT_API_URL": str(api.base_url)}
        with serving(tmp_path / "equity", "book.csv", "--cron", "0 2 29 2 *", **shared) as second:
            found = {each["name"]: each["parameters"] for each in api.post("/deployments/filter", json={}).json()}
            suffixed = re.search(r"knockout-nightly/(book-\w+)", second.said)[1]
        assert {name: parameters["study"] for name, parameters in found.items()} == {
            "book": str(tmp_path / "current" / "book.csv"),
            suffixed: str(tmp_path / "equity" / "book.csv"),
        }
        family = psutil.Process(first.pid).children(recursive=True)
        assert any("server" in process.cmdline() for process in family)
        first.kill()
        wait_until(lambda: gone(family), 30)


def test_a_firing_is_compared_with_its_own_study_and_not_a_namesake(run, tmp_path):
    from flows.nightly import last_complete

    runs = RunFolder(tmp_path / "runs")
    for night, desk in enumerate(["rates", "equity"]):
        (tmp_path / desk).mkdir()
        run(write_book(tmp_path / desk / "book.csv", [W]), tmp_path / "runs" / str(night), paths=1000, methods=[])
    assert read_json(tmp_path / "runs" / "1" / "manifest.json")["name"] == "book"
    tonight = Run(tmp_path / "rates" / "book.csv").manifest
    assert last_complete(runs, tonight).folder.location == str(tmp_path / "runs" / "0")
    (tmp_path / "equity").rename(tmp_path / "moved")
    assert last_complete(runs, Run(tmp_path / "moved" / "book.csv").manifest).folder.location == str(
        tmp_path / "runs" / "1"
    )


@pytest.mark.parametrize(
    ("error", "options"),
    [
        ("--cron: 'nightly' is not", ["--cron", "nightly"]),
        ("--cron: '0 2 31 2 *' never fires", ["--cron", "0 2 31 2 *"]),
        ("--timezone", ["--cron", "0 2 * * *", "--timezone", "Mars"]),
    ],
)
def test_a_bad_schedule_is_refused(error, options, capsys):
    assert main(["schedule", "quick", *options]) == 2
    assert f"Error: {error}" in capsys.readouterr().err


def test_the_work_pool_deployment_names_a_flow_that_takes_its_parameters():
    from prefect.flows import load_flow_from_entrypoint

    [deployment] = yaml.safe_load((Path(__file__).parents[3] / "prefect.yaml").read_text())["deployments"]
    flow = load_flow_from_entrypoint(deployment["entrypoint"], use_placeholder_flow=False)
    assert deployment["parameters"].items() <= flow.validate_parameters(deployment["parameters"]).items()
