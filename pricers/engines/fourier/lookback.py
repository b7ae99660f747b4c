"""The fast Hilbert transform method for discrete lookbacks (Feng and Linetsky, 2009), on the backward pass.

With the share as numeraire, the extreme over the spot is a walk that is reflected at one, and a floating strike is
an option on its end. A fixed call is the floating put whose running maximum is the strike and whose expiry is the
last date, plus a forward, and a fixed put likewise. So the spot enters only through the start of the walk. The order
and the cost are those of `rollback`.
"""

import math
from dataclasses import replace

import numpy as np

from pricers.contracts.dividends import drops_of
from pricers.contracts.scenario import FIRST_TERMS, LOOKBACK_PRODUCTS, Scenario
from pricers.engines.fourier import rollback
from pricers.engines.fourier.grids import solve
from pricers.engines.fourier.pieces import Line
from pricers.engines.fourier.problem import Action, Problem
from pricers.formulas.european import ROUNDING, discount
from pricers.formulas.reflection import effective_strike
from pricers.greeks.derivatives import Derivatives
from pricers.models.base.levy_steps import LevySteps
from pricers.models.base.steps import Steps, steps_of
from pricers.result import Result


def _floating(scenario: Scenario, steps: Steps, extreme: float, weight: float) -> Problem:
    """`weight` floating strikes from this extreme, where x is the log of the extreme over the spot, less today's."""
    level, sign = math.log(scenario.spot / extreme), 1.0 if scenario.tracks_maximum else -1.0
    beyond, living = ((-math.inf, level), (level, math.inf))[:: int(sign)]
    payoff = Action("pay", 0, *living, Line(-sign * weight * scenario.spot, sign * weight * extreme))
    return Problem(steps.in_shares(), [*[(Action("reflect", 0, *beyond),)] * (len(steps) - 1), (payoff,)])


def _steps(scenario: Scenario) -> Steps:
    """A proportional dividend is a fall in the drift of the step that holds it."""
    steps = steps_of(scenario)
    if not scenario.proportional_dividends:
        return steps
    falls = np.zeros(len(steps))
    for step, drop in drops_of(scenario, steps.times).items():
        falls[step] = math.log1p(-drop.proportion)
    steps = replace(steps, means=steps.means + falls, carry=steps.carry + falls)
    return replace(steps, centres=steps.centres + falls) if isinstance(steps, LevySteps) else steps


def _derivatives(scenario: Scenario, tolerance: float | None, greeks: bool) -> Derivatives:
    steps, extreme, weight, forward = _steps(scenario), scenario.running_extreme, 1.0, Derivatives()
    if scenario.product == "lookback_fixed":
        (extreme, locked), cash, steps = effective_strike(scenario), discount(scenario), steps[: steps.monitored]
        weight, share = cash / float(steps.discounts[-1]), cash * scenario.spot * math.exp(steps.carry.sum())
        value = scenario.sign * (share - cash * extreme) + cash * locked
        errors = ROUNDING * (share + cash * (extreme + locked)), ROUNDING * share, ROUNDING * share
        forward = Derivatives((value, scenario.sign * share, scenario.sign * share), errors)
    elif extreme is None:  # the first date sets the extreme, so the price is in proportion to the spot
        if len(steps) == 1:
            return Derivatives()
        problem = _floating(scenario, steps[1:], scenario.spot, math.exp(steps.carry[0] - steps.interest[0]))
        return solve(problem, scenario.spot, tolerance, greeks=False).derivatives.grown()
    option = solve(_floating(scenario, steps, extreme, weight), scenario.spot, tolerance, greeks).derivatives
    return forward + option.chained(-1.0).grown()


def _price(scenario: Scenario, tolerance: float | None = None, greeks: bool = False) -> Result:
    settlement = scenario.expiry + scenario.settlement_lag
    delay = math.exp(scenario.rate.integral(scenario.expiry) - scenario.rate.integral(settlement))
    at_expiry = _derivatives(replace(scenario, settlement_lag=0.0), tolerance, greeks)
    return rollback.result_of(scenario, delay * at_expiry, greeks)


SUMMARY = "Feng-Linetsky fast Hilbert transform of the reflected walk: any discrete dates and curves"
TERMS = (*FIRST_TERMS, "monitoring_start", "settlement_lag", "proportional_dividends")
METHOD = replace(rollback.METHOD, products=LOOKBACK_PRODUCTS, terms=TERMS, price=_price, summary=SUMMARY)
