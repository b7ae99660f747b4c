"""Accuracy and speed of the American integral methods, against QuantLib's QdFpAmericanEngine.

    python -m benchmarks.american_accuracy [--count 1000] [--seed 1] [--speed]

Where `andersen_lake` and QuantLib's high-precision scheme differ by more than 1e-6, both are refined to show
which of them moves. The exit code is 1 if `andersen_lake` is out by 1e-6, or `aitsahlia_lai` by 1e-4.
"""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks.random_scenarios import random_americans
from grids import scenario
from pricers import price_many
from pricers.approximations import hsy, ju, kim
from pricers.contracts.scenario import Scenario
from pricers.formulas.american import aitsahlia_lai, andersen_lake
from pricers.method import Method
from pricers.numerics.arrays import Floats

DAYS = 365
BENCHMARK_LIMIT = 1e-6
AITSAHLIA_LAI_LIMIT = 1e-4
FINEST_TOLERANCE = 1e-11
# Fixed-point iterations and Chebyshev nodes. The high-precision scheme has 10 and 30.
REFINED_SCHEMES = ((40, 60), (80, 120))

Fields = dict[str, Any]


def quantlib_prices(rows: Sequence[Fields], scheme: Any) -> tuple[Floats, float]:
    """Prices, and CPU seconds a price. Building the instruments is not timed."""
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2024)
    day_count = ql.Actual365Fixed()
    options = []
    for row in rows:
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(row["spot"])),
            ql.YieldTermStructureHandle(ql.FlatForward(today, row["dividend"], day_count)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, row["rate"], day_count)),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), row["vol"], day_count)),
        )
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Call if row["right"] == "call" else ql.Option.Put, row["strike"]),
            ql.AmericanExercise(today, today + round(row["expiry"] * DAYS)),
        )
        option.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
        options.append(option)
    prices, seconds = _timed(lambda: [option.NPV() for option in options])
    return np.array(prices), seconds / len(rows)


def _timed(work: Callable[[], list[Any]]) -> tuple[list[Any], float]:
    start = time.process_time()
    return work(), time.process_time() - start


def our_prices(scenarios: list[Scenario], method: Method, **options: Any) -> tuple[Floats, Floats, float]:
    """Prices, error estimates, and CPU seconds a price."""
    price_many(scenarios[:200], method, **options)  # compiles, and builds the tables
    results, seconds = _timed(lambda: price_many(scenarios, method, **options))
    prices = np.array([result.price for result in results], dtype=float)
    return (
        prices,
        np.array([result.error_estimate for result in results], dtype=float),
        seconds / len(results),
    )


def _report(name: str, errors: Floats, seconds: float, note: str = "") -> None:
    median, high, worst = np.quantile(np.abs(errors), [0.5, 0.99, 1.0])
    print(f"{name:34}{median:10.1e}{high:10.1e}{worst:10.1e}{seconds * 1e3:10.3f}  {note}")


def _settle_disputes(rows: list[Fields], ours: Floats, finest: Floats, theirs: Floats) -> bool:
    """Print every disagreement under refinement; return whether `andersen_lake` was right in all."""
    disputed = np.flatnonzero(~(np.abs(ours - theirs) <= BENCHMARK_LIMIT))
    print(f"\n{len(disputed)} of {len(rows)} differ from QuantLib's high-precision scheme by over 1e-6.")
    if not len(disputed):
        return True
    schemes = [ql.QdFpLegendreTanhSinhScheme(2 * n + 1, m, n, 1e-13) for m, n in REFINED_SCHEMES]
    refined = [quantlib_prices([rows[index] for index in disputed], scheme)[0] for scheme in schemes]
    print("Each column is a price less andersen_lake's default one.")
    names = "ours refined", "QuantLib", *(f"{n} nodes" for _, n in REFINED_SCHEMES)
    print("right   spot  years   rate    div    vol" + "".join(f"{name:>14}" for name in names))
    gaps = np.array([finest[disputed], theirs[disputed], *refined]) - ours[disputed]
    for index, row_gaps in zip(disputed, gaps.T, strict=True):
        terms = "{right:5}{spot:7.2f}{expiry:7.3f}{rate:7.4f}{dividend:7.4f}{vol:7.3f}".format(**rows[index])
        print(terms + "".join(f"{gap:14.1e}" for gap in row_gaps))
    moved, left = np.abs(gaps[0]).max(), np.abs(gaps[-1]).max()
    print(f"Refined, andersen_lake moves by at most {moved:.1e}, and QuantLib comes within {left:.1e} of it.")
    return bool(max(moved, left) <= BENCHMARK_LIMIT)


def main() -> int:
    parser = argparse.ArgumentParser(description="Check the American integral methods against QuantLib.")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--speed", action="store_true", help="also compare the cheaper schemes")
    arguments = parser.parse_args()
    rows = random_americans(arguments.count, arguments.seed)
    scenarios = [scenario(**row) for row in rows]
    finest = our_prices(scenarios, andersen_lake.METHOD, tolerance=FINEST_TOLERANCE)[0]

    print(f"Absolute errors against andersen_lake at tolerance {FINEST_TOLERANCE:g}, and CPU time a price")
    print(f"{'':34}{'median':>10}{'99%':>10}{'worst':>10}{'ms':>10}")
    prices = {}
    for method in (module.METHOD for module in (andersen_lake, aitsahlia_lai, kim, ju, hsy)):
        prices[method.name], estimates, seconds = our_prices(scenarios, method)
        errors = prices[method.name] - finest
        note = f"worst error / estimate {np.max(np.abs(errors) / estimates):.2f}"
        _report(method.name, errors, seconds, note if method.kind == "exact" else "")
    engine = ql.QdFpAmericanEngine
    theirs, seconds = quantlib_prices(rows, engine.highPrecisionScheme())
    _report("QuantLib high precision", theirs - finest, seconds)
    if arguments.speed:
        for name, scheme in ("accurate", engine.accurateScheme()), ("fast", engine.fastScheme()):
            cheap, seconds = quantlib_prices(rows, scheme)
            _report(f"QuantLib {name}", cheap - finest, seconds)
        for tolerance in 1e-6, 1e-4, 1e-2, 1.0:
            cheap, _, seconds = our_prices(scenarios, andersen_lake.METHOD, tolerance=tolerance)
            _report(f"andersen_lake, tolerance {tolerance:g}", cheap - finest, seconds)

    right = _settle_disputes(rows, prices["andersen_lake"], finest, theirs)
    return 0 if right and np.abs(prices["aitsahlia_lai"] - finest).max() <= AITSAHLIA_LAI_LIMIT else 1


if __name__ == "__main__":
    sys.exit(main())
