"""A flat-parameter American as a put, and the cases that need no boundary to be solved for.

A call is the put with spot and strike swapped, and rate and dividend swapped (McDonald and Schroder). The
put's boundary is held as a depth: level = strike * exp(start - depth), where `start` is its value at expiry.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.european import ROUNDING, black
from pricers.method import Kind, Method
from pricers.needs import finite_expiry, flat_parameters
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped, clamped_approximation
from pricers.result import Boundary, Greeks, Result

NO_DEVIATION = 1e-12  # of the log price at expiry
NO_PREMIUM = 1e-15  # of the strike
FARTHEST = 600.0  # the log of a call's boundary over its strike, short of overflow
# The boundary nears the perpetual one exponentially. After this many time constants the two are one.
SETTLING = 25.0

# What a kernel needs: rate, dividend, vol, and the log of boundary over strike at expiry.
Market = tuple[float, float, float, float]


@dataclass(slots=True)
class Put:
    spot: float
    strike: float
    rate: float
    dividend: float
    vol: float
    expiry: float
    mirrors_call: bool

    @property
    def drift(self) -> float:
        """Of the log price."""
        return self.rate - self.dividend - 0.5 * self.vol * self.vol

    @property
    def deviation(self) -> float:
        """Of the log price at expiry."""
        return self.vol * math.sqrt(self.expiry)

    @property
    def payoff(self) -> float:
        return max(self.strike - self.spot, 0.0)

    @property
    def best_yield(self) -> float:
        """The most that exercise earns a year per unit of strike: interest less dividends, in the money."""
        return max(self.rate, self.rate - self.dividend)

    @property
    def start(self) -> float:
        """Just before expiry, exercise pays where interest on the strike exceeds the dividends given up."""
        return math.log(self.rate / self.dividend) if self.dividend > self.rate > 0.0 else 0.0

    @property
    def market(self) -> Market:
        return self.rate, self.dividend, self.vol, self.start

    @property
    def moneyness(self) -> float:
        return math.log(self.spot / self.strike)

    def european(self) -> float:
        share = self.spot * math.exp(-self.dividend * self.expiry)
        cash = self.strike * math.exp(-self.rate * self.expiry)
        deviation = math.sqrt(self.vol * self.vol * self.expiry)
        if self.mirrors_call:  # not by symmetry, so that the floor is the European's price to the last digit
            return black(1.0, cash, share, deviation)
        return black(-1.0, share, cash, deviation)

    def perpetual_exponent(self) -> float:
        """Above its boundary the perpetual put falls as spot^-exponent. Needs a vol, and a real root."""
        drift, variance = self.drift, self.vol * self.vol
        root = math.sqrt(drift * drift + 2.0 * self.rate * variance)
        return (root + drift) / variance if drift >= 0.0 else 2.0 * self.rate / (root - drift)

    def reach(self) -> tuple[float, float]:
        """The time to expiry past which the boundary is flat, or the expiry; and the perpetual depth."""
        exponent = self.perpetual_exponent()
        if exponent == 0.0:
            return self.expiry, math.inf
        if self.dividend > self.rate:  # start + ln(1 + 1 / exponent), without its cancellation at a low vol
            deepest = math.log1p(0.5 * self.vol * self.vol * (1.0 + exponent) / self.dividend)
        else:
            deepest = math.log1p(1.0 / exponent)
        settling_rate = self.rate + 0.5 * (self.drift / self.vol) ** 2
        return min(self.expiry, (SETTLING + deepest) / settling_rate), deepest

    def boundary(self, times: Floats, depths: Floats) -> Boundary:
        """In the scenario's spot terms, carried on flat to the expiry."""
        if self.mirrors_call:
            levels = (self.spot * np.exp(np.minimum(depths - self.start, FARTHEST))).tolist()
        else:
            levels = (self.strike * np.exp(self.start - depths)).tolist()
        return self.boundary_through(times.tolist(), levels)

    def boundary_through(self, times: list[float], levels: list[float]) -> Boundary:
        if times[-1] < self.expiry:
            return Boundary((*times, self.expiry), (*levels, levels[-1]))
        return Boundary(tuple(times), tuple(levels))

    def band(self, times: tuple[float, ...], top: float, bottom: float = 0.0) -> Boundary:
        """A boundary that does not move: the put is exercised between two fractions of its strike."""

        def level(fraction: float) -> tuple[float, ...]:
            return (self.spot / fraction if self.mirrors_call else self.strike * fraction,) * len(times)

        return Boundary(times, level(top), level(bottom) if bottom else None)

    def bounds(self) -> tuple[float, float]:
        """No less than the payoff or the European, and no more than the strike unless cash shrinks."""
        return max(self.payoff, self.european()), self.strike if self.rate >= 0.0 else math.inf

    def approximation(self, value: float, boundary: Boundary, greeks: Greeks | None) -> Result:
        notional = self.strike if self.mirrors_call else self.spot
        return replace(clamped_approximation(value, notional, *self.bounds()), boundary=boundary, greeks=greeks)


