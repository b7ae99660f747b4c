"""A settlement lag as a discount on the price without one, for methods that know of no lag themselves.

That is exact if all is fixed at the expiry, or if the rate is flat, so that every payment loses the same share.
"""

import math
from dataclasses import replace

from pricers.contracts.scenario import Scenario
from pricers.result import Greek, Greeks, Result


def without_lag(scenario: Scenario) -> Scenario:
    return replace(scenario, settlement_lag=0.0, rate=scenario.rate.until(scenario.expiry))


def why_not_discounted(scenario: Scenario) -> str | None:
    pays_early = scenario.has_early_exercise or scenario.rebate_at == "hit" or scenario.product == "autocallable"
    return "needs a flat rate to delay payments before the expiry" if pays_early and not scenario.rate.is_flat else None


def discounted(scenario: Scenario, outcome: Result | float) -> Result:
    """From the result of `without_lag(scenario)`."""
    result, lag = outcome if isinstance(outcome, Result) else Result(outcome), scenario.settlement_lag
    if result.price is None:
        return result
    factor = math.exp(-scenario.rate.after(scenario.expiry).integral(lag))
    greeks = result.greeks
    if greeks is not None:
        if (rho := greeks.rho) and rho.value is not None:
            error = None if rho.error_estimate is None else rho.error_estimate + lag * (result.error_estimate or 0.0)
            greeks = greeks._replace(rho=Greek(rho.value - lag * result.price, error))
        greeks = Greeks(*(scaled(greek, factor) for greek in greeks))
    estimate = result.error_estimate
    if estimate is not None:
        estimate = factor * (estimate + 4e-16 * abs(result.price))
    return replace(result, price=factor * result.price, error_estimate=estimate, greeks=greeks)


def scaled(greek: Greek | None, factor: float) -> Greek | None:
    if greek is None or greek.value is None:
        return greek
    error = None if greek.error_estimate is None else factor * (greek.error_estimate + 4e-16 * abs(greek.value))
    return replace(greek, value=factor * greek.value, error_estimate=error)
