"""A fast kernel for the commonest contracts: Black-Scholes vanillas, with or without flat barriers on dates.

It keeps only each path's extremes, which all barriers share, as do all expiries whose dates nest. Calls have the share
as numeraire and puts cash, on the same normals, so every payoff is bounded. The general walker prices the same
contracts, and the tests compare them.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.elementary import exp
from pricers.numerics.jit import kernel
from pricers.reference.moments import CONTROL_COLUMNS, Known, add_controls, add_weighted_controls
from pricers.reference.payoffs.options import option_of
from pricers.reference.steps import PathSteps
from pricers.reference.streams import LANES, Singles, Words, block_state, fill_normals, lane_rows

# payoff = vanilla * (PLAIN + IF_ALIVE * alive),
# where vanilla = NUMERAIRE * (1 - MONEYNESS * exp(the Brownian motion, negated for a call))+.
NUMERAIRE, MONEYNESS, PLAIN, IF_ALIVE = range(4)
# LEADER is the first scenario with the same vanilla. It keeps the moments of that control for them all.
IS_CALL, BARRIER, LEADER, STEPS = range(4)
_Walk = tuple[Floats, Floats]
_Contracts = tuple[Floats, Floats, Integers, Integers]
_Room = tuple[Floats, Floats, Singles]


def seconds_a_path(steps: int) -> float:
    return 5e-9 + steps * 5e-10


def nested(scenarios: Sequence[Scenario]) -> dict[Hashable, int]:
    """For each market and dates among them, a number that it shares with those whose steps begin its own."""
    steps = {it.market_and_dates: it for it in scenarios}
    walks = {key: _walk_of(PathSteps.of(scenario)) for key, scenario in steps.items()}
    longest, numbers = list[_Walk](), {}
    for key, walk in sorted(walks.items(), key=lambda pair: -len(pair[1][0])):
        numbers[key] = next((at for at, other in enumerate(longest) if _begins(walk, other)), len(longest))
        longest += [walk] * (numbers[key] == len(longest))
    return numbers


def _walk_of(steps: PathSteps) -> _Walk:
    """Each step's deviation, and for each numeraire the drift up to each date that is watched."""
    return steps.deviations, np.stack((steps.drift, steps.drift + steps.variance))[:, : steps.watched].copy()


def _begins(walk: _Walk, other: _Walk) -> bool:
    count = len(walk[0])
    return np.array_equal(walk[0], other[0][:count]) and np.array_equal(walk[1], other[1][:, :count])


class FlatBarrierSimulation:
    """Scenarios whose steps all begin those of the longest, priced on one set of paths."""

    block = LANES

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        all_steps: dict[Hashable, PathSteps] = {}
        barriers: dict[tuple[float, float, bool, int], int] = {}
        leaders: dict[Hashable, int] = {}
        self.known, terms, links = [], [], []
        for row, scenario in enumerate(scenarios):
            if (key := scenario.market_and_dates) not in all_steps:
                all_steps[key] = PathSteps.of(scenario)
            steps, option, spot = all_steps[key], option_of(scenario), scenario.spot
            share, cash = option.shares * spot * steps.share, option.cash * steps.discount
            receive, give = (share, -cash) if option.is_call else (cash, -share)
            weights = {None: (1.0, 0.0), "out": (0.0, 1.0), "in": (1.0, -1.0)}[scenario.knock]
            variance, count = float(steps.variance[-1]), len(steps.times)
            terms.append((receive, give / receive * math.exp(-0.5 * variance), *weights))
            lower = scenario.lower.values[0] if scenario.lower else 0.0
            upper = scenario.upper.values[0] if scenario.upper else math.inf
            barrier = barriers.setdefault((lower / spot, upper / spot, option.is_call, count), len(barriers))
            links.append((option.is_call, barrier, leaders.setdefault((option, key), row), count))
            control_mean = option.lognormal_value(spot, steps) if scenario.product == "barrier" else None
            self.known.append(Known(control_mean, receive if variance else 0.0))
        self._walk = _walk_of(max(all_steps.values(), key=lambda it: len(it.times)))
        self._terms, self._links = np.array(terms), np.array(links, dtype=np.int64)
        self._order = np.lexsort((self._links[:, LEADER], self._links[:, STEPS]))
        self._barriers = np.array(list(barriers))  # rows of the lower and upper log levels, 1 for a call's, and steps
        with np.errstate(divide="ignore"):
            self._barriers[:, :2] = np.log(self._barriers[:, :2])

    def run(self, key: Words, start: int, stop: int, moments: Floats) -> None:
        """Add paths `start` to `stop` to each scenario's moments. `start` begins a block."""
        contracts = self._barriers, self._terms, self._links, self._order
        scratch = lane_rows(len(self._barriers)), lane_rows(8), lane_rows(1).view(np.float32)[0, :LANES]
        _run(key, start, stop, self._walk, contracts, scratch, moments)
        moments[:, CONTROL_COLUMNS] = moments[:, CONTROL_COLUMNS][self._links[:, LEADER]]


