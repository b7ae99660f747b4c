"""Simulated lookbacks. A continuous extreme is drawn exactly, from each step's Brownian bridge.

At a large total variance a maximum's mean comes from paths too rare to draw. Paths then come from an even
mixture of measures, each with the share as numeraire up to one of several dates, and carry the likelihood ratio.
"""

import math
from collections.abc import Sequence

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel
from pricers.reference.moments import Payoff, add_controls, add_payoffs
from pricers.reference.streams import LANES, Words, block_state, fill_normals, fill_uniforms
from pricers.reference.timeline import Timeline, observation_times, timeline_of
from pricers.reference.watches import track_extremes

# In units of today's spot. A fixed payoff is SIGN (extreme - STRIKE), a floating one SIGN (spot - extreme).
SIGN, STRIKE, SO_FAR, ON_MAXIMUM, FLOATING = range(5)
_SWITCH_VARIANCE = 1.0  # between the mixture's dates


class LookbackSimulation:
    """Scenarios that share a timeline, priced on one set of paths."""

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first = scenarios[0]
        self._timeline = timeline = _timeline_for_mixture(first)
        crossings = np.diff(np.floor(timeline.variance / _SWITCH_VARIANCE), prepend=0.0) > 0
        self._switches = np.flatnonzero(crossings)
        self._scale = first.spot * math.exp(-timeline.interest[-1])
        self._terms = np.array([lookback_terms(scenario) for scenario in scenarios])
        variance = float(timeline.variance[-1])
        share = self._scale * math.exp(timeline.drift[-1] + 0.5 * variance)
        self.payoffs = [
            Payoff(share, share + self._scale * (1.0 + strike)) if variance > 0.0 else Payoff(None, 0.0)
            for strike in self._terms[:, STRIKE].tolist()
        ]

    def run(self, key: Words, start: int, stop: int, moments: Floats) -> None:
        """Add paths `start` to `stop` to each scenario's moments. `start` begins a block."""
        _run(key, start, stop, self._timeline, self._switches, self._scale, self._terms, moments)


def _timeline_for_mixture(scenario: Scenario) -> Timeline:
    times = observation_times(scenario)
    timeline = timeline_of(scenario, times)
    if not scenario.is_continuous:
        return timeline
    parts = np.ceil(timeline.deviations[: len(times)] ** 2 / _SWITCH_VARIANCE).clip(1).astype(int)
    steps = zip([0.0, *times[:-1]], times, parts, strict=True)
    return timeline_of(scenario, np.concatenate([np.linspace(a, b, count + 1)[1:] for a, b, count in steps]))


def lookback_terms(scenario: Scenario) -> list[float]:
    on_maximum = scenario.tracks_maximum
    fixings = [0.0 if on_maximum else math.inf]
    if scenario.running_extreme is not None:
        fixings.append(scenario.running_extreme / scenario.spot)
    if scenario.is_continuous:
        fixings.append(1.0)
    so_far = max(fixings) if on_maximum else min(fixings)
    return [
        scenario.sign,
        scenario.strike / scenario.spot,
        so_far,
        on_maximum,
        scenario.product != "lookback_fixed",
    ]


@kernel
def _walk(state: Words, timeline: Timeline, switches: Integers, outcomes: Floats) -> None:
    """Fill `outcomes` with rows of the minimum, maximum and last spot, over today's, and the path's weight."""
    normals, uniforms, brownian = np.empty(LANES, np.float32), np.empty(LANES), np.zeros(LANES)
    least, most, density = np.full(LANES, np.inf), np.full(LANES, -np.inf), np.ones(LANES)
    tilted_until = np.full(LANES, -1)
    if len(switches):
        fill_uniforms(state, uniforms)
        for lane in range(LANES):
            choice = int(uniforms[lane] * (len(switches) + 1))
            tilted_until[lane] = switches[choice] if choice < len(switches) else -1
    passed, drift = 0, 0.0
    for step in range(len(timeline.times)):
        fill_normals(state, normals)
        deviation = timeline.deviations[step]
        if timeline.continuous and step < timeline.watched:
            fill_uniforms(state, uniforms)
            for lane in range(LANES):
                move = deviation * (normals[lane] + (deviation if step <= tilted_until[lane] else 0.0))
                rise = move + timeline.drift[step] - drift
                middle = brownian[lane] + drift + 0.5 * rise
                reach = 0.5 * math.sqrt(rise**2 - 2.0 * deviation**2 * math.log(uniforms[lane]))
                least[lane], most[lane] = min(least[lane], middle - reach), max(most[lane], middle + reach)
        for lane in range(LANES):
            brownian[lane] += deviation * (normals[lane] + (deviation if step <= tilted_until[lane] else 0.0))
        drift = timeline.drift[step]
        if step < timeline.watched:
            track_extremes(brownian, drift, least, most)
        if passed < len(switches) and step == switches[passed]:
            passed += 1
            for lane in range(LANES):
                density[lane] += math.exp(brownian[lane] - 0.5 * timeline.variance[step])
    for lane in range(LANES):
        outcomes[0, lane], outcomes[1, lane] = math.exp(least[lane]), math.exp(most[lane])
        outcomes[2, lane], outcomes[3, lane] = (
            math.exp(brownian[lane] + drift),
            (len(switches) + 1) / density[lane],
        )


@kernel
def _run(
    key: Words,
    start: int,
    stop: int,
    timeline: Timeline,
    switches: Integers,
    scale: float,
    terms: Floats,
    moments: Floats,
) -> None:
    outcomes, payoffs, controls = np.empty((4, LANES)), np.empty(LANES), np.empty(LANES)
    last, weights = outcomes[2], outcomes[3]
    for first in range(start, stop, LANES):
        _walk(block_state(key, first // LANES), timeline, switches, outcomes)
        for lane in range(LANES):
            controls[lane] = scale * weights[lane] * last[lane]
        paths = min(LANES, stop - first)
        for row in range(len(terms)):
            sign, strike, so_far = terms[row, SIGN], terms[row, STRIKE], terms[row, SO_FAR]
            on_maximum, floating = terms[row, ON_MAXIMUM] > 0.0, terms[row, FLOATING] > 0.0
            future = outcomes[int(on_maximum)]
            for lane in range(LANES):
                extreme = future[lane] if (future[lane] > so_far) == on_maximum else so_far
                gain = sign * (last[lane] - extreme if floating else extreme - strike)
                payoffs[lane] = scale * weights[lane] * (gain if gain > 0.0 else 0.0)
            add_controls(moments[row], controls, paths)
            add_payoffs(moments[row], payoffs, controls, paths, moments[row])
