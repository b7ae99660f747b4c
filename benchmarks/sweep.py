"""Run seeded random scenarios through the pipeline, and test each exact method's estimate against its error.

    python -m benchmarks.sweep [paths|american|jumps|terms] [COUNT] [SEED] [greeks]

Exits 1 unless the run is green and every method's estimate covers its error 99% of the time.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.levy_lattice import lattice_price
from benchmarks.random_scenarios import random_americans, random_jumps, random_scenarios, random_terms
from flows.cli import main as knockout
from grids import scenario
from reports.judge.quantities import as_prices, quantities

DRAWS = {"paths": random_scenarios, "american": random_americans, "jumps": random_jumps, "terms": random_terms}
_FIGURES: dict[str, Any] = {
    "checked": ("covered", "size"),
    "covered": ("covered", "mean"),
    "worst_ratio": ("ratio", "max"),
    "median_estimate": ("error_estimate", "median"),
    "worst_estimate": ("error_estimate", "max"),
    "median_ms": ("seconds", lambda seconds: 1e3 * seconds.median()),
}


def coverage(prices: pd.DataFrame) -> pd.DataFrame:
    """A method's error is measured against the sharpest of the others, less that one's own estimate."""
    exact = prices.query("kind == 'exact' and status == 'ok'").sort_values("error_estimate")
    pairs = exact.merge(exact[["id", "method", "price", "error_estimate"]], on="id", suffixes=("", "_other"))
    pairs = pairs[pairs["method"] != pairs["method_other"]].sort_values("error_estimate_other")
    pairs = pairs.drop_duplicates(["id", "method"])
    error = ((pairs["price"] - pairs["price_other"]).abs() - pairs["error_estimate_other"]).clip(lower=0)
    pairs = pairs.assign(covered=error <= pairs["error_estimate"], ratio=error / pairs["error_estimate"])
    return pairs.groupby("method").agg(**_FIGURES)


def _on_the_lattice(fields: dict[str, Any]) -> dict[str, Any]:
    value, error = lattice_price(scenario(**fields))
    return {"id": fields["id"], "lattice": value, "lattice_error": error}


def coverage_under_jumps(prices: pd.DataFrame, drawn: list[dict[str, Any]]) -> pd.DataFrame:
    """There is no second exact method, so the error is measured against a lattice, less the lattice's own."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        own = prices.query("method == 'hilbert'").merge(pd.DataFrame(pool.map(_on_the_lattice, drawn)), on="id")
    gap = (own["price"] - own["lattice"]).abs()
    error = (gap - own["lattice_error"]).clip(lower=0)
    own = own.assign(gap=gap, covered=error <= own["error_estimate"], ratio=error / own["error_estimate"])
    return own.groupby("model").agg(**_FIGURES, median_gap=("gap", "median"), lattice_error=("lattice_error", "median"))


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
    drawn, paths = DRAWS[family](int(count), int(seed)), 100_000 if family in ("jumps", "terms") else 1_000_000
    pd.DataFrame(drawn, dtype=object).to_csv(folder / "book.csv", index=False)
    study = f'greeks = {str(bool(greeks)).lower()}\nreference.paths = {paths}\n[[book]]\npath = "book.csv"\n'
    (folder / "sweep.toml").write_text(study)
    code = knockout(["run", str(folder / "sweep.toml"), "--out", str(folder / "run"), "--no-prefect"])
    for quantity in quantities(bool(greeks)):
        prices = as_prices(pd.read_parquet(folder / "run" / "prices"), quantity)
        table = coverage_under_jumps(prices, drawn) if (family, quantity) == ("jumps", "price") else coverage(prices)
        print(f"\n{quantity}\n{table.to_string(float_format='{:.4g}'.format) if len(table) else ''}")
        _show_reference(prices)
        code = code or int(table["covered"].min() < 0.99)
    return code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