def put_of(scenario: Scenario) -> Put:
    rate, dividend, vol = scenario.rate.value, scenario.dividend.value, scenario.vol.value
    if scenario.right == "call":
        return Put(scenario.strike, scenario.spot, dividend, rate, vol, scenario.expiry, True)
    return Put(scenario.spot, scenario.strike, rate, dividend, vol, scenario.expiry, False)


def one_boundary_method(name: str, kind: Kind, price: Callable[..., Result], seconds: float, summary: str) -> Method:
    method = Method(name=name, kind=kind, products=("american",), price=price, why_not=_why_not_one_boundary)
    summary = f"{summary}: flat parameters, one boundary"
    return replace(method, cost=lambda _scenario: seconds, discounts_lag=True, summary=summary)


def _why_not_one_boundary(scenario: Scenario) -> str | None:
    """Why the integral equation for a single boundary does not hold."""
    if reason := finite_expiry(scenario) or flat_parameters(scenario):
        return reason
    if scenario.rate.values[0] < 0.0:
        put = put_of(scenario)
        if put.dividend < put.rate < 0.0 and put.deviation > NO_DEVIATION:
            return "these negative rates give two exercise boundaries; use pde"
    return None


def settled(put: Put) -> Result | None:
    """The price when the put is never exercised early, or nothing random is left. Else None."""
    rate, dividend, expiry = put.rate, put.dividend, put.expiry
    if expiry == 0.0:
        return Result(put.payoff, ROUNDING * put.payoff)
    if put.best_yield * expiry <= NO_PREMIUM:
        return clamped(put.european(), _rounding(put, expiry), *put.bounds())
    deviation = put.deviation
    if deviation > NO_DEVIATION:
        return None
    times = [0.0, expiry]
    if rate * dividend > 0.0 and rate != dividend:
        turning = (math.log(dividend / rate) + put.moneyness) / (dividend - rate)
        times.append(min(max(turning, 0.0), expiry))
    value, best = max((put.strike * math.exp(-rate * t) - put.spot * math.exp(-dividend * t), t) for t in times)
    boundary = put.band((0.0, expiry), math.exp(put.start), rate / dividend if rate < 0.0 else 0.0)
    error = _rounding(put, best) * (1.0 + deviation / ROUNDING)
    value = max(value, 0.0, put.european())  # the holder may also walk away, or wait for the expiry
    return replace(clamped(value, error, *put.bounds()), boundary=boundary)


def _rounding(put: Put, time: float) -> float:
    return ROUNDING * (put.strike * math.exp(-put.rate * time) + put.spot * math.exp(-put.dividend * time))


def from_legs(scenario: Scenario, moneyness: float, legs: Floats) -> Floats:
    """Delta and gamma where the put has this log moneyness. A call's spot is that put's strike.

    With a strike of 1 and x the log of its spot, a put p(x) is hedged by holding `cash` = p - p' and owing shares
    worth `share` = -p'. Its `curvature` is p'' - p', the spot squared times gamma. These are its legs.
    """
    cash, share, curvature = legs
    ratio = math.exp(moneyness)
    if scenario.right == "call":
        return np.array([cash, curvature * ratio / scenario.strike])
    return np.array([-share / ratio, curvature / ratio / ratio / scenario.strike])


def carried_to_spot(scenario: Scenario, moneyness: float, legs: Floats) -> Floats:
    """Delta and gamma at the spot, on the parabola through legs that were read a little way from it."""
    delta, gamma = from_legs(scenario, moneyness, legs)
    beyond = math.expm1(scenario.sign * (put_of(scenario).moneyness - moneyness))
    return np.array([delta - gamma * scenario.spot * beyond, gamma])


def exercised(scenario: Scenario) -> Floats:
    return np.array([scenario.sign, 0.0, 0.0, 0.0])
