"""Estimates with fitted constants cover their errors on scenarios that no constant was fitted to.

Never tune a constant on these seeds. After refitting one, move to new seeds. `pytest -s` prints the coverage.
"""

import math
import os
from functools import cache

import mpmath
import pytest

from benchmarks.random_scenarios import random_americans, random_scenarios
from grids import scenario
from pricers import Result, price

SEED = 640_879
SCALE = int(os.environ.get("ESTIMATES_SCALE", "1"))  # multiplies the number of scenarios
JUDGES_TOLERANCE = {"andersen_lake": 1e-11}


@cache
def drawn(kind):
    if kind == "discrete":
        rows = random_scenarios(500 * SCALE, SEED)
        rows = [row for row in rows if row.get("monitoring") != "continuous" and row.get("monitoring", 0) <= 400]
    elif kind == "continuous":
        rows = [row | {"monitoring": "continuous", "dates": None} for row in random_scenarios(300 * SCALE, SEED + 1)]
    else:
        changes = {"perpetual": {"expiry": math.inf}, "european": {"product": "european"}}.get(kind, {})
        rows = [row | changes for row in random_americans(150 * SCALE, SEED + 2)]
    if kind == "bermudan":
        rows = [row | {"product": kind, "monitoring": 1 + index % 24} for index, row in enumerate(rows)]
    return [scenario(**row) for row in rows]


def beyond(level, mean, deviation):
    return mpmath.ncdf((mean - level) / deviation)


def staying(low, high, lower, upper, mean, deviation):
    """The chance that a Brownian path ends between `low` and `high`, and touches neither barrier."""
    low, high, width = max(low, lower), min(high, upper), upper - lower
    if low >= high or width < deviation / 8:  # so narrow a corridor is survived with a chance under 1e-100
        return 0

    def image(at):
        side = 1 if low > at + mean else -1  # the smaller tails, which do not cancel
        ends = [beyond(side * end, side * (at + mean), deviation) for end in (low, high)]
        return mpmath.exp(at * mean / deviation**2) * side * (ends[0] - ends[1])

    if width == mpmath.inf:
        return image(0) - sum(image(2 * level) for level in (lower, upper) if mpmath.isfinite(level))
    turns = int(6 * deviation / width) + 2
    return sum(image(2 * n * width) - image(2 * upper + 2 * n * width) for n in range(-turns - 1, turns + 1))


def textbook(s):
    """The formula in mpmath, for a flat market. None for cash at the hit."""
    spot, strike, time = map(mpmath.mpf, (s.spot, s.strike, s.expiry))
    rate, dividend, vol = (mpmath.mpf(curve.value) for curve in (s.rate, s.dividend, s.vol))
    if s.product == "american":
        if not (rate and dividend):
            return None
        half = 0.5 - (rate - dividend) / vol**2
        power = half + s.sign * mpmath.sqrt(half**2 + 2 * rate / vol**2)
        level = strike * power / (power - 1)
        return abs(spot - strike) if s.sign * (spot - level) >= 0 else abs(level - strike) * (spot / level) ** power
    share, cash = spot * mpmath.exp(-dividend * time), mpmath.exp(-rate * time)
    mean, deviation = (rate - dividend - vol**2 / 2) * time, vol * mpmath.sqrt(time)

    def option(sign, level, lower=-mpmath.inf, upper=mpmath.inf):
        paying = *sorted((mpmath.log(level / spot), sign * mpmath.inf)), lower, upper
        return sign * (
            share * staying(*paying, mean + deviation**2, deviation) - level * cash * staying(*paying, mean, deviation)
        )

    if s.product == "european":
        return option(s.sign, strike)
    if s.product.startswith("lookback"):  # Conze and Viswanathan
        side, is_fixed = 1 if s.tracks_maximum else -1, s.product == "lookback_fixed"
        level = side * max(
            side * mpmath.mpf(each) for each in (spot, s.running_extreme or spot, (is_fixed and strike) or spot)
        )
        carry = rate - dividend or mpmath.mpf("1e-30")
        power, d1 = 2 * carry / vol**2, (mpmath.log(spot / level) + carry * time) / deviation + deviation / 2
        reflected = (spot / level) ** -power * mpmath.ncdf(side * (d1 - power * deviation))
        extra = side * spot * cash / power * (mpmath.exp(carry * time) * mpmath.ncdf(side * d1) - reflected)
        return option(side, level) + extra + side * (cash * level - (cash * strike if is_fixed else share))
    if s.rebate and s.rebate_at == "hit":
        return None
    lower = mpmath.log(s.lower.value / spot) if s.lower else -mpmath.inf
    upper = mpmath.log(s.upper.value / spot) if s.upper else mpmath.inf
    alive = staying(lower, upper, lower, upper, mean, deviation)
    if s.product == "touch":
        return s.rebate * cash * (alive if s.knock == "out" else 1 - alive)
    out = option(s.sign, strike, lower, upper)
    return (
        out + s.rebate * cash * (1 - alive)
        if s.knock == "out"
        else option(s.sign, strike) - out + s.rebate * cash * alive
    )


