"""The perpetual put and call (McKean, 1965; Merton, 1973), at any sign of the rates.

Where it is held, the put is a power of the spot, pasted smoothly on to the payoff. With a negative rate it is
finite only if the spot drifts up fast enough, and is then exercised in a band (Battauz, De Donno and Sbuelz).
"""

import math

from pricers.american.symmetric_put import Put, put_of
from pricers.contracts import Scenario
from pricers.european.closed_form import ROUNDING
from pricers.method import Method
from pricers.result import Result

FOREVER = (math.inf,)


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


def price(scenario: Scenario) -> Result:
    put = put_of(scenario)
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
    # The exponent's own rounding grows as the two roots meet.
    terms = put.drift**2 + abs(put.drift) * (abs(put.rate) + abs(put.dividend)) + abs(put.rate) * put.vol**2
    magnified = terms / max(_discriminant(put), ROUNDING * terms) if terms else 0.0
    rounding += ROUNDING * value * (1.0 + abs(exponent * distance) * (1.0 + math.sqrt(magnified)))
    return Result(max(value, put.payoff), rounding, boundary=boundary)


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
