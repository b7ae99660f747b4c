"""Run seeded random scenarios through the pipeline, and test each exact method's estimate against its error.

    python -m benchmarks.sweep [paths|american|jumps] [COUNT] [SEED] [greeks]

Exits 1 unless the run is green and every method's estimate covers its error 99% of the time.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.random_scenarios import random_americans, random_jumps, random_scenarios
from flows.cli import main as knockout
from reports.quantities import as_prices, quantities

DRAWS = {"paths": random_scenarios, "american": random_americans, "jumps": random_jumps}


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


def _show_reference(prices: pd.DataFrame) -> None:
    sharp = prices.query("kind == 'exact' and method == benchmark_method")
    if len(bounded := sharp[sharp["reference_low"].notna() & sharp["reference"].notna()]):
        width = (bounded["reference_high"] - bounded["reference_low"]) / bounded["price"]
        slack = bounded["error_estimate"]
        inside = bounded["price"].between(bounded["reference_low"] - slack, bounded["reference_high"] + slack).sum()
        print(f"The interval holds the benchmark in {inside} of {len(bounded)}; median width {width.median():.3%}.")
    z = sharp.query("reference_effective_paths >= 16 and reference_se > 10 * error_estimate")["z"].dropna()
    if len(z):
        print(f"The benchmark's z over {len(z)} trusted references: mean {z.mean():.3f}, deviation {z.std():.3f}.")


def main(family: str = "paths", count: str = "2000", seed: str = "1", greeks: str = "") -> int:
    folder = Path(tempfile.mkdtemp(prefix="knockout-sweep-"))
    pd.DataFrame(DRAWS[family](int(count), int(seed)), dtype=object).to_csv(folder / "book.csv", index=False)
    (folder / "sweep.toml").write_text(f'greeks = {str(bool(greeks)).lower()}\n[[book]]\npath = "book.csv"\n')
    code = knockout(["run", str(folder / "sweep.toml"), "--out", str(folder / "run"), "--no-prefect"])
    for quantity in quantities(bool(greeks)):
        prices = as_prices(pd.read_parquet(folder / "run" / "prices"), quantity)
        table = coverage(prices)
        print(f"\n{quantity}\n{table.to_string(float_format='{:.4g}'.format) if len(table) else ''}")
        _show_reference(prices)
        code = code or int(table["covered"].min() < 0.99)
    return code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
