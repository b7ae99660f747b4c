"""Greeks of any term sheet on dates, by likelihood ratios: a path's value times the scores of its Gaussian steps.

They ask nothing of the payoff, so they serve where the first move does not shift all the later spots alike, or the
payoff is not an interval of that move. They are noisy: with m dates, the variance of delta and vega grows as m, and
gamma's as m^2.
"""

import math
from collections.abc import Sequence

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats
from pricers.reference.dates import discounts, is_always_watched
from pricers.reference.greeks.plans import DELTA, GAMMA, RHO, VEGA, Plan, Size
from pricers.reference.greeks.reach import TIE
from pricers.reference.moments import Tally
from pricers.reference.paths import Paths
from pricers.reference.payoffs import cash_flows
from pricers.reference.simulation import Simulation
from pricers.reference.streams import Words
from pricers.result import GREEKS


def takes(scenario: Scenario) -> bool:
    is_needed = scenario.product in ("asian", "autocallable") or scenario.cash_dividends or scenario.parisian
    return bool(is_needed) and not is_always_watched(scenario)


def simulate(scenarios: Sequence[Scenario], key: Words, count: int) -> list[tuple[Plan, Tally, list[Size]]]:
    """For scenarios with one `walk_key`. The rows are spot x delta, spot^2 x gamma, vega and rho."""
    simulation = Simulation(scenarios)
    steps, walker = simulation.steps, simulation.walker
    moves = steps.deviations > TIE
    precisions = np.divide(1.0, steps.deviations**2, out=np.zeros(len(moves)), where=moves)
    per_vol, per_rate = steps.vol_integrals * precisions, steps.years * precisions
    plans = [Plan() for _ in scenarios]
    for plan in plans:
        if not moves[0]:
            plan.decline("there is no diffusion on the first step for a likelihood ratio to see", DELTA, GAMMA)
        if not moves[~steps.is_drop].all():
            plan.decline("a likelihood ratio cannot see a step with no vol", VEGA, RHO)

    # Scores have a mean of zero, so any constant may come off the values. Paths that are not counted choose it.
    gross, weights = walker.walk(~key, 0, walker.block)
    pilot = gross.less_cash_dividends()
    centres = [float((weights * _values(each, pilot)[0]).sum() / max(weights.sum(), 1.0)) for each in scenarios]
    tallies = [Tally(len(GREEKS)) for _ in scenarios]
    for block, first in enumerate(range(0, count, walker.block)):
        drawn = min(walker.block, count - first)
        (gross, weights), shocks = walker.walk(key, block, drawn), walker.shocks(key, block, drawn)
        paths, by_spot = gross.less_cash_dividends(), precisions[0] * shocks[0]
        by_vol = np.einsum("i,ij,ij->j", per_vol * precisions, shocks, shocks) - np.einsum("i,ij->j", per_vol, shocks)
        by_rate = np.einsum("i,ij->j", per_rate, shocks)
        scores = np.stack((by_spot, by_spot * (by_spot - 1.0) - precisions[0], by_vol - per_vol.sum(), by_rate))
        for scenario, plan, centre, tally in zip(scenarios, plans, centres, tallies, strict=True):
            values, by_discount, plan.known[RHO] = _values(scenario, paths)
            greeks = scores * (weights * (values - centre))
            greeks[RHO] += weights * by_discount
            tally.add(greeks)

    tail = math.sqrt(2.0 * math.log(count))  # deviations; less than one path in the sample is further out
    slope = tail * math.sqrt(precisions[0])
    swing = tail**2 * per_vol.max() + tail * math.sqrt((per_vol * (2.0 * per_vol + steps.vol_integrals)).sum())
    lean = tail * math.sqrt((per_rate * steps.years).sum()) + steps.times[-1] + steps.lag
    limits = np.array([slope, slope * (slope + 1.0), swing, lean])
    sizes = [[Size(known.bound * limits, steps.draw_bias)] for known in simulation.known]
    return list(zip(plans, tallies, sizes, strict=True))


def _values(scenario: Scenario, paths: Paths) -> tuple[Floats, Floats, float]:
    """The present value of each path's own cash flows, its derivative in the rate, and that of the certain flows."""
    (values, by_discount), certain = np.zeros((2, paths.log_spots.shape[1])), 0.0
    for amount, time in cash_flows(scenario, paths):
        value = amount * discounts(scenario, time)
        if np.ndim(value):
            values += value
            by_discount -= time * value
        else:
            certain -= float(time * value)
    return values, by_discount, certain
