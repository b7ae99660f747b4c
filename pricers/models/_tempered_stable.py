"""Draws of Z, the sum of jumps x > 0 at a rate proportional to exp(-x) / x^(1 + index), less its mean.

Weighting a stable law by exp(-x) tempers its Lévy measure. The stable law is a function of a uniform angle and
an exponential (Kanter; Chambers, Mallows and Stuck), so the weight can go on that pair. With a = index,
b = 1 - a and v the variance, the angle t and a rescaled logarithm y of the exponential have the density

    (v / pi) Q exp(-a y - v (T(b, y) + T(a, -y))),   and   Z = v T(b, y),   where
    T(c, y) = (sin((1 - c) t) / ((1 - c) sin t) exp(c y) - 1) / c   and   Q = sin(b t) / (b sin t).

That passes smoothly through an index of 0, 1 and 2. Q and both T rise with the angle, and the density has one
peak in y, so boxes that cover it are found from their edges. Rejection from the boxes takes about the same time
at any variance. It is exact but for the mass outside them, of which `missed_mass` is a bound.

Where each draw has its own variance, most are small. The stable law is then close, and serves in place of the boxes.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricers.numerics.arrays import Floats

_STRIPS = 64  # of the angle
_LAST_GAP = 2.0**-50  # the share of the angles that is left out, next to pi
_DROPS = np.cumsum(0.02 * 1.3 ** np.arange(26))  # of the log density from its peak, at the boxes' ends; 61 at last
_COVERS_AN_OCTAVE = 4  # a cover for one variance serves those a little larger
_GUIDES = 2**14
_BATCH = 2**13  # candidates at a time, which stay in the cache
_LEFT_TAIL = 8.5  # deviations. With no falls that tail is under a Gaussian's, which has 2e-16 further out
_NEARLY_ZERO = 1e-100  # stands in for a divisor of zero whose quotient has a limit


class _Angles(NamedTuple):
    """What the density needs of some angles."""

    rising: Floats  # T(b, 0)
    falling: Floats  # T(a, 0), which is (Q - 1) / a


class _Cover(NamedTuple):
    boxes: Floats  # rows of: first angle, width, first y, length, log height
    cumulative: Floats  # share of the volume
    guide: NDArray[np.int16]  # the first box that each slice of the uniforms can pick
    volume: float  # this and `outside` are of the density over its factor v / pi
    outside: float


def draw(generator: np.random.Generator, index: float, variance: float, count: int) -> Floats:
    """For 0 < index < 2."""
    cover = _cover_for(index, variance)
    tries = cover.volume * variance / math.pi
    drawn, done = np.empty(count), 0
    while done < count:
        size = min(int(1.02 * tries * (count - done)) + 32, _BATCH)
        choice, across, along = generator.random((3, size))
        picked = cover.guide.take((choice * _GUIDES).astype(np.intp)).astype(np.intp)
        further = np.flatnonzero(cover.cumulative.take(picked) <= choice)
        picked[further] = np.searchsorted(cover.cumulative, choice[further], side="right")
        angle, width, start, length, height = cover.boxes.take(picked, axis=1)
        angles = _angles(index, angle + width * across)
        logs, sums = _log_density(index, variance, angles, start + length * along)
        kept = sums.compress(generator.random(size) < (1.0 + index * angles.falling) * np.exp(logs - height))
        kept = kept[: count - done]
        drawn[done : done + len(kept)] = kept
        done += len(kept)
    return drawn


def draw_each(generator: np.random.Generator, index: float, variances: Floats) -> Floats:
    """One draw at each variance."""
    index, drawn = max(index, _NEARLY_ZERO), np.empty(len(variances))
    is_small = variances / index + _least_sums(index, variances) < 0.7  # half of the stable draws are then kept
    for propose, pending in (_from_stable, np.flatnonzero(is_small)), (_from_covers, np.flatnonzero(~is_small)):
        while len(pending):
            # The last few get several tries at once, and take the last that is kept.
            batch, pending = pending[:_BATCH], pending[_BATCH:]
            tries = np.tile(batch, min(max(_BATCH // (8 * len(batch)), 1), 12))
            sums, chances = propose(generator, index, variances[tries])
            kept = generator.random(len(tries)) < chances
            drawn[batch] = np.nan
            drawn[tries[kept]] = sums[kept]
            pending = np.append(pending, batch[np.isnan(drawn[batch])])
    return drawn


def _least_sums(index: float, variances: Floats) -> Floats:
    """How far under zero Z can be: for certain, or else but for its far tail."""
    tail = _LEFT_TAIL * np.sqrt(variances)
    return np.minimum(tail, variances / (1.0 - index)) if index < 1.0 else tail


def _from_stable(generator: np.random.Generator, index: float, variances: Floats) -> tuple[Floats, Floats]:
    """Candidates, and the chance of keeping each. Without the weight exp(-Z), v Q exp(-a y) / a is exponential."""
    angles, rest = _angles(index, math.pi * (1.0 - generator.random(len(variances)))), 1.0 - index or _NEARLY_ZERO
    with np.errstate(all="ignore"):
        ratios = variances * (angles.falling + 1.0 / index) / generator.standard_exponential(len(variances))
        sums = variances * (angles.rising + (angles.rising + 1.0 / rest) * np.expm1(rest / index * np.log(ratios)))
        return sums, np.exp(-sums - _least_sums(index, variances))


def _from_covers(generator: np.random.Generator, index: float, variances: Floats) -> tuple[Floats, Floats]:
    """As `_from_stable`, each from the cover for its half octave."""
    halves = np.floor(2.0 * np.log2(variances))
    first = 8 * math.floor(halves.min() / 8)
    boxes, cumulative = _covers(index, first, 8 * math.floor(halves.max() / 8) + 8)
    choice, across, along = generator.random((3, len(variances)))
    picked = np.searchsorted(cumulative, halves - first + choice, side="right")
    angle, width, start, length, height = boxes.take(picked, axis=1, mode="clip")
    angles = _angles(index, angle + width * across)
    logs, sums = _log_density(index, variances, angles, start + length * along)
    return sums, (1.0 + index * angles.falling) * np.exp(logs - height)


@lru_cache(maxsize=16)
def _covers(index: float, first: int, stop: int) -> tuple[Floats, Floats]:
    """The boxes for some half octaves, end to end. Each cover's shares of its volume start at its own number."""
    covers = [_cover(index, 2.0 ** (0.5 * half)) for half in range(first, stop)]
    return np.hstack([it.boxes for it in covers]), np.hstack([at + it.cumulative for at, it in enumerate(covers)])


