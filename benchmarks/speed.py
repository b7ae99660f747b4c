"""Speed as ratios in one run, on one thread, warm. The clock is a path-step of plain NumPy Monte Carlo."""

import os

from flows.worker.spawning import ONE_THREAD

os.environ.update(ONE_THREAD)  # before NumPy starts its threads

import math
import sys
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks.american_accuracy import FINEST_TOLERANCE, quantlib_prices
from benchmarks.heston import heston
from benchmarks.random_scenarios import random_americans
from benchmarks.runs import commands, daily_book, small_runs, study
from benchmarks.timing import best, numpy_step, show
from grids import scenario
from pricers import price, price_many

W = dict(product="barrier", right="call", spot=100, strike=100, expiry=0.2, rate=0.1, vol=0.3, lower=95, monitoring=50)
_RNG = np.random.default_rng(1)


def numpy_payoffs() -> Any:
    deviation = 0.3 * math.sqrt(0.2 / 50)
    paths = np.cumsum((0.1 - 0.045) * 0.2 / 50 + deviation * _RNG.standard_normal((4096, 50)), axis=1)
    return math.exp(-0.02) * np.maximum(100 * np.exp(paths[:, -1]) - 100, 0) * (paths.min(axis=1) > math.log(0.95))


def quantlib_paths(paths: int) -> None:
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in (0.0, 0.1)]
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), *curves, vol)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, 100)
    option = ql.BarrierOption(ql.Barrier.DownOut, 95, 0, payoff, ql.EuropeanExercise(today + 73))
    option.setPricingEngine(
        ql.MCBarrierEngine(process, "pr", timeSteps=50, requiredSamples=paths, isBiased=True, seed=1)
    )
    option.NPV()


def barriers() -> None:
    step = numpy_step()
    theirs = best(lambda: quantlib_paths(4096)) / (4096 * 50)
    print(
        f"A NumPy step is {1e9 * step:.1f} ns. QuantLib's Monte Carlo takes {theirs / step:.1f} of them a path-step.\n"
    )
    w, many_dates = scenario(**W), scenario(**W | {"monitoring": 2500})
    grid = [
        scenario(**W | {"lower": low, "strike": k}) for low in np.linspace(80, 99, 50) for k in np.linspace(90, 110, 20)
    ]
    show("W by quadrature, to 1e-9", best(lambda: price(w, "quadrature"), 300) / step, 8000, "NumPy steps")
    show(
        "50 barriers x 20 strikes",
        best(lambda: price_many(grid, "quadrature")) / step / 1000,
        1500,
        "NumPy steps a price",
    )
    fast = best(lambda: price(many_dates, "wiener_hopf", tolerance=1e-7), 20)
    show("W at m = 2,500 to 1e-7, by wiener_hopf", fast / step, 150_000, "NumPy steps")
    few, million = (best(lambda s=scenario(**W | {"monitoring": m}): price(s, "wiener_hopf"), 20) for m in (100, 10**6))  # noqa: B008
    show("wiener_hopf at m = 1,000,000", million / few, 2, "times m = 100")
    lookback = {"product": "lookback_fixed", "lower": None, "strike": 105}
    kou = {"model": "kou", "model_params": "lambda=3 p=0.3 eta_up=20 eta_down=10"}
    vg = {"model": "vg", "model_params": "sigma=0.2 nu=0.3 theta=-0.15", "vol": None}
    kinds = {"a double barrier": {"upper": 120}, "a lookback": lookback, "a Kou barrier": kou, "a VG barrier": vg}
    for name, terms in kinds.items():
        contracts = [scenario(**W | terms | {"monitoring": m}) for m in (100, 10**6)]
        few, million = (best(lambda s=contract: price(s, "wiener_hopf"), 20) for contract in contracts)
        show(f"wiener_hopf on {name} at m = 1,000,000", million / few, 3, "times m = 100")

    one = best(lambda: price(w, "monte_carlo"))
    show("Monte Carlo on W, raw paths", step / (one / 5e7), 15, "times NumPy", at_least=True)
    plain = np.var([numpy_payoffs() for _ in range(50)]) * 50 * step
    error = price(w, "monte_carlo").error_estimate or math.nan
    show("Monte Carlo on W, 1 / (variance x time)", plain / (error**2 * one), 300, "times NumPy", at_least=True)
    show("Monte Carlo on the 1,000 scenarios", best(lambda: price_many(grid, "monte_carlo")) / one, 15, "times one")


