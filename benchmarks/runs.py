"""Whole commands, as a user waits for them."""

import os
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import best, numpy_step, show
from reports.store.folder import RunFolder
from reports.store.manifest import read_manifest

KNOCKOUT = str(Path(sys.executable).with_name("knockout"))
_PRICE = "price --product barrier --right call --spot 100 --strike 100 --expiry 0.2 --rate 0.1 --vol 0.3 --lower 95"


def _wall(*command: str, rounds: int = 7) -> float:
    return best(lambda: subprocess.run(command, check=True, capture_output=True), 1, time.perf_counter, rounds)


def _run(study: str, *flags: str, **environment: str) -> tuple[float, dict[str, float], pd.DataFrame]:
    """The seconds that it took, those of each stage, and its prices."""
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        done = subprocess.run(
            [KNOCKOUT, "run", study, "--out", out, *flags], capture_output=True, env=os.environ | environment
        )
        seconds = time.perf_counter() - started
        assert done.returncode in (0, 1), done.stderr
        return seconds, read_manifest(RunFolder(out)).timings, pd.read_parquet(f"{out}/prices")


def _show_methods(prices: pd.DataFrame, unit: float, form: str) -> None:
    spent = prices.groupby("method")["seconds"].sum().sort_values(ascending=False) / unit
    print("  " + ", ".join(f"{name} {each:{form}}" for name, each in spent.head(10).items()))


def commands() -> None:
    base = _wall(sys.executable, "-c", "import numba, scipy.special")
    show(
        "knockout price", _wall(KNOCKOUT, *_PRICE.split(), "--monitoring", "50") / base, 3, "times the import of numba"
    )
    show("knockout --help", _wall(KNOCKOUT, "--help") / base, 1, "times the import of numba")


def small_runs() -> None:
    base = _wall(sys.executable, "-c", "import numba, scipy.special, pandas, distributed", rounds=3)
    print(f"The import time is {base:.1f} s.")
    for name, flags, target in ("with --no-prefect", ["--no-prefect"], 4), ("through Prefect", [], 9):
        seconds = min(_run("example-book", *flags)[0] for _ in range(3))
        show(f"example-book {name}", seconds / base, target, "import times")
    with tempfile.TemporaryDirectory() as empty:
        seconds = _run("example-book", "--no-prefect", NUMBA_CACHE_DIR=empty)[0]
    show("example-book with nothing compiled yet", seconds / base, 20, "import times")


def daily_trades(underlyings: int = 2) -> list[dict[str, Any]]:
    """75 barriers on each, watched on NYSE's days, each with its own expiry up to two years."""
    rng, today, trades = np.random.default_rng(1), date(2027, 1, 4), []
    for number in range(underlyings):
        market = {"spot": 100, "rate": 0.04, "dividend": 0.015, "vol": 0.2 + 0.1 * number, "valuation_date": today}
        for week in rng.choice(104, 75, replace=False).tolist():
            side = {"lower": rng.uniform(70, 95)} if rng.random() < 0.5 else {"upper": rng.uniform(105, 140)}
            terms = {
                "right": rng.choice(["call", "put"]),
                "knock": rng.choice(["in", "out"]),
                "strike": rng.uniform(90, 110),
            }
            dates = {"calendar": "NYSE", "monitoring": "daily", "expiry_date": today + timedelta(7 * week + 2)}
            trades.append({"product": "barrier"} | market | side | terms | dates)
    return trades


def daily_book() -> None:
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(trades := daily_trades()).to_csv(f"{folder}/book.csv", index=False)
        prices = _run(f"{folder}/book.csv", "--no-prefect")[2]
    unit, error = 1e6 * numpy_step() * len(trades), 100 * prices["reference_se"].median()
    show(
        f"Daily barriers, all methods, standard error {error:.2f} bp",
        prices["seconds"].sum() / unit,
        3,
        "million steps a trade",
    )
    _show_methods(prices, unit, ".2f")


def study() -> None:
    seconds, timings, prices = _run("barrier-distance", "--workers", "2", "--no-prefect")
    share = 50 * prices["seconds"].sum() / timings["price"]
    show("barrier-distance: two workers' time spent in pricing", share, 85, "%", at_least=True)
    show("barrier-distance, whole", seconds / 60, 5, "minutes")
    _show_methods(prices, 1.0, ".0f")