@kernel
def _watch(state: Words, walk: _Walk, start: np.int64, stop: np.int64, barriers: Floats, room: _Room) -> None:
    """Take these steps. Fill the rows of `alive` whose barriers end there, and the first of `rows` with the motion.

    `drifts` and the extremes have a row for each numeraire: cash, and then the share.
    """
    (deviations, drifts), (alive, rows, normals) = walk, room
    brownian, least, most = rows[0], rows[1:3], rows[3:5]
    lowers = uppers = 0  # a bit for each numeraire that has such a barrier
    for barrier in range(len(barriers)):
        if barriers[barrier, 3] >= stop:
            lowers |= (barriers[barrier, 0] > -np.inf) << int(barriers[barrier, 2])
            uppers |= (barriers[barrier, 1] < np.inf) << int(barriers[barrier, 2])
    for side in range(0 if start else 2):
        for lane in range(LANES):
            brownian[lane], least[side, lane], most[side, lane] = 0.0, np.inf, -np.inf

    for step in range(start, stop):
        fill_normals(state, normals)
        deviation = deviations[step]
        for lane in range(LANES):
            brownian[lane] += deviation * normals[lane]
        for side in range(2 if step < drifts.shape[1] else 0):
            drift = drifts[side, step]
            if lowers >> side & 1:
                for lane in range(LANES):
                    position, so_far = brownian[lane] + drift, least[side, lane]
                    least[side, lane] = position if position < so_far else so_far
            if uppers >> side & 1:
                for lane in range(LANES):
                    position, so_far = brownian[lane] + drift, most[side, lane]
                    most[side, lane] = position if position > so_far else so_far

    for barrier in range(len(barriers)):
        if barriers[barrier, 3] == stop:
            lower, upper, side = barriers[barrier, 0], barriers[barrier, 1], int(barriers[barrier, 2])
            for lane in range(LANES):
                alive[barrier, lane] = 1.0 if (least[side, lane] > lower) & (most[side, lane] < upper) else 0.0


@kernel
def _run(key: Words, start: int, stop: int, walk: _Walk, contracts: _Contracts, room: _Room, moments: Floats) -> None:
    """`order` is by expiry, with each leader just ahead of its followers, so a vanilla is worked out once a block."""
    (barriers, terms, links, order), (alive, rows, _) = contracts, room
    brownian, growth, vanilla = rows[0], rows[5:7], rows[7]
    for first in range(start, stop, LANES):
        state, paths, taken = block_state(key, first // LANES), min(LANES, stop - first), np.int64(0)
        for row in order:
            if links[row, STEPS] > taken:
                _watch(state, walk, taken, links[row, STEPS], barriers, room)
                taken = links[row, STEPS]
                for lane in range(LANES):
                    growth[0, lane] = exp(brownian[lane])
                for lane in range(LANES):
                    growth[1, lane] = 1.0 / growth[0, lane]
            barrier, leader = links[row, BARRIER], links[row, LEADER]
            if row == leader:
                numeraire, moneyness, side = terms[row, NUMERAIRE], terms[row, MONEYNESS], links[row, IS_CALL]
                for lane in range(LANES):
                    gain = 1.0 - moneyness * growth[side, lane]
                    vanilla[lane] = numeraire * (gain if gain > 0.0 else 0.0)
                add_controls(moments[row], vanilla, paths)
            plain, if_alive = terms[row, PLAIN], terms[row, IF_ALIVE]
            add_weighted_controls(moments[row], plain, if_alive, alive[barrier], vanilla, paths, moments[leader])
