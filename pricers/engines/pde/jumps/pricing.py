"""A price and its Greeks from claims under jumps: each claim on finer and finer meshes.

Delta and gamma are read off the mesh. Vega and rho are central differences on one mesh, so that its error cancels,
and are then refined as a price is.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import Scenario
from pricers.engines.claims import Claim
from pricers.engines.pde.jumps.dated import DatedSolver
from pricers.engines.pde.jumps.extremes import ExtremeSolver, Touches
from pricers.engines.pde.jumps.measure import CUT_TAILS, measure_of
from pricers.engines.pde.jumps.refinement import limit_of, refined
from pricers.engines.pde.jumps.watched import WatchedSolver
from pricers.engines.settled import size_of
from pricers.greeks.derivatives import Derivatives
from pricers.numerics.clamps import clamped
from pricers.result import Greek, Result

DATED_TOLERANCE, WATCHED_TOLERANCE = 3e-8, 1e-6  # of the notional
_GREEK_SLACK = 30.0  # a Greek's aim over the price's, on a move of 10% in the spot or ten points in a curve
_MOVE = 0.1
_MOST_EFFORT = 8.0  # the work that a missed tolerance buys, over the default's
_BUMP = 1e-4  # of the log price's deviation: what a bump moves the forward or that deviation by


class Parts(NamedTuple):
    """A price as a sum. Cash and shares need no solving, and are present values."""

    claims: list[Claim]
    cash: float = 0.0
    shares: float = 0.0


class _Part:
    """One claim, with the readings that it has taken so far."""

    def __init__(self, scenario: Scenario, claim: Claim, tolerance: float | None, claims: int) -> None:
        assert scenario.jumps is not None
        is_watched, self.measure = claim.schedule.is_continuous, measure_of(scenario.jumps, claim.in_shares)
        solver = ExtremeSolver if isinstance(claim, Touches) else WatchedSolver if is_watched else DatedSolver
        self._solver = solver(claim, self.measure)
        self._read, self._size = cache(partial(self._solver.read, claim)), size_of(claim)
        default = (WATCHED_TOLERANCE if is_watched else DATED_TOLERANCE) * scenario.notional
        self._aim = (tolerance or default) / claims
        self._effort = _MOST_EFFORT if tolerance and tolerance < default else 1.0
        self._fewest = 3 + self._solver.is_second_order

    def derivative(self, order: int) -> tuple[float, float]:
        aim = self._aim * (1.0, _GREEK_SLACK / _MOVE, 2.0 * _GREEK_SLACK / _MOVE**2)[order]
        value, error = refined(partial(self._estimate, order), self._fewest, self._solver.levels(self._effort), aim)
        return value, error

    def _estimate(self, order: int, count: int) -> tuple[float, float]:
        readings = [*map(self._read, range(count))]
        limits = [limit_of([it.values[at] for it in readings], self._solver.is_second_order) for at in range(3)]
        last, (value, error) = readings[-1], limits[order]
        # A jump of the value within a cell of the spot looks alike on every mesh, but its slope or bend does not.
        changes = np.abs(last.values - readings[-2].values)
        hidden = sum(min(changes[at], limits[at][1]) * (2.0 * last.cell) ** (at - order) for at in range(order + 1, 3))
        floor = self._size * (CUT_TAILS / _MOVE**order + last.rounding[order])
        return value, error + hidden + float(last.doubts[order]) + floor

    def slope(self, down: Claim, up: Claim, bump: float) -> tuple[float, float]:
        """Between the claim in two markets, each of which has moved by the bump."""

        @cache
        def difference(level: int) -> tuple[float, float]:
            low, centre, high = self._solver.read(down, level), self._read(level), self._solver.read(up, level)
            bend = abs(high.values[0] - 2.0 * centre.values[0] + low.values[0])  # it shows a kink between them
            noise = self._size * centre.rounding[0]
            return (high.values[0] - low.values[0]) / (2.0 * bump), (0.5 * bend + noise) / bump

        def estimate(count: int) -> tuple[float, float]:
            levels = range(max(count - 4 - self._solver.is_second_order, 0), count)
            value, error = limit_of([difference(level)[0] for level in levels], self._solver.is_second_order)
            doubts.append(difference(count - 1)[1] + self._size * CUT_TAILS / _MOVE)
            return value, error

        doubts: list[float] = []
        most = self._solver.levels(0.5 * self._effort)
        value, error = refined(estimate, self._fewest, most, self._aim * _GREEK_SLACK / _MOVE)
        return value, error + doubts[-1]


def solve(
    scenario: Scenario, parts_of: Callable[[Scenario], Parts], tolerance: float | None, greeks: bool, least: float = 0.0
) -> Result:
    """`parts_of` is given scenarios without their model, so that no claim rests on its characteristic function."""
    plain = replace(scenario, model=None)
    claims, cash, shares = parts_of(plain)
    parts, known = [_Part(scenario, claim, tolerance, len(claims)) for claim in claims], abs(cash) + abs(shares)
    total = Derivatives((cash + shares, shares, shares), [4e-16 * known] * 3)
    for claim, part in zip(claims, parts, strict=True):
        found = [part.derivative(order) if greeks or not order else (0.0, 0.0) for order in range(3)]
        total += claim.in_spot(Derivatives(*zip(*found, strict=True)))
    result = clamped(total.values[0], total.errors[0], least)
    if not greeks or result.price is None:
        return result

    def along(curve: str, bump: float) -> Greek:
        (downs, *low), (ups, *high) = (parts_of(_moved(plain, curve, by)) for by in (-bump, bump))
        slopes = [part.slope(down, up, bump) for part, down, up in zip(parts, downs, ups, strict=True)]
        error = sum(error for _, error in slopes) + known * (4e-16 / bump + bump**2 * scenario.expiry**3)
        return Greek((sum(high) - sum(low)) / (2.0 * bump) + sum(value for value, _ in slopes), error)

    years = scenario.expiry
    variance = scenario.vol.squared().integral(years) + sum(part.measure.moment(2) * years for part in parts[:1])
    move = 0.1 * _BUMP * min(math.sqrt(variance) or 1.0, 1.0)
    # With no diffusion, a rate moves each date's kinks among the nodes, and the mesh's error does not cancel.
    # Differences of whole prices then give rho.
    has_kinks = not all(scenario.vol.values) and not any(claim.schedule.is_continuous for claim in claims)
    found_greeks = total.greeks(scenario.spot)._replace(rho=None if has_kinks else along("rate", move / years))
    # With no vol at all, the price moves with the square of a first bit, unless the spot is on a kink.
    if any(scenario.vol.values):
        return replace(result, greeks=found_greeks._replace(vega=along("vol", move / math.sqrt(years))))
    return replace(result, greeks=found_greeks._replace(vega=Greek(0.0, 0.0)))


def _moved(scenario: Scenario, name: str, amount: float) -> Scenario:
    curve: StepCurve = getattr(scenario, name)
    moved = StepCurve(curve.knots, tuple(value + amount for value in curve.values))
    return replace(scenario, rate=moved) if name == "rate" else replace(scenario, vol=moved)
