"""A barrier's delta and gamma from those of its legs, or from what is left of it once it has knocked."""

from dataclasses import replace

from pricers.contracts.scenario import Scenario
from pricers.formulas.european import vanilla_greeks
from pricers.formulas.legs import Legs
from pricers.greeks.derivatives import Derivatives, with_derivatives
from pricers.result import Greeks, Result


def vanilla_slopes(scenario: Scenario) -> Derivatives:
    """For a scenario with some variance."""
    delta, gamma, *_ = vanilla_greeks(scenario)
    assert delta and gamma and delta.value is not None and gamma.value is not None
    spot = scenario.spot
    first, first_error = spot * delta.value, spot * (delta.error_estimate or 0.0)
    second_error = first_error + spot**2 * (gamma.error_estimate or 0.0)
    return Derivatives.slopes(first, first + spot**2 * gamma.value, first_error, second_error)


def constant_slopes(scenario: Scenario, legs: Legs) -> Derivatives:
    """Those of `legs.constant`, in which only a knock-in's vanilla moves with the spot."""
    return vanilla_slopes(scenario) if legs.knock_out < 0.0 else Derivatives()


def has_knocked(scenario: Scenario) -> bool:
    lower, upper, spot = scenario.lower, scenario.upper, scenario.spot
    outside = (lower is not None and spot <= lower.values[0]) or (upper is not None and spot >= upper.values[0])
    return scenario.knocked or (scenario.is_continuous and outside)


def with_settled_greeks(known: Result, scenario: Scenario) -> Result:
    """`settled`'s result with the Greeks of what a knock leaves. One settled by zero vol is left to differences."""
    if not has_knocked(scenario):
        return known
    if scenario.product == "barrier" and scenario.knock == "in":
        return replace(known, greeks=Greeks(*vanilla_greeks(scenario)[:2]))
    return with_derivatives(known, scenario.spot, Derivatives())
