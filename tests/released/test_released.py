"""The two promises. `run/` is what the first release wrote for `study.toml`, less its reports."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

from flows.cli import main
from flows.run import Run
from tests.support import read_json, read_prices

HERE = Path(__file__).parent


def test_a_program_written_against_the_first_release_still_works():
    subprocess.run([sys.executable, HERE / "program.py", HERE / "run"], check=True)


def test_its_run_opens_whole(tmp_path):
    copy = shutil.copytree(HERE / "run", tmp_path / "run")
    assert main(["report", str(copy)]) == 0
    assert (copy / "report.html").exists()
    pd.testing.assert_frame_equal(*(pd.read_parquet(run / "summary.parquet") for run in (copy, HERE / "run")))
    assert read_json(HERE / "run" / "manifest.json").keys() <= read_json(copy / "manifest.json").keys()


def test_a_new_run_of_its_study_has_its_ids_and_columns_and_no_regression(tmp_path, capsys):
    assert Run(HERE / "study.toml", tmp_path, workers=1).execute().passed
    assert main(["diff", str(HERE / "run"), str(tmp_path)]) == 0, capsys.readouterr().out
    then, now = read_prices(HERE / "run"), read_prices(tmp_path)
    assert set(then["scenario_id"]) == set(now["scenario_id"])
    assert then.dtypes.to_dict().items() <= now.dtypes.to_dict().items()
