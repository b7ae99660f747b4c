"""Spitzer's identity for the expected extreme of a random walk (Öhgren, 2001).

For even dates and flat parameters. With x_n the expected extreme of the price over today and n dates, and a_k
that over today and date k alone, both as multiples of the spot,

    sum of x_n q^n = exp(sum of a_k q^k / k).

That prices every lookback whose payoff is linear in the extreme: the level to beat, a strike or a running
extreme, has to be the spot, or absent, or so far behind that the first fixing is sure to pass it. There is no
discretisation error. Few dates take Öhgren's recursion, at a cost of m^2; more take one FFT, at m log m.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.special import ndtr

from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.formulas.european import discount, share_value
from pricers.formulas.reflection import effective_strike, settled, size_of
from pricers.method import Method
from pricers.needs import at_most, discrete_dates, flat_parameters, needs
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.result import Result

MAX_DATES = 2_000_000
RECURSION_DATES = 300
_SURE = 8.5  # deviations, past which a normal tail is under 1e-17
_DAMPING = 6.5  # -n log(radius) of the circle
_OVERSAMPLING = 5


def _two_date_extremes(tilt: float, carry: float, deviation: float, count: int, decay: float) -> Floats:
    """a_k exp(-decay k) for k = 1..count. `carry` and `deviation` are those of one step."""
    k = np.arange(1.0, count + 1.0)
    root = tilt * np.sqrt(k)
    today: Floats = np.exp(-decay * k) * ndtr((0.5 * deviation - carry / deviation) * root)
    later: Floats = np.exp((carry - decay) * k) * ndtr((0.5 * deviation + carry / deviation) * root)
    return today + later


def _by_recursion(pairs: Floats) -> tuple[float, float]:
    """n x_n is the sum of a_k x_(n-k). Every term is positive, so rounding errors only add."""
    extremes = np.ones(len(pairs) + 1)
    for n in range(1, len(extremes)):
        extremes[n] = pairs[:n] @ extremes[n - 1 :: -1] / n
    return float(extremes[-1]), 2e-16 * (len(pairs) + 10) * float(extremes[-1])


def _by_fft(damped_pairs: Floats) -> tuple[float, float]:
    """Cauchy's integral for x_n, by the trapezoidal rule on a circle."""
    count = len(damped_pairs)
    size = 2 * next_fast_len(_OVERSAMPLING * count // 2 + 1, real=True)
    series = np.zeros(size)
    series[1 : count + 1] = damped_pairs / np.arange(1.0, count + 1.0)
    exponents = rfft(series)
    # Reduced in integers: the angle itself reaches millions of turns.
    turns = np.arange(len(exponents)) * count % size
    sizes = np.exp(exponents.real) * (2.0 * math.exp(_DAMPING) / size)
    sizes[[0, -1]] *= 0.5
    value = float((sizes * np.cos(exponents.imag + (2.0 * math.pi / size) * turns)).sum())
    # The largest alias is x_(n + size), and x grows no faster than n once the forward's growth is out.
    aliasing = (1.0 + size / count) * max(value, 1.0) * math.exp(-_DAMPING * size / count)
    rounding = 4e-16 * (1.0 + float(exponents[0].real)) * float(np.linalg.norm(sizes))
    return value, aliasing + rounding


def _expected_extreme(tilt: float, carry: float, deviation: float, count: int) -> tuple[float, float]:
    """x_count and its error."""
    growth = max(carry, 0.0) if tilt > 0.0 else 0.0
    if count <= RECURSION_DATES:
        value, error = _by_recursion(_two_date_extremes(tilt, carry, deviation, count, growth))
    else:
        value, error = _by_fft(_two_date_extremes(tilt, carry, deviation, count, growth + _DAMPING / count))
    return value * math.exp(growth * count), error * math.exp(growth * count)


def _level_to_beat(scenario: Scenario) -> float | None:
    return effective_strike(scenario)[0] if scenario.product == "lookback_fixed" else scenario.running_extreme


def _step(scenario: Scenario) -> tuple[float, float, float]:
    """The sign of the extreme, and one step's carry and deviation."""
    length = scenario.window_end / (scenario.monitoring or 1)
    carry = (scenario.rate.value - scenario.dividend.value) * length
    deviation = max(scenario.vol.value * math.sqrt(length), 1e-100)
    return (1.0 if scenario.tracks_maximum else -1.0), carry, deviation


def price(scenario: Scenario) -> Result:
    if known := settled(scenario):
        return known
    assert scenario.monitoring is not None
    tilt, carry, deviation = _step(scenario)
    if _level_to_beat(scenario) == scenario.spot:
        first, steps = scenario.spot, scenario.monitoring
    else:  # the walk starts from the first fixing
        first, steps = scenario.spot * math.exp(carry), scenario.monitoring - 1
    multiple, error = _expected_extreme(tilt, carry, deviation, steps)
    cash = discount(scenario)
    other = cash * scenario.strike if scenario.product == "lookback_fixed" else share_value(scenario)
    extreme = cash * first * multiple
    return clamped(tilt * (extreme - other), cash * first * error + 1e-14 * (size_of(scenario) + abs(extreme)))


def why_not(scenario: Scenario) -> str | None:
    ends_early = scenario.window_end < scenario.expiry
    if ends_early and scenario.product == "lookback_floating":
        return "needs a floating strike to be fixed up to the expiry"
    if not (replace(scenario, expiry=scenario.window_end) if ends_early else scenario).has_even_dates:
        return "needs evenly spaced dates"
    level = _level_to_beat(scenario)
    if level is None or level == scenario.spot:
        return None
    tilt, carry, deviation = _step(scenario)
    if tilt * (math.log(scenario.spot / level) + carry) > deviation * (_SURE + 0.5 * deviation):
        return None
    return "needs the strike or running extreme to be at the spot, or sure to be passed on the first date"


def cost(scenario: Scenario) -> float:
    return 2e-4 + 4e-7 * (scenario.monitoring or 0)


METHOD = Method(
    name="spitzer",
    kind="exact",
    products=LOOKBACK_PRODUCTS,
    price=price,
    why_not=needs(discrete_dates, flat_parameters, at_most(MAX_DATES), why_not),
    cost=cost,
    discounts_lag=True,
    summary="Spitzer's identity (Öhgren): even dates, flat parameters, a payoff linear in the extreme",
)
