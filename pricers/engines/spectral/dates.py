"""The values just before a date, on a quadrature rule with a cut at each of their jumps and kinks."""

import math
from dataclasses import dataclass

import numpy as np

from pricers.contracts.events import Events, Move, Pay
from pricers.engines.spectral.elements import Function, gauss
from pricers.numerics.arrays import Floats

_WITHIN_A_BRACKET = np.linspace(0.0, 1.0, 33)


@dataclass(frozen=True, slots=True)
class Date:
    later: Function
    events: Events
    drop: float
    discount: float

    @property
    def breaks(self) -> list[float]:
        """Before the drop, as are all the points here."""
        levels = {level for event in self.events for level in event.region[:2] if 0.0 < level < math.inf}
        return [level + self.drop for level in levels] + [self.drop] * (self.drop > 0.0)

    def _values(self, points: Floats) -> tuple[Floats, list[Floats]]:
        """By state, and what each right to exercise would gain. That is NaN outside its region."""
        spots = np.maximum(points - self.drop, 0.0)
        values, gains = self.later(spots), []
        for event in reversed(self.events):
            inside = slice(*spots.searchsorted(event.region[:2]))
            own = values[event.state, inside]
            if isinstance(event, Move):
                own[:] = 0.0 if event.to is None else values[event.to, inside]
                continue
            paid = self.discount * (event.payoff.cash + event.payoff.shares * spots[inside])
            if isinstance(event, Pay):
                own += paid
            else:
                gains.append(np.full(len(points), math.nan))
                gains[-1][inside] = paid - own
                np.maximum(own, paid, out=own)
        return values, gains

    def exercise_points(self, degree: int) -> tuple[Floats, Floats]:
        """Where a gain changes its sign, and its slope there."""
        breaks = np.array(self.breaks)
        cuts = np.unique(np.append(self.later.edges + self.drop, breaks))
        points = np.sort(
            np.concatenate([gauss(cuts, degree)[0].ravel(), breaks * (1.0 - 1e-12), breaks * (1.0 + 1e-12)])
        )
        found = [np.empty((2, 0))]
        for right, gains in enumerate(self._values(points)[1]):
            before = np.flatnonzero(gains[1:] * gains[:-1] < 0.0)
            finer = (points[before, None] + np.diff(points)[before, None] * _WITHIN_A_BRACKET).ravel()
            gains = self._values(finer)[1][right]
            before = np.flatnonzero((gains[1:] * gains[:-1] < 0.0) & (np.diff(finer) > 0.0))
            slopes = np.diff(gains)[before] / np.diff(finer)[before]
            found.append(np.array([finer[before] - gains[before] / slopes, np.abs(slopes)]))
        roots, slopes = np.concatenate(found, axis=1)
        return roots, slopes

    def on_a_rule(self, edges: Floats, kinks: Floats, degree: int) -> tuple[Floats, Floats, Floats]:
        """Points, weights and values, for integrals against polynomials between the edges. It has the two ends too."""
        cuts = np.unique(
            np.concatenate([edges, self.later.edges + self.drop, self.breaks, kinks]).clip(edges[0], edges[-1])
        )
        points, weights = gauss(cuts, degree)
        points = np.concatenate([edges[:1], points.ravel(), edges[-1:]])
        return points, np.concatenate([[0.0], weights.ravel(), [0.0]]), self._values(points)[0]
