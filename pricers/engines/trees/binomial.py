"""The binomial tree of Cox, Ross and Rubinstein (1979), for Americans, Bermudans and Europeans.

With a vol curve the layers are even in variance, so the tree still recombines. A date between two layers
takes the nearer one's nodes, with its own forward and discount. Where the drift is too strong for the up
probability to carry, as at a very low vol, the nodes follow the forward instead. The error is O(1 / steps),
and oscillates. Nodes that no path is likely to reach are left out, so the cost grows as steps^1.5.
"""

import math

import numpy as np

from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.events import EVERYWHERE, Exercise, Move, Pay, Payoff, Schedule
from pricers.contracts.scenario import EXERCISE_PRODUCTS, Scenario
from pricers.contracts.schedule import SCHEDULED_TERMS, schedule_of
from pricers.engines.claims import claims_of, kept_by
from pricers.engines.trees.cells import without_kinks
from pricers.engines.trees.induction import parabola, without_a_tree
from pricers.formulas.european import ROUNDING
from pricers.greeks.derivatives import with_derivatives
from pricers.method import Method
from pricers.needs import at_most, finite_expiry, needs
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import vector_kernel
from pricers.result import Greek, Greeks, Result

STEPS = 10_000
MAX_DATES = 100_000
REACH = 6.0  # deviations
SMOOTHING_LAYERS = 4  # after fewer, the kink of a Bermudan's first date still lies between two nodes
STRONG_DRIFT = 0.2  # a layer's growth over its deviation; the tree's variance falls short by the square


@vector_kernel
def _values(ups: Floats, jump: float, half: int, layers: Integers, exercises: Floats) -> Floats:
    """Row e of `exercises` is cash, shares, low and high: on layers[e], node j may take cash + shares exp(j jump).

    That is a present value, on offer between the nodes low and high. A layer's nodes are all even or all odd: cell i
    holds node 2 (i - half) + layer % 2. Today has as many as any other layer, as if the tree had started earlier.
    """
    spots = np.empty((2, 2 * half + 1))
    for cell in range(2 * half + 1):
        for odd in range(2):
            spots[odd, cell] = math.exp(min((2 * (cell - half) + odd) * jump, 600.0))
    values, earlier = np.zeros(2 * half + 1), np.zeros(2 * half + 1)
    exercise = len(layers) - 1
    for layer in range(len(ups), -1, -1):
        odd = layer % 2
        while exercise >= 0 and layers[exercise] == layer:
            cash, shares, low, high = exercises[exercise]
            bottom = min(max(0.5 * (low - odd + 1) + half, 0.0), len(values))  # in cells
            top = min(max(0.5 * (high - odd + 1) + half, 0.0), len(values))
            start, last = math.floor(bottom), math.ceil(top) - 1
            row, held = spots[odd, start + 1 :], values[start + 1 : max(last, 0)]
            for cell in range(len(held)):
                payoff = cash + shares * row[cell]
                held[cell] = payoff if payoff > held[cell] else held[cell]
            for cell in range(start, last + 1, max(last - start, 1)):  # the two end cells pay in proportion
                gain = max(cash + shares * spots[odd, cell] - values[cell], 0.0)
                values[cell] += gain * (min(cell + 1.0, top) - max(cell + 0.0, bottom))
            exercise -= 1
        if layer:
            up, inner, above = ups[layer - 1], earlier[odd:], values[1:]
            earlier[0], earlier[-1] = values[0], values[-1]
            for cell in range(len(above)):
                inner[cell] = values[cell] + up * (above[cell] - values[cell])
            values, earlier = earlier, values
    return values


def _integrals(curve: StepCurve, expiry: float) -> tuple[Floats, Floats]:
    """Times at which the curve's integral bends, and its values there."""
    times = np.array([0.0, *curve.knots, expiry])
    return times, np.concatenate(([0.0], np.cumsum(np.diff(times) * curve.values)))


