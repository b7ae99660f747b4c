"""Continuous barriers, by likelihood ratios on the density of the paths that survive.

Over a step that density is a sum of Gaussian images, smooth in the start, the variance and the drift, so the
ends of the steps are held fixed and it is differentiated. The spot's score is spread over all the steps up to
the first on which a barrier is in reach. Scores have mean zero, and serve as controls.
"""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.elementary import exp
from pricers.numerics.jit import kernel
from pricers.reference.greeks.plans import (
    BY_RATE,
    BY_SPOT,
    BY_SPOT_TWICE,
    BY_VOL,
    CHUNK,
    JET,
    VALUE,
    Estimator,
    Payment,
)
from pricers.reference.greeks.reach import can_reach
from pricers.reference.steps import PathSteps
from pricers.reference.streams import LANES, Singles, Words, block_state, fill_normals, lane_rows

_START, _LENGTH, _MEAN, _VARIANCE, _VOL_INTEGRAL, _LEAN, _LOWER, _UPPER = range(8)  # columns of the table of steps
# Rows of the outcomes: first the jet of survival, then the jet of one unit paid for certain, and the last log price.
_ALIVE, _SCORES, _POSITION, _OUTCOMES = 0, JET, 2 * JET, 2 * JET + 1
# Rows of scratch. A bridge has its ends, one over its variance, and its chance of survival, with two derivatives
# in its start and one in its log variance. The last two are the Brownian motion and its variance, up to `first`.
_FROM, _TO, _PRECISION, _SURVIVES, _PULL, _BEND, _SPREAD, _BROWNIAN, _SO_FAR = range(9)
_NARROWEST = 0.1  # width^2 / variance; a bridge survives a narrower corridor with a chance under 1e-20
_DROP_YEARS = 1e-100  # stands for no time, so that a path's part of a step can be divided out
_NEGLIGIBLE = 40.0  # an image's exponent


