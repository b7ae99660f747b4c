"""The perpetual put and call (McKean, 1965; Merton, 1973), at any sign of the rates.

Where it is held, the put is a power of the spot, pasted smoothly on to the payoff. With a negative rate it is
finite only if the spot drifts up fast enough, and is then exercised in a band (Battauz, De Donno and Sbuelz).
"""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.american.symmetric_put import Put, exercised, from_legs, put_of
from pricers.formulas.european import ROUNDING
from pricers.greeks.settling import greeks_of
from pricers.method import Method
from pricers.numerics.clamps import clamped
from pricers.result import Greek, Greeks, Result

FOREVER = (math.inf,)
_ON_THE_BRINK = Greek(None, reason="the perpetual's price is not smooth in the market at these rates")


def _discriminant(put: Put) -> float:
    return put.drift * put.drift + 2.0 * put.rate * (put.vol * put.vol)


def _is_frozen(put: Put) -> bool:
    return put.vol * put.vol == 0.0 and put.drift == 0.0


def _exponents(put: Put) -> tuple[float, float]:
    """The put goes as spot^-exponent: the first above the exercise region, the second below it, or 0."""
    has_vol = put.vol * put.vol > 0.0
    above = put.perpetual_exponent() if has_vol or put.drift < 0.0 else math.inf
    below = -2.0 * put.rate / (put.drift + math.sqrt(_discriminant(put))) if put.rate < 0.0 else 0.0
    return above, below


def _edge(exponent: float) -> float:
    """Where the power meets the payoff, as a fraction of the strike."""
    return 1.0 / (1.0 + 1.0 / exponent) if exponent else 0.0


def _magnification(put: Put) -> float:
    """The exponent's own rounding grows as the two roots meet."""
    terms = put.drift**2 + abs(put.drift) * (abs(put.rate) + abs(put.dividend)) + abs(put.rate) * put.vol**2
    return 1.0 + math.sqrt(terms / max(_discriminant(put), ROUNDING * terms) if terms else 0.0)


def _price(put: Put) -> Result:
    rounding = ROUNDING * put.strike
    if _is_frozen(put):
        return Result(put.payoff, rounding, boundary=put.band(FOREVER, 1.0) if put.rate >= 0.0 else None)
    above, below = _exponents(put)
    top, bottom = _edge(above), _edge(below)
    if top == 0.0:
        # Waiting is free and the spot gets as near zero as one likes. No exercise time attains this limit.
        return Result(put.strike, rounding)
    boundary = put.band(FOREVER, top, bottom)
    ratio = put.spot / put.strike
    if bottom <= ratio <= top or (ratio > top and above == math.inf):
        return Result(put.payoff, rounding, boundary=boundary)
    exponent = above if ratio > top else below
    distance = put.moneyness + math.log1p(1.0 / exponent)
    value = put.strike / (1.0 + exponent) * math.exp(-exponent * distance)
    rounding += ROUNDING * abs(value) * (1.0 + abs(exponent * distance) * _magnification(put))
    return replace(clamped(value, rounding, put.payoff), boundary=boundary)


def _never_exercised(put: Put) -> Greeks:
    """The put is worth its strike. Any interest at all would cost it an amount of order rate ln(rate)."""
    greeks = greeks_of(np.array([float(put.mirrors_call), 0.0, 0.0, 0.0]), np.zeros(4))
    if put.drift == 0.0:
        return greeks._replace(vega=_ON_THE_BRINK, rho=_ON_THE_BRINK)
    return greeks if put.mirrors_call else greeks._replace(rho=_ON_THE_BRINK)


def _without_premium(scenario: Scenario, put: Put) -> Greeks:
    """With no vol and no falling spot, the put is its payoff."""
    if put.spot == put.strike:
        return Greeks(*[Greek(None, reason="with no vol, the price has a kink at the strike")] * 4)
    greeks = greeks_of(exercised(scenario) * (put.payoff > 0.0), np.zeros(4))
    return greeks._replace(vega=_ON_THE_BRINK, rho=_ON_THE_BRINK) if _is_frozen(put) else greeks


def _greeks(scenario: Scenario, put: Put) -> Greeks:
    if _is_frozen(put):
        return _without_premium(scenario, put)
    above, below = _exponents(put)
    if above == 0.0:
        return _never_exercised(put)
    side, exponent = (
        (-1.0, below) if put.spot / put.strike < 0.5 * (_edge(below) + _edge(above)) and below else (1.0, above)
    )
    if exponent == math.inf:
        return _without_premium(scenario, put)
    distance = put.moneyness + math.log1p(1.0 / exponent)
    blur = ROUNDING * (_magnification(put) / (1.0 + exponent) + 1.0 + abs(put.moneyness))
    if side * distance < -blur:
        return greeks_of(exercised(scenario), np.zeros(4))
    value = math.exp(-exponent * distance) / (1.0 + exponent)
    in_spot = from_legs(
        scenario, put.moneyness, value * np.array([1.0 + exponent, exponent, exponent * (1.0 + exponent)])
    )
    # The boundary is the best one, so the market acts only through the exponent n, a root of
    # vol^2 n (n + 1) / 2 - (rate - dividend) n - rate.
    root = math.sqrt(_discriminant(put))
    pulls = np.array([-put.vol * exponent * (1.0 + exponent), -exponent if put.mirrors_call else 1.0 + exponent])
    pulls *= -side * put.strike * value / (root or math.inf)
    values = np.append(in_spot, pulls * distance)
    errors = np.abs(values) * (ROUNDING * (1.0 + abs(exponent * distance)) * _magnification(put) ** 2 + exponent * blur)
    errors[2:] += np.abs(pulls) * blur
    if side * distance <= blur:
        errors[1] += values[1]  # the spot may be on either side of the jump
    greeks = greeks_of(values, errors)
    return greeks if root else greeks._replace(vega=_ON_THE_BRINK, rho=_ON_THE_BRINK)


def price(scenario: Scenario, greeks: bool = False) -> Result:
    put = put_of(scenario)
    return replace(_price(put), greeks=_greeks(scenario, put)) if greeks else _price(put)


def why_not(scenario: Scenario) -> str | None:
    if scenario.expiry < math.inf:
        return "needs a perpetual option: expiry = inf"
    if not scenario.has_flat_market:
        return "needs flat parameters"
    put = put_of(scenario)
    if put.rate >= 0.0 or (put.drift > 0.0 and _discriminant(put) >= 0.0):
        return None
    if _is_frozen(put) and put.payoff == 0.0:
        return None
    cause = "dividend" if put.mirrors_call else "rate"
    return f"the value is not finite: with this negative {cause}, waiting gains without limit"


METHOD = Method(
    name="closed_form",
    kind="exact",
    products=("american",),
    price=price,
    why_not=why_not,
    cost=lambda _scenario: 1e-5,
    summary="the perpetual put and call: flat parameters, rates of any sign",
)
