"""One step of Heston's model, for each term of a series in the log spot.

The mean of exp(z x) f(v) a step later is exp(z x) times a linear map of f. Fang and Oosterlee (2011) apply that map by
quadrature against the variance's density, which is a spike when xi or the step is small, and infinite at zero when
Feller's condition fails. But f is smooth in all those cases. So here it is a polynomial in log(v + shift), and the map
is the exponential of the generator on such polynomials. There are no time steps.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.linalg import expm
from scipy.special import exprel

from pricers.models.heston import Heston
from pricers.numerics.arrays import Complexes, Floats

_CHUNK = 128  # terms at a time, which stay in the cache
_BYTES_KEPT = 1e8


def variance_range(model: Heston, expiry: float, depth: float) -> tuple[float, float]:
    """Left with a chance of about exp(-depth), as the root of the variance has Gaussian tails. Its drift is inward."""
    times = expiry * np.linspace(0.0, 1.0, 33) ** 2
    spans = times * exprel(-model.reversion * times)
    roots = np.sqrt(
        model.variance + model.reversion * spans * (model.long_variance - model.variance) + 1e-16 * model.variance
    )
    strays = model.vol_of_vol * np.sqrt(0.5 * depth * spans)
    low, high = max(float((roots - strays).min()), 0.0) ** 2, float((roots + strays).max()) ** 2
    target = model.long_variance if model.reversion else model.variance
    return 0.9 * min(low, target), 1.1 * max(high, target)


def interpolation(nodes: Floats, points: Floats) -> Floats:
    """A row for each point, of the weights of the values at the nodes. All are from -1 to 1."""
    degree = len(nodes) - 1
    return np.linalg.solve(chebvander(nodes, degree).T, chebvander(points, degree).T).T.astype(np.float64)


class Variances:
    """Chebyshev's nodes in log(v + shift), and the generator on them."""

    def __init__(self, model: Heston, low: float, high: float, shift: float, count: int) -> None:
        points = -np.cos(np.pi * np.arange(count) / (count - 1))
        half = 0.5 * math.log1p((high - low) / (low + shift))
        self.nodes = low + (low + shift) * np.expm1(half * (points + 1.0))
        today = math.log1p((model.variance - low) / (low + shift)) / half - 1.0
        self.today = interpolation(points, np.array([today]))[0]

        signs = (-1.0) ** np.arange(count) * np.r_[2.0, np.ones(count - 2), 2.0]
        slope = np.outer(signs, 1.0 / signs) / (points[:, None] - points + np.eye(count))
        slope -= np.diag(slope.sum(axis=1))
        stretch = 1.0 / (half * (self.nodes + shift))[:, None]
        first, second = stretch * slope, stretch**2 * (slope @ slope - half * slope)
        noise = model.vol_of_vol * self.nodes[:, None]
        noise[[0, -1]] = 0.0  # at either end the variance only drifts back in, so there is no boundary condition
        drift = model.reversion * (model.long_variance - self.nodes[:, None])
        self._alone = drift * first + 0.5 * model.vol_of_vol * noise * second
        self._mixed = model.correlation * noise * first

    def maps(self, powers: Complexes, years: float) -> Complexes:
        """A matrix for each z, with no carry and no discount."""
        z = powers[:, None, None]
        generators = self._alone + z * self._mixed + 0.5 * z * (z - 1.0) * np.diag(self.nodes)
        return np.asarray(expm(years * generators))


class Stepper:
    """Takes the coefficients of exp((damping + i k frequency) x) back a step.

    The map is smooth in log k, so it is computed at `order` points of each octave, and interpolated.
    """

    def __init__(self, variances: Variances, damping: float, frequency: float, order: int) -> None:
        self.variances, self._damping, self._frequency, self._order = variances, damping, frequency, order
        self._weights = lru_cache(None)(self._weights_of)
        self._maps = lru_cache(int(_BYTES_KEPT / (16 * order * len(variances.nodes) ** 2)))(self._maps_of)

    def powers(self, terms: Floats) -> Complexes:
        return self._damping + 1j * self._frequency * terms

    def _weights_of(self, start: int) -> Floats:
        """Each twice, for the real and the imaginary part."""
        if not start:
            return np.eye(self._order).repeat(2, axis=1)
        points = 2.0 * np.log2(np.arange(start, 2 * start) / start) - 1.0
        return interpolation(chebpts1(self._order), points).T.repeat(2, axis=1)

    def _maps_of(self, start: int, years: float) -> Complexes:
        terms = start * 2.0 ** (0.5 + 0.5 * chebpts1(self._order)) if start else np.arange(float(self._order))
        return np.hstack(list(self.variances.maps(self.powers(terms), years)))

    def back(self, series: Complexes, years: float) -> Complexes:
        """`series` is by state, variance and term."""
        earlier, count, start = np.empty_like(series), series.shape[-1], 0
        while start < count:
            stop = min(2 * start or self._order, count)
            maps, weights = self._maps(start, years), self._weights(start)[:, None, :]
            for first in range(start, stop, _CHUNK):
                last = min(first + _CHUNK, stop)
                own = weights[..., 2 * (first - start) : 2 * (last - start)]
                for before, after in zip(earlier, series.view(np.float64), strict=True):
                    spread = (own * after[:, 2 * first : 2 * last]).view(np.complex128)
                    before[:, first:last] = maps @ spread.reshape(-1, last - first)
            start = stop
        return earlier