class Corridor:
    """Paths between log levels, one of each for a watched step. `first` is the first step that is in reach.

    When `timed`, each path stops at a time of its own, and estimates the integral of rate * discount * survival
    from `onset`, before which no path can be hit, to the end of the window. Those times are uniform in the
    logarithm, since gamma grows as one over the time until a near barrier is met.
    """

    def __init__(
        self, steps: PathSteps, lower: Floats, upper: Floats, first: int, share: bool, timed: bool, key: Words
    ) -> None:
        self._state = block_state(key, 0)
        self._steps, self._first, self._timed = steps, first, timed
        variances, unwatched = steps.deviations**2, np.full(len(steps.times) - steps.bridged, np.inf)
        means = np.diff(steps.drift, prepend=0.0) + share * variances
        starts, leans = np.append(0.0, steps.times[:-1]), (1.0 if share else -1.0) * steps.vol_integrals
        levels = np.append(lower[: steps.bridged], -unwatched), np.append(upper[: steps.bridged], unwatched)
        years = np.maximum(steps.years, _DROP_YEARS)
        self._table = np.column_stack((starts, years, means, variances, steps.vol_integrals, leans, *levels))
        self._drift_before = float(np.append(0.0, steps.drift)[first])
        self._variance_before = float(variances[:first].sum())
        self._quiet = float(starts[np.argmax(variances > 0.0)])  # when the diffusion starts
        self.onset = self._onset()
        self._outcomes = lane_rows(_OUTCOMES * CHUNK // LANES).reshape(_OUTCOMES, CHUNK)
        self._scratch, self._normals = lane_rows(_SO_FAR + 1), lane_rows(1).view(np.float32)[0, :LANES]
        self._horizons = np.full(CHUNK, np.inf)
        self._weights = np.zeros((2, 0))

    def _onset(self) -> float:
        start, length, mean, variance, _, _, lower, upper = self._table[self._first]
        parts, before = 0.5 ** np.arange(120), self._drift_before
        reached = can_reach(before, before + parts * mean, self._variance_before + parts * variance, lower, upper)
        return float(start + length * parts[min(reached.sum(), len(parts) - 1)])

    def _timing(self, choices: Floats) -> tuple[Floats, Floats]:
        """Each path's stopping time, with rows of its weight and that weight's derivative in the rate."""
        steps = self._steps
        shortest = max(self.onset - self._quiet, 1e-40)
        span = math.log((steps.times[steps.watched - 1] - self._quiet) / shortest)
        elapsed = shortest * np.exp(span * choices)
        times = self._quiet + elapsed
        step = np.searchsorted(steps.times[: steps.watched - 1], times)
        rates = (np.diff(steps.interest, prepend=steps.lag_interest) / self._table[:, _LENGTH])[step]
        weights = span * elapsed * np.exp(rates * (steps.times[step] - times) - steps.interest[step])
        return times, np.stack((weights * rates, weights * (1.0 - rates * (times + steps.lag))))

    def draw(self, choices: Floats) -> None:
        """Draw a chunk. `choices` has a uniform number for each of its paths."""
        horizons = self._horizons[: len(choices)]
        if self._timed:
            horizons, self._weights = self._timing(choices)
        _follow(self._state, self._table, self._first, horizons, self._normals, self._scratch, self._outcomes)

    def estimator(self, payment: Payment, tail: float, knock_in: bool = False) -> Estimator:
        """The first chunk that it fills sets how much of each score is taken off, and must not be counted."""
        centres: list[Floats] = []

        def fill(jets: Floats) -> None:
            outcomes = self._outcomes[:, : jets.shape[1]]
            alive, scores = outcomes[_ALIVE:_SCORES], outcomes[_SCORES:_POSITION]
            paid = payment.on(outcomes[_POSITION])
            np.multiply(scores - alive if knock_in else alive, paid, out=jets)
            if not centres:
                squares = (scores[BY_SPOT:] ** 2).sum(axis=1)
                centres.append((jets[BY_SPOT:] * scores[BY_SPOT:]).sum(axis=1) / np.where(squares > 0.0, squares, 1.0))
            jets[BY_SPOT:] -= centres[0][:, None] * scores[BY_SPOT:]
            if self._timed:
                weigh(jets, self._weights)

        if self._timed:
            times, weights = self._timing(np.linspace(0.0, 1.0, 64))
            limits = np.column_stack([self._limits(time, tail) for time in times.tolist()])
            weigh(limits, abs(weights))
            return Estimator(fill, limits.max(axis=1))
        last_levels = () if knock_in else self._table[-1, _LOWER:].tolist()
        return Estimator(fill, payment.ceiling(self._steps, tail, *last_levels) * self._limits(math.inf, tail))

    def _limits(self, horizon: float, tail: float) -> Floats:
        """The size of the jet of survival, where the normals are within `tail` deviations."""
        starts, lengths, means, variances, vol_integrals, _, lowers, uppers = self._table.T
        first, parts = self._first, np.clip((horizon - starts) / lengths, 0.0, 1.0)
        last_variance = float(parts[first] * variances[first])
        variance = max(self._variance_before + last_variance, 1e-60)
        slope = tail / math.sqrt(variance)
        if last_variance:
            gap = min(self._drift_before - lowers[first], uppers[first] - self._drift_before)
            gap -= tail * math.sqrt(self._variance_before)
            steepness = 2.0 * abs(means[first]) / variances[first] + tail / math.sqrt(last_variance)
            slope += last_variance / variance * steepness / max(1.0, gap * steepness)
        moving = (variances > 0.0) & (parts > 0.0)
        parts, variances, vol_integrals = parts[moving], variances[moving], vol_integrals[moving]
        per_vol = vol_integrals / variances
        by_vol = tail**2 * per_vol.max(initial=0.0) + tail * math.sqrt(per_vol @ (2.0 * per_vol + vol_integrals))
        by_rate = tail * math.sqrt(lengths[moving] ** 2 @ (parts / variances))
        return np.array([1.0, slope, slope**2, by_vol, by_rate])


def weigh(jets: Floats, weights: Floats) -> None:
    """Multiply by a weight that depends on the rate. Its derivative is the second row of `weights`."""
    by_weight = jets[VALUE] * weights[1]
    jets *= weights[0]
    jets[BY_RATE] += by_weight


@kernel
def _add_image(mirror: float, shift: float, scratch: Floats) -> None:
    """Add the image of the start at mirror * start + shift to a bridge's survival and its derivatives."""
    for lane in range(LANES):
        start, end, precision = scratch[_FROM, lane], scratch[_TO, lane], scratch[_PRECISION, lane]
        image = mirror * start + shift
        exponent = 0.5 * precision * (start - image) * (2.0 * end - start - image)
        term = mirror * exp(-exponent)
        term = term if exponent < _NEGLIGIBLE else 0.0
        pull = precision * (mirror * (end - image) - (end - start))
        scratch[_SURVIVES, lane] += term
        scratch[_PULL, lane] += term * pull
        scratch[_BEND, lane] += term * pull * pull
        scratch[_SPREAD, lane] += term * exponent


@kernel
def _follow(
    state: Words, table: Floats, first: int, horizons: Floats, normals: Singles, scratch: Floats, outcomes: Floats
) -> None:
    """Fill the outcomes of each path up to its horizon. Until the last loop, those of survival lack the scores."""
    for base in range(0, len(horizons), LANES):
        at = np.uint64(base)  # an unsigned index needs no test for wrapping, which would stop the loops vectorising
        for row in range(_OUTCOMES):
            for lane in range(np.uint64(LANES)):
                outcomes[row, at + lane] = 1.0 if row in (_ALIVE, _SCORES) else 0.0
        for lane in range(LANES):
            scratch[_TO, lane], scratch[_BROWNIAN, lane], scratch[_SO_FAR, lane] = 0.0, 0.0, 0.0
        for step in range(len(table)):
            fill_normals(state, normals)
            start, length, mean = table[step, _START], table[step, _LENGTH], table[step, _MEAN]
            variance, lower, upper = table[step, _VARIANCE], table[step, _LOWER], table[step, _UPPER]
            per_variance = 1.0 / variance if variance > 0.0 else 0.0
            per_vol, lean = table[step, _VOL_INTEGRAL] * per_variance, table[step, _LEAN] * per_variance
            leads = 1.0 if step <= first else 0.0
            for lane in range(np.uint64(LANES)):
                part = (horizons[at + lane] - start) / length
                part = part if part < 1.0 else 1.0
                part = part if part > 0.0 else 0.0
                normal = np.float64(normals[lane])
                move = math.sqrt(part * variance) * normal
                scratch[_FROM, lane] = scratch[_TO, lane]
                scratch[_TO, lane] += part * mean + move
                scratch[_PRECISION, lane] = 1.0 / (part * variance + 1e-70)
                scratch[_SURVIVES, lane] = 1.0
                scratch[_PULL, lane] = scratch[_BEND, lane] = scratch[_SPREAD, lane] = 0.0
                scratch[_BROWNIAN, lane] += leads * move
                scratch[_SO_FAR, lane] += leads * part * variance
                outcomes[_SCORES + BY_VOL, at + lane] += (per_vol * (normal**2 - 1.0) if part else 0.0) + lean * move
                outcomes[_SCORES + BY_RATE, at + lane] += length * per_variance * move
            if step < first:
                continue
            width = upper - lower
            for level, outward in (lower, -1.0), (upper, 1.0):
                if math.isfinite(level):
                    _add_image(-1.0, 2.0 * level, scratch)
                    turns = min(math.sqrt(0.5 * _NEGLIGIBLE * variance) / width, 15.0)
                    for turn in range(1, int(turns) + 2 if width < np.inf else 1):
                        _add_image(1.0, 2.0 * outward * turn * width, scratch)
                        if turn < turns:
                            _add_image(-1.0, 2.0 * (level + outward * turn * width), scratch)
            for lane in range(np.uint64(LANES)):
                begin, end, precision = scratch[_FROM, lane], scratch[_TO, lane], scratch[_PRECISION, lane]
                inside = (lower <= begin) & (begin <= upper) & (lower < end) & (end < upper)
                inside &= width * width * precision >= _NARROWEST
                running = horizons[at + lane] > start
                survives = (scratch[_SURVIVES, lane] if inside else 0.0) if running else 1.0
                alive = outcomes[_ALIVE, at + lane]
                live = alive if inside & running else 0.0
                # The spot moves this step's start by the step's part in the variance so far.
                moved = 1.0 / (precision * scratch[_SO_FAR, lane]) if (step == first) & (variance > 0.0) else 0.0
                slope, curvature = live * moved * scratch[_PULL, lane], live * moved * moved * scratch[_BEND, lane]
                by_vol = 2.0 * live * per_vol * scratch[_SPREAD, lane]
                outcomes[_ALIVE, at + lane] = alive * survives
                outcomes[BY_SPOT, at + lane] = outcomes[BY_SPOT, at + lane] * survives + slope
                outcomes[BY_SPOT_TWICE, at + lane] = outcomes[BY_SPOT_TWICE, at + lane] * survives + curvature
                outcomes[BY_VOL, at + lane] = outcomes[BY_VOL, at + lane] * survives + by_vol
        for lane in range(np.uint64(LANES)):
            alive, slope = outcomes[_ALIVE, at + lane], outcomes[BY_SPOT, at + lane]
            score = scratch[_BROWNIAN, lane] / scratch[_SO_FAR, lane]
            second_score = score * score - 1.0 / scratch[_SO_FAR, lane]
            outcomes[BY_SPOT, at + lane] += alive * score
            outcomes[BY_SPOT_TWICE, at + lane] += 2.0 * slope * score + alive * second_score
            outcomes[BY_VOL, at + lane] += alive * outcomes[_SCORES + BY_VOL, at + lane]
            outcomes[BY_RATE, at + lane] = alive * outcomes[_SCORES + BY_RATE, at + lane]
            outcomes[_SCORES + BY_SPOT, at + lane], outcomes[_SCORES + BY_SPOT_TWICE, at + lane] = score, second_score
            outcomes[_POSITION, at + lane] = scratch[_TO, lane]
