"""One coefficient of a generating function: Abate and Whitt's trapezoidal rule, with Euler summation.

The rule takes 4n points on a circle, twice their usual number. That lets the radius stay near one, so
rounding errors grow 1,800 times while aliasing is 1e-13. Pairs of points make an alternating series, whose
first few dozen terms give the sum whatever n is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from pricers.numerics.arrays import Complexes, Floats

DAMPING = 7.5  # -n log(radius)
ALIASING = math.exp(-4.0 * DAMPING)  # radius^4n: 4n points add that much of coefficient 5n to coefficient n
_AVERAGED = 20
_BINOMIAL = np.array([math.comb(_AVERAGED, k) for k in range(_AVERAGED + 1)]) / 2.0**_AVERAGED
_QUARTER_TURNS = np.array([1.0, -1.0j, -1.0, 1.0j])
_ROUNDING = 1e-15  # of the terms' sizes; fitted


class Samples(NamedTuple):
    """A generating function at some points."""

    values: Complexes
    coarse: Complexes  # from a cruder approximation, to measure the error by
    sizes: Floats  # of the terms that were added up, which rounding errors scale with

    def times(self, factors: Complexes) -> "Samples":
        return Samples(self.values * factors, self.coarse * factors, self.sizes * np.abs(factors))


Sampled = TypeVar("Sampled")


def remembered(function: Callable[[Complexes], Sampled]) -> Callable[[Complexes], Sampled]:
    """A function of log q that is worked out once for all the inversions that sample it at the same points."""
    known: dict[bytes, Sampled] = {}

    def recall(log_qs: Complexes) -> Sampled:
        if (key := log_qs.tobytes()) not in known:
            known[key] = function(log_qs)
        return known[key]

    return recall


def terms_needed(index: int, sharpness: float) -> int:
    """For coefficients that take no fewer than index / sharpness places to change much."""
    return min(index, _AVERAGED + 16 + int(2.0 * sharpness))


def coefficient(
    generating: Callable[[Complexes], Samples], index: int, sharpness: float, bound: float
) -> tuple[float, float]:
    """The coefficient of q^index and its error. `generating` takes log q; no coefficient exceeds `bound`."""
    terms = terms_needed(index, sharpness)
    for _ in range(4):
        value, error, unsummed = _invert(generating, index, terms)
        error += (ALIASING + 2e-16 * sharpness) * bound  # rounding log q shifts the index a little
        if unsummed <= 10.0 * error:
            break
        terms = min(index, 2 * terms)
    return value, error + unsummed


def _invert(generating: Callable[[Complexes], Samples], index: int, terms: int) -> tuple[float, float, float]:
    """The coefficient, the error from the samples, and the error from stopping after `terms` pairs."""
    points = np.arange(2 * terms + 1)
    samples = generating(np.asarray((0.5j * math.pi * points - DAMPING) / index, dtype=np.complex128))
    weights = np.full(len(points), math.exp(DAMPING) / (2 * index))
    weights[0] *= 0.5
    if terms == index:
        weights[-1] *= 0.5
    turned = weights * _QUARTER_TURNS[points % 4]
    sums, coarse = (np.cumsum((turned * values).real)[::2] for values in (samples.values, samples.coarse))
    unsummed = 0.0
    if terms < index:
        sums, coarse = np.convolve(sums, _BINOMIAL, "valid"), np.convolve(coarse, _BINOMIAL, "valid")
        unsummed = float(np.abs(sums[-len(sums) // 4 :] - sums[-1]).max())
    rounding = _ROUNDING * float(np.linalg.norm(weights * samples.sizes))
    return float(sums[-1]), abs(float(sums[-1] - coarse[-1])) + rounding, unsummed
