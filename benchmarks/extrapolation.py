"""How well the asymptotic fit carries prices to high m, judged by methods that it never consults."""

import math
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from grids import scenario
from pricers import price
from pricers.approximations.splines import asymptotic
from pricers.approximations.splines.family import Family, clearance

TARGETS = (1_000, 12_500, 1_000_000)


class Check(NamedTuple):
    fields: dict[str, Any]
    dates: int
    step_deviations: float  # at m = 256
    last_knot: int
    truth: float
    error: float
    estimate: float


def families(count: int, seed: int) -> Iterator[dict[str, Any]]:
    """Flat single barriers 0.1% to 40% away, and new lookbacks: vol 10% to 60%, three months to three years."""
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        fields = {"spot": 100, "expiry": rng.uniform(0.25, 3), "vol": rng.uniform(0.1, 0.6), "monitoring": 1}
        fields |= {"rate": rng.uniform(-0.01, 0.1), "dividend": rng.uniform(0, 0.05)}
        terms: dict[str, Any] = {"right": rng.choice(["call", "put"])}
        if number % 10 == 9:
            terms |= (
                {"product": "lookback_floating"} if rng.random() < 0.5 else {"product": "lookback_fixed", "strike": 100}
            )
            terms |= {"running_extreme": 100} if rng.random() < 0.5 else {}
        else:
            distance = math.exp(rng.uniform(math.log(0.001), math.log(0.4))) if number % 2 else rng.uniform(0.1, 0.4)
            terms |= {"product": "barrier", "strike": rng.uniform(85, 115), "knock": rng.choice(["out", "in"])}
            terms[rng.choice(["lower_distance", "upper_distance"])] = distance
        yield fields | terms


def checks(count: int, seed: int, max_knot: int, targets: tuple[int, ...] = TARGETS) -> Iterator[Check]:
    for fields in families(count, seed):
        family = Family(scenario(**fields))
        fit = asymptotic.fit(family, max_knot)
        for dates in targets:
            truth = price(family.member(dates), "spitzer" if family.is_lookback else "wiener_hopf")
            fitted = fit.at(dates)
            assert truth.price is not None and fitted.price is not None
            error = max(abs(fitted.price - truth.price) - (truth.error_estimate or 0.0), 0.0)
            away = 16 * clearance(family.continuous)
            yield Check(fields, dates, away, fit.knots[-1], truth.price, error, fitted.error_estimate or 0.0)


def main(count: int = 600) -> None:
    print("max_knot  step deviations at m = 256  prices  median rel.  worst rel.  over 1e-5  covered  more knots")
    for max_knot in 256, 4096:
        found = list(checks(count, seed=1, max_knot=max_knot))
        for label, low, high in (
            ("lookbacks", math.inf, math.inf),
            ("5 or more", 5, 1e9),
            ("1 to 5", 1, 5),
            ("under 1", 0, 1),
        ):
            band = [check for check in found if low <= check.step_deviations <= high]
            relative = np.array([check.error / check.truth if check.error else 0.0 for check in band])
            covered = np.mean([check.error <= check.estimate for check in band])
            extended = np.mean([check.last_knot > 256 for check in band])
            print(
                f"{max_knot:8}  {label:>26}  {len(band):6}  {np.median(relative):11.1e}  {relative.max():10.1e}"
                f"  {np.sum(relative > 1e-5):9}  {covered:7.1%}  {extended:10.0%}"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
