"""The stepper for periods in which a put can be exercised at any time. Its nodes are in log moneyness.

A mesh stands still, as the exercise boundary nearly does. Where the drift swamps the vol, that would smear
the value, so the mesh moves with the drift instead. A coarse first pass finds where the boundary runs.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricers.contracts.events import Payoff
from pricers.engines.pde.boundary import Band, gaining_range
from pricers.engines.pde.finite_differences import REACH
from pricers.engines.pde.graded import graded_edges, interpolate, subdivide
from pricers.engines.pde.obstacle import roll_back_put
from pricers.engines.pde.periods import Periods, Value
from pricers.models.base.steps import Steps
from pricers.numerics.arrays import Floats

STRONG_DRIFT = 8.0  # drift times the deviation so far, over vol^2
PARTS = 4  # of a coarse cell, on level 1
SMEAR = 0.2  # of a moving piece's deviation: a few deviations of one of its time steps
_LEAST_SPREAD = 1e-8

Feature = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class _Piece:
    """A stretch of time with flat parameters. A node is the place where it starts the stretch."""

    period: int
    start: float
    length: float
    interest: float
    dividend: float
    variance: float
    centre: float  # the paths' mean at the start
    spread: float  # their deviation at the end
    moves: bool

    @property
    def mean(self) -> float:
        return self.interest - self.dividend - 0.5 * self.variance

    @property
    def travel(self) -> float:
        """How far the nodes move."""
        return self.mean if self.moves else 0.0

    def shifts(self, in_shares: bool) -> Floats:
        """The derivatives of the variance, carry and interest: a row in the vol, and one in the scenario's rate."""
        rate = [0.0, -self.length, 0.0] if in_shares else [0.0, self.length, self.length]
        return np.array([[2.0 * math.sqrt(self.variance * self.length), 0.0, 0.0], rate])


class Today(NamedTuple):
    """The put's value for a strike of 1, and the ends of its exercise band: NaN if there is no band."""

    nodes: Floats
    values: Floats  # a row of values, and perhaps rows of their derivatives in the vol and the rate
    near: float
    far: float


def _pieces(steps: Steps, centre: float) -> list[_Piece]:
    pieces, start, so_far = [], 0.0, 0.0
    rows = np.column_stack((steps.times, steps.interest, steps.carry, steps.variances)).tolist()
    for period, (end, interest, carry, variance) in enumerate(rows):
        mean, length = carry - 0.5 * variance, end - start
        strong = abs(mean) * max(math.sqrt(so_far + variance), _LEAST_SPREAD) > STRONG_DRIFT * variance
        shares = [(1.0, strong)]
        if strong and variance > _LEAST_SPREAD**2:
            # Stand still at first: paths that start by the boundary leave it only after a few deviations.
            standing = ((0.75 * STRONG_DRIFT * variance / mean) ** 2 - so_far) / variance
            if standing * variance > max(so_far, _LEAST_SPREAD**2):
                shares = [(standing, False), (1.0 - standing, True)]
        for share, moves in shares:
            so_far += share * variance
            market = share * interest, share * (interest - carry), share * variance
            spread = max(math.sqrt(so_far), _LEAST_SPREAD)
            pieces.append(_Piece(period, start, share * length, *market, centre, spread, moves))
            start, centre = start + share * length, centre + share * mean
    return pieces


