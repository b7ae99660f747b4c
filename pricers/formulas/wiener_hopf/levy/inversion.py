"""A value at the expiry from its transform in time: Laplace's, or the z-transform with z = exp(-period x decay).

Both are the same trapezoidal rule on a vertical line of decays, a Fourier series of period four expiries. With m
dates it ends after 2m terms. Otherwise a smooth filter sums it, whose error falls faster than exponentially unless
the value has a kink near the expiry, as it can where a bare drift just reaches the barrier.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from pricers.numerics.arrays import Complexes, Floats

DAMPING = 7.0  # over the expiry. Rounding errors grow by its exponential
ALIASING = math.exp(-4.0 * DAMPING)  # that much of the value at five expiries is added
FEWEST_TERMS = 96
_EDGE = 5.5  # the filter is erfc(x) / 2 for |x| up to this, and so within 4e-15 of 1 and 0 at its ends
_NEAR, _FAR = (0.8, 0.87, 0.93), (0.5, 0.6, 0.7)  # shorter filters, as parts of the whole
_QUARTER_TURNS = np.array([1.0, 1.0j, -1.0, -1.0j])


class Samples(NamedTuple):
    """A row for each function, and a column for each decay."""

    values: Complexes
    doubts: Floats  # from rounding and from the contours' ends


Transform = Callable[[Complexes], Samples]


class Line(NamedTuple):
    expiry: float
    dates: int | None
    growth: float  # of the function, a year at most

    def decays(self, start: int, stop: int) -> Complexes:
        turns = 0.5j * math.pi * np.arange(start, stop)
        return np.asarray(self.growth + (DAMPING + turns) / self.expiry, dtype=np.complex128)

    def capped(self, terms: int) -> int:
        return min(terms, 2 * self.dates + 1) if self.dates else terms

    def summed(self, samples: Samples) -> tuple[Floats, Floats, Floats]:
        """The values, their errors from the samples, and those from stopping the series."""
        count = samples.values.shape[1]
        weights = np.full(count, math.exp(DAMPING + self.growth * self.expiry) / (2.0 * self.expiry))
        weights[0] *= 0.5
        terms = samples.values * (weights * _QUARTER_TURNS[np.arange(count) % 4])
        if self.dates and count == 2 * self.dates + 1:
            whole = (terms.sum(axis=1) - 0.5 * terms[:, -1]).real
            return whole, np.linalg.norm(weights * samples.doubts, axis=1), np.zeros(len(terms))
        lengths = count * np.array([1.0, *_NEAR, *_FAR])
        filters = 0.5 * erfc(_EDGE * (2.0 * np.arange(count)[:, None] / lengths - 1.0))
        sums = np.array([row @ filters for row in terms])  # by rows, so that none depends on the others' presence
        # The imaginary parts show a jump right at the expiry, where every filter gives the same midpoint.
        gaps = np.abs(sums[:, 1:] - sums[:, :1])
        near, far = gaps[:, : len(_NEAR)].max(axis=1), gaps.max(axis=1)
        # Where the far gap is not much the larger, the error falls as a power, and most of it is still to come.
        unsummed = near * (2.0 + 24.0 * near / (far + 1e-300))
        return sums[:, 0].real, np.linalg.norm(weights * filters[:, 0] * samples.doubts, axis=1), unsummed


def inverted(
    line: Line, fine: Transform, coarse: Transform, aims: Floats, terms: int, most_terms: int
) -> tuple[Floats, Floats]:
    """Each function at the expiry, and its error. Each takes terms until it meets its own aim."""
    terms = line.capped(terms)
    samples = fine(line.decays(0, terms))
    values, doubts, unsummed = line.summed(samples)
    gaps = 2.0 * np.abs(values - line.summed(coarse(line.decays(0, terms)))[0])
    while (unsettled := unsummed > np.maximum(aims, doubts + gaps)).any() and 2 * terms <= most_terms:
        more = fine(line.decays(terms, terms := line.capped(2 * terms)))
        samples = Samples(np.hstack([samples.values, more.values]), np.hstack([samples.doubts, more.doubts]))
        values, doubts, unsummed = np.where(unsettled, line.summed(samples), (values, doubts, unsummed))
    return values, doubts + gaps + unsummed