def missed_mass(index: float, variance: float) -> float:
    """A bound on the total variation between `draw` and the true law. The angle's own density only falls."""
    return _LAST_GAP + _cover_for(index, variance).outside * variance / math.pi


def _angles(index: float, angles: Floats) -> _Angles:
    """From tangents of half angles, in a form that never divides a difference by the smaller of a and b."""
    small = min(index, 1.0 - index) or _NEARLY_ZERO
    whole, part = np.tan(0.5 * angles), np.tan(0.5 * small * angles)
    whole_squared = whole * whole
    sine = part / (small * (1.0 + part * part))  # sin(small t) / (2 small)
    ratio = sine / whole
    over_small = (1.0 - 2.0 * sine * part - ratio * (1.0 - whole_squared)) * (1.0 / (1.0 - small))
    over_large = (ratio * (1.0 + whole_squared) - 1.0) * (1.0 / (1.0 - small))
    return _Angles(over_large, over_small) if small == index else _Angles(over_small, over_large)


def _log_density(index: float, variance: Floats | float, angles: _Angles, y: Floats) -> tuple[Floats, Floats]:
    """The density's exponent, and Z."""
    rest = 1.0 - index or _NEARLY_ZERO
    with np.errstate(over="ignore", invalid="ignore"):
        rising = angles.rising + (angles.rising + 1.0 / rest) * np.expm1(rest * y)
        falling = angles.falling + (angles.falling + 1.0 / index) * np.expm1(-index * y)
        return -index * y - variance * (rising + falling), variance * rising


def _slope(index: float, variance: float, angles: _Angles, y: Floats) -> Floats:
    """Of the exponent, in y. It falls until past the peak, and stays under its value there or under -1."""
    with np.errstate(over="ignore", invalid="ignore"):
        pull = 1.0 + index * angles.falling - (1.0 + (1.0 - index) * angles.rising) * np.exp(np.minimum(y, 700.0))
        return variance * np.exp(-index * y) * pull - index


def _bisect(is_short: Callable[[Floats], NDArray[np.bool_]], low: Floats, span: float, halvings: int) -> Floats:
    """Just past where `is_short` turns false."""
    for _ in range(halvings):
        span *= 0.5
        low = low + span * is_short(low + span)
    return low + span


def _cover_for(index: float, variance: float) -> _Cover:
    """The two T never sum to less than zero, so the exponent falls as the variance rises."""
    octaves = math.floor(_COVERS_AN_OCTAVE * math.log2(variance)) / _COVERS_AN_OCTAVE
    return _cover(max(index, _NEARLY_ZERO), 2.0**octaves)


@lru_cache(maxsize=256)
def _cover(index: float, variance: float) -> _Cover:
    scale = 0.5 / math.sqrt(1.0 + variance)
    log_gaps = scale * np.sinh(np.linspace(0.0, math.asinh(-math.log(_LAST_GAP) / scale), _STRIPS + 1))
    edges = np.maximum(-math.pi * np.expm1(-log_gaps), 1e-20)[:, None]
    left, most_q = _angles(index, edges[:-1]), 1.0 + index * _angles(index, edges[1:]).falling

    def exponent(y: Floats) -> Floats:
        return _log_density(index, variance, left, y)[0]

    reach = math.log(1e3 + 1e3 / max(index, variance))  # y is never further out than exp(this)
    start = np.full((_STRIPS, 1), -reach)
    peak = np.sinh(_bisect(lambda at: _slope(index, variance, left, np.sinh(at)) > 0.0, start, 2.0 * reach, 44))
    sides, levels = np.repeat([-1.0, 1.0], len(_DROPS)), exponent(peak) - np.append(_DROPS[::-1], _DROPS)
    nearest = np.full(levels.shape, math.log(1e-3 * scale))
    span = reach - nearest[0, 0]
    ends = peak + sides * np.exp(_bisect(lambda at: exponent(peak + sides * np.exp(at)) > levels, nearest, span, 14))
    ends = np.insert(ends, len(_DROPS), peak[:, 0], axis=1)

    heights = np.fmax(exponent(ends), -np.inf) + np.log(most_q)
    tops, widths, lengths = np.maximum(heights[:, 1:], heights[:, :-1]), np.diff(edges, axis=0), np.diff(ends)
    boxes = np.array(np.broadcast_arrays(edges[:-1], widths, ends[:, :-1], lengths, tops)).reshape(5, -1)
    cumulative = np.cumsum(widths * lengths * np.exp(tops))
    shares = cumulative / cumulative[-1]
    guide = np.searchsorted(shares, np.arange(_GUIDES) / _GUIDES, side="right").astype(np.int16)
    decays = np.fmin(abs(_slope(index, variance, left, ends[:, [0, -1]])), 1.0)
    outside = float((widths * np.exp(heights[:, [0, -1]]) / decays).sum())
    return _Cover(boxes, shares, guide, float(cumulative[-1]), outside)
