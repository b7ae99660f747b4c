"""The Black-Scholes-Merton formula. Curves enter only through their integrals, so it is exact for them too."""

import math
from dataclasses import replace

from pricers.contracts.events import Payoff
from pricers.contracts.scenario import FIRST_TERMS, Scenario
from pricers.contracts.schedule import payoff_of
from pricers.method import Method
from pricers.models.base.model import BLACK_SCHOLES
from pricers.models.base.smile import LocalModel
from pricers.models.base.steps import NO_VARIANCE
from pricers.numerics.clamps import clamped
from pricers.numerics.normal import normal_cdf, normal_pdf
from pricers.result import Greek, Greeks, Result
from pricers.settlement import scaled

ROUNDING = 4e-15  # fitted; of the sum of the terms that a formula subtracts from one another


def black(sign: float, share: float, cash: float, deviation: float) -> float:
    """The option to swap `cash` for `share`, both as present values; `sign` is 1 for a call, -1 for a put.

    Rounding can leave it just under zero. Only the price that it goes into is clamped.
    """
    if deviation == 0.0 or cash == 0.0 or share == 0.0:
        return max(sign * (share - cash), 0.0)
    d1 = math.log(share / cash) / deviation + 0.5 * deviation
    return sign * (share * normal_cdf(sign * d1) - cash * normal_cdf(sign * (d1 - deviation)))


def expected_payoff(payoff: Payoff, forward: float, deviation: float) -> float:
    """Its mean, when the log of the spot is normal."""
    if deviation == 0.0:
        return payoff.at(forward)
    low, high = ((end - math.log(forward)) / deviation for end in payoff.region.logs)

    def chance(shift: float) -> float:
        start, end = (low + shift, high + shift) if low + shift < 0.0 else (-high - shift, -low - shift)
        return normal_cdf(end) - normal_cdf(start)  # in the lower tail, where no digits cancel

    return payoff.cash * chance(0.5 * deviation) + payoff.shares * forward * chance(-0.5 * deviation)


def discount(scenario: Scenario) -> float:
    """The present value of one unit of cash at the expiry."""
    return math.exp(-scenario.rate.integral(scenario.expiry))


def share_value(scenario: Scenario) -> float:
    """The present value of one share at the expiry."""
    return scenario.spot * math.exp(-scenario.dividend.integral(scenario.expiry))


def vanilla(scenario: Scenario) -> float:
    """The European option with the scenario's right, strike and expiry."""
    deviation = math.sqrt(scenario.vol.squared().integral(scenario.expiry))
    return black(scenario.sign, share_value(scenario), scenario.strike * discount(scenario), deviation)


def vanilla_greeks(scenario: Scenario) -> Greeks:
    """All four Greeks of `vanilla`."""
    spot, expiry, sign = scenario.spot, scenario.expiry, scenario.sign
    share, cash = share_value(scenario), scenario.strike * discount(scenario)
    variance = scenario.vol.squared().integral(expiry)
    moneyness = math.log(share / cash) if share and cash else math.copysign(1e3, share - cash)
    blur = 5e-16 * (1.0 + abs(scenario.rate.integral(expiry)) + abs(scenario.dividend.integral(expiry)))
    if variance <= NO_VARIANCE:
        return _certain_greeks(scenario, share, cash, at_the_kink=abs(moneyness) <= blur)

    deviation = math.sqrt(variance)
    d1 = moneyness / deviation + 0.5 * deviation
    # A low vol magnifies the last digit of the moneyness. The density is bounded over all that d1 could be.
    d1_error = blur / deviation + 5e-16 * (abs(d1) + deviation)
    density, most = share * normal_pdf(d1), share * normal_pdf(max(abs(d1) - d1_error, 0.0))
    density_error = most * min(ROUNDING + d1_error * (1.0 + abs(d1)), 1.0)
    crossing = min(most * d1_error, share)
    widening = scenario.vol.integral(expiry) / deviation  # of the deviation, per unit of a parallel shift
    return Greeks(
        Greek(sign * share * normal_cdf(sign * d1) / spot, (ROUNDING * share + crossing) / spot),
        Greek(density / deviation / spot**2, (density_error / deviation + ROUNDING * share) / spot**2),
        Greek(density * widening, (density_error + ROUNDING * share) * widening),
        Greek(sign * expiry * cash * normal_cdf(sign * (d1 - deviation)), expiry * (ROUNDING * cash + crossing)),
    )


