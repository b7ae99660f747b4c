"""Spectral collocation of the boundary (Andersen, Lake and Offengenden, 2016): the high-precision benchmark.

The boundary is a Chebyshev interpolant that is a fixed point of smooth pasting (their system A) at its nodes,
and the price is the European plus the early-exercise premium. Two things differ from the paper. The fixed
point is found by Newton's method on all nodes at once, which takes a few sweeps at any drift. And what is
interpolated is the log boundary, in the fourth root of time. With n nodes the error falls about as n^-8 and
a sweep costs n^3; n grows until the price has settled.
"""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.american.collocation import depths_at, first_guess, interpolated_guess, series_of, solve, tables
from pricers.formulas.american.convergence import Trial, converge
from pricers.formulas.american.integral_greeks import readings, settled_with_greeks
from pricers.formulas.american.premium import Frontier, gauss_rule, premium, premium_rule
from pricers.formulas.american.symmetric_put import FARTHEST, Market, Put, exercised, one_boundary_method, put_of
from pricers.greeks.settling import aims, settle
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.result import Result

RELATIVE_TOLERANCE = 1e-10  # of the strike
NODE_COUNTS = (3, 5, 8, 12, 18, 27, 40, 60, 90)
FEWEST_LEVELS = 3  # which give two gaps
SHRINK = 0.15  # fitted: what one level does to the error, where convergence is slowest
# Fitted. The boundary's error oscillates: with n nodes, under UNCANCELLED / n^2 of its absolute effect is left.
UNCANCELLED = 6.4

Scheme = tuple[float, Floats, Floats, Floats, Floats, Floats]


@cache
def _scheme(level: int) -> Scheme:
    """The arguments of `_trial` that depend only on the level."""
    count = NODE_COUNTS[level]
    first_known = float(_scheme(level - 1)[1][0]) if level else 0.0
    return first_known, *tables(count, count + 4), gauss_rule(count + 4)


@cache
def _reported(count: int) -> tuple[Floats, Floats]:
    """Fractions of the horizon at which a boundary is reported, and their fourth roots."""
    fractions = np.linspace(0.0, 1.0, 4 * count + 1) ** 2
    return fractions, fractions**0.25


@kernel
def _trial(market: Market, option: tuple[float, float, float, float], coarser: Floats, scheme: Scheme) -> Trial:
    (moneyness, expiry, horizon, deepest), (first_known, nodes, points, basis, to_series, gauss) = option, scheme
    if first_known > 0.0:
        depths = interpolated_guess(coarser, nodes, first_known)
    else:
        depths = first_guess(market, horizon, deepest, nodes)
    # Newton's method converges quadratically: what is left after such a step is far below the level's error.
    precision = 10.0 * depths[-1] / len(nodes) ** 5 + 1e-14
    step = solve(market, horizon, points, basis, depths, precision)
    unsolved = min(step, 1.0) if step > precision else 0.0
    series = series_of(to_series, depths)
    clearance = moneyness - market[3] + depths[-1]
    if clearance <= 0.0:
        return 0.0, depths[-1], unsolved, series
    rule = premium_rule(market, expiry, clearance, np.full(int(horizon < expiry), horizon), gauss)
    scale = math.sqrt(math.sqrt(expiry / horizon))
    future = depths_at(series, rule[1], scale)
    value = premium(market, moneyness, rule[0], rule[2], future)
    if len(nodes) < NODE_COUNTS[FEWEST_LEVELS - 1]:
        return value, depths[-1], unsolved, series
    # Two levels that both miss a bend in the boundary can agree on the price, but not on the boundary.
    moved = depths_at(coarser, rule[1], scale)
    for at in range(len(moved)):
        moved[at] = future[at] + abs(moved[at] - future[at])
    effect = abs(premium(market, moneyness, rule[0], rule[2], moved) - value)
    return value, depths[-1], unsolved + UNCANCELLED * effect / len(nodes) ** 2, series


@kernel
def _levels(series: Floats, roots: Floats, start: float, strike: float, sign: float) -> Floats:
    """Those of `Put.boundary`. On so few points, NumPy's calls cost more than the work."""
    levels = depths_at(series, roots, 1.0)
    for point in range(len(levels)):
        levels[point] = strike * math.exp(min(sign * (max(levels[point], 0.0) - start), FARTHEST))
    return levels


def _frontier(expiry: float, horizon: float, series: Floats) -> Frontier:
    depths = partial(depths_at, series, scale=math.sqrt(math.sqrt(expiry / horizon)))
    return Frontier(float(depths(np.ones(1))[0]), np.full(int(horizon < expiry), horizon), depths)


def _trials(put: Put, horizon: float, deepest: float) -> Iterator[Trial]:
    market, option = put.market, (put.moneyness, put.expiry, horizon, deepest)
    series = _scheme(0)[1]  # any array will do: the first level starts from a formula
    for level in range(len(NODE_COUNTS)):
        trial = _trial(market, option, series, _scheme(level))
        series = trial[3]
        yield trial


def price(scenario: Scenario, tolerance: float | None = None, greeks: bool = False) -> Result:
    put = put_of(scenario)
    if known := settled_with_greeks(scenario, put, greeks):
        return known
    horizon, deepest = put.reach()
    tolerance = tolerance or RELATIVE_TOLERANCE * scenario.strike
    # A far spot's price settles at once, but whoever asks for many digits wants a good boundary too.
    fewest = 5 if tolerance < 1e-8 * scenario.strike else FEWEST_LEVELS
    result, series = converge(put, _trials(put, horizon, deepest), tolerance, SHRINK, fewest)
    fractions, roots = _reported(len(series))
    ends = _levels(series, roots, put.start, float(scenario.strike), scenario.sign).tolist()
    found = None
    if greeks:
        trials_of = partial(_trials, horizon=horizon, deepest=deepest)
        levels = readings(scenario, put, trials_of, partial(_frontier, put.expiry, horizon))
        found = settle(scenario, levels, exercised(scenario), aims(scenario, tolerance, put.deviation), SHRINK, fewest)
    boundary = put.boundary_through((horizon * fractions).tolist(), ends)
    return Result(result.price, result.error_estimate, result.status, result.reason, boundary=boundary, greeks=found)


METHOD = one_boundary_method("andersen_lake", "exact", price, 4e-4, "Andersen-Lake-Offengenden collocation")
