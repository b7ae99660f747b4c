"""Greeks from the finite-difference grid, extrapolated over its levels as the price is.

Delta and gamma are those of a polynomial through today's values, all on the held side of the boundary. An
American's vega and rho solve the pricing equation's own derivative on the same grid. Differences of prices
would see the small steps that a price takes whenever the boundary passes a node. A Bermudan's kinks
are smoothed, so tiny shifts on the same grid serve for its vega and rho.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.pde.american import AmericanSolver, Today
from pricers.engines.pde.bermudan import BermudanSolver
from pricers.engines.pde.finite_differences import CUT_TAILS
from pricers.engines.pde.graded import interpolate
from pricers.engines.rollback_put import as_put
from pricers.greeks.bumps import AXES
from pricers.greeks.from_grid import fitted, in_spot, payoff_greeks
from pricers.greeks.settling import Reading, aims, settle
from pricers.numerics.arrays import Floats
from pricers.result import GREEKS, Greek, Greeks

STENCIL = 5
# Levels, and the least that the next one does to the errors that extrapolation leaves.
AMERICAN_LEVELS, AMERICAN_SHRINK = (2, 4, 8, 16, 32, 64, 128, 256), 0.25
BERMUDAN_LEVELS, BERMUDAN_SHRINK = (4, 6, 8, 12, 16, 24, 32, 48, 64), 0.75
_ALWAYS_TRIED = 8
_AROUND = 0.12 * np.arange(-4.0, 5.0)  # a Bermudan's points, in deviations of its first step
SHIFT = 1e-6  # of the change in the vol or the rate that moves the paths by their deviation
LEAST_DEVIATION = 1e-7  # of the first step; with less, the grid does not follow the value's bends
# These three are fitted to measured errors.
EDGE_SLIP = 0.15  # how far the boundary may be misplaced on level 1, in cells
STEP_REACH = 4.0  # how far a time step spreads a value on level 1, in cells
KINK_SLIP = 4e-3  # relative, on level 1: what a kink's place between two nodes can do to a Bermudan's slopes
_NOISE = 2e-15  # in a node's value, for a strike of 1


def _stencil(nodes: Floats, place: float, low: float = -math.inf, high: float = math.inf) -> slice:
    """The nodes nearest to a place, among those between two levels."""
    first, end, centre = np.searchsorted(nodes, (low, high, place)).tolist()
    start = max(min(centre - STENCIL // 2, end - STENCIL), first)
    start = max(min(start, len(nodes) - STENCIL - 1), 1)
    return slice(start, start + STENCIL)


def _deviation(scenario: Scenario) -> float:
    return math.sqrt(scenario.vol.squared().integral(scenario.expiry))


def _unseen(scenario: Scenario, value: float, spacing: float, deviation: float) -> Floats:
    """What rounding and the ends of the mesh can do to delta and gamma."""
    size = max(value, 1.0)
    slope = size * (CUT_TAILS + 4.0 * _NOISE / spacing)
    bend = size * (CUT_TAILS / min(deviation, 1.0) + 16.0 * _NOISE / spacing**2)
    return np.abs(in_spot(scenario, np.array([0.0, slope, bend])))


def _extrapolated(read: Callable[[int], Reading], levels: Sequence[int], largest_square: float) -> Iterator[Reading]:
    """Each level with its half. Closer pairs would magnify the errors that jump about with the mesh."""
    read = cache(read)
    for level in levels:
        if level > _ALWAYS_TRIED and level * level > largest_square:
            return
        coarser, reading = read(level // 2), read(level)
        yield reading._replace(greeks=reading.greeks + (reading.greeks - coarser.greeks) / 3.0)


def _shifted_puts(scenario: Scenario, deviation: float) -> list[tuple[float, Scenario, Scenario]]:
    """For vega and rho: a step, and the put with the scenario's curve moved up and down by it."""
    steps = SHIFT * min(deviation, 1.0) / np.array([math.sqrt(scenario.expiry), scenario.expiry])
    return [
        (step, as_put(axis.moved(scenario, step)), as_put(axis.moved(scenario, -step)))
        for axis, step in zip(AXES[1:], steps.tolist(), strict=True)
    ]


def bermudan_greeks(
    scenario: Scenario, solver: BermudanSolver, places: Floats, tolerance: float, most_work: float
) -> Greeks | None:
    """`places` are today's log spot, which is zero, and others near it."""
    if solver.first_deviation < LEAST_DEVIATION:
        return None
    money = as_put(scenario).strike
    shifts = _shifted_puts(scenario, _deviation(scenario))
    # The grid's error has a kink wherever its spacing changes. Between neighbouring nodes that would put a
    # first-order error in gamma, so the points stay the same on every level.
    around = _AROUND * min(solver.first_deviation, 0.5)

    def read(level: int) -> Reading:
        nodes, values = solver.today(level)
        rows, doubts = np.empty((len(GREEKS), len(places))), np.empty(len(GREEKS))

        def fit(place: float, moves: Floats) -> Floats:
            return in_spot(scenario, fitted(moves, interpolate(nodes, values, place + moves)))

        rows[:2] = np.transpose([fit(place, around) for place in places])
        size = max(float(interpolate(nodes, values, places)[0]), 1.0)
        doubts[:2] = _unseen(scenario, size, around[1] - around[0], solver.first_deviation)
        doubts[:2] += np.abs(fit(0.0, around[1:-1]) - rows[:2, 0])
        for row, (step, *puts) in enumerate(shifts, 2):
            up, down = (money / step * interpolate(nodes, solver.today(level, put)[1] - values, places) for put in puts)
            rows[row] = 0.5 * (up - down)
            doubts[row] = 0.5 * abs(up[0] + down[0]) + money * size * (CUT_TAILS * SHIFT + level * _NOISE) / step
        # A shift slides the kinks along the mesh. Vega measures how strong they are, and how likely to be met.
        doubts[2:] += KINK_SLIP / level**2 * abs(rows[2, 0]) * np.array([0.5, math.sqrt(scenario.expiry)])
        return Reading(math.inf, rows, doubts, 0.0)

    aim = aims(scenario, 0.1 * tolerance, solver.first_deviation)
    readings = _extrapolated(read, BERMUDAN_LEVELS, most_work / solver.work)
    return settle(scenario, readings, payoff_greeks(scenario), aim, BERMUDAN_SHRINK, 4)


