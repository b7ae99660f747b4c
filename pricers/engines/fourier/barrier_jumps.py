"""Barriers and touches under a Lévy model, as the claims that the Hilbert transform method rolls back."""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.fourier.european import vanilla_slopes
from pricers.engines.fourier.grids import value_of
from pricers.engines.fourier.payments import Claim, Term, option_claim
from pricers.formulas.european import discount, share_value
from pricers.formulas.legs import Legs, legs_of, log_barriers
from pricers.greeks.arrays_of_derivatives import Derivatives
from pricers.models.base.steps import steps_of


def barrier_slopes(scenario: Scenario, tolerance: float, insist: bool, orders: int) -> Derivatives:
    legs = legs_of(scenario, 0.0)
    total = Derivatives.exponential(legs.constant, 0.0, orders)
    if legs.knock_out < 0.0:
        total += vanilla_slopes(scenario, 0.01 * tolerance if insist else None, orders)
    if scenario.knocked:  # cash due at the hit has been paid
        return total
    if legs.knock_out:
        claim, numeraire = _knock_out(scenario)
        total += legs.knock_out * numeraire * value_of(claim, tolerance / numeraire, insist, orders)
    if legs.survival or legs.hit:
        claim, first_hit, size = _rebate(scenario, legs)
        total += Derivatives.exponential(first_hit, 0.0, orders) + size * value_of(
            claim, tolerance / size, insist, orders
        )
    return total


def _knock_out(scenario: Scenario) -> tuple[Claim, float]:
    """The option with no rebate, and the present value of its numeraire."""
    steps, is_call = steps_of(scenario), scenario.right == "call"
    lower, upper = log_barriers(scenario, steps_of(scenario))
    strike = math.log(scenario.strike / scenario.spot)
    claim = option_claim(steps.tilted() if is_call else steps, lower, upper, scenario.sign, strike, float(is_call))
    return claim, share_value(scenario) if is_call else scenario.strike * discount(scenario)


def _rebate(scenario: Scenario, legs: Legs) -> tuple[Claim, float, float]:
    """The cash is worth a hit on the first date, plus `size` times the claim: the changes with each date lived."""
    steps = steps_of(scenario)
    outcomes = np.append(legs.hit * steps.discounts, legs.survival)
    size = float(np.abs(outcomes).max())
    payments = [(Term(change),) if change else () for change in (np.diff(outcomes) / size).tolist()]
    return Claim(steps_of(scenario), *log_barriers(scenario, steps), payments), float(outcomes[0]), size