def by_recursion(s):
    """Öhgren's recursion in mpmath, for a lookback that `spitzer` prices. It checks the rounding and the FFT."""
    rate, dividend, vol = (mpmath.mpf(curve.value) for curve in (s.rate, s.dividend, s.vol))
    step, side = mpmath.mpf(s.window_end) / s.monitoring, 1 if s.tracks_maximum else -1
    levels = [side * level for level in (s.running_extreme, s.strike) if level]
    skipped = int(not levels or side * max(levels) != s.spot)  # else the first fixing is sure to pass the level
    pairs, extremes = [], [mpmath.mpf(1)]
    for n in range(1, s.monitoring + 1 - skipped):
        carry, deviation = (rate - dividend) * n * step, vol * mpmath.sqrt(n * step)
        today, later = (mpmath.ncdf(side * (deviation / 2 + sign * carry / deviation)) for sign in (-1, 1))
        pairs.append(today + mpmath.exp(carry) * later)
        extremes.append(mpmath.fdot(pairs, extremes[::-1]) / n)
    cash = mpmath.exp(-rate * s.expiry)
    other = cash * s.strike if s.product == "lookback_fixed" else s.spot * mpmath.exp(-dividend * s.expiry)
    return side * (cash * s.spot * mpmath.exp((rate - dividend) * step * skipped) * extremes[-1] - other)


@cache
def priced(s, method, tolerance):
    return price(s, method, tolerance=tolerance)


@cache
def by_formula(s):
    if s.is_continuous and priced(s, "closed_form", None).price is None:
        return Result.not_applicable("there is no formula")
    with mpmath.workdps(70):
        value = by_recursion(s) if s.monitoring else textbook(s)
    return Result.not_applicable("not written") if value is None else Result(float(value), 1.2e-16 * abs(float(value)))


@pytest.mark.parametrize(
    ("method", "kind", "judge", "fewest"),
    [
        ("closed_form", "european", "mpmath", 150),
        ("closed_form", "perpetual", "mpmath", 100),
        ("closed_form", "continuous", "mpmath", 100),
        ("quadrature", "continuous", "mpmath", 100),
        ("quadrature", "discrete", "hilbert", 300),
        ("quadrature", "bermudan", "hilbert", 150),
        ("wiener_hopf", "discrete", "quadrature", 40),
        ("wiener_hopf_series", "discrete", "quadrature", 25),
        ("spitzer", "discrete", "quadrature", 15),
        ("spitzer", "discrete", "mpmath", 15),
        ("mvn", "discrete", "quadrature", 150),
        ("pde", "discrete", "quadrature", 200),
        ("pde", "continuous", "quadrature", 150),
        ("pde", "bermudan", "quadrature", 150),
        ("pde", "american", "andersen_lake", 150),
        ("aitsahlia_lai", "american", "andersen_lake", 150),
        ("andersen_lake", "american", "andersen_lake", 150),  # nothing else is sharper
    ],
)
def test_the_estimate_covers_the_distance_from_a_judge(method, kind, judge, fewest):
    """The judge's own estimate is allowed for, and nothing else."""
    ratios, sharper = {}, 0
    for s in drawn(kind):
        if (result := priced(s, method, None)).status == "not_applicable":
            continue
        truth = by_formula(s) if judge == "mpmath" else priced(s, judge, JUDGES_TOLERANCE.get(judge))
        if truth.status == "not_applicable":
            continue
        assert result.status == truth.status == "ok", s
        ratios[s.id] = (abs(result.price - truth.price) - truth.error_estimate) / result.error_estimate
        sharper += truth.error_estimate < result.error_estimate
    missed = {name: ratio for name, ratio in ratios.items() if ratio > 1}
    print(f"\n{method}, {kind}, by {judge}: {len(ratios) - len(missed)} of {len(ratios)} covered,", end=" ")
    print(f"worst {max(ratios.values()):.2f} of the estimate; the judge is sharper in {sharper}")
    assert len(ratios) >= fewest
    assert not missed


@pytest.mark.parametrize(
    ("seed", "index", "dates"),
    [(860_215, 13, 14), (860_215, 102, 7), (915_379, 108, 13), (377_053, 156, None), (377_053, 727, None)],
)
def test_pde_covers_where_its_coarse_levels_agree_by_accident(seed, index, dates):
    """An exercise point lies badly on the mesh, or an American's spot is within a coarse cell of its boundary."""
    row = random_americans(index + 1, seed)[index]
    s = scenario(**row | ({"product": "bermudan", "monitoring": dates} if dates else {}))
    result, truth = price(s, "pde"), price(s, "quadrature" if dates else "andersen_lake")
    assert abs(result.price - truth.price) <= result.error_estimate