class AmericanStepper:
    """`today` is from the latest pass. Rows of values past the first are derivatives in the vol and the rate."""

    def __init__(self, periods: Periods, put: Payoff) -> None:
        steps, self.put, self.moneyness = periods.claim.steps, put, -put.region.logs[1]
        self._pieces = pieces = _pieces(steps, self.moneyness)
        self._banded = bool(steps.interest.min() < 0.0)
        self._ranges = [gaining_range(piece.interest, piece.dividend) for piece in pieces]
        self._time_steps = [self._steps_for(piece, steps.times[-1]) for piece in pieces]
        # The strike's present value at the start of each piece, and at the expiry.
        self._strikes = put.cash * np.exp(-np.cumsum([0.0, *(piece.interest for piece in pieces)]))
        self._tracks, self._bands = [np.empty((0, 2))] * len(pieces), [np.empty((0, 3))] * len(pieces)
        self.lay_meshes()

    @staticmethod
    def _steps_for(piece: _Piece, expiry: float) -> int:
        weight = max(piece.length / expiry, piece.variance / piece.spread**2)
        drift = min(abs(piece.mean) / piece.spread, STRONG_DRIFT)
        return math.ceil(14.0 * math.sqrt(weight) + 3.0 * drift + 4.0 * abs(piece.interest))

    @property
    def work(self) -> float:
        """Nodes times time steps, over the level squared."""
        cells = sum(len(edges) * steps for edges, steps in zip(self._meshes, self._time_steps, strict=True))
        return cells * PARTS * (2.0 if self._banded else 1.0)

    @property
    def smears_spot(self) -> bool:
        """Whether the spot and its first paths lie in what a moving mesh makes of the boundary's thin layer.

        A time step there outruns the layer, and spreads it over the step's own deviation. That is nothing to a
        price, but the slope is wrong, and improves too slowly for levels to show it.
        """
        piece = next((piece for piece in self._pieces[:2] if piece.travel > 0.0), None)
        if piece is None:
            return False
        distance = max(abs(place - self.today.near) for place in (self.moneyness, piece.centre))
        return bool(distance < SMEAR * math.sqrt(piece.variance))

    @property
    def nearby(self) -> Floats:
        """The spot, between the places that are a coarse cell to either side of it."""
        coarse = self._meshes[0] - self.moneyness
        nearest = int(np.abs(coarse[1:-1]).argmin()) + 1
        return np.array([coarse[nearest - 1], 0.0, coarse[nearest + 1]])

    def _extent(self) -> tuple[float, float]:
        """Take in the boundary as well as the paths, since it is reported even where they never meet it."""
        pieces = self._pieces
        ends = [end for ends in self._ranges for end in ends or () if math.isfinite(end)]
        reach = REACH * pieces[-1].spread + sum(abs(piece.mean) for piece in pieces)
        spot = pieces[0].centre
        return min([spot, *(end - reach for end in ends)]) - reach, max(spot, 0.0) + reach

    def _boundary_features(self, index: int, deviation: float) -> list[Feature]:
        """`deviation` is that from the piece's start to the expiry."""
        piece, ends = self._pieces[index], self._ranges[index]
        if ends is None:
            return []
        features = []
        for end, track in zip(ends[::-1], self._tracks[index].T, strict=True):
            found = track[np.isfinite(track)]
            if math.isfinite(end):
                found = np.append(found, (end - piece.travel, end)[: 1 if len(found) else 2])
            if len(found):
                low, high = float(found.min()), float(found.max())
                # The premium bends over a distance of slope / gamma from the boundary.
                gain = abs(piece.interest - piece.dividend * math.exp(min(low, 0.0)))
                layer = 0.5 * piece.variance * math.exp(min(high, 0.0)) / gain if gain else math.inf
                width = 0.4 * min(deviation, max(layer, 0.0 if index == 0 else 0.1 * piece.spread), 1.0)
                features.append((low, high, max(width, (high - low) / 8.0, 1e-3 * piece.spread)))
        return features

    def lay_meshes(self) -> None:
        """They are fine where the latest pass found the boundary."""
        (low, high), meshes = self._extent(), []
        kink = variance = 0.0  # the strike's kink at the piece's end, and the variance that has blurred it
        inherited: list[Feature] = []
        for index, piece in reversed(list(enumerate(self._pieces))):
            drift, least = piece.mean - piece.travel, 1e-3 * piece.spread
            deviation, kink = math.sqrt(variance + piece.variance), kink - piece.travel
            paths = sorted((piece.centre, piece.centre + drift))
            own = self._boundary_features(index, deviation)
            features = [
                (paths[0] - 2.0 * piece.spread, paths[1] + 2.0 * piece.spread, 0.8 * piece.spread),
                (kink, kink, max(min(math.sqrt(variance) or 0.15 * deviation, 1.0), least)),
                (min(kink, kink - drift), max(kink, kink - drift), max(0.8 * deviation, least)),
                *((start - piece.travel, end - piece.travel, max(width, least)) for start, end, width in inherited),
                *own,
            ]
            anchors = [piece.centre] * (index == 0) + [kink] * (variance == 0.0)
            meshes.append(graded_edges(low, high, np.array(sorted(anchors)), np.array(features)))
            kink, variance, inherited = kink - drift, variance + piece.variance, own
        self._meshes = meshes[::-1]

    def roll_back(self, periods: Periods, number: int, later: Value, level: int) -> Value:
        later = periods.before_events(number, later)
        for index, piece in reversed([*enumerate(self._pieces)]):
            if piece.period == number:
                later = self._roll_back_piece(index, later, level, periods.claim.in_shares)
        return later

    def _roll_back_piece(self, index: int, later: Value, level: int, in_shares: bool) -> Value:
        piece, nodes = self._pieces[index], subdivide(self._meshes[index], PARTS * level)
        rows = later(nodes + piece.travel - (piece.centre + piece.mean)) / self._strikes[index + 1]
        values = np.maximum(rows[0], -np.expm1(np.minimum(nodes + piece.travel, 0.0)))
        # The boundary moves as the root of the time left, so steps are even in that root.
        left = np.linspace(0.0, 1.0, level * self._time_steps[index] + 1) ** 2
        problem = nodes, values, left, np.exp(piece.travel * (1.0 - left)), _lowest(piece, nodes, values, left)
        market = piece.variance, piece.mean - piece.travel, piece.interest, self._banded
        gains = self._ranges[index] is not None
        rows[0], edges = roll_back_put(problem, market, rows[1:], piece.shifts(in_shares), gains)
        edges = edges[level::level, 2:] if len(rows) > 1 else edges[level::level, :2]
        self._bands[index] = self._band(index, nodes, edges, left[level::level])
        _, near, far = self._bands[index][-1].tolist()
        self.today = Today(nodes, rows, near, near if math.isnan(near) else far)
        return lambda places: self._strikes[index] * _carried_over(nodes, rows, places + piece.centre)

    def band(self) -> Band:
        times, near, far = np.concatenate([band[::-1] for band in self._bands]).T
        return times, near, far

    def _band(self, index: int, nodes: Floats, edges: Floats, left: Floats) -> Floats:
        """Rows of time, near edge and far edge."""
        piece, ends = self._pieces[index], self._ranges[index]
        moved = piece.travel * (1.0 - left[:, None])
        band = np.interp(edges, np.arange(len(nodes)), nodes) + moved
        band = np.clip(band, *ends) if ends else np.full_like(band, np.nan)
        self._tracks[index] = band - moved
        far = np.where(np.isnan(band[:, 1]), -np.inf, np.minimum(band[:, 1], band[:, 0]))
        return np.column_stack((piece.start + piece.length * (1.0 - left), band[:, 0], far))


