"""Recursive integration on a few dates, extrapolated (Huang, Subrahmanyam and Yu, 1996).

P_n is the European plus the premium's integrand summed over the n - 1 dates iT/n before expiry, so P_1 is the
European. The boundary on those dates comes from the integral equation by the trapezoid rule. Richardson
extrapolation in 1/n combines P_1 to P_4. The cost is fixed. So few dates miss an integrand that changes
quickly: the method is poor near the boundary, at low vols and at long expiries.
"""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.american.integral_greeks import approximate_greeks, european_legs, settled_with_greeks
from pricers.formulas.american.premium import premium_legs
from pricers.formulas.american.symmetric_put import Market, Put, from_legs, one_boundary_method, put_of
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.numerics.normal import normal_cdf
from pricers.result import Result, without_estimates

WEIGHTS = (-1.0 / 6.0, 4.0, -13.5, 32.0 / 3.0)  # of P_1 to P_4
BISECTIONS = 40


@kernel
def _legs(market: Market, log_spot: float, log_level: float, wait: float) -> tuple[float, float]:
    """Today's values of the strike and of the share, each paid if the spot is below a level after `wait`."""
    rate, dividend, vol, _ = market
    deviation = vol * math.sqrt(wait)
    d1 = (log_spot - log_level + (rate - dividend) * wait) / deviation + 0.5 * deviation
    cash = math.exp(-rate * wait) * normal_cdf(deviation - d1)
    return cash, math.exp(log_spot - dividend * wait) * normal_cdf(-d1)


@kernel
def _earned(market: Market, log_spot: float, depth: float, wait: float) -> float:
    """The premium's integrand: interest on the strike less dividends, while the put is exercised."""
    cash, share = _legs(market, log_spot, market[3] - depth, wait)
    return market[0] * cash - market[1] * share


@kernel
def _inner_sum(market: Market, log_spot: float, depths: Floats, date: int, step: float) -> float:
    """The put per unit of strike, `date` steps before expiry, without the trapezoid's two ends."""
    cash, share = _legs(market, log_spot, 0.0, date * step)
    value = cash - share
    for later in range(1, date):
        value += step * _earned(market, log_spot, depths[later], (date - later) * step)
    return value


@kernel
def _boundary(market: Market, step: float, count: int, deepest: float) -> Floats:
    """Depths at 0 to `count` steps before expiry."""
    rate, dividend, vol, start = market
    depths = np.zeros(count + 1)
    for date in range(1, count + 1):
        time = date * step
        low, high = 0.0, min(deepest, 6.0 * vol * math.sqrt(time) + vol * vol * time)
        for _ in range(BISECTIONS):
            depth = depths[date] = 0.5 * (low + high)
            log_spot = start - depth
            # A spot on the boundary is below it a moment later with chance one half.
            ends = 0.5 * (rate - dividend * math.exp(log_spot)) + _earned(market, log_spot, 0.0, time)
            value = _inner_sum(market, log_spot, depths, date, step) + 0.5 * step * ends
            low, high = (depth, high) if value > -math.expm1(log_spot) else (low, depth)
    return depths


def _hedge(put: Put, depths: Floats) -> Floats:
    """The cash, share and curvature of `_inner_sum` over the whole life."""
    count, today = len(depths) - 1, depths[-1]
    weights = np.full(count - 1, put.expiry / count)
    waits = weights * np.arange(count - 1, 0, -1)
    clearance = put.moneyness - put.start + today
    return european_legs(put, put.moneyness) + premium_legs(put.market, clearance, today, waits, weights, depths[1:-1])


def price(scenario: Scenario, greeks: bool = False) -> Result:
    put = put_of(scenario)
    if known := settled_with_greeks(scenario, put, greeks):
        return without_estimates(known)
    market, deepest = put.market, put.reach()[1]
    value, legs = 0.0, np.zeros(3)
    for count, weight in enumerate(WEIGHTS, 1):
        depths = _boundary(market, put.expiry / count, count, deepest)
        value += weight * put.strike * _inner_sum(market, put.moneyness, depths, count, put.expiry / count)
        if greeks:
            legs += weight * _hedge(put, depths)
    if put.moneyness <= put.start - depths[-1]:
        value = put.payoff
    boundary = put.boundary(np.linspace(0.0, put.expiry, len(depths)), depths)
    found = None
    if greeks:
        found = approximate_greeks(scenario, put, value, depths[-1], from_legs(scenario, put.moneyness, legs))
    return put.approximation(value, boundary, found)


METHOD = one_boundary_method("hsy", "approximation", price, 1e-4, "Huang-Subrahmanyam-Yu's four dates, extrapolated")
