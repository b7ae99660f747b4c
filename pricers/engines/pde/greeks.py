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

from pricers.contracts.events import Schedule
from pricers.contracts.scenario import Scenario
from pricers.engines.claims import Claim, claims_of
from pricers.engines.pde.american import AmericanStepper
from pricers.engines.pde.extrapolation import limits
from pricers.engines.pde.finite_differences import CUT_TAILS
from pricers.engines.pde.solver import Solver
from pricers.greeks.bumps import AXES
from pricers.greeks.derivatives import through_nodes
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
KINK_SLIP = 4e-3  # relative, on level 1: what a kink's place between two nodes can do to a Bermudan's vega and rho
_NOISE = 2e-15  # in a node's value, relative to the claim's size


def _stencil(nodes: Floats, place: float, low: float = -math.inf, high: float = math.inf) -> slice:
    """The nodes nearest to a place, among those between two levels."""
    first, end, centre = np.searchsorted(nodes, (low, high, place)).tolist()
    start = max(min(centre - STENCIL // 2, end - STENCIL), first)
    start = max(min(start, len(nodes) - STENCIL - 1), 1)
    return slice(start, start + STENCIL)


def _in_spot(claim: Claim, spot: float, fit: Floats, offset: float = 0.0) -> Floats:
    """Delta and gamma. A `fit` that was read `offset` above today's place is carried back along its parabola."""
    value, first, second = fit
    growth = math.exp(-offset if claim.in_shares else offset)  # of the spot
    if claim.in_shares:
        delta, gamma = (value - first) / spot, second / (spot * spot * growth)
    else:
        delta, gamma = first / (spot * growth), second / (spot * growth) ** 2
    return np.array([delta - gamma * spot * (growth - 1.0), gamma])


def _unseen(spot: float, size: float, spacing: float, deviation: float) -> Floats:
    """What rounding and the ends of the mesh can do to delta and gamma."""
    second = CUT_TAILS / min(deviation, 1.0) + 16.0 * _NOISE / spacing**2
    return np.array([size * (CUT_TAILS + 4.0 * _NOISE / spacing) / spot, size * second / spot**2])


def _readings(read: Callable[[int], Reading], levels: Sequence[int], finest: float) -> Iterator[Reading]:
    """Each level is extrapolated with its half. Closer pairs would magnify the errors that jump about with the mesh."""
    read, pairs = cache(read), [(level // 2, level) for level in levels if level <= max(finest, _ALWAYS_TRIED)]
    for (_, level), greeks in zip(pairs, limits(lambda level: read(level).greeks, pairs), strict=True):
        yield read(level)._replace(greeks=greeks)


def dated_greeks(
    scenario: Scenario, schedule: Schedule, solver: Solver, size: float, tolerance: float, finest: float
) -> Greeks | None:
    """For a schedule that is one claim of this `size`, with no barrier."""
    periods, places, spot = solver.periods, solver.stepper.nearby[[1, 0, 2]], scenario.spot
    deviation, spread = math.sqrt(periods.variances[0]), min(float(periods.spreads[-1]), 1.0)
    if deviation < LEAST_DEVIATION or (periods.is_discontinuous and periods.variances.min() < 1e-6 * spread**2):
        return None  # in the second case, a shift would take a jump out of the fine cells around it
    steps = (SHIFT * spread / np.array([math.sqrt(scenario.expiry), scenario.expiry])).tolist()
    shifts = [
        (step, [solver.shifted(claims_of(axis.moved(scenario, by), schedule)[0]) for by in (step, -step)])
        for axis, step in zip(AXES[1:], steps, strict=True)
    ]
    # The grid's error has a kink wherever its spacing changes. Between neighbouring nodes that would put a
    # first-order error in gamma, so the points stay the same on every level.
    around = _AROUND * min(deviation, 0.5)

    def read(level: int) -> Reading:
        today = solver.today(level)
        rows, doubts = np.empty((len(GREEKS), len(places))), np.empty(len(GREEKS))

        def fit(place: float, moves: Floats) -> Floats:
            return _in_spot(periods.claim, spot, through_nodes(moves, today(place + moves)[0]))

        rows[:2] = np.transpose([fit(place, around) for place in places])
        doubts[:2] = _unseen(spot, size, around[1] - around[0], deviation) + np.abs(
            fit(0.0, around[1:-1]) - rows[:2, 0]
        )
        for row, (step, markets) in enumerate(shifts, 2):
            up, down = ((solver.today(level, market)(places) - today(places))[0] / step for market in markets)
            rows[row] = 0.5 * (up - down)
            doubts[row] = 0.5 * abs(up[0] + down[0]) + size * (CUT_TAILS * SHIFT + level * _NOISE) / step
        # A shift slides the kinks along the mesh. Vega measures how strong they are, and how likely to be met.
        doubts[2:] += KINK_SLIP / level**2 * abs(rows[2, 0]) * np.array([0.5, math.sqrt(scenario.expiry)])
        return Reading(math.inf, rows, doubts, 0.0)

    readings, aim = _readings(read, BERMUDAN_LEVELS, finest), aims(scenario, 0.1 * tolerance, deviation)
    return settle(scenario, readings, np.zeros(len(GREEKS)), aim, BERMUDAN_SHRINK, 4)


class _AmericanReader:
    def __init__(self, scenario: Scenario, solver: Solver, stepper: AmericanStepper) -> None:
        self._scenario, self._solver, self._stepper = scenario, solver, stepper
        self._spot, today = stepper.moneyness, stepper.today
        self._side = -1.0 if self._spot < 0.5 * (today.near + today.far) else 1.0  # -1 is below a band
        # Two levels can agree by accident at one spot, so two more are read, away from the boundary.
        self._offsets = self._side * np.diff(stepper.nearby).min() * np.array([0.0, 0.3, 0.7])

    def _fit(self, near: slice, place: float, moneyness: float) -> Floats:
        """The four Greeks at `place`, from some of today's nodes, as if that were the put's `moneyness`."""
        today, cash = self._stepper.today, self._stepper.put.cash
        fit, vega, rho = (cash * through_nodes(today.nodes[near] - place, row[near]) for row in today.values)
        hedge = _in_spot(self._solver.periods.claim, self._scenario.spot, fit, moneyness - self._spot)
        return np.append(hedge, (vega[0], rho[0]))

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
        self._solver.today(level, derivatives=2)
        today, deviation = self._stepper.today, float(self._solver.periods.spreads[-1])
        edge = today.near if side > 0.0 else today.far
        edge = -side * math.inf if math.isnan(edge) else edge
        clearance = side * (self._spot - edge)
        start = self._spot if clearance > 0.0 else edge
        places = start + self._offsets
        stencils = [_stencil(today.nodes, place, *sorted((edge, side * math.inf))) for place in places]
        columns = [self._fit(near, place, start) for near, place in zip(stencils, places, strict=True)]

        near = stencils[0]
        size, spacing = self._stepper.put.cash * max(today.values[0, near.start], 1.0), np.diff(today.nodes[near]).min()
        root_expiry = math.sqrt(scenario.expiry)
        in_market = size * (CUT_TAILS + _NOISE / spacing) * np.array([root_expiry, scenario.expiry])
        doubts = np.append(_unseen(scenario.spot, size, spacing, deviation), in_market)
        # The nodes beside the boundary have errors that jump about with the mesh. Leaving one out shows them.
        further = slice(near.start + int(side), near.stop + int(side))
        doubts += np.abs(self._fit(further, start, start) - columns[0])
        if math.isfinite(edge):
            doubts += self._edge_doubts(level, today.nodes, edge, abs(places[1] - edge), columns[1])
        return Reading(clearance, np.transpose(columns), doubts, 0.1 * spacing)


def american_greeks(
    scenario: Scenario, solver: Solver, stepper: AmericanStepper, tolerance: float, finest: float
) -> Greeks | None:
    periods, put = solver.periods, stepper.put
    if stepper.smears_spot:
        return Greeks(*[Greek(None, reason="at this low vol, its grid cannot follow the bend at the boundary")] * 4)
    if periods.spreads[0] < LEAST_DEVIATION:
        return None
    readings = _readings(_AmericanReader(scenario, solver, stepper).read, AMERICAN_LEVELS, finest)
    exercised = np.array([(put.cash if periods.claim.in_shares else put.shares) / scenario.spot, 0.0, 0.0, 0.0])
    aim = aims(scenario, 0.1 * tolerance, float(periods.spreads[-1]))
    return settle(scenario, readings, exercised, aim, AMERICAN_SHRINK, 3)


def with_lag(greeks: Greeks, lag: float, value: float, error: float) -> Greeks:
    """The grid's rho leaves out the discount over the first `lag` years, which is part of the claim's payoff."""
    rho = greeks.rho
    if rho is None or rho.value is None or rho.error_estimate is None:
        return greeks
    return greeks._replace(rho=Greek(rho.value - lag * value, rho.error_estimate + lag * error))
