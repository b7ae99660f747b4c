"""The early-exercise premium at each date, regressed on cosines of the state along training paths.

This is "regression later" (Glasserman and Yu 2004): the fit is to the value at the end of a step, and its
expectation from the start is known exactly, since a Gaussian step only damps each cosine. That expectation
is the policy's continuation value, and the fit less its expectation is a martingale however poor the fit is.
"""

import math
from typing import NamedTuple

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.complex_functions import cosine_and_sine
from pricers.numerics.jit import kernel, vector_kernel
from pricers.reference.exercise.exchange import Exchange, fill_gains
from pricers.reference.streams import LANES, Words, fill_normals

BAND = 5.8  # the fit is used for states up to this size
TERMS_A_PASS = 8  # the number of terms is a multiple of this
_TRAINED = 6.4  # and made a little further out, since a fit is at its worst on its edge
_HALF_PERIOD = 14.0  # puts the cosines' flat ends further out still
_SPREAD = 2.5  # training paths are this much wider than real ones, to reach the edge of the band
_ROUGHNESS = 1e-6  # the penalty on the last term, in paths. It settles the fit where there are no paths


class Fit(NamedTuple):
    """Cosine coefficients, a row for each date. Row 0, today's, is not used."""

    premium: Floats  # in the state on that date
    expected: Floats  # the premium's expectation from the date before, in the mean of the state
    misfit: float  # the sum over dates of the largest residual within the band


def fit_premium(exchange: Exchange, generators: Words, paths: int, terms: int, stake: float) -> Fit:
    """The paths are drawn backwards, so that only one date's states are held. No premium exceeds `stake`."""
    last = len(exchange.receive) - 1
    orders = np.arange(terms)
    sums, differences = orders[:, None] + orders, abs(orders[:, None] - orders)
    penalty = np.diag(_ROUGHNESS * (orders / terms) ** 4)
    damping = np.exp(-0.5 * np.outer(exchange.innovation, orders * math.pi / _HALF_PERIOD) ** 2)
    premium, expected = np.zeros((2, last + 1, terms))
    misfit = 0.0

    normals = np.empty((-(-paths // LANES), LANES), dtype=np.float32)
    states, work = np.zeros(paths), np.empty((3, paths))
    for date in range(last, 0, -1):
        for row in normals:
            fill_normals(generators, row)
        noise = _SPREAD * normals.ravel()[:paths].astype(np.float64)
        if date == last:
            states = noise
            continue  # at the expiry the option is the European, and has no premium
        states = exchange.persistence[date + 1] * states + exchange.innovation[date + 1] * noise
        inside = states[abs(states) < _TRAINED]
        gains, allowances, held, fitted = np.empty((4, len(inside)))
        fill_gains(exchange, date, inside, gains, allowances)
        fill_series(expected[date + 1], exchange.persistence[date + 1], inside, held, work)
        values = np.clip(np.where(gains > 0.0, np.maximum(gains, held), held), -stake, stake)

        plain, weighted = _cosine_sums(inside, values, 2 * terms, work)
        gram = 0.5 * (plain[sums] + plain[differences])  # a product of cosines is a sum of two
        premium[date] = np.linalg.solve(gram + penalty, weighted[:terms])
        expected[date] = premium[date] * damping[date]
        fill_series(premium[date], 1.0, inside, fitted, work)
        misfit += float(abs(fitted - values).max(where=abs(inside) < BAND, initial=0.0))
    return Fit(premium, expected, misfit)


@kernel
def fill_series(coefficients: Floats, scale: float, states: Floats, out: Floats, work: Floats) -> None:
    """The series at `scale` times each state, by Clenshaw's recurrence. `work` has three rows."""
    doubled, newer, older = work[0], work[1], work[2]
    for lane in range(len(states)):
        doubled[lane] = -2.0 * cosine_and_sine(states[lane] * (math.pi * scale / _HALF_PERIOD))[1]
        newer[lane] = older[lane] = 0.0
    for first in range(len(coefficients) - TERMS_A_PASS, -1, -TERMS_A_PASS):
        _recur(coefficients[first : first + TERMS_A_PASS], doubled[: len(states)], newer, older)
    for lane in range(len(states)):
        out[lane] = newer[lane] - 0.5 * doubled[lane] * older[lane]


@vector_kernel
def _recur(coefficients: Floats, doubled: Floats, newer: Floats, older: Floats) -> None:
    """Eight terms are written out, so that a lane stays in registers between them."""
    c0, c1, c2, c3, c4, c5, c6, c7 = coefficients
    for lane in range(len(doubled)):
        x, even, odd = doubled[lane], newer[lane], older[lane]
        odd = x * even + (c7 - odd)
        even = x * odd + (c6 - even)
        odd = x * even + (c5 - odd)
        even = x * odd + (c4 - even)
        odd = x * even + (c3 - odd)
        even = x * odd + (c2 - even)
        odd = x * even + (c1 - odd)
        newer[lane], older[lane] = x * odd + (c0 - even), odd


@vector_kernel
def _cosine_sums(states: Floats, values: Floats, count: int, work: Floats) -> tuple[Floats, Floats]:
    """The sums over paths of the first `count` cosines, alone and times the values."""
    first, current, previous = work[0], work[1], work[2]
    for lane in range(len(states)):
        first[lane] = previous[lane] = -cosine_and_sine(states[lane] * (math.pi / _HALF_PERIOD))[1]
        current[lane] = 1.0
    plain, weighted = np.empty(count), np.empty(count)
    for order in range(count):
        total = weighted_total = 0.0
        for lane in range(len(states)):
            cosine = current[lane]
            total += cosine
            weighted_total += cosine * values[lane]
            current[lane], previous[lane] = 2.0 * first[lane] * cosine - previous[lane], cosine
        plain[order], weighted[order] = total, weighted_total
    return plain, weighted
