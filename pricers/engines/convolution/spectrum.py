"""The characteristic function of Y, up to a cutoff.

A step multiplies it. Between steps Y becomes log(1 + exp(Y)): the law goes to an even grid by an FFT, its nodes are
moved, and it comes back by Gaussian gridding (Dutt and Rokhlin, 1993). That map only contracts, so each frequency
depends on lower ones alone. The spectrum is therefore right up to the cutoff even where the law has an atom or a peak
that no grid resolves. Each date's Y is measured from the path of the means, so a low vol needs no more nodes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft
from scipy.special import erfc

from pricers.engines.averages import Fixings
from pricers.engines.convolution.window import Window
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.spreading import spread

# Parts of the grid's highest frequency: where the taper of each date starts, and what is kept at the end.
_FLAT, _KEPT = 0.65, 0.75
MARGIN = 128  # nodes at each end of the window, in which the taper's ringing dies away
_GRIDDING_WIDTH = 1.7  # in half nodes. It aliases exp(-36) of the highest frequency that is kept
_NO_SHARE = -37.0  # a Y below this is lost in 1 + exp(Y)


class Spectrum(NamedTuple):
    """E[exp(power (Y - centre))] at powers of damping + i frequency. The law is known from `low` to `high`."""

    powers: Complexes
    values: Complexes
    centre: float
    low: float  # from the centre
    high: float


def taper(fractions: Floats, flat: float) -> Floats:
    """One up to `flat` and zero from 1, to rounding. What it cuts off rings only as far as a Gaussian does."""
    weights: Floats = 0.5 * erfc(5.5 * (2.0 * fractions - 1.0 - flat) / (1.0 - flat))
    return weights


def spectrum_of(fixings: Fixings, window: Window, nodes: int) -> Spectrum:
    spacing = window.length / (nodes - 2 * MARGIN)
    first = -MARGIN - round(window.below / spacing)
    powers = window.damping + 1j * (math.tau / (nodes * spacing)) * np.arange(nodes // 2 + 1)
    kept = round(_KEPT * nodes / 2)
    if fixings.weights is None:
        values, centre = _of_a_sum(fixings, powers, first, spacing)
    else:
        values, centre = _of_a_product(fixings, fixings.weights, powers[:kept]), float(fixings.weights @ fixings.means)
    return Spectrum(powers[:kept], values[:kept], centre, first * spacing, (first + nodes) * spacing)


def _of_a_product(fixings: Fixings, weights: Floats, powers: Complexes) -> Complexes:
    exponents = 0.5 * (fixings.variances @ weights**2) * powers**2
    for weight, years in zip(weights, fixings.years, strict=True) if fixings.jumps else ():
        exponents += years * fixings.jump_exponent(weight * powers)
    values: Complexes = np.exp(exponents)
    return values


def _of_a_sum(fixings: Fixings, powers: Complexes, first: int, spacing: float) -> tuple[Complexes, float]:
    nodes, damping = 2 * (len(powers) - 1), float(powers[0].real)
    fractions = np.linspace(0.0, 1.0, len(powers))
    offsets = spacing * ((np.arange(nodes) - first) % nodes + first)  # in the FFT's order
    undamped, rises = np.exp(np.minimum(-damping * offsets, 700.0)), np.expm1(np.minimum(offsets, 700.0))
    tapered, sharpened = taper(fractions, _FLAT), np.exp(0.5 * (0.5 * math.pi * _GRIDDING_WIDTH * fractions) ** 2)
    diffusion, jumps = 0.5 * powers**2, fixings.jump_exponent(powers)

    values, centre, shape, step = np.ones_like(powers), 0.0, None, powers
    for date in reversed(range(len(fixings.means))):
        if shape != (shape := (fixings.variances[date], fixings.years[date])):
            step = np.exp(shape[0] * diffusion + shape[1] * jumps)
        values, centre = values * step, centre + float(fixings.means[date])
        if not date:
            break
        masses = np.where(offsets > _NO_SHARE - centre, irfft(np.conj(values * tapered)) * undamped, 0.0)
        moved = float(np.logaddexp(0.0, centre))
        if moved < 10.0 and offsets[first - 1] < 700.0:  # this form keeps the digits of a small offset
            places = np.log1p(math.exp(centre - moved) * rises)
        else:
            places = np.logaddexp(-moved, centre - moved + offsets)
        # The mass that the window does not hold is in the lower tail, where the later fixings add nothing.
        places, masses = np.append(places, max(-moved, first * spacing)), np.append(masses, 1.0 - masses.sum())
        values, centre = _gridded(places, masses, damping, spacing, nodes) * sharpened, moved
    return values, centre


def _gridded(places: Floats, masses: Floats, damping: float, spacing: float, nodes: int) -> Complexes:
    """The spectrum of damped point masses, each blurred by a Gaussian."""
    damped = masses * np.exp(np.minimum(damping * places, 700.0))
    start, line = spread(places * (2.0 / spacing), damped, _GRIDDING_WIDTH)
    circle = np.bincount(np.arange(start, start + len(line)) % (2 * nodes), line, 2 * nodes)
    values: Complexes = np.conj(rfft(circle)[: nodes // 2 + 1])
    return values