def americans() -> None:
    """Against each QuantLib scheme, the loosest tolerance whose worst and median errors are no larger."""
    rows = random_americans(1000, seed=1)
    options, engine = [scenario(**row) for row in rows], ql.QdFpAmericanEngine

    def ours(tolerance: float) -> Any:
        return np.array([result.price for result in price_many(options, "andersen_lake", tolerance=tolerance)])

    truth = ours(FINEST_TOLERANCE)
    errors = {10.0**-power: np.quantile(np.abs(ours(10.0**-power) - truth), [0.5, 1]) for power in range(10)}
    schemes = ("fast", engine.fastScheme(), 1.5), ("accurate", engine.accurateScheme(), 3)
    for name, scheme, target in *schemes, ("high-precision", engine.highPrecisionScheme(), 5):
        prices, seconds = min(
            (quantlib_prices(rows, scheme) for _ in range(1 if target == 5 else 7)), key=lambda run: run[1]
        )
        theirs = np.quantile(np.abs(prices - truth), [0.5, 1])
        tolerance = next(tolerance for tolerance, own in errors.items() if (own <= theirs).all())
        each = best(lambda tolerance=tolerance: ours(tolerance)) / len(rows)
        show(
            f"1,000 Americans, at QuantLib's {name} error or less",
            seconds / each,
            target,
            "times as fast",
            at_least=True,
        )


def notes() -> None:
    """Each by quadrature, asked for 1e-6. The barrier is the note's own knock-in put."""
    market = dict(spot=100, strike=100, expiry=2, rate=0.03, dividend=0.01, vol=0.25, lower=65)
    terms = dict(monitoring=8, lower_monitoring=504, upper=100, coupon=2, coupon_barrier=75, memory=True)
    note = scenario(product="autocallable", **market, **terms)
    barrier = scenario(product="barrier", right="put", knock="in", monitoring=504, **market)
    seconds = [best(lambda it=it: price(it, "quadrature", tolerance=1e-6), 3) for it in (note, barrier)]
    is_met = (price(note, "quadrature", tolerance=1e-6).error_estimate or math.inf) <= 1e-6
    ratio = seconds[0] / seconds[1] if is_met else math.inf
    show("A two-year autocallable, daily knock-in, memory, to 1e-6", ratio, 20, "times a plain barrier")


def jumps() -> None:
    """A daily one-year down-and-out call. A price counts only if it is within 1e-6 of a sharper one, by the other."""
    terms = dict(product="barrier", right="call", spot=100, strike=100, expiry=1, rate=0.05, dividend=0.02, lower=80)
    step, models = numpy_step(), {"nig": ("alpha=15 beta=-5 delta=0.5", 1), "cgmy": ("C=4 G=50 M=60 Y=0.7", 0.6)}
    for model, (parameters, target) in models.items():
        contract = scenario(**terms, monitoring=252, model=model, model_params=parameters)
        for method, judge in ("wiener_hopf", "hilbert"), ("hilbert", "wiener_hopf"):
            work = partial(price, contract, method, tolerance=1e-6)
            is_met = abs(work().price - price(contract, judge).price) <= 1e-6
            steps = best(work) / step / 1e6 if is_met else math.inf
            show(f"A daily barrier under {model} to 1e-6, by {method}", steps, target, "million NumPy steps")


if __name__ == "__main__":
    for part in barriers, americans, notes, jumps, heston, commands, small_runs, daily_book, study:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
