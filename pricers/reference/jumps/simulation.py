"""Simulated Europeans, and discrete barriers, touches and lookbacks, under a Lévy model.

Every payoff is bounded once it is weighted (see `walk`). So is the control, which is the weighted final spot.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel
from pricers.reference.barriers import AT_HIT, CASH, CASH_IF_ALIVE, IF_ALIVE, PLAIN, fill_contract_terms
from pricers.reference.exercise.elementary import exp
from pricers.reference.jumps.increments import Increments, seconds_a_draw
from pricers.reference.jumps.walk import BLOCK, DENSITY, LEAST, MARTINGALE, MOST, PEAK, Route, walk
from pricers.reference.lookbacks import FLOATING, ON_MAXIMUM, SIGN, SO_FAR, STRIKE, lookback_terms
from pricers.reference.moments import Payoff, add_controls, add_payoffs
from pricers.reference.streams import Words
from pricers.reference.watches import STEPPED, Watches

# These take the places of NUMERAIRE and MONEYNESS: the vanilla is (ON_SPOT * spot / today's + ON_CASH)+.
ON_SPOT, ON_CASH = range(2)


class _Simulation:
    """Scenarios that share a timeline, priced on one set of paths."""

    payoffs: list[Payoff]

    def __init__(self, scenario: Scenario) -> None:
        self._increments = increments = Increments(scenario)
        self._watches = Watches(increments.timeline)
        self._shares = np.zeros(len(increments.years))
        self._discounts = np.exp(-increments.timeline.interest)
        self._forward = math.exp(increments.carry[-1])  # over the spot
        self._total_variation = increments.total_variation()

    def run(self, key: Words, start: int, stop: int, moments: Floats) -> None:
        """Add paths `start` to `stop` to each scenario's moments. `start` begins a block."""
        increments, timeline = self._increments, self._increments.timeline
        steps = increments.deviations, increments.drifts, increments.carry, self._shares, timeline.watched
        route = Route(*steps, *self._watches.arrays())
        for first in range(start, stop, BLOCK):
            paths = min(BLOCK, stop - first)
            rows, lives = walk(increments, route, key, first // BLOCK, paths)
            self._pay(route, rows, lives, paths, moments)

    def _pay(self, route: Route, rows: Floats, lives: NDArray[np.int32], paths: int, moments: Floats) -> None:
        raise NotImplementedError

    def _payoff(self, bound: float, ceiling: float) -> Payoff:
        """One unforeseen jump can take a path's payoff to `bound`, and nothing can take it past `ceiling`."""
        if not self._increments.is_random or not bound:
            return Payoff(None, 0.0)
        payoff = Payoff(None, bound, can_jump=True, bias=self._total_variation * ceiling)
        if share := float(self._shares[-1]):
            return payoff._replace(
                control_mean=self._forward, control_bias=self._total_variation * self._forward / share
            )
        return payoff


class JumpBarrierSimulation(_Simulation):
    """Half of the paths have cash as numeraire and half the share, so a weight is at most 2.

    Touches are never priced with options. They are bounded as they are, and weights would only add noise.
    """

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        super().__init__(scenarios[0])
        self._shares[-1] = 0.0 if scenarios[0].product == "touch" else 0.5
        self._terms = np.zeros((len(scenarios), 7))
        self._links = np.full(len(scenarios), -1)  # to a watch
        self.payoffs = [self._add(row, scenario) for row, scenario in enumerate(scenarios)]

    def _add(self, row: int, scenario: Scenario) -> Payoff:
        terms, discount = self._terms[row], float(self._discounts[-1])
        fill_contract_terms(terms, scenario, discount)
        if terms[[IF_ALIVE, CASH_IF_ALIVE, AT_HIT]].any():
            self._links[row] = self._watches.add(scenario, share_numeraire=False, timed=bool(terms[AT_HIT]))
        bound = abs(terms[CASH_IF_ALIVE]) + terms[AT_HIT] * self._discounts.max()
        if terms[PLAIN] or terms[IF_ALIVE]:
            terms[[ON_SPOT, ON_CASH]] = scenario.sign * discount * np.array([scenario.spot, -scenario.strike])
            bound += max(terms[ON_SPOT] * self._forward, terms[ON_CASH])
        weighted = float(bound / (1.0 - self._shares[-1]))
        return self._payoff(weighted, weighted)

    def _pay(self, route: Route, rows: Floats, lives: NDArray[np.int32], paths: int, moments: Floats) -> None:
        _pay_barriers(route, rows, lives, paths, self._terms, self._links, self._discounts, moments)


class JumpLookbackSimulation(_Simulation):
    """A maximum may fall on any date, so each has a share of the mixture.

    Cash has a quarter, the window's dates a quarter between them, and its end and the expiry a quarter each.
    """

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        super().__init__(scenarios[0])
        dates = self._increments.timeline.watched
        self._shares[:dates] = 0.25 / dates
        self._shares[dates - 1] += 0.25
        self._shares[-1] += 0.25
        self._scale = scenarios[0].spot * float(self._discounts[-1])
        self._terms = np.array([lookback_terms(scenario) for scenario in scenarios])
        highest = math.exp(self._increments.carry.max())
        self.payoffs = []
        for terms in self._terms.tolist():
            cash = max(terms[STRIKE], terms[SO_FAR] * terms[FLOATING] if terms[ON_MAXIMUM] else 0.0)
            bound, ceiling = (4.0 * self._scale * max(cash, spots * highest) for spots in (1, dates))
            self.payoffs.append(self._payoff(bound, ceiling))

    def _pay(self, route: Route, rows: Floats, lives: NDArray[np.int32], paths: int, moments: Floats) -> None:
        _pay_lookbacks(route, rows, paths, self._scale, self._terms, moments)


def seconds_a_path(scenario: Scenario) -> float:
    calls = 1e-8 if scenario.dates else 0.0  # uneven steps are drawn one at a time
    return 2e-8 + (scenario.monitoring or 1) * (
        seconds_a_draw(scenario) + calls + (2e-9 if scenario.product in LOOKBACK_PRODUCTS else 1e-9)
    )


@kernel
def _weighted(rows: Floats, logs: Floats, shift: float, paths: int) -> Floats:
    """exp(logs + shift) over the mixture's density."""
    amounts, peak, density = np.empty(paths), rows[PEAK], rows[DENSITY]
    for lane in range(paths):
        amounts[lane] = exp(logs[lane] - peak[lane] + shift) / density[lane]
    return amounts


@kernel
def _pay_barriers(
    route: Route,
    rows: Floats,
    lives: NDArray[np.int32],
    paths: int,
    terms: Floats,
    links: Integers,
    discounts: Floats,
    moments: Floats,
) -> None:
    weights = _weighted(rows, np.zeros(paths), 0.0, paths)
    spots = _weighted(rows, rows[MARTINGALE], route.carry[-1], paths)
    least, most, alive, payoffs = rows[LEAST], rows[MOST], np.ones(paths), np.empty(paths)
    for row in range(len(terms)):
        watch = links[row]
        if watch >= 0 and route.modes[watch, 0] >= STEPPED:
            for lane in range(paths):
                alive[lane] = 1.0 if lives[watch, lane] == route.watched else 0.0
        elif watch >= 0:
            lower, upper = route.levels[route.modes[watch, 1], 0], route.levels[route.modes[watch, 1], 1]
            for lane in range(paths):
                alive[lane] = 1.0 if (least[lane] > lower) & (most[lane] < upper) else 0.0

        on_spot, on_cash = terms[row, ON_SPOT], terms[row, ON_CASH]
        plain, if_alive = terms[row, PLAIN], terms[row, IF_ALIVE]
        cash, cash_if_alive, at_hit = terms[row, CASH], terms[row, CASH_IF_ALIVE], terms[row, AT_HIT]
        certain = 0.0 if cash_if_alive else cash  # a weight would only add noise to it
        for lane in range(paths):
            gain = on_spot * spots[lane] + on_cash * weights[lane]
            paid = (gain if gain > 0.0 else 0.0) * (plain + if_alive * alive[lane]) + certain
            payoffs[lane] = paid + weights[lane] * (cash - certain + cash_if_alive * alive[lane])
        for lane in range(paths if at_hit else 0):
            hit_on = min(lives[watch, lane], route.watched - 1)
            payoffs[lane] += at_hit * discounts[hit_on] * weights[lane] * (1.0 - alive[lane])
        add_controls(moments[row], spots, paths)
        add_payoffs(moments[row], payoffs, spots, paths, moments[row])


@kernel
def _pay_lookbacks(route: Route, rows: Floats, paths: int, scale: float, terms: Floats, moments: Floats) -> None:
    weights = _weighted(rows, np.zeros(paths), 0.0, paths)
    spots = _weighted(rows, rows[MARTINGALE], route.carry[-1], paths)
    least, most = _weighted(rows, rows[LEAST], 0.0, paths), _weighted(rows, rows[MOST], 0.0, paths)
    payoffs = np.empty(paths)
    for row in range(len(terms)):
        sign, strike, so_far = terms[row, SIGN], terms[row, STRIKE], terms[row, SO_FAR]
        on_maximum, floating = terms[row, ON_MAXIMUM] > 0.0, terms[row, FLOATING] > 0.0
        future = most if on_maximum else least
        certain = 0.0 if floating else max(sign * (so_far - strike), 0.0)  # a weight would only add noise to it
        strike += sign * certain
        for lane in range(paths):
            held = so_far * weights[lane]
            extreme = future[lane] if (future[lane] > held) == on_maximum else held
            gain = sign * (spots[lane] - extreme if floating else future[lane] - strike * weights[lane])
            payoffs[lane] = scale * (certain + (gain if gain > 0.0 else 0.0))
        add_controls(moments[row], spots, paths)
        add_payoffs(moments[row], payoffs, spots, paths, moments[row])
