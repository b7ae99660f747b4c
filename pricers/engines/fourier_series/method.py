"""Any schedule of discrete dates under Heston, after Fang and Oosterlee (2011): a Fourier series in the log spot.

They use a cosine series, and quadrature in the variance. Here the series is damped and periodic, and the variance is
collocated: see `variance`. There are no time steps. The error falls exponentially with the terms and the nodes while
the variance keeps away from zero, and as a power of the terms where it does not. The cost is in proportion to the
dates, the states, the terms and the square of the nodes.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.contracts.schedule import ALL_SCHEDULED_TERMS, DATED_PRODUCTS, schedule_of
from pricers.engines.claims import Claim, claims_of
from pricers.engines.fourier_series.pieces import dates_of
from pricers.engines.fourier_series.reach import Reach
from pricers.engines.fourier_series.rollback import FEWEST_TERMS, roll_back, step_lengths, terms_for
from pricers.engines.fourier_series.variance import Stepper, Variances, variance_range
from pricers.engines.settled import settled, size_of
from pricers.greeks.derivatives import Derivatives
from pricers.method import Method
from pricers.models.heston import Heston
from pricers.needs import finite_expiry, needs
from pricers.numerics.arrays import Floats
from pricers.result import Result

RELATIVE_TOLERANCE = 1e-6  # of the notional
MAX_STATE_DATES = 2_000
LEAST_DEVIATION, MOST_DEVIATION = 1e-4, 3.0  # of the log price
_DEPTH = 21.0  # minus the log of the chance that is left out
_FLOOR = 2e-9  # fitted; of the claim's size, for that chance and for rounding
_NODES = 10, 14, 18, 23, 28, 34, 40  # of the variance, by level
_FIRST_BANDWIDTH, _GROWTH = 5.0, 1.7  # over a step's deviation; and from one level to the next
_FEWEST_LEVELS = 3
_DEFAULT_SECONDS, _MOST_SECONDS = 1.0, 30.0  # planned, for a level: without a tolerance and with one
_SLOWEST = 0.7  # the largest ratio of two changes that is trusted


class _Level(NamedTuple):
    nodes: int
    bandwidth: float
    seconds: float


class _Part:
    def __init__(self, model: Heston, claim: Claim, expiry: float) -> None:
        claim = claim.on(claim.eventful_periods())
        self._model, self._steps, self._states = model, claim.steps, claim.schedule.states
        reach = Reach(model, expiry, claim.steps.carry)
        self._dates, low, high = dates_of(claim, reach.window(_DEPTH))
        self._range = variance_range(model, expiry, _DEPTH)
        self._frame = reach.frame(low, high, _DEPTH, bool(claim.schedule.drops), self._range[1])
        years, typical = claim.steps.years, model.rough_variance(1.0, expiry) / expiry
        step = float(np.quantile(years, 0.25))
        self.deviation = math.sqrt(min(typical * step, model.rough_variance(1.0, float(years[0]))))
        # A value bends in the variance most sharply near zero, on the scale of what one step adds there.
        self._shift = min(typical, (model.reversion * model.long_variance + model.vol_of_vol**2) * step + 0.1 * typical)

    def level(self, number: int) -> _Level:
        least = 2.0 * math.pi * FEWEST_TERMS / self._frame.length
        bandwidth, nodes = max(_FIRST_BANDWIDTH / self.deviation, least) * _GROWTH**number, _NODES[number]
        terms, lengths = terms_for(self._frame, bandwidth), len(set(step_lengths(self._steps)))
        maps = lengths * math.log2(terms) * _order(number) * (3e-5 + 1e-8 * nodes**3)
        return _Level(nodes, bandwidth, maps + len(self._dates) * self._states * terms * nodes * (1e-7 + 4e-9 * nodes))

    def at(self, number: int) -> Floats:
        nodes, bandwidth, _ = self.level(number)
        variances = Variances(self._model, *self._range, self._shift, nodes)
        stepper = Stepper(variances, self._frame.damping, 2.0 * math.pi / self._frame.length, _order(number))
        return roll_back(self._dates, self._steps, self._frame, stepper, bandwidth)


def _order(level: int) -> int:
    return 8 + 2 * level


def _refined(parts: list[_Part], seconds: float) -> Iterator[tuple[Floats, Floats]]:
    """The value and its two derivatives on each level that is affordable, and the changes that may be still to come."""
    found: list[Floats] = []
    for number in range(len(_NODES)):
        if number >= _FEWEST_LEVELS and sum(part.level(number).seconds for part in parts) > seconds:
            return
        found.append(np.sum([part.at(number) for part in parts], axis=0))
        if len(found) >= _FEWEST_LEVELS:
            before, last = np.abs(np.diff(found[-3:], axis=0))
            ratio = np.minimum(last / np.maximum(before, 1e-300), _SLOWEST)
            yield found[-1], np.maximum(2.0 * last / (1.0 - ratio), 0.25 * before)


def price(scenario: Scenario, tolerance: float | None = None, greeks: bool = False) -> Result:
    model, schedule = scenario.model, schedule_of(scenario)
    assert isinstance(model, Heston)
    if known := settled(scenario, schedule):
        return known
    claims = [claim for claim in claims_of(scenario, schedule) if any(claim.schedule.events())]
    parts = [_Part(model, claim, scenario.expiry) for claim in claims]
    if sum(part.level(_FEWEST_LEVELS - 1).seconds for part in parts) > _MOST_SECONDS:
        return Result.not_applicable("costs too much: its steps are too short for so wide a spread of the spot")
    floors = _FLOOR * sum(map(size_of, claims)) * min(parts[0].deviation, 1.0) ** -np.arange(3.0)
    aim = max(tolerance or RELATIVE_TOLERANCE * scenario.notional, 2.0 * floors[0])
    for values, errors in _refined(parts, _MOST_SECONDS if tolerance else _DEFAULT_SECONDS):
        found = Derivatives(values.tolist(), (errors + floors).tolist())
        if found.errors[0] <= aim:
            break
    return found.result(scenario.spot, greeks)


def _why_not(scenario: Scenario) -> str | None:
    schedule = schedule_of(scenario)
    if schedule.is_continuous:
        return "needs discrete dates"
    if len(schedule.periods) * schedule.states > MAX_STATE_DATES:
        return f"costs too much: its dates times its states are over {MAX_STATE_DATES:,}"
    if scenario.expiry and not LEAST_DEVIATION**2 <= scenario.rough_variance(scenario.expiry) <= MOST_DEVIATION**2:
        return f"needs a deviation of the log price between {LEAST_DEVIATION:g} and {MOST_DEVIATION:g}"
    return None


def _cost(scenario: Scenario) -> float:
    schedule = schedule_of(scenario)
    return 0.1 + 0.15 * math.sqrt(len(schedule.periods) * schedule.states)


METHOD = Method(
    name="fourier_series",
    kind="exact",
    products=(*DATED_PRODUCTS, "autocallable"),
    terms=ALL_SCHEDULED_TERMS,
    models=(Heston.name,),
    price=price,
    why_not=needs(finite_expiry, _why_not),
    cost=_cost,
    summary="Fang-Oosterlee's series in the log spot, with no time steps: any discrete dates under heston",
)
