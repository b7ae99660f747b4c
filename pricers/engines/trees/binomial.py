"""The binomial tree of Cox, Ross and Rubinstein (1979), for Americans and Bermudans.

With a vol curve the layers are even in variance, so the tree still recombines. A date between two layers
takes the nearer one's nodes, with its own forward and discount. Where the drift is too strong for the up
probability to carry, as at a very low vol, the nodes follow the forward instead. The error is O(1 / steps),
and oscillates. Nodes that no path is likely to reach are left out, so the cost grows as steps^1.5.
"""

import math

import numpy as np

from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import EXERCISE_PRODUCTS, Scenario
from pricers.engines.rollback_put import as_put, certain_value, gaining_range
from pricers.formulas.european import ROUNDING
from pricers.greeks.from_grid import fitted, in_spot, payoff_greeks
from pricers.greeks.settling import greeks_of
from pricers.method import Method
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import vector_kernel
from pricers.result import Greeks, Result

STEPS = 10_000
MAX_DATES = 100_000
REACH = 6.0  # deviations
SMOOTHING_LAYERS = 4  # after fewer, the kink of a Bermudan's first date still lies between two nodes
STRONG_DRIFT = 0.2  # a layer's growth over its deviation; the tree's variance falls short by the square


@vector_kernel
def _roll_back(ups: Floats, jump: float, half: int, layers: Integers, cash: Floats, share: Floats) -> Floats:
    """Exercise e pays cash[e] - share[e] exp(j jump) on node j of layers[e], as a present value.

    A layer's nodes are all even or all odd: cell i holds node 2 (i - half) + layer % 2. Today has as many
    as any other layer, as if the tree had started earlier.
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
            row, paid, given = spots[odd], cash[exercise], share[exercise]
            for cell in range(len(values)):
                payoff = paid - given * row[cell]
                values[cell] = payoff if payoff > values[cell] else values[cell]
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


def _exercise_times(put: Scenario, layer_times: Floats) -> Floats:
    if put.product == "bermudan":
        return np.append(put.monitoring_times(), put.expiry)
    if put.has_flat_market:
        return layer_times
    # Layers are far apart where the vol is low, and the best time to exercise is often a curve's knot.
    even = np.linspace(0.0, put.expiry, len(layer_times) // 8 + 2)
    return np.sort(np.concatenate((layer_times, even, put.rate.knots, put.dividend.knots, put.vol.knots)))


def _greeks(scenario: Scenario, put: Scenario, places: Floats, values: Floats) -> Greeks:
    """From the three held nodes that are nearest to the spot, which is the middle one of five."""
    payoffs = put.strike - put.spot * np.exp(places)
    stopped = (values - payoffs <= ROUNDING * put.strike) & (payoffs > 0.0) & (put.product == "american")
    stopped &= gaining_range(put.rate.values[0], put.dividend.values[0]) is not None
    if stopped[2]:
        return greeks_of(payoff_greeks(scenario))
    first = 1 + int(stopped[1]) - int(stopped[3])
    fit = fitted(places[first : first + 3], values[first : first + 3] / put.strike)
    return greeks_of(in_spot(scenario, fit))


def price(scenario: Scenario, steps: int | None = None, greeks: bool = False) -> Result:
    """`steps` is the number of layers: by default about 10,000, and a multiple of a Bermudan's dates."""
    if steps is not None and steps < 1:
        raise ValueError(f"steps must be 1 or more; got {steps!r}")
    put = as_put(scenario)
    if (certain := certain_value(put)) is not None:
        return Result(certain)
    dates = put.monitoring or 1
    steps = steps or dates * math.ceil(STEPS / dates)
    knots, variances = _integrals(put.vol.squared(), put.expiry)
    rate, dividend = _integrals(put.rate, put.expiry), _integrals(put.dividend, put.expiry)
    jump = math.sqrt(variances[-1] / steps)
    layer_times = np.interp(np.linspace(0.0, variances[-1], steps + 1), variances, knots)
    growth = np.interp(layer_times, *rate) - np.interp(layer_times, *dividend)
    growth -= growth[0]
    if np.abs(np.diff(growth)).max() > STRONG_DRIFT * jump:
        growth[:] = 0.0
    ups = (np.expm1(np.diff(growth)) - math.expm1(-jump)) / (2.0 * math.sinh(jump))

    times = _exercise_times(put, layer_times)
    layers = np.rint(np.interp(times, knots, variances / variances[-1]) * steps).astype(np.int64)
    cash = put.strike * np.exp(-np.interp(times, *rate))
    share = put.spot * np.exp(-np.interp(times, *dividend) - growth[layers])
    reach = REACH * math.sqrt(steps) + np.abs(np.cumsum(2.0 * ups - 1.0)).max()
    half = math.ceil(0.5 * min(reach, steps + 2)) + 1
    values = _roll_back(ups, jump, half, layers, cash, share)[half - 2 : half + 3]
    smooth = put.vol.values[0] > 0.0 if put.product == "american" else layers[0] >= SMOOTHING_LAYERS
    found = _greeks(scenario, put, np.linspace(-4.0 * jump, 4.0 * jump, 5), values) if greeks and smooth else None
    return Result(float(values[2]), greeks=found)


def why_not(scenario: Scenario) -> str | None:
    if math.isinf(scenario.expiry):
        return "needs a finite expiry"
    if (scenario.monitoring or 0) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    return None


def cost(scenario: Scenario) -> float:
    return 2e-3 * max((scenario.monitoring or 0) / STEPS, 1.0) ** 1.5  # type: ignore[no-any-return]


METHOD = Method(
    name="binomial",
    kind="approximation",
    products=EXERCISE_PRODUCTS,
    price=price,
    why_not=why_not,
    cost=cost,
    summary="Cox-Ross-Rubinstein tree of about 10,000 steps: any curves and dates",
)
