"""A fast kernel for the commonest contracts: Black-Scholes vanillas, with or without flat barriers on dates.

It keeps only each path's extremes, which all barriers share. Calls have the share as numeraire and puts cash, on the
same normals, so every payoff is bounded. The general walker prices the same contracts, and the tests compare them.
"""

import math
from collections.abc import Sequence

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.elementary import exp
from pricers.numerics.jit import kernel
from pricers.reference.dates import has_flat_barriers
from pricers.reference.moments import CONTROL_COLUMNS, Known, add_controls, add_weighted_controls
from pricers.reference.payoffs.options import option_of
from pricers.reference.steps import PathSteps
from pricers.reference.streams import LANES, Singles, Words, block_state, fill_normals, lane_rows

_TERMS = frozenset(("right", "strike", "monitoring", "dates", "monitoring_end", "lower", "upper", "knock"))

# payoff = vanilla * (PLAIN + IF_ALIVE * alive),
# where vanilla = NUMERAIRE * (1 - MONEYNESS * exp(the Brownian motion, negated for a call))+.
NUMERAIRE, MONEYNESS, PLAIN, IF_ALIVE = range(4)
# LEADER is the first scenario with the same vanilla. It keeps the moments of that control for them all.
IS_CALL, BARRIER, LEADER = range(3)
_Walk = tuple[Floats, Floats]
_Contracts = tuple[Floats, Floats, Integers, Integers]
_Room = tuple[Floats, Floats, Singles]


def takes(scenario: Scenario) -> bool:
    is_discrete_barrier = scenario.product == "barrier" and scenario.monitoring is not None
    is_plain = scenario.product == "european" or (is_discrete_barrier and has_flat_barriers(scenario))
    return is_plain and scenario.model is None and _TERMS.issuperset(scenario.terms)


def seconds_a_path(steps: int) -> float:
    return 5e-9 + steps * 5e-10


class FlatBarrierSimulation:
    """Scenarios that share their steps, priced on one set of paths."""

    block = LANES

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self._steps = steps = PathSteps.of(scenarios[0])
        spot, variance = scenarios[0].spot, float(steps.variance[-1])
        barriers: dict[tuple[float, float, bool], int] = {}
        leaders: dict[object, int] = {}
        self.known, terms, links = [], [], []
        for row, scenario in enumerate(scenarios):
            option = option_of(scenario)
            share, cash = option.shares * spot * steps.share, option.cash * steps.discount
            receive, give = (share, -cash) if option.is_call else (cash, -share)
            weights = {None: (1.0, 0.0), "out": (0.0, 1.0), "in": (1.0, -1.0)}[scenario.knock]
            terms.append((receive, give / receive * math.exp(-0.5 * variance), *weights))
            lower = scenario.lower.values[0] if scenario.lower else 0.0
            upper = scenario.upper.values[0] if scenario.upper else math.inf
            barrier = barriers.setdefault((lower / spot, upper / spot, option.is_call), len(barriers))
            links.append((option.is_call, barrier, leaders.setdefault(option, row)))
            control_mean = option.lognormal_value(spot, steps) if scenario.product == "barrier" else None
            self.known.append(Known(control_mean, receive if variance else 0.0))
        self._terms, self._links = np.array(terms), np.array(links, dtype=np.int64)
        self._order = np.argsort(self._links[:, LEADER], kind="stable")
        self._barriers = np.array(list(barriers))  # rows of the lower and upper log levels, and 1 for a call's
        with np.errstate(divide="ignore"):
            self._barriers[:, :2] = np.log(self._barriers[:, :2])

    def run(self, key: Words, start: int, stop: int, moments: Floats) -> None:
        """Add paths `start` to `stop` to each scenario's moments. `start` begins a block."""
        steps = self._steps
        drifts = np.stack((steps.drift, steps.drift + steps.variance))[:, : steps.watched].copy()
        contracts = self._barriers, self._terms, self._links, self._order
        scratch = lane_rows(len(self._barriers)), lane_rows(8), lane_rows(1).view(np.float32)[0, :LANES]
        _run(key, start, stop, (steps.deviations, drifts), contracts, scratch, moments)
        moments[:, CONTROL_COLUMNS] = moments[:, CONTROL_COLUMNS][self._links[:, LEADER]]


@kernel
def _watch(
    state: Words, deviations: Floats, drifts: Floats, barriers: Floats, alive: Floats, rows: Floats, normals: Singles
) -> None:
    """Fill each barrier's row of `alive`, and leave the Brownian motion at the expiry in the first of `rows`.

    `drifts` and the extremes have a row for each numeraire: cash, and then the share.
    """
    brownian, least, most = rows[0], rows[1:3], rows[3:5]
    lowers = uppers = 0  # a bit for each numeraire that has such a barrier
    for barrier in range(len(barriers)):
        lowers |= (barriers[barrier, 0] > -np.inf) << int(barriers[barrier, 2])
        uppers |= (barriers[barrier, 1] < np.inf) << int(barriers[barrier, 2])
    for lane in range(LANES):
        brownian[lane] = 0.0
    for side in range(2):
        for lane in range(LANES):
            least[side, lane], most[side, lane] = np.inf, -np.inf

    for step in range(len(deviations)):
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
        lower, upper, side = barriers[barrier, 0], barriers[barrier, 1], int(barriers[barrier, 2])
        for lane in range(LANES):
            alive[barrier, lane] = 1.0 if (least[side, lane] > lower) & (most[side, lane] < upper) else 0.0


@kernel
def _run(key: Words, start: int, stop: int, walk: _Walk, contracts: _Contracts, room: _Room, moments: Floats) -> None:
    """`order` puts each leader just ahead of its followers, so that a vanilla is worked out once a block."""
    (deviations, drifts), (barriers, terms, links, order), (alive, rows, normals) = walk, contracts, room
    brownian, growth, vanilla = rows[0], rows[5:7], rows[7]
    for first in range(start, stop, LANES):
        _watch(block_state(key, first // LANES), deviations, drifts, barriers, alive, rows, normals)
        for lane in range(LANES):
            growth[0, lane] = exp(brownian[lane])
        for lane in range(LANES):
            growth[1, lane] = 1.0 / growth[0, lane]
        paths = min(LANES, stop - first)
        for row in order:
            barrier, leader = links[row, BARRIER], links[row, LEADER]
            if row == leader:
                numeraire, moneyness, side = terms[row, NUMERAIRE], terms[row, MONEYNESS], links[row, IS_CALL]
                for lane in range(LANES):
                    gain = 1.0 - moneyness * growth[side, lane]
                    vanilla[lane] = numeraire * (gain if gain > 0.0 else 0.0)
                add_controls(moments[row], vanilla, paths)
            plain, if_alive = terms[row, PLAIN], terms[row, IF_ALIVE]
            add_weighted_controls(moments[row], plain, if_alive, alive[barrier], vanilla, paths, moments[leader])
