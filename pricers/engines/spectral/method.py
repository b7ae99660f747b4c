"""Galerkin's method on spectral elements (Patera, 1984), for any schedule of discrete dates under a local vol.

On each date the value, with its jumps and kinks, is projected on to piecewise polynomials by exact integrals. A period
is then one matrix exponential, so there are no time steps to refine. The error falls exponentially with the degree,
and the estimate is the gap between two degrees. The cost is in proportion to the dates times the states.
"""

import math
from bisect import bisect_left
from dataclasses import replace
from functools import partial

import numpy as np

from pricers.contracts.curves import SAME_TIME
from pricers.contracts.events import Exercise
from pricers.contracts.scenario import Scenario
from pricers.contracts.schedule import ALL_SCHEDULED_TERMS, DATED_PRODUCTS, schedule_of
from pricers.engines.claims import Claim, claims_of
from pricers.engines.settled import settled, size_of
from pricers.engines.spectral import meshes
from pricers.engines.spectral.dates import Date
from pricers.engines.spectral.elements import Function, Propagator
from pricers.method import Method
from pricers.models.base.smile import LOCAL, LocalModel
from pricers.models.base.steps import steps_of
from pricers.needs import finite_expiry, needs
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.result import Greek, Greeks, Result

RELATIVE_TOLERANCE = 1e-8  # of the notional
MAX_STATE_DATES = 20_000
LEAST_DEVIATION, MOST_DEVIATION, MOST_DRIFT = 1e-6, 10.0, 40.0  # of the log price; the last in deviations
_DEGREES = (7, 10, 13, 17, 22)
_REACH, _STRIDES = 8.0, 48  # deviations that the mesh spans, and the steps in which they are walked
_VOLS = 1e-8, 1e8  # past these the value moves with the drift alone, or is a line, to all digits
_MOST_PARTS = 150
# Fitted, and relative to the claim's size: rounding and cut tails in all, and for each period.
_FLOOR, _PER_PERIOD = 3e-11, 1e-12
_FAINT = 1e-7  # of the claim's size: a kink that bends the value by less within a deviation gets no small elements