def _certain_greeks(scenario: Scenario, share: float, cash: float, at_the_kink: bool) -> Greeks:
    """With no variance. Vega is then one-sided, as a vol cannot fall below zero."""
    nothing, expiry = Greek(0.0, 0.0), scenario.expiry
    if at_the_kink:
        kink = Greek(None, reason="the price has a kink here: no variance is left, and the forward is at the strike")
        vega = share * normal_pdf(0.0) * math.sqrt(expiry)
        return Greeks(kink, kink, Greek(vega, ROUNDING * vega), kink if expiry else nothing)
    if scenario.sign * (share - cash) < 0.0:
        return Greeks(nothing, nothing, nothing, nothing)
    delta, rho = (Greek(scenario.sign * size, ROUNDING * size) for size in (share / scenario.spot, expiry * cash))
    return Greeks(delta, nothing, nothing, rho)


def _digital(scenario: Scenario) -> Result:
    """A low vol magnifies the last digit of the forward. The Greeks are left to differences."""
    payoff, cash, expiry = payoff_of(scenario), discount(scenario), scenario.expiry
    forward, deviation = share_value(scenario) / cash, math.sqrt(scenario.vol.squared().integral(expiry))
    blur = 5e-16 * (bool(deviation) + abs(scenario.rate.integral(expiry)) + abs(scenario.dividend.integral(expiry)))
    low, value, high = (cash * expected_payoff(payoff, forward * (1.0 + by), deviation) for by in (-blur, 0.0, blur))
    return clamped(value, abs(high - low) + ROUNDING * cash * (payoff.cash + payoff.shares * forward))


def _after_dividends(scenario: Scenario, greeks: bool) -> Result:
    """Only the spot at the expiry counts, so proportional dividends may as well be paid today."""
    kept = math.prod(1.0 - proportion for _, proportion in scenario.proportional_dividends)
    result = price(replace(scenario, spot=kept * scenario.spot, proportional_dividends=()), greeks)
    if (own := result.greeks) is None:
        return result
    return replace(result, greeks=own._replace(delta=scaled(own.delta, kept), gamma=scaled(own.gamma, kept**2)))


def price(scenario: Scenario, greeks: bool = False) -> Result:
    if scenario.proportional_dividends and not isinstance(scenario.model, LocalModel):
        return _after_dividends(scenario, greeks)
    if scenario.dynamics.family == "heston" and scenario.rough_variance(scenario.expiry) > NO_VARIANCE:
        from pricers.formulas import heston

        return heston.european(scenario, greeks)
    if scenario.dynamics.name == "cev" and scenario.expiry:
        from pricers.formulas import cev

        return cev.european(scenario)
    if scenario.payoff != "vanilla":
        return _digital(scenario)
    rounding = ROUNDING * (share_value(scenario) + scenario.strike * discount(scenario))
    result = clamped(vanilla(scenario), rounding)
    return replace(result, greeks=vanilla_greeks(scenario)) if greeks else result


METHOD = Method(
    name="closed_form",
    kind="exact",
    products=("european",),
    terms=(*FIRST_TERMS, "payoff", "payout", "proportional_dividends"),
    models=(BLACK_SCHOLES, "heston", "cev"),
    price=price,
    discounts_lag=True,
    summary="the formulae of Black-Scholes-Merton, Heston and CEV, with any curves",
)