def _carried_over(nodes: Floats, rows: Floats, places: Floats) -> Floats:
    """Deep in the money, interpolate what is left after the payoff's slope, which wide cells would bend."""
    found, values = interpolate(nodes, rows, places), rows[0]
    if places[0] < max(nodes[0], -0.5):
        deep = interpolate(nodes, rows[:1] + np.exp(np.minimum(nodes, 1.0)), places) - np.exp(np.minimum(places, 0.0))
        slope = (values[1] - values[0]) / math.expm1(nodes[1] - nodes[0])
        beyond = values[0] + slope * np.expm1(np.minimum(places - nodes[0], 0.0))
        found[0] = np.where(places < nodes[0], beyond, np.where(places < -0.5, deep[0], found[0]))
    return found


def _lowest(piece: _Piece, nodes: Floats, values: Floats, left: Floats) -> Floats:
    """The value on the lowest node, where the put is so much cash less so many shares."""
    shares = (values[0] - values[1]) / math.expm1(nodes[1] - nodes[0])
    held = (values[0] + shares) * np.exp(-piece.interest * left)
    held -= shares * np.exp(-(piece.dividend + piece.travel) * left)
    return np.maximum(held, -np.expm1(nodes[0] + piece.travel * (1.0 - left)))  # type: ignore[no-any-return]
