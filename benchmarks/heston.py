"""Under Heston: `pde` against QuantLib's at equal error, and the reference's steps against NumPy's."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks.timing import best, show
from grids import scenario
from pricers import price
from pricers.reference.smile.simulation import SmileSimulation

V0, KAPPA, THETA, XI, RHO = 0.04, 1.5, 0.04, 0.5, -0.7
MARKET = dict(spot=100, strike=100, expiry=1, rate=0.05, dividend=0.02, model="heston")
MARKET |= dict(model_params=f"v0={V0} kappa={KAPPA} theta={THETA} xi={XI} rho={RHO}")
_GRID = 100, 200, 100  # QuantLib's steps in time, spot and variance: its default, doubled in space


def _quantlib(is_barrier: bool) -> float:
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in (0.05, 0.02)]
    model = ql.HestonModel(ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(100)), V0, KAPPA, THETA, XI, RHO))
    if is_barrier:
        call = ql.PlainVanillaPayoff(ql.Option.Call, 100)
        option = ql.BarrierOption(ql.Barrier.DownOut, 90, 0, call, ql.EuropeanExercise(today + 365))
    else:
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.AmericanExercise(today, today + 365))
    option.setPricingEngine((ql.FdHestonBarrierEngine if is_barrier else ql.FdHestonVanillaEngine)(model, *_GRID))
    return option.NPV()


def _at_equal_error(name: str, theirs: Callable[[], float], **terms: Any) -> None:
    """Ours is given their error as its tolerance. The truth is ours, far finer."""
    contract = scenario(**MARKET, **terms)
    truth = price(contract, "pde", tolerance=2e-5)
    error = abs(theirs() - truth.price) - truth.error_estimate
    ours = price(contract, "pde", tolerance=error)
    ratio = best(theirs, rounds=2) / best(lambda: price(contract, "pde", tolerance=error))
    is_equal = abs(ours.price - truth.price) <= error
    show(f"Heston {name}, at QuantLib's error of {error:.1e}", ratio * is_equal, 5, "times as fast", at_least=True)


def _numpy_steps(steps: int, paths: int = 4096) -> None:
    """Andersen's QE scheme, as it is usually written."""
    rng, years = np.random.default_rng(1), 1 / steps
    kept, variances, logs = math.exp(-KAPPA * years), np.full(paths, V0), np.zeros(paths)
    for _ in range(steps):
        means = THETA + (variances - THETA) * kept
        psi = XI**2 * (1 - kept) / KAPPA * (variances * kept + 0.5 * THETA * (1 - kept)) / means**2
        twice, (first, second) = 2 / np.minimum(psi, 1.5), rng.standard_normal((2, paths))
        b2, atom, uniforms = twice - 1 + np.sqrt(twice * (twice - 1)), (psi - 1) / (psi + 1), rng.random(paths)
        tail = np.maximum(np.log((1 - atom) / (1 - uniforms)), 0) * means / (1 - atom)
        following = np.where(psi <= 1.5, means / (1 + b2) * (np.sqrt(b2) + first) ** 2, tail)
        area = 0.5 * years * (variances + following)
        logs += RHO / XI * (following - variances + KAPPA * (area - THETA * years)) - 0.5 * area
        logs += np.sqrt((1 - RHO**2) * area) * second
        variances = following


def heston() -> None:
    barrier = dict(product="barrier", right="call", lower=90, monitoring="continuous")
    _at_equal_error("barrier", lambda: _quantlib(True), **barrier)
    _at_equal_error("American", lambda: _quantlib(False), product="american", right="put")
    contract, paths = scenario(**MARKET, **barrier | {"monitoring": 50}), 100_000
    counts = int(SmileSimulation([contract], paths).counts.sum())
    ours = best(lambda: price(contract, "monte_carlo", paths=paths), rounds=3) / (paths * 5 * counts)  # fine and coarse
    show(
        "Heston reference, steps drawn", best(lambda: _numpy_steps(200)) / (200 * 4096) / ours, 10, "times NumPy", True
    )
