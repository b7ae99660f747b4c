"""Run seeded random scenarios through the pipeline, and test each exact method's estimate against its error.

    python -m benchmarks.sweep [paths|american] [COUNT] [SEED]

Exits 1 unless the run is green and every method's estimate covers its error 99% of the time.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.random_scenarios import random_americans, random_scenarios
from flows.cli import main as knockout


def coverage(prices: pd.DataFrame) -> pd.DataFrame:
    """A method's error is measured against the sharpest of the others, less that one's own estimate."""
    exact = prices.query("kind == 'exact' and status == 'ok'").sort_values("error_estimate")
    pairs = exact.merge(exact[["id", "method", "price", "error_estimate"]], on="id", suffixes=("", "_other"))
    pairs = pairs[pairs["method"] != pairs["method_other"]].sort_values("error_estimate_other")
    pairs = pairs.drop_duplicates(["id", "method"])
    error = ((pairs["price"] - pairs["price_other"]).abs() - pairs["error_estimate_other"]).clip(lower=0)
    methods = pairs.assign(covered=error <= pairs["error_estimate"], ratio=error / pairs["error_estimate"]).groupby(
        "method"
    )
    return methods.agg(
        checked=("covered", "size"),
        covered=("covered", "mean"),
        worst_ratio=("ratio", "max"),
        median_estimate=("error_estimate", "median"),
        median_ms=("seconds", lambda seconds: 1e3 * seconds.median()),
    )


def main(family: str = "paths", count: str = "2000", seed: str = "1") -> int:
    folder = Path(tempfile.mkdtemp(prefix="knockout-sweep-"))
    draw = random_americans if family == "american" else random_scenarios
    pd.DataFrame(draw(int(count), int(seed)), dtype=object).to_csv(folder / "book.csv", index=False)
    code = knockout(["run", str(folder / "book.csv"), "--out", str(folder / "run"), "--no-prefect"])
    prices = pd.read_parquet(folder / "run" / "prices")
    table = coverage(prices)
    print(f"\n{table.to_string(float_format='{:.4g}'.format)}\n")
    sharp = prices.query("kind == 'exact' and method == benchmark_method")
    if family == "american":
        width = (sharp["reference_high"] - sharp["reference_low"]) / sharp["price"]
        inside = sharp["price"].between(
            sharp["reference_low"] - sharp["error_estimate"], sharp["reference_high"] + sharp["error_estimate"]
        )
        print(f"The interval holds the benchmark in {inside.sum()} of {len(sharp)}; median width {width.median():.3%}.")
    else:
        z = sharp.query("reference_effective_paths >= 16 and reference_se > 100 * error_estimate")["z"]
        print(f"The benchmark's z over {len(z)} trusted references: mean {z.mean():.3f}, deviation {z.std():.3f}.")
    return code or int(table["covered"].min() < 0.99)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