class _Rollback:
    def __init__(self, claim: Claim, model: LocalModel) -> None:
        self._claim, self._model, self._size, steps = claim, model, size_of(claim), claim.steps
        self._times, self._years, self._units = (
            steps.times.tolist(),
            steps.years.tolist(),
            claim.unit.at(steps.times).tolist(),
        )
        # Periods with the same label have the same vols.
        knots = model.knots
        self._labels = [
            (bisect_left(knots, time - SAME_TIME), unit) for time, unit in zip(self._times, self._units, strict=True)
        ]
        kinds = {label: number for number, label in enumerate(self._labels)}
        self._dips = {
            label: meshes.dips(np.log(np.array(model.kinks(self._times[at])) / label[1]), partial(self._deviations, at))
            for label, at in kinds.items()
        }
        at_the_spot = {label: self._vols(at, np.ones(1))[0] for label, at in kinds.items()}
        self.spreads = np.sqrt(np.cumsum(steps.years * np.array([at_the_spot[it] for it in self._labels]) ** 2))
        self._span = self._find_span([*kinds.values()])

    def _vols(self, number: int, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            vols = self._model.local_vols(self._times[number], self._units[number] * points)
        return np.minimum(np.maximum(vols, _VOLS[0]), _VOLS[1])

    def _variances(self, number: int, points: Floats) -> Floats:
        return np.asarray(self._years[number] * self._vols(number, points) ** 2)

    def _deviations(self, number: int, places: Floats) -> Floats:
        return math.sqrt(self._years[number]) * self._vols(number, np.exp(places))

    def _find_span(self, kinds: list[int]) -> tuple[float, float]:
        """As far as paths get, at the highest vol that any period has on the way."""
        first, root = 0.5 * min(self.spreads[-1], 1.0), math.sqrt(self._times[-1])
        drift, ends = float(np.abs(self._claim.steps.carry).sum()), []
        for limit in meshes.LOWEST, meshes.HIGHEST:
            kinks = np.concatenate([dips[:, 0] for dips in self._dips.values()]) / limit
            shares = np.append(np.geomspace(first / abs(limit), 1.0, _STRIDES), kinks[(kinks > 0.0) & (kinks < 1.0)])
            places = limit * np.unique(np.append(shares, 0.0))
            spreads = root * np.max([self._vols(number, np.exp(places)) for number in kinds], axis=0)
            spreads = np.maximum(spreads[1:], spreads[:-1])
            times = np.cumsum(np.abs(np.diff(places)) / (spreads * (_REACH + 0.5 * spreads) + drift))
            ends.append(float(np.interp(1.0, times, places[1:])))
        return meshes.LOWEST if self._claim.schedule.drops else ends[0], ends[1]

    def _of_the_paths(self, number: int) -> Floats:
        """Marks along the forward, as wide as the paths have spread. Today's derivatives need finer elements."""
        rise, spread = float(self._claim.steps.carry[: number + 1].sum()), self.spreads[number]
        places = np.linspace(0.0, rise, 1 + min(int(abs(rise) / spread), 40))
        return np.column_stack([places, np.full(len(places), spread * (1.0 if number else 0.4))])

    def at(self, level: int) -> Floats:
        """Today's value, slope and bend."""
        schedule, steps, degree = self._claim.schedule, self._claim.steps, _DEGREES[level]
        later = Function(np.exp(self._span), np.zeros((schedule.states, 2)), np.zeros((schedule.states, 3)))
        marks, edges, discounts = np.empty((0, 2)), np.empty(0), steps.discounts.tolist()
        propagators: dict[tuple[float, float, int], Propagator] = {}
        for number, (_, events, _, drop) in reversed([*enumerate(schedule.periods)]):
            date = Date(later, events, drop.cash if drop else 0.0, discounts[number])
            carry, deviations = float(steps.carry[number]), partial(self._deviations, number)
            kinks, sharp = np.empty(0), date.breaks
            if any(isinstance(event, Exercise) for event in events):
                kinks, slopes = date.exercise_points(degree)
                sharp += kinks[slopes * kinks * deviations(np.log(kinks)) > _FAINT * self._size].tolist()
            marks, least = self._moved(marks, date.drop, np.log(sharp), carry, deviations)
            label, dips = self._labels[number], self._dips[self._labels[number]]
            wanted = np.concatenate([marks, dips, self._of_the_paths(number)])
            is_new = number + 1 == len(steps) or label != self._labels[number + 1]
            if is_new or not meshes.serves(edges, wanted, deviations):
                edges, propagators = meshes.lay(self._span, dips[:, 0], wanted, deviations), {}
            drift = abs(carry) / min(least, float(deviations(np.zeros(1))[0]))
            key = (
                self._years[number],
                carry,
                min(4 + (level + 1) // 2 + int((2.0 + level) * drift), _MOST_PARTS + 50 * level),
            )
            if key not in propagators:
                propagators = {key: Propagator(np.exp(edges), degree, partial(self._variances, number), *key[1:])}
            later = propagators[key].roll_back(*date.on_a_rule(propagators[key].edges, kinks, degree))
            if number and label != self._labels[number - 1]:
                marks = np.concatenate([marks, dips])
        return later.derivatives(1.0)

    def _moved(
        self, marks: Floats, drop: float, fresh: Floats, carry: float, deviations: meshes.Deviations
    ) -> tuple[Floats, float]:
        """The marks at a period's start, from those after its end and the `fresh` places; and their least deviation."""
        places, widths = marks.T
        if drop:
            spots = np.exp(places)
            places, widths = np.log(spots + drop), widths * spots / (spots + drop)
        places, widths = np.append(places, fresh), np.append(widths, np.zeros(len(fresh)))
        inside = (self._span[0] < places) & (places < self._span[1])
        places, own = places[inside], np.minimum(deviations(places[inside]), 0.99)
        marks = meshes.without_the_blunt(np.column_stack([places - carry, np.hypot(widths[inside], own)]))
        return marks, float(own.min(initial=math.inf))


def price(scenario: Scenario, tolerance: float | None = None, greeks: bool = False) -> Result:
    model, schedule, spot = scenario.model, schedule_of(scenario), scenario.spot
    assert isinstance(model, LocalModel)
    if known := settled(scenario, schedule):
        return known
    claims = [claim for claim in claims_of(scenario, schedule) if any(claim.schedule.events())]
    rollbacks = [_Rollback(claim, model) for claim in claims]
    scales = min(rollbacks[0].spreads[0], 1.0) ** -np.arange(3.0)  # of the value and its two derivatives
    floor = sum(map(size_of, claims)) * (_FLOOR + _PER_PERIOD * len(schedule.periods))
    aim = max((tolerance or RELATIVE_TOLERANCE * scenario.notional) - floor, floor)
    fine = np.sum([it.at(0) for it in rollbacks], axis=0)
    for level in range(1, len(_DEGREES)):
        coarse, fine = fine, np.sum([it.at(level) for it in rollbacks], axis=0)
        gaps = np.abs(fine - coarse)
        # Two values can agree by accident, but hardly their slopes too.
        gaps = np.maximum(gaps, np.array([0.3, 1.0, 3.0]) * scales * (gaps[:2] / scales[:2]).max())
        if gaps[0] <= aim:
            break
    result = clamped(fine[0], gaps[0] + floor)
    if not greeks or result.price is None:
        return result
    errors = gaps + floor * scales * (1.0, 3.0, 30.0)
    return replace(
        result, greeks=Greeks(*(Greek(fine[order] / spot**order, errors[order] / spot**order) for order in (1, 2)))
    )


def _why_not(scenario: Scenario) -> str | None:
    schedule, deviation = schedule_of(scenario), math.sqrt(scenario.rough_variance(scenario.expiry))
    if schedule.is_continuous:
        return "needs discrete dates"
    if len(schedule.periods) * schedule.states > MAX_STATE_DATES:
        return f"costs too much: its dates times its states are over {MAX_STATE_DATES:,}"
    if not scenario.expiry:
        return None
    if not LEAST_DEVIATION <= deviation <= MOST_DEVIATION:
        return f"needs a deviation of the log price between {LEAST_DEVIATION:g} and {MOST_DEVIATION:g}"
    if np.abs(steps_of(scenario).carry).sum() > MOST_DRIFT * deviation:
        return f"needs a drift of under {MOST_DRIFT:g} deviations"
    return None


def _cost(scenario: Scenario) -> float:
    schedule = schedule_of(scenario)
    return 5e-3 + 1e-3 * len(schedule.periods) * (1 + schedule.states)


METHOD = Method(
    name="spectral_element",
    kind="exact",
    products=(*DATED_PRODUCTS, "autocallable"),
    terms=ALL_SCHEDULED_TERMS,
    models=(LOCAL,),
    price=price,
    why_not=needs(finite_expiry, _why_not),
    cost=_cost,
    summary="piecewise polynomials of high degree, with no time steps: any discrete dates under cev and local_vol",
)
