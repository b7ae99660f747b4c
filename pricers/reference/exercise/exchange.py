"""A put or a call as one problem: when to exchange `give` times a lognormal martingale for `receive`.

Both amounts are present values. A put receives the strike. A call receives the share, which is then the
numeraire, so that every payoff is bounded. The state is the Brownian motion over its deviation from today,
a standard normal at every date.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.numerics.elementary import cdf_and_bell, exp
from pricers.numerics.jit import kernel
from pricers.reference.dates import values_on
from pricers.reference.payoffs.options import option_of
from pricers.reference.steps import PathSteps

_CEILING_STEPS = 256


class Exchange(NamedTuple):
    """Entry 0 is today, and entry i the end of step i. Kernels take this tuple as it is."""

    receive: Floats
    give: Floats
    deviation: Floats  # from today
    remaining: Floats  # the deviation from there to the expiry
    # state[i] = persistence[i] * state[i - 1] + innovation[i] * a standard normal
    persistence: Floats
    innovation: Floats
    continuous: bool


def yield_curves(scenario: Scenario) -> tuple[StepCurve, StepCurve]:
    """The yields on what is received and on what is given."""
    return (scenario.dividend, scenario.rate) if scenario.right == "call" else (scenario.rate, scenario.dividend)


def american_times(scenario: Scenario, steps: int) -> Floats:
    """Short steps come first, for a spot near the boundary. No rate changes within a step."""
    graded = scenario.expiry * (np.arange(1, steps + 1) / steps) ** 2
    knots = [knot for knot in scenario.rate.knots + scenario.dividend.knots if knot < scenario.expiry]
    return np.union1d(graded, knots)


def exchange_of(scenario: Scenario, times: Floats) -> Exchange:
    """The problem on `times` and the expiry."""
    steps, option = PathSteps.through(scenario, times), option_of(scenario)
    cash = option.cash * np.exp(-np.append(0.0, steps.interest))
    share = option.shares * scenario.spot * np.exp(np.append(0.0, steps.log_forwards - steps.interest))
    receive, give = (share, -cash) if option.is_call else (cash, -share)

    deviation = np.sqrt(np.append(0.0, steps.variance))
    remaining = np.sqrt(np.append(np.cumsum(steps.deviations[::-1] ** 2)[::-1], 0.0))
    # Until there is some variance the state is noise, on which nothing depends.
    persistence, innovation = np.zeros(len(deviation)), np.ones(len(deviation))
    moving = np.flatnonzero(deviation)
    persistence[moving] = deviation[moving - 1] / deviation[moving]
    innovation[moving] = steps.deviations[moving - 1] / deviation[moving]
    return Exchange(receive, give, deviation, remaining, persistence, innovation, scenario.monitoring is None)


def premium_ceilings(scenario: Scenario) -> tuple[float, float]:
    """The most that early exercise can add to the European price: on any one path, and on average.

    Having exercised earns the yield on what was received less the yield on what was given. No policy does
    better than to collect that whenever it is positive and the option is in the money.
    """
    times = american_times(scenario, _CEILING_STEPS)
    exchange, lengths = exchange_of(scenario, times), np.diff(times, prepend=0.0)
    earned, lost = (values_on(curve, times - 0.5 * lengths) for curve in yield_curves(scenario))
    best_yield = np.maximum(np.maximum(earned, earned - lost), 0.0)
    stakes = best_yield * lengths * np.maximum(exchange.receive[:-1], exchange.receive[1:])

    # The yield is positive only while give / receive < earned / lost.
    reach = np.divide(earned, lost, out=np.ones(len(times)), where=(earned > 0.0) & (earned < lost))
    moneyness = np.log(exchange.receive / exchange.give)
    before, after = exchange.deviation[:-1], exchange.deviation[1:]
    headroom = np.maximum(moneyness[:-1], moneyness[1:]) + np.log(reach) + 0.5 * after**2
    chances = ndtr(headroom / np.maximum(np.where(headroom < 0.0, after, before), 1e-100))
    return float(stakes.sum()), float((stakes * chances).sum())


@kernel
def fill_gains(exchange: Exchange, date: int, states: Floats, gains: Floats, allowances: Floats) -> None:
    """What exercise on `date` pays over the European, and what an American's step to it could add to that.

    Exercise at a time s within the step pays receive(s) - give(s) m(s), where m is the martingale. That is
    the expectation of receive(s) - give(s) m(date). So a holder who may backdate both amounts to the best s
    does at least as well as an American's. They are exponential in s: `receive` lies under its chord, and
    `give` over its chord times `sag`, by Hoeffding's lemma. The best s for the chords is an end of the step.
    """
    receive, give, deviation = exchange.receive[date], exchange.give[date], exchange.deviation[date]
    last_receive, last_give = exchange.receive[-1], exchange.give[-1]
    remaining = max(exchange.remaining[date], 1e-100)
    centre, per_remaining = math.log(last_receive / last_give), 1.0 / remaining
    earlier = date - 1 if exchange.continuous else date
    sag = math.exp(-0.125 * math.log(exchange.give[earlier] / give) ** 2)
    more_received, less_given = exchange.receive[earlier] - receive, give - sag * exchange.give[earlier]
    for lane in range(len(states)):
        log_martingale = deviation * (states[lane] - 0.5 * deviation)
        martingale = exp(log_martingale)
        distance = (centre - log_martingale) * per_remaining
        european = last_receive * cdf_and_bell(distance + 0.5 * remaining)[0]
        european -= last_give * martingale * cdf_and_bell(distance - 0.5 * remaining)[0]
        gains[lane] = receive - give * martingale - european
        at_start, at_end = more_received + less_given * martingale, (1.0 - sag) * give * martingale
        allowances[lane] = at_start if at_start > at_end else at_end
