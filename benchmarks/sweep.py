"""Run seeded random scenarios through the pipeline, and test each exact method's estimate against its error.

    python -m benchmarks.sweep [paths|american|jumps|terms|heston|cev|local_vol] [COUNT] [SEED] [greeks]

Exits 1 unless the run is green and every method's estimate covers its error 99% of the time.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.random_scenarios import random_americans, random_jumps, random_scenarios, random_terms
from benchmarks.random_smiles import random_cev, random_heston, random_local_vols
from flows.cli import main as knockout
from reports.judge.quantities import PRICE, as_prices, quantities

DRAWS = {"paths": random_scenarios, "american": random_americans, "jumps": random_jumps, "terms": random_terms}
DRAWS |= {"heston": random_heston, "cev": random_cev, "local_vol": random_local_vols}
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


def inconclusive(prices: pd.DataFrame) -> tuple[int, int]:
    """Of the scenarios that have an exact value: how many have none that passes or fails, and how many there are."""
    verdicts = prices.query("kind == 'exact' and status == 'ok'").groupby("id")["verdict"]
    return int(verdicts.agg(lambda each: (each == "inconclusive").all()).sum()), verdicts.ngroups


def _show_inconclusive(name: str, tables: list[pd.DataFrame]) -> None:
    open_, scenarios = map(sum, zip(*map(inconclusive, tables), strict=True))
    rows = pd.concat([table.query("kind == 'exact' and status == 'ok'")["verdict"] for table in tables])
    print(
        f"Inconclusive {name}: {open_} of {scenarios} ({open_ / max(scenarios, 1):.1%}) by every exact method, "
        f"and {(rows == 'inconclusive').mean():.1%} of the {len(rows)} exact values."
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
    drawn, paths = DRAWS[family](int(count), int(seed)), 1_000_000 if family in ("paths", "american") else 100_000
    pd.DataFrame(drawn, dtype=object).to_csv(folder / "book.csv", index=False)
    study = f'greeks = {str(bool(greeks)).lower()}\nreference.paths = {paths}\n[[book]]\npath = "book.csv"\n'
    (folder / "sweep.toml").write_text(study)
    code = knockout(["run", str(folder / "sweep.toml"), "--out", str(folder / "run"), "--no-prefect"])
    rows = pd.read_parquet(folder / "run" / "prices")
    tables = {quantity: as_prices(rows, quantity) for quantity in quantities(bool(greeks))}
    for quantity, prices in tables.items():
        table = coverage(prices)
        print(f"\n{quantity}\n{table.to_string(float_format='{:.4g}'.format) if len(table) else ''}")
        _show_reference(prices)
        code = code or int(table["covered"].min() < 0.99)
    print()
    _show_inconclusive("prices", [tables.pop(PRICE)])
    if tables:
        _show_inconclusive("Greeks", [*tables.values()])
    return code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
