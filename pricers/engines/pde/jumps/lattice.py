"""An even lattice that moves with the drift, so that a path that never jumps stays on its node.

Jumps of whole cells come at the rate that the density gives them, and those of up to three cells make up what the
first moments then lack. The equation on the lattice is a convolution, so an FFT solves it over a step exactly.

Far out, a value is a line in the spot. Those lines are carried apart, and what is left dies out both ways. So the
lattice has only to reach as far as a path can go and still come back, however heavy one tail is.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from pricers.engines.pde.jumps.measure import DEPTH, Measure
from pricers.numerics.arrays import Complexes, Floats

_BELL = 20.0  # cells, within which the moments are matched
_AMPLIFIED = 9.0  # the log of the most that damping should magnify rounding by
_NEAR = np.arange(-3, 4)
# Row k has the weights at `_NEAR` whose k-th moment is 1, and whose others up to the sixth are 0.
STENCILS = np.linalg.inv(np.vander(_NEAR.astype(float), increasing=True))


class Span(NamedTuple):
    low: float
    high: float
    damping: float  # values are transformed over exp(damping x)

    @property
    def amplification(self) -> float:
        return math.exp(max(self.damping, 1.0 - self.damping) * max(-self.low, self.high))


def span_around(low: float, high: float, powers: Floats, bounds: Floats) -> Span:
    """The least span about these logs, by Chernoff's bounds on a path that leaves it and returns, or wraps round."""
    falls, rises, width = powers[0][:, None], powers[1], high - low
    dampings = 0.5 * (rises - falls)
    for pole in 0.0, 1.0:  # of the lines' transforms
        dampings = np.where(np.abs(dampings - pole) < 0.2, pole + np.copysign(0.2, dampings - pole), dampings)
    decays = 2.0 * np.minimum(falls + dampings, rises - dampings)
    depths = DEPTH + np.maximum(bounds[0][:, None], bounds[1]) + np.abs(dampings) * width
    with np.errstate(divide="ignore", over="ignore"):
        margins = np.where(decays > 0.0, depths / decays, np.inf)
        amplified = np.maximum(dampings, 1.0 - dampings) * (margins + max(-low, high))
    best = np.where(amplified <= max(_AMPLIFIED, 1.05 * amplified.min()), margins, np.inf).argmin()
    return Span(low - float(margins.flat[best]), high + float(margins.flat[best]), float(dampings.flat[best]))


class Lattice:
    """Values have a row for each state. So have lines, each with the cash and shares far below, and then far above."""

    def __init__(self, measure: Measure, span: Span, count: int) -> None:
        self.cell = cell = (span.high - span.low) / count
        self.origin = round(-span.low / cell)
        self.logs = (np.arange(count) - self.origin) * cell
        self.spots, self._weights = np.exp(self.logs), np.exp(span.damping * self.logs)
        turns = 2j * math.pi / count * np.arange(count // 2 + 1)
        rises = np.expm1(span.damping * cell + turns)
        self._jumps, self.activity = _jump_symbol(measure, cell, count, span.damping)
        second = rises**2 / (1.0 + rises)
        self._diffusion = 0.5 / cell**2 * second * (1.0 - second * (1 / 12 - second * (1 / 90 - second / 560)))
        self._growth = measure.growth
        # The transforms of cash and of shares on the nodes below the origin: geometric series.
        phases = np.exp(-2j * math.pi / count * (np.arange(len(turns)) * self.origin % count))
        self._halves = np.array([phases * (1.0 + rises) / (math.expm1(power * cell) - rises) for power in (0.0, 1.0)])
        self._shape = math.nan, math.nan

    def _prepare(self, years: float, variance: float) -> None:
        if (years, variance) != self._shape:
            self._shape, self._grown = (years, variance), math.exp(years * self._growth + 0.5 * variance)
            exponents = years * self._jumps + variance * self._diffusion
            # Higher frequencies have died out, and cost nothing.
            kept = int(np.flatnonzero(exponents.real > exponents[0].real - 45.0)[-1]) + 1
            self._factors = np.zeros_like(exponents)
            self._factors[:kept] = np.exp(exponents[:kept])
            self._leaks = (self._factors - np.array([[1.0], [self._grown]])) * self._halves

    def step(self, values: Floats, lines: Floats, years: float, variance: float) -> None:
        """Take both back over a step, in place and with no discount."""
        self._prepare(years, variance)
        for row, ends in zip(values, lines, strict=True):
            if not (ends.any() or row.any()):
                continue
            self._add(row, -ends)
            row /= self._weights
            spectrum = rfft(row) * self._factors
            for amount, leak in zip((ends[0] - ends[1]).tolist(), self._leaks, strict=True):
                if amount:
                    spectrum += amount * leak
            np.multiply(irfft(spectrum, len(row)), self._weights, out=row)
            ends[:, 1] *= self._grown
            self._add(row, ends)

    def _add(self, row: Floats, ends: Floats) -> None:
        for half, (cash, shares) in zip((slice(self.origin), slice(self.origin, None)), ends.tolist(), strict=True):
            if cash or shares:
                row[half] += cash + shares * self.spots[half] if shares else cash


def _jump_symbol(measure: Measure, cell: float, count: int, damping: float) -> tuple[Complexes, float]:
    """The eigenvalues of the lattice's jumps, and their whole rate."""
    cells = np.arange(1 - count, count, dtype=float)
    jumps, centre = cells * cell, count - 1
    rates = cell * measure.density(np.where(cells == 0.0, cell, jumps))
    rates[centre] = 0.0
    inner, near = slice(centre - 2 * int(_BELL), centre + 2 * int(_BELL) + 1), centre + _NEAR
    belled = rates[inner] * np.exp(-((cells[inner] / _BELL) ** 8))
    bell = np.exp(-((measure.sizes / (_BELL * cell)) ** 8))
    for order in 2, 3, 4:
        rates[near] += (measure.moment(order, bell) / cell**order - belled @ cells[inner] ** order) * STENCILS[order]
    leaving, leaving_growth = measure.beyond((count - 0.5) * cell)
    lack = measure.growth - leaving_growth - rates @ np.expm1(jumps)  # the first moment keeps the martingale
    rates[near] += lack / (STENCILS[1] @ np.expm1(cell * _NEAR)) * STENCILS[1]
    rates[centre] = 0.0
    damped = rates * np.exp(damping * jumps)
    damped[count:] += damped[:centre]
    return rfft(damped[centre:]).conj() - (rates.sum() + leaving), float(np.abs(rates).sum())