class _AmericanReader:
    def __init__(self, scenario: Scenario, solver: AmericanSolver) -> None:
        self._scenario, self._solver = scenario, solver
        put = as_put(scenario)
        self._spot = spot = math.log(put.spot / put.strike)
        self._side = -1.0 if spot < 0.5 * (solver.near[0] + solver.far[0]) else 1.0  # -1 is below a band
        # Two levels can agree by accident at one spot, so two more are read, away from the boundary.
        self._offsets = self._side * solver.cell_at_spot * np.array([0.0, 0.3, 0.7])
        self._deviation = _deviation(scenario)
        is_call = scenario.right == "call"
        self._money = scenario.spot if is_call else scenario.strike
        self._directions = np.eye(3)[[0, 2 if is_call else 1]]  # a call's rate is its put's dividend

    def _fit(self, today: Today, near: slice, place: float, moneyness: float) -> Floats:
        """The four Greeks at `place`, from some of the nodes, as if that were the put's `moneyness`."""
        distances = today.nodes[near] - place
        hedge = in_spot(self._scenario, fitted(distances, today.values[near]), moneyness - self._spot)
        return np.append(hedge, [self._money * fitted(distances, row[near])[0] for row in today.slopes])

    def _edge_doubts(self, level: int, nodes: Floats, edge: float, distance: float, greeks: Floats) -> Floats:
        """What the boundary's place between two nodes does to Greeks at some distance from it.

        That error is of second order, but has no steady coefficient, so extrapolation leaves it in. Vega and
        rho rise from zero at the boundary, and move with it. Delta and gamma feel it only through the next
        node's value, which one time step spreads out.
        """
        cell = np.diff(nodes[_stencil(nodes, edge)]).max()
        slip = EDGE_SLIP * cell / level
        _, gamma, vega, rho = np.abs(greeks)
        reach = max(distance - abs(self._offsets[1]), 0.0) + STEP_REACH * math.sqrt(level) * cell
        delta = gamma * self._scenario.spot * slip * cell / reach
        return np.array([delta, gamma * slip * cell / reach**2, vega * slip / distance, rho * slip / distance])

    def read(self, level: int) -> Reading:
        scenario, side = self._scenario, self._side
        today = self._solver.today(level, self._directions)
        edge = today.near if side > 0.0 else today.far
        edge = -side * math.inf if math.isnan(edge) else edge
        clearance = side * (self._spot - edge)
        start = self._spot if clearance > 0.0 else edge
        places = start + self._offsets
        stencils = [_stencil(today.nodes, place, *sorted((edge, side * math.inf))) for place in places]
        columns = [self._fit(today, near, place, start) for near, place in zip(stencils, places, strict=True)]

        near = stencils[0]
        size, spacing = max(today.values[near][0], 1.0), np.diff(today.nodes[near]).min()
        root_expiry = math.sqrt(scenario.expiry)
        in_market = self._money * size * (CUT_TAILS + _NOISE / spacing) * np.array([root_expiry, scenario.expiry])
        doubts = np.append(_unseen(scenario, size, spacing, self._deviation), in_market)
        # The nodes beside the boundary have errors that jump about with the mesh. Leaving one out shows them.
        further = slice(near.start + int(side), near.stop + int(side))
        doubts += np.abs(self._fit(today, further, start, start) - columns[0])
        if math.isfinite(edge):
            doubts += self._edge_doubts(level, today.nodes, edge, abs(places[1] - edge), columns[1])
        return Reading(clearance, np.transpose(columns), doubts, 0.1 * spacing)


def american_greeks(scenario: Scenario, solver: AmericanSolver, tolerance: float, most_work: float) -> Greeks | None:
    if solver.smears_spot:
        return Greeks(*[Greek(None, reason="at this low vol, its grid cannot follow the bend at the boundary")] * 4)
    if scenario.vol.values[0] * math.sqrt(min((*scenario.vol.knots, scenario.expiry))) < LEAST_DEVIATION:
        return None
    reader = _AmericanReader(scenario, solver)
    aim = aims(scenario, 0.1 * tolerance, _deviation(scenario))
    readings = _extrapolated(reader.read, AMERICAN_LEVELS, most_work / solver.work)
    return settle(scenario, readings, payoff_greeks(scenario), aim, AMERICAN_SHRINK, 3)
