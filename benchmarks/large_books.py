"""Read and plan the example desk, grown to 20,000 and to 200,000 trades that are all different.

Exits 1 unless the larger takes at most 12 times as long, in under 2 GB.
"""

import multiprocessing
import resource
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from flows.run import Run
from grids.study import SHIPPED


def _write_desk(folder: Path, trades: int) -> None:
    for name in "example-desk.toml", "example-desk-market.csv":
        shutil.copy(SHIPPED / name, folder)
    book = pd.read_csv(SHIPPED / "example-desk.csv").sample(trades, replace=True, random_state=1)
    book["Trade ID"] = [f"T{number}" for number in range(trades)]
    book["Strike"] = (book["Strike"] * np.random.default_rng(1).uniform(0.99, 1.01, trades)).round(6)
    book.to_csv(folder / "example-desk.csv", index=False)


def _read_and_plan(folder: Path) -> tuple[float, float]:
    """CPU seconds and peak megabytes, in a process of its own."""
    Run("example-desk")  # imports the methods and the calendars
    started = time.process_time()
    Run(folder / "example-desk.toml")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.process_time() - started, peak


def main(fewer: str = "20000") -> int:
    measured = []
    for trades in int(fewer), 10 * int(fewer):
        with (
            tempfile.TemporaryDirectory() as scratch,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        ):
            _write_desk(Path(scratch), trades)
            measured.append(pool.submit(_read_and_plan, Path(scratch)).result())
        print(f"{trades:>9,} trades: {measured[-1][0]:.1f} s, {measured[-1][1]:,.0f} MB", flush=True)
    (small, _), (large, megabytes) = measured
    print(f"Ten times the trades take {large / small:.1f} times as long.")
    return int(large > 12.0 * small or megabytes >= 2000.0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
