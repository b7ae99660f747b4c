"""Simulated Europeans, barriers and touches.

Calls are simulated with the share as numeraire, on the same normals. Every payoff is then bounded, and the
standard error means what it says at any vol.
"""

import math
from collections.abc import Sequence

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel
from pricers.reference.exercise.elementary import exp
from pricers.reference.moments import CONTROL_COLUMNS, Payoff, add_controls, add_payoffs, add_weighted_controls
from pricers.reference.streams import LANES, Words, block_state, lane_rows
from pricers.reference.timeline import Timeline, observation_times, timeline_of
from pricers.reference.watches import Block, Watches, watch_bridges, watch_dates

# payoff = vanilla * (PLAIN + IF_ALIVE * alive) + CASH + CASH_IF_ALIVE * alive + AT_HIT * discount to the hit,
# where vanilla = NUMERAIRE * (1 - MONEYNESS * exp(the Brownian motion, negated for a call))+.
NUMERAIRE, MONEYNESS, PLAIN, IF_ALIVE, CASH, CASH_IF_ALIVE, AT_HIT = range(7)
# LEADER is the first scenario with the same vanilla. It keeps the moments of that control for them all.
IS_CALL, OPTION_WATCH, CASH_WATCH, LEADER = range(4)


class BarrierSimulation:
    """Scenarios that share a timeline, priced on one set of paths."""

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self._timeline = timeline_of(scenarios[0], observation_times(scenarios[0]))
        self._terms = np.zeros((len(scenarios), 7))
        self._links = np.zeros((len(scenarios), 4), dtype=np.int64)
        watches = Watches(self._timeline)
        self.payoffs = [self._add(row, scenario, watches) for row, scenario in enumerate(scenarios)]
        self._levels, self._modes = watches.arrays()
        leaders: dict[tuple[float, ...], int] = {}
        vanillas = np.column_stack((self._links[:, IS_CALL], self._terms[:, [NUMERAIRE, MONEYNESS]])).tolist()
        self._links[:, LEADER] = [leaders.setdefault(tuple(vanilla), row) for row, vanilla in enumerate(vanillas)]
        self._order = np.argsort(self._links[:, LEADER], kind="stable")

    def _add(self, row: int, scenario: Scenario, watches: Watches) -> Payoff:
        timeline, terms, links = self._timeline, self._terms[row], self._links[row]
        variance, discount = float(timeline.variance[-1]), math.exp(-timeline.interest[-1])
        control_mean = None
        if scenario.product != "touch":
            call = links[IS_CALL] = scenario.right == "call"
            share = scenario.spot * math.exp(timeline.drift[-1] + 0.5 * variance) * discount
            cash = scenario.strike * discount
            receive, give = (share, cash) if call else (cash, share)
            terms[NUMERAIRE], terms[MONEYNESS] = receive, give / receive * math.exp(-0.5 * variance)
            if scenario.product == "barrier" and variance > 0.0:
                control_mean = _exchange_value(receive, give, math.sqrt(variance))
        fill_contract_terms(terms, scenario, discount)
        if terms[IF_ALIVE]:
            links[OPTION_WATCH] = watches.add(scenario, share_numeraire=scenario.right == "call", timed=False)
        if terms[CASH_IF_ALIVE] or terms[AT_HIT]:
            links[CASH_WATCH] = watches.add(scenario, share_numeraire=False, timed=bool(terms[AT_HIT]))

        rebate = scenario.rebate * max(discount, 1.0)
        random = variance > 0.0 and terms[[PLAIN, IF_ALIVE, CASH_IF_ALIVE, AT_HIT]].any()
        return Payoff(control_mean, float(terms[NUMERAIRE]) + rebate if random else 0.0, rebate)

    def run(self, key: Words, start: int, stop: int, moments: Floats) -> None:
        """Add paths `start` to `stop` to each scenario's moments. `start` begins a block."""
        watched = self._timeline, self._levels, self._modes, Block.for_watches(len(self._modes))
        _run(key, start, stop, *watched, self._terms, self._links, self._order, lane_rows(4), moments)
        moments[:, CONTROL_COLUMNS] = moments[:, CONTROL_COLUMNS][self._links[:, LEADER]]


