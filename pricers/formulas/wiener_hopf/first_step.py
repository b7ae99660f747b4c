"""The first step of a walk, taken exactly: means over where it lands, counting only landings between two edges.

The Wiener-Hopf solution holds only between the edges, so this is what lets a walk start anywhere. Derivatives in the
start are integrated by parts, since differentiating the step's density would lose the digits of a flat price.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, ndtr

from pricers.formulas.wiener_hopf.gaussian_parts import cdf_derivatives
from pricers.greeks.derivatives import Derivatives
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.complex_functions import decays
from pricers.numerics.normal import ROOT_TWO_PI, normal_cdf, normal_pdf

REACH = 9.0  # deviations, past which a normal density is about 1e-18
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)  # enough for two normal densities' product over both reaches
_ROUNDING = 4e-15


def mean_decay(rates: Complexes, centre: float) -> Complexes:
    """The mean of exp(-rate x) over x > 0, where x is normal about `centre` with unit variance."""
    means = np.zeros_like(rates)
    peaks_inside = rates.real < centre  # there, the whole line less the other half does not overflow
    if abs(centre) < REACH:
        signs = np.where(peaks_inside, -1.0, 1.0)
        means = 0.5 * math.exp(-0.5 * centre**2) * signs * erfcx(signs * (rates - centre) / math.sqrt(2.0))
    inside = rates[peaks_inside]
    means[peaks_inside] += decays(inside * (centre - 0.5 * inside), 1.0)
    return means


class FirstStep(NamedTuple):
    """How far the step's mean is inside each edge, in step deviations. Either may be negative."""

    below: float
    above: float

    @property
    def mirrored(self) -> "FirstStep":
        return FirstStep(self.above, self.below)

    @property
    def span(self) -> tuple[float, float]:
        """The landings that count, about the mean. There are none unless the first is the lower."""
        return max(-self.below, -REACH), min(self.above, REACH)

    def chance(self, blur: float) -> Derivatives:
        """That it lands between the edges, which are uncertain by `blur`."""
        derivatives = cdf_derivatives(self.below, blur) + cdf_derivatives(self.above, blur).chained(-1.0)
        return derivatives.with_value(normal_cdf(min(self)) - normal_cdf(-max(self)), _ROUNDING)

    def waves(self, rates: Complexes, across: Complexes, orders: int) -> tuple[Complexes, Floats]:
        """The mean of exp(-rate x), x above the lower edge, and its derivatives; and what their rounding scales with.

        `across` is that wave at the upper edge. The order of the derivative is the last axis.
        """
        whole, beyond = mean_decay(rates, self.below), across * mean_decay(rates, -self.above)
        means, sizes = [whole - beyond], [np.abs(whole) + np.abs(beyond)]
        for taken in range(orders - 1):
            near = (-self.below) ** taken * normal_pdf(self.below)
            far = self.above**taken * normal_pdf(self.above) * across
            means.append(near - far - rates * means[-1])
            sizes.append(abs(near) + np.abs(far) + np.abs(rates) * sizes[-1])
        return np.stack(means, axis=-1), np.stack(sizes, axis=-1)

    def ends_above(self, heights: Floats, steps: Floats, weights: Floats, blur: float) -> Derivatives:
        """A weighted sum of the chances that it lands between the edges, and is above a level some `steps` later.

        `heights` are the free walk's means over the level on those dates.
        """
        low, high = self.span
        if low >= high:
            return Derivatives()
        landings = np.append(0.5 * (low + high) + 0.5 * (high - low) * _NODES, (low, high))
        masses = 0.5 * (high - low) * _WEIGHTS * np.exp(-0.5 * landings[:-2] ** 2) / ROOT_TWO_PI
        scales = 1.0 / np.sqrt(steps)
        z = np.add.outer(landings, heights) * scales
        chances, densities = ndtr(z), np.exp(-0.5 * z * z) * (scales / ROOT_TWO_PI)
        later = chances @ weights, densities @ weights, -(densities * z * scales) @ weights
        values = np.array([masses @ each[:-2] for each in later])

        rates, amounts = (1.0 + np.abs(z)) * scales, np.abs(weights)
        bounds = [chances @ amounts, *((densities * rates**power) @ amounts for power in range(3))]
        sizes = np.array([masses @ each[:-2] for each in bounds])
        for node, edge, sign in (-2, -self.below, 1.0), (-1, self.above, -1.0):
            if abs(edge) < REACH:
                density, rate = normal_pdf(edge), 1.0 + abs(edge)
                values[1:] += sign * density * np.array([later[0][node], later[1][node] + edge * later[0][node]])
                sizes[1:] += density * (bounds[0][node] + bounds[1][node]) * rate ** np.arange(3.0)
        errors = _ROUNDING * sizes[:3] + blur * sizes[1:]
        return Derivatives(values.tolist(), errors.tolist())
