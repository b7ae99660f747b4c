"""What several test files share."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from grids import scenario
from grids.fields.vocabulary import FIELDS
from grids.study import SHIPPED

KNOCKOUT = str(Path(sys.executable).with_name("knockout"))

# Broadie, Glasserman and Kou (1997), table 2.1, which prints 4.907.
W = dict(product="barrier", right="call", spot=100, strike=100, expiry=0.2, rate=0.1, vol=0.3, lower=95, monitoring=50)
W_PRICE = 4.9067890354
CALL = dict(product="barrier", right="call", spot=100, strike=100, expiry=1, rate=0.04, vol=0.25)
TOUCH = dict(product="touch", knock="in", rebate=100, spot=100, expiry=1, rate=0.04, vol=0.25)


def long(*values):
    """A case for `make test-long`."""
    return pytest.param(*values, marks=pytest.mark.long)


def like_w(**changes):
    return scenario(**W | changes)


def case_rows(*names):
    """Each row of the named books, from tests/cases or the shipped papers, with its scenario."""
    for name in names:
        with ((SHIPPED if name == "papers" else Path(__file__).parent / "cases") / f"{name}.csv").open() as file:
            for row in csv.DictReader(file):
                yield row, scenario(**{key: value for key, value in row.items() if key in FIELDS})


def write_study(folder, top="", name="study.toml", **grid):
    """A study of one grid around W. `top` is TOML that goes before the grid."""
    lines = [f"{key} = {json.dumps(value)}" for key, value in (W | grid).items() if value is not None]
    path = folder / name
    path.write_text(f"{top}\n[[grid]]\n" + "\n".join(lines) + "\n")
    return path


def write_book(path, rows):
    pd.DataFrame(rows, dtype=object).to_csv(path, index=False)
    return path


def knockout(*arguments, cwd=None, env=None):
    return subprocess.run(
        [KNOCKOUT, *map(str, arguments)], cwd=cwd, env=env, capture_output=True, text=True, timeout=900
    )


def read_prices(folder):
    """A run's rows in a fixed order, without the one column that differs from run to run."""
    prices = pd.read_parquet(Path(folder) / "prices").drop(columns="seconds")
    return prices.sort_values(["scenario_id", "id", "method"]).reset_index(drop=True)


def read_json(path):
    return json.loads(Path(path).read_text())
