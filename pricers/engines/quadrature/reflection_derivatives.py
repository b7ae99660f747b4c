"""What a fixed level adds to the derivatives of a reflected walk's option, per unit of its scale.

The spot moves a fixed strike against the walk, so the tail and the density of the walk's end at that strike give
the derivatives. It moves a floating strike's start, which counts only on the paths that are never reflected:
those are the survivors of a barrier.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from pricers.engines.quadrature.killed_walk import Walk
from pricers.engines.quadrature.reflected_tail import Tail
from pricers.formulas.reflection import Excess, level_derivatives
from pricers.greeks.derivatives import Derivatives
from pricers.numerics.arrays import Floats
from pricers.numerics.normal import normal_cdf, normal_pdf
from pricers.numerics.panels.convolution import mean_and_derivative
from pricers.numerics.panels.meshes import ORDER, TO_CHEBYSHEV
from pricers.numerics.refinement import refine_derivatives

# Of the distance that a mesh covers. Differences of prices do better than a derivative across a thinner layer.
_THINNEST = 1e-8
_TO_DERIVATIVE = chebyshev.chebder(TO_CHEBYSHEV)


def strike_derivatives(
    excess: Excess, jumps: Floats | None, tail_at: Callable[[int], Tail], tolerance: float, noise: float
) -> Derivatives | None:
    """For a fixed strike. `noise` is the tail's rounding error, relative to its size."""
    tilt, strike, drift = excess.tilt, excess.strike, float(np.abs(excess.means).sum())
    today = -1 if jumps is None else -2  # the walk takes the steps in reverse, and a continuous one an empty last
    deviation = math.sqrt(excess.variances[today])
    scale = deviation if jumps is None or not deviation else deviation**2 / (abs(excess.means[today]) + deviation)
    if scale <= _THINNEST * (drift + math.sqrt(excess.variances.sum())):
        return None
    mean = float(excess.means[-1]) + (0.0 if jumps is None else float(jumps[-1]))
    blur = 2e-16 * (1.0 + drift + abs(strike))  # of the strike's place

    def derivatives_at(level: int) -> Derivatives:
        if jumps is None:
            beyond, slope, steepness = _after_a_step(tail_at(level), strike - mean, tilt, deviation, level)
        else:
            beyond, slope, steepness = _interpolated(tail_at(level), strike - mean, tilt, scale)
        # beyond is exp(tilt strike) P(Z > strike), and density is the same factor times Z's density there.
        beyond, density = math.exp(tilt * mean) * beyond, math.exp(tilt * mean) * (tilt * beyond - slope)
        error = noise * (1.0 + abs(beyond))
        moved = blur * abs(density)
        return level_derivatives(tilt * beyond, density, error + moved, error * steepness + 4.0 * moved / scale)

    return refine_derivatives(derivatives_at, tolerance, min(scale, 1.0))


def _after_a_step(tail: Tail, place: float, tilt: float, deviation: float, level: int) -> tuple[float, float, float]:
    """G after one more step, of no mean and unreflected, its derivative, and how far that magnifies errors in G."""
    floor, edges, values = tail
    mean, slope = mean_and_derivative(edges, values, place - tilt * deviation**2, deviation, level)
    growth, weight, z = math.exp(0.5 * deviation**2), math.exp(tilt * place), (floor - place) / deviation
    from_floor = weight * normal_cdf(z)
    slope = growth * slope + tilt * from_floor - weight * normal_pdf(z) / deviation
    return growth * mean + from_floor, slope, 1.0 + 1.0 / deviation


def _interpolated(tail: Tail, place: float, tilt: float, scale: float) -> tuple[float, float, float]:
    """G from its panel's polynomial, its derivative, and how far that magnifies errors in G."""
    floor, edges, values = tail
    if place < floor:
        return math.exp(tilt * place), tilt * math.exp(tilt * place), 1.0
    if place >= edges[-1]:
        return 0.0, 0.0, ORDER / float(edges[-1] - edges[0])
    # G is smooth at `scale`, so a wide panel just beside the place serves better than a sliver around it.
    first, last = np.searchsorted(edges[1:-1], (place - 1e-3 * min(scale, 1.0), place + 1e-3 * min(scale, 1.0)))
    panel = int(first + np.argmax(np.diff(edges[first : last + 2])))
    own, half = values[panel * ORDER : (panel + 1) * ORDER], 0.5 * float(edges[panel + 1] - edges[panel])
    basis = chebyshev.chebvander((place - edges[panel]) / half - 1.0, ORDER - 1)[0]
    weights = basis[:-1] @ _TO_DERIVATIVE / half
    # The rounding that differs from node to node is a small share of the whole.
    return float(basis @ TO_CHEBYSHEV @ own), float(weights @ own), 1.0 / half + 0.05 * float(np.abs(weights).sum())


def start_derivatives(excess: Excess, jumps: Floats | None, tolerance: float) -> Derivatives | None:
    """For a floating strike. The derivative in the start is E[exp(tilt Z); never at or under zero]."""
    tilt, count = excess.tilt, len(excess.means)
    floors = -excess.start - (np.zeros(count) if jumps is None else np.cumsum(jumps))
    weight = math.exp(tilt * (excess.means.sum() - floors[-1]) + 0.5 * excess.variances.sum())
    if jumps is None and count > 1 and excess.variances[-1] == excess.means[-1] == 0.0:
        count -= 1  # an empty last step would only look at the last date again
    means, variances = (excess.means + tilt * excess.variances)[:count], excess.variances[:count]
    barriers = floors[:count], np.full(count, np.inf)
    walk = Walk.of(jumps is not None, (means, variances, np.zeros(count)), barriers, False)
    if not walk.derivatives.is_resolved:
        return None

    def derivatives_at(level: int) -> Derivatives:
        alive, rise, alive_error, rise_error = walk.derivatives.survival_and_derivative(level)
        return weight * level_derivatives(-tilt * alive, rise, alive_error, rise_error)

    return refine_derivatives(derivatives_at, tolerance, walk.derivatives.scale)