def _exercise_times(scenario: Scenario, schedule: Schedule, layer_times: Floats) -> Floats:
    dates = [period.end for period in schedule.periods if period.at_end]
    if not schedule.is_continuous:
        return np.array(dates)
    if scenario.has_flat_market and not schedule.drops:
        return layer_times
    # Layers are far apart where the vol is low, and the best time to exercise is often a curve's knot.
    even = np.linspace(0.0, scenario.expiry, len(layer_times) // 8 + 2)
    just_before = [max(schedule.periods[at].end - 2.0 * SAME_TIME, 0.0) for at in schedule.drops]
    return np.sort(np.concatenate((layer_times, even, [period.end for period in schedule.periods], just_before)))


def _log_kept(schedule: Schedule, times: Floats) -> Floats:
    """Of the share of the spot that proportional dividends have left by each time."""
    passed = np.searchsorted([period.end for period in schedule.periods], times + SAME_TIME)
    return np.asarray(np.log(np.append(1.0, kept_by(schedule)))[passed])


def _sole_payoff(schedule: Schedule) -> Payoff | None:
    """The payoff, if the schedule holds only rights to take it, on dates or at any time, and it is never negative."""
    *earlier, last = schedule.periods
    final, rights = last.at_end, {event for period in earlier for event in period.events} | {*last.throughout}
    if len(final) != 1 or isinstance(final[0], Move) or len({period.throughout for period in schedule.periods}) > 1:
        return None
    payoff = final[0].payoff
    is_one_right = final[0] in (Pay(0, payoff), Exercise(0, payoff)) and rights <= {Exercise(0, payoff)}
    return payoff if is_one_right and not payoff.can_charge else None


def roll_back(scenario: Scenario, schedule: Schedule, steps: int | None = None, greeks: bool = False) -> Result:
    if (sole := _sole_payoff(schedule)) is None:
        return Result.not_applicable("needs one payoff and no barrier")
    if known := without_a_tree(scenario, schedule):
        return known
    last = schedule.periods[-1]._replace(drop=None)  # for its payoff and numeraire alone
    (claim,) = claims_of(scenario, Schedule([last]))
    payoff = next(event.payoff for event in claim.schedule.events() if not isinstance(event, Move))
    region, is_american = without_kinks(payoff).region, schedule.is_continuous
    if is_american and region[:2] != EVERYWHERE[:2]:
        return Result.not_applicable("converges too slowly on an American whose payoff jumps")

    # Layers fall between the schedule's dates, so they need the curves themselves.
    curves = (scenario.dividend, scenario.rate) if claim.in_shares else (scenario.rate, scenario.dividend)
    rate, dividend = (_integrals(curve, scenario.expiry) for curve in curves)
    knots, variances = _integrals(scenario.vol.squared(), scenario.expiry)
    dates = scenario.monitoring or 1
    steps = steps or dates * math.ceil(STEPS / dates)
    jump = math.sqrt(variances[-1] / steps)
    layer_times = np.interp(np.linspace(0.0, variances[-1], steps + 1), variances, knots)
    growth = np.interp(layer_times, *rate) - np.interp(layer_times, *dividend)
    growth -= growth[0]
    if np.abs(np.diff(growth)).max() > STRONG_DRIFT * jump:
        growth[:] = 0.0
    ups = (np.expm1(np.diff(growth)) - math.expm1(-jump)) / (2.0 * math.sinh(jump))

    times = _exercise_times(scenario, schedule, layer_times)
    layers = np.rint(np.interp(times, knots, variances / variances[-1]) * steps).astype(np.int64)
    log_cash, log_share = -np.interp(times, *rate), -np.interp(times, *dividend) - growth[layers]
    if schedule.drops:  # the nodes are the spot with these added back, so the tree still recombines
        (log_cash if claim.in_shares else log_share)[:] += _log_kept(schedule, times)
    amounts = payoff.cash * np.exp(log_cash), payoff.shares * np.exp(log_share)
    exercises = np.column_stack((*amounts, *((end + log_cash - log_share) / jump for end in region.logs)))
    reach = REACH * math.sqrt(steps) + np.abs(np.cumsum(2.0 * ups - 1.0)).max()
    half = math.ceil(0.5 * min(reach, steps + 2)) + 1
    values = _values(ups, jump, half, layers, exercises)[half - 2 : half + 3]
    result = Result(float(values[2]))
    if not greeks or not (scenario.vol.values[0] > 0.0 if is_american else layers[0] >= SMOOTHING_LAYERS):
        return result

    # Delta and gamma come from the three nodes nearest the spot on which the option is held.
    logs = np.linspace(-4.0 * jump, 4.0 * jump, 5)
    payoffs = payoff.cash + payoff.shares * np.exp(logs)
    can_gain = is_american and curves[0].values[0] > min(curves[1].values[0], 0.0)  # from exercise today
    is_exercised = (values - payoffs <= ROUNDING * payoff.cash) & (payoffs > 0.0) & can_gain
    if is_exercised[2]:
        return Result(result.price, greeks=Greeks(Greek(sole.shares), Greek(0.0), Greek(0.0), Greek(0.0)))
    held = np.arange(1, 4) + int(is_exercised[1]) - int(is_exercised[3])
    return with_derivatives(result, scenario.spot, claim.in_spot(parabola(logs[held], values[held])))


def price(scenario: Scenario, steps: int | None = None, greeks: bool = False) -> Result:
    """`steps` is the number of layers: by default about 10,000, and a multiple of a Bermudan's dates."""
    if steps is not None and steps < 1:
        raise ValueError(f"steps must be 1 or more; got {steps!r}")
    return roll_back(scenario, schedule_of(scenario), steps, greeks)


METHOD = Method(
    name="binomial",
    kind="approximation",
    products=("european", *EXERCISE_PRODUCTS),
    terms=(*SCHEDULED_TERMS, "proportional_dividends"),
    discounts_lag=True,
    price=price,
    why_not=needs(finite_expiry, at_most(MAX_DATES)),
    cost=lambda scenario: 2e-3 * max((scenario.monitoring or 0) / STEPS, 1.0) ** 1.5,
    summary="Cox-Ross-Rubinstein tree of about 10,000 steps: any curves and dates",
)
