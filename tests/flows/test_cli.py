import json
import subprocess
import sys

import pytest

from flows.cli import main
from tests.support import W_PRICE, W, write_study

FLAGS = [text for name, value in W.items() for text in (f"--{name}", str(value))]


def test_price_gives_every_method_as_json(capsys):
    assert main(["price", *FLAGS, "--paths", "1e4", "--dividend", "-0.0", "--json"]) == 0
    rows = {row["method"]: row for row in json.loads(capsys.readouterr().out)}
    assert rows["quadrature"]["price"] == pytest.approx(W_PRICE, abs=1e-10)
    assert rows["closed_form"]["status"] == "not_applicable"
    assert rows["monte_carlo"]["reference_paths"] == 10_000


def test_price_prints_a_table(capsys):
    assert main(["price", *FLAGS, "--methods", "quadrature,closed_form", "--knock", "in", "--knocked"]) == 0
    out = capsys.readouterr().out
    assert "6.344113" in out  # the vanilla; Broadie, Glasserman and Kou print 6.344
    assert "needs continuous monitoring" in out


def test_plan_and_methods_price_nothing(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["plan", "quick"]) == main(["methods"]) == 0
    out = capsys.readouterr().out
    assert "384 scenarios" in out
    assert "AitSahlia" in out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "study.toml"], "study.toml, grid 1: vol: -0.3 is negative"),
        (["run", "missing.toml"], "no such file"),
        (["run", "quick", "--workers", "0"], "--workers"),
        (["run", "quick", "--paths", "many"], "--paths"),
        (["run", "quick", "--methods", "bkg"], "did you mean 'bgk'"),
        (["run", "quick", "--wrokers", "2"], "--workers"),
        (["price", *FLAGS, "--upper", "90"], "not below upper"),
        (["price"], "product: missing"),
    ],
)
def test_bad_input_exits_2_before_any_work(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path, vol=-0.3)
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_pricing_a_barrier_loads_no_early_exercise_method():
    script = f"import sys, flows.cli; assert flows.cli.main({['price', *FLAGS, '--paths', '1000']}) == 0;"
    script += "assert not {'pricers.formulas.american', 'scipy.optimize'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_neither_the_command_nor_a_worker_loads_what_it_does_not_need():
    script = "import sys, flows.cli; assert not {'numba', 'pandas', 'dask'} & sys.modules.keys();"
    script += "import flows.worker.tasks, flows.worker.pricing_child; assert 'prefect' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
