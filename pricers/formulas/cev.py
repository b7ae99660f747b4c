"""Europeans under CEV, from the non-central chi-square law (Schroder, 1989).

The spot over its forward is CEV with no drift, on a clock that runs at forward^(2 beta - 2). So curves and
proportional dividends are exact. The Greeks are left to differences.
"""

import math

import numpy as np
from scipy.stats import ncx2

from pricers.contracts.scenario import Scenario
from pricers.models.base.steps import NO_VARIANCE
from pricers.models.cev import ConstantElasticity
from pricers.numerics.clamps import clamped
from pricers.result import Result

_ROUNDING = 2e-14  # fitted; of the terms
_NEARLY_NORMAL = 1000.0  # the non-centrality past which the law is inverted, since its series grows long
_FAR = 14.0  # deviations, past which such a law has no weight
_STEP = math.pi / (_FAR + 1.0)
_FREQUENCIES = _STEP * (0.5 + np.arange(50))  # per deviation; by the last, the transform is under 1e-20
_MOST_EXPONENT = 300.0
_NEXT_TO_ONE = 1e-18  # stands in for 1 - beta at zero, and moves no digit


def chance_above(degrees: float, centrality: float, level: float, excess: float) -> float:
    """Of a non-central chi-square. The `excess` of the level over the centrality comes apart, to keep its digits."""
    deviation = math.sqrt(2.0 * degrees + 4.0 * centrality)
    score = (excess - degrees) / deviation
    if centrality + 0.5 * degrees < _NEARLY_NORMAL:
        return float(ncx2.sf(level, degrees, centrality)) if score < 100.0 else 0.0
    if abs(score) > _FAR:
        return float(score < 0.0)
    # Gil-Pelaez's integral by the midpoint rule. With u twice the frequency, the transform of the centred variable is
    # exp(centrality i u / 2 (1 - i u)) (1 - i u)^(-degrees / 2).
    u = 2.0 * _FREQUENCIES / deviation
    damping = 0.5 * centrality * u**2 / (1.0 + u**2)
    phases = 0.5 * (degrees * np.arctan(u) - excess * u) - damping * u
    sizes = np.exp(-damping - 0.25 * degrees * np.log1p(u**2))
    return float(0.5 + _STEP / math.pi * np.sum(sizes * np.sin(phases) / _FREQUENCIES))


def _clock(scenario: Scenario, power: float) -> tuple[float, float]:
    """The integral of (forward / spot)^power up to the expiry, and the log of that ratio there."""
    dividends = scenario.proportional_dividends
    ends = {*scenario.rate.knots, *scenario.dividend.knots, *(time for time, _ in dividends), scenario.expiry}
    clock = rise = start = 0.0
    for end in sorted(ends):
        middle, years = np.full(1, 0.5 * (start + end)), max(min(end, scenario.expiry) - start, 0.0)
        carry = float(scenario.rate.at(middle)[0] - scenario.dividend.at(middle)[0]) * years
        first, last = (min(power * each, _MOST_EXPONENT) for each in (rise, rise + carry))
        gap = abs(last - first)
        clock += years * math.exp(max(first, last)) * (-math.expm1(-gap) / gap if gap else 1.0)
        rise, start = rise + carry + sum(math.log1p(-part) for time, part in dividends if time == end), end
    return clock, rise


def _chances(flatness: float, variance: float, moneyness: float) -> tuple[float, float]:
    """Of ending above the strike, in cash and in shares. `flatness` is 1 - beta; `moneyness` is log(K / F)."""
    if variance <= NO_VARIANCE:
        return float(moneyness < 0.0), float(moneyness < 0.0)
    start, exponent = 1.0 / (flatness**2 * variance), min(2.0 * flatness * moneyness, _MOST_EXPONENT)
    strike, gap = start * math.exp(exponent), start * math.expm1(exponent)
    in_shares = chance_above(2.0 + 1.0 / flatness, start, strike, gap)
    return 1.0 - chance_above(1.0 / flatness, strike, start, -gap), in_shares


def european(scenario: Scenario) -> Result:
    """For a scenario with time left. A put is paid its strike on the paths that end at zero."""
    model, strike, sign = scenario.model, scenario.strike, scenario.sign
    assert isinstance(model, ConstantElasticity)
    flatness = max(1.0 - model.elasticity, _NEXT_TO_ONE)
    clock, rise = _clock(scenario, -2.0 * flatness)
    variance, moneyness = model.rough_vol(scenario.spot) ** 2 * clock, math.log(strike / scenario.spot) - rise
    amounts = {"vanilla": (-sign * strike, sign), "cash": (scenario.payout, 0.0), "asset": (0.0, 1.0)}[scenario.payoff]
    worth = (
        math.exp(-scenario.rate.integral(scenario.expiry)) * np.array([1.0, scenario.spot * math.exp(rise)]) * amounts
    )

    def value(shift: float) -> float:
        chances = np.array(_chances(flatness, variance, moneyness + shift))
        return float(worth @ (chances if sign > 0.0 else 1.0 - chances))

    # A low vol magnifies the last digit of the moneyness, which only a digital feels.
    blur = 5e-16 * (1.0 + abs(rise) + abs(moneyness))
    error = 0.0 if scenario.payoff == "vanilla" else abs(value(blur) - value(-blur))
    return clamped(value(0.0), error + _ROUNDING * float(np.abs(worth).sum()))
