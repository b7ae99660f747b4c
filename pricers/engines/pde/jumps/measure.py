"""The jumps of a claim's underlying: integrals of the Lévy density, and how far they let a path stray."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from pricers.models.base.levy import LevyModel
from pricers.models.base.steps import Steps
from pricers.numerics.arrays import Floats

DEPTH = 22.0  # each tail that is left out has a chance under exp(-22)
CUT_TAILS = 8.0 * math.exp(-DEPTH)  # of a claim's size: two tails, their two images, and a margin
_SMALLEST, _LARGEST = -36.0, 14.0  # logs of the jumps that are integrated; smaller ones follow a power law
_PAIRED = 1e-7  # jumps under this size count as a diffusion in `growth`
_PARTS = np.append(np.geomspace(1e-4, 0.5, 40), [0.6, 0.7, 0.8, 0.87, 0.93, 0.97])  # of a tail's rate of decay
_STEEPEST = 2000.0
SIDES = np.array([[-1.0], [1.0]])


class Measure:
    """With the share as numeraire, jumps are weighted by their growth and then mirrored.

    Arrays with two rows hold the falls and then the rises.
    """

    def __init__(self, model: LevyModel, in_shares: bool) -> None:
        self._model, self._in_shares, self.peak_width = model, in_shares, model.peak_width
        # The trapezoidal rule in the log of the size converges exponentially, once it resolves any peak.
        self._log_step = min(0.02, 0.25 * model.peak_width)
        self.sizes = np.exp(np.arange(_SMALLEST, _LARGEST, self._log_step))
        self._logs = self.log_density(SIDES * self.sizes) + np.log(self._log_step * self.sizes)
        self.masses = np.exp(self._logs)
        first, second = (self.masses[:, :2] * self.sizes[:2] ** 2).T
        ratios = first / np.maximum(second, 1e-300)
        self._unseen = first * ratios / (1.0 - ratios)  # the variance of the jumps under the smallest

    def log_density(self, jumps: Floats) -> Floats:
        return self._model.log_density(-jumps) - jumps if self._in_shares else self._model.log_density(jumps)

    def density(self, jumps: Floats) -> Floats:
        return np.exp(self.log_density(jumps))

    def moment(self, order: int, weights: Floats | float = 1.0) -> float:
        """Of the second order or higher, with a weight for each of `sizes` that is 1 for the smallest."""
        falls, rises = (self.masses * (weights * self.sizes**order)).sum(axis=1) + (order == 2) * self._unseen
        return float(rises + (-1) ** order * falls)

    def _bends(self, powers: Floats) -> Floats:
        """The integrals of exp(power x) - 1 - power x."""
        is_small = self.sizes < _PAIRED
        kept = ~is_small & (self._logs + np.abs(powers).max() * self.sizes > -80.0)
        exponents, logs = np.outer(powers, (SIDES * self.sizes)[kept]), self._logs[kept]
        with np.errstate(over="ignore", invalid="ignore"):
            near = (np.expm1(exponents) - exponents) * np.exp(logs)
            terms = np.where(exponents < 30.0, near, np.exp(exponents + logs))
            return np.asarray(terms.sum(axis=1) + 0.5 * powers**2 * self.moment(2, is_small * 1.0))

    @cached_property
    def convexity(self) -> float:
        """The integral of exp(x) - 1 - x: what a martingale's log loses to the jumps, a year."""
        return float(self._bends(np.ones(1))[0])

    @cached_property
    def mean(self) -> float:
        """Of a year's jumps, but for the smallest, whose sum need not converge."""
        return float((SIDES * self.masses * self.sizes)[:, self.sizes >= _PAIRED].sum())

    @property
    def growth(self) -> float:
        """What the jumps take off the drift, a year."""
        return self.convexity + self.mean

    @cached_property
    def _cumulants(self) -> tuple[Floats, Floats]:
        """Powers above zero, and log E[exp(power x)] over a year for x the jumps' fall or rise from their mean."""
        far = self.log_density(SIDES * np.array([1e5, 2e5]))
        with np.errstate(invalid="ignore"):
            decays = np.fmin((far[:, :1] - far[:, 1:]) / 1e5, _STEEPEST)
        powers = decays * _PARTS
        return powers, np.array([self._bends(side * row) for side, row in zip(SIDES, powers, strict=True)])

    def chernoff(self, steps: Steps, drifts: Floats) -> tuple[Floats, Floats]:
        """Powers p and bounds k: a path with these means ever falls or rises by d with a chance under exp(k - p d)."""
        powers, yearly = self._cumulants
        pulls = np.maximum(SIDES * drifts, 0.0).sum(axis=1, keepdims=True)
        return powers, yearly * steps.years.sum() + 0.5 * steps.variances.sum() * powers**2 + pulls * powers

    def beyond(self, size: float) -> tuple[float, float]:
        """The rate of the jumps that are larger either way, and the integral of exp(x) - 1 over them."""
        excess = np.exp(np.arange(-30.0, _LARGEST, 0.1))
        jumps = SIDES * (size + excess)
        logs = self.log_density(jumps) + np.log(0.1 * excess)
        rate = float(np.exp(logs).sum())
        return rate, float(np.exp(logs + jumps).sum()) - rate

    @cached_property
    def _tables(self) -> list[Callable[[Floats], Floats]]:
        from scipy.interpolate import CubicHermiteSpline  # slow to import, and every lookback's plan loads this file

        points, weights = np.polynomial.legendre.leggauss(3)
        step = 0.5 * self._log_step
        logs, orders = np.arange(_SMALLEST, _LARGEST, step), np.arange(1.0, 4.0)
        tables: list[Callable[[Floats], Floats]] = []
        for side in -1.0, 1.0:
            inner, ends = np.exp(logs[:-1, None] + 0.5 * step * (1.0 + points))[..., None], np.exp(logs)[:, None]
            parts = 0.5 * step * np.einsum("ijk,j->ik", self.density(side * inner) * inner**orders, weights)
            sums = np.vstack([np.zeros(3), parts.cumsum(axis=0)])
            sums[:, :2] = np.vstack([-parts[::-1, :2].cumsum(axis=0)[::-1], np.zeros(2)])
            slopes = self.density(side * ends) * ends**orders
            if slopes[0, 2] > 0.0:
                sums[:, 2] += slopes[0, 2] * step / math.log(slopes[1, 2] / slopes[0, 2])
            tables.append(CubicHermiteSpline(logs, sums, slopes))
        return tables

    def primitives(self, side: float, sizes: Floats) -> Floats:
        """Rows for the density times 1, the size and its square. Two vanish at infinity, and the last at zero."""
        return np.asarray(self._tables[side > 0.0](np.log(sizes)).T)

    def grown_falls(self, sizes: Floats) -> Floats:
        """The integral of exp(x + size) over the falls past each size. The other numeraire sees those as rises."""
        rates = -measure_of(self._model, not self._in_shares).primitives(1.0, sizes)[0]
        return np.asarray(np.exp(sizes) * rates)


@lru_cache(maxsize=16)
def measure_of(model: LevyModel, in_shares: bool) -> Measure:
    return Measure(model, in_shares)
