"""Greeks of the European plus the early-exercise premium, for a boundary that a method has solved for.

The boundary does not depend on the spot, so delta and gamma are the formula's own derivatives. It does depend
on the vol and the rates. The premium's derivatives in those come from shifts of a part in a million, at one
level of the discretisation and on one quadrature rule, where the formula is smooth even across the boundary.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.american.convergence import RELATIVE_ROUNDING, Trial
from pricers.formulas.american.premium import Frontier, gauss_rule, premium, premium_legs, premium_rule
from pricers.formulas.american.symmetric_put import NO_DEVIATION, Put, carried_to_spot, exercised, from_legs, settled
from pricers.greeks.settling import Reading, greeks_of
from pricers.numerics.arrays import Floats
from pricers.numerics.normal import normal_cdf, normal_pdf
from pricers.result import Greeks, Result

SHIFT = 1e-6  # of the change in a parameter over which the premium bends
# Gamma's integrand has a spike where diffusion first reaches the boundary, and on the boundary all of it is at
# a wait of zero. So the formula is read no nearer than this share of a deviation.
NEAREST = 1e-9
_EPSILON = 1e-15

Trials = Callable[[Put], Iterable[Trial]]
Frontiers = Callable[[Floats], Frontier]


def european_legs(put: Put, moneyness: float) -> Floats:
    deviation = put.deviation
    d2 = (moneyness + put.drift * put.expiry) / deviation
    cash, share = math.exp(-put.rate * put.expiry), math.exp(moneyness - put.dividend * put.expiry)
    return np.array([cash * normal_cdf(-d2), share * normal_cdf(-d2 - deviation), cash * normal_pdf(d2) / deviation])


def _european(scenario: Scenario, put: Put) -> Floats:
    cash, share, curvature = legs = european_legs(put, put.moneyness)
    in_market = np.array([put.vol * curvature, share if put.mirrors_call else -cash])  # a call's rate is its dividend
    return np.append(from_legs(scenario, put.moneyness, legs), put.strike * put.expiry * in_market)


def _rounding(put: Put) -> float:
    """Relative, of a normal density or tail whose argument is a sum of logs over the deviation."""
    terms = 1.0 + abs(put.moneyness) + (abs(put.rate) + abs(put.dividend)) * put.expiry
    return RELATIVE_ROUNDING * (10.0 + terms / put.deviation)


def settled_with_greeks(scenario: Scenario, put: Put, greeks: bool) -> Result | None:
    """The price from `settled`, with the European's Greeks. If nothing is random, they are left to differences."""
    known = settled(put)
    if known is None or not greeks or put.deviation <= NO_DEVIATION:
        return known
    values = _european(scenario, put)
    errors = _rounding(put) * (np.abs(values) + _least(scenario, put))
    return replace(known, greeks=greeks_of(values, errors))


def _least(scenario: Scenario, put: Put) -> Floats:
    """Sizes under which a Greek is lost in the rounding of the price."""
    money = put.strike * put.deviation
    return np.array([money / scenario.spot, money / scenario.spot**2, money, money * put.expiry])


def _rule(put: Put, frontier: Frontier, points: int) -> tuple[float, float, Floats]:
    """The spot's clearance, the clearance at which the held side is read, and a quadrature rule."""
    clearance = put.moneyness - put.start + frontier.today
    nearest = NEAREST * max(put.deviation, frontier.today)
    rule = premium_rule(put.market, put.expiry, max(clearance, nearest), frontier.kinks, gauss_rule(points))
    return clearance, max(clearance, nearest), rule


def held(scenario: Scenario, put: Put, frontier: Frontier, points: int) -> Floats:
    """Delta and gamma. Inside the exercise region, they are carried on from just outside it."""
    _, clearance, rule = _rule(put, frontier, points)
    return _held(scenario, put, clearance, frontier.today, rule[0], rule[2], frontier.depths(rule[1]))


def _held(
    scenario: Scenario, put: Put, clearance: float, today: float, waits: Floats, weights: Floats, depths: Floats
) -> Floats:
    moneyness = put.start - today + clearance
    legs = european_legs(put, moneyness) + premium_legs(put.market, clearance, today, waits, weights, depths)
    return carried_to_spot(scenario, moneyness, legs)


def approximate_greeks(scenario: Scenario, put: Put, value: float, today: float, in_spot: Floats) -> Greeks:
    """`in_spot` is the delta and gamma of `value`. Where a bound replaces that price, its Greeks do too."""
    low, high = put.bounds()
    bounded = min(max(value, low), high)
    if put.moneyness <= put.start - today or value < bounded == put.payoff > 0.0:
        return greeks_of(exercised(scenario))
    if value < bounded:
        return greeks_of(_european(scenario, put))
    if value > bounded:
        return greeks_of(np.array([float(put.mirrors_call), 0.0]))
    return greeks_of(in_spot)


def _shifts(put: Put) -> list[tuple[str, float]]:
    """For vega and rho, a field of the put and its step. Steps go up, which never opens a second boundary."""
    name, rate = ("dividend", put.dividend) if put.mirrors_call else ("rate", put.rate)
    bend = min(max(put.best_yield, abs(rate)), min(put.deviation, 1.0) / put.expiry)
    return [("vol", SHIFT * put.vol), (name, rate + SHIFT * max(bend, 1e-3 * abs(rate)) - rate)]


def readings(scenario: Scenario, put: Put, trials_of: Trials, frontier_of: Frontiers) -> Iterator[Reading]:
    """All four Greeks at each level. The quadrature is refined too, so that the gaps show its error."""
    shifts = _shifts(put)
    steps = np.array([step for _, step in shifts])
    puts = [put]
    for name, step in shifts:
        puts += [replace(put, **{name: getattr(put, name) + count * step}) for count in (1, 2)]
    european, least = _european(scenario, put), _least(scenario, put)
    for level, trials in enumerate(zip(*map(trials_of, puts), strict=True)):
        frontiers = [frontier_of(trial[3]) for trial in trials]
        today = frontiers[0].today
        clearance, read_at, (waits, roots, weights) = _rule(put, frontiers[0], 10 + 4 * level)
        depths = [frontier.depths(roots) for frontier in frontiers]
        premiums = put.strike * np.array(
            [premium(each.market, put.moneyness, waits, weights, own) for each, own in zip(puts, depths, strict=True)]
        )
        first, second = (premiums[1:] - premiums[0]).reshape(2, 2).T
        bends = (second - 2.0 * first) / (2.0 * steps)
        in_spot = _held(scenario, put, read_at, today, waits, weights, depths[0])
        values = np.append(in_spot, european[2:] + first / steps - bends)

        doubts = _rounding(put) * (np.abs(values) + least)
        doubts[1] += abs(values[1]) * _EPSILON * today / read_at
        noise = RELATIVE_ROUNDING * abs(premiums[0]) + _EPSILON * scenario.spot * abs(values[0] - european[0])
        doubts[2:] += np.abs(bends) + noise / steps
        # A step that carries the boundary past the spot hides the bend on this side of it.
        moves = np.abs([frontiers[at].today - today - puts[at].start + put.start for at in (1, 3)])
        doubts[2:] += (abs(clearance) < 2.0 * moves) * abs(values[1]) * (scenario.spot * moves) ** 2 / steps
        blur = _EPSILON * (1.0 + abs(put.moneyness)) + RELATIVE_ROUNDING * today
        yield Reading(clearance, values[:, None], doubts, blur)