def fill_contract_terms(terms: Floats, scenario: Scenario, discount: float) -> None:
    """The terms from PLAIN on, which are the same under any model."""
    if scenario.product != "touch":
        terms[PLAIN], terms[IF_ALIVE] = {None: (1, 0), "out": (0, 1), "in": (1, -1)}[scenario.knock]
    if scenario.rebate_at == "hit":
        terms[AT_HIT] = scenario.rebate
    elif (scenario.product, scenario.knock) in (("barrier", "in"), ("touch", "out")):
        terms[CASH_IF_ALIVE] = scenario.rebate * discount
    else:
        terms[CASH], terms[CASH_IF_ALIVE] = scenario.rebate * discount, -scenario.rebate * discount

    if scenario.knocked or _knocks_today(scenario):
        terms[CASH] += 0.0 if scenario.knocked else terms[AT_HIT]
        terms[IF_ALIVE] = terms[CASH_IF_ALIVE] = terms[AT_HIT] = 0.0


def _knocks_today(scenario: Scenario) -> bool:
    lower = scenario.lower.values[0] if scenario.lower else 0.0
    upper = scenario.upper.values[0] if scenario.upper else math.inf
    return scenario.is_continuous and not lower < scenario.spot < upper


def _exchange_value(receive: float, give: float, deviation: float) -> float:
    """The vanilla control's known mean."""
    centre, root_two = math.log(receive / give) / deviation, math.sqrt(2.0)
    received = receive * math.erfc(-(centre + 0.5 * deviation) / root_two)
    return 0.5 * (received - give * math.erfc(-(centre - 0.5 * deviation) / root_two))


@kernel
def _run(
    key: Words,
    start: int,
    stop: int,
    timeline: Timeline,
    levels: Floats,
    modes: Integers,
    block: Block,
    terms: Floats,
    links: Integers,
    order: Integers,
    scratch: Floats,
    moments: Floats,
) -> None:
    """`order` puts each leader just ahead of its followers, so that a vanilla is worked out once a block."""
    alive, hit, brownian = block.alive, block.hit, block.brownian
    growth, vanilla, payoffs = scratch[:2], scratch[2], scratch[3]
    for first in range(start, stop, LANES):
        state = block_state(key, first // LANES)
        if timeline.continuous:
            watch_bridges(state, timeline, levels, modes, block)
        else:
            watch_dates(state, timeline, levels, modes, block)
        for lane in range(LANES):
            growth[0, lane] = exp(brownian[lane])
        for lane in range(LANES):
            growth[1, lane] = 1.0 / growth[0, lane]
        paths = min(LANES, stop - first)
        for row in order:
            option, cash, leader = links[row, OPTION_WATCH], links[row, CASH_WATCH], links[row, LEADER]
            if row == leader:
                numeraire, moneyness, side = terms[row, NUMERAIRE], terms[row, MONEYNESS], links[row, IS_CALL]
                for lane in range(LANES):
                    gain = 1.0 - moneyness * growth[side, lane]
                    vanilla[lane] = numeraire * (gain if gain > 0.0 else 0.0)
                add_controls(moments[row], vanilla, paths)
            plain, if_alive = terms[row, PLAIN], terms[row, IF_ALIVE]
            certain, cash_if_alive, at_hit = terms[row, CASH], terms[row, CASH_IF_ALIVE], terms[row, AT_HIT]
            if certain == 0.0 and cash_if_alive == 0.0 and at_hit == 0.0:
                add_weighted_controls(moments[row], plain, if_alive, alive[option], vanilla, paths, moments[leader])
                continue
            for lane in range(LANES):
                paid = vanilla[lane] * (plain + if_alive * alive[option, lane]) + certain
                payoffs[lane] = paid + (cash_if_alive * alive[cash, lane] + at_hit * hit[cash, lane])
            add_payoffs(moments[row], payoffs, vanilla, paths, moments[leader])
