"""Backward induction on a value's spectrum, for steps whose characteristic function may decay slowly or never.

On each date the spectrum is cut to a window (see `fourier_sinc`), and then multiplied by the characteristic
function of the step before. Going backward leaves the value as a function of the start, so that its derivatives,
and how rough it is there, can be read off one spectrum.

With no diffusion and finitely many jumps, one path has a chance of its own: the one that never jumps. It is
followed exactly, and the spectrum holds only the paths that leave it, each of which a jump has smoothed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricers.arrays import Complexes, Floats
from pricers.characteristic import Increments
from pricers.numerics.fourier_sinc import (
    circulant,
    circulant_size,
    inner_product,
    interval_spectrum,
    spectral_filter,
    toeplitz_product,
)

_MARGIN = 0.04  # of the range: keeps the filter's ringing at its ends away from a tail that stops short
_TIE = 1e-13  # in log price


class Term(NamedTuple):
    """amount * exp(exponent (x - anchor))."""

    amount: float
    exponent: float = 0.0
    anchor: float = 0.0

    def at(self, x: float) -> float:
        return self.amount * math.exp(self.exponent * (x - self.anchor)) if self.exponent else self.amount


@dataclass(frozen=True, slots=True)
class Claim:
    """A walk from zero that dies outside (`lower`, `upper`) on each date, and is paid amounts of about one or less.

    Derivatives are those of exp(`tilt` start) times the value: 1 where the steps take the share as numeraire.
    With `floor_weights` the walk is reflected at `lower` instead. The value at the floor is then taken off the
    function on each date but the last, and counted apart with that date's weight.
    """

    steps: Increments
    lower: Floats
    upper: Floats
    payments: Sequence[Sequence[Term]]  # for each date, if alive after it
    tilt: float = 0.0
    floor_weights: Floats | None = None


def option_claim(steps: Increments, lower: Floats, upper: Floats, sign: float, strike: float, tilt: float) -> Claim:
    """(1 - exp(-sign (x - strike)))+ at the end: a call per share, or a put per unit of strike."""
    lower, upper = lower.copy(), upper.copy()
    if sign > 0.0:
        lower[-1] = max(lower[-1], strike)
    else:
        upper[-1] = min(upper[-1], strike)
    return Claim(steps, lower, upper, [*[()] * (len(steps) - 1), (Term(1.0), Term(-1.0, -sign, strike))], tilt)


class Rolled(NamedTuple):
    """The value near the start is the sum of a spectrum and a part whose three derivatives are known."""

    spectrum: Complexes
    known: Floats
    gain: Floats  # how much of an error at each frequency gets through the first step
    at_the_comb: float  # the size of the jump that the cut makes there


class Comb(NamedTuple):
    """Where the drift leads into a barrier, each date's cut leaves a jump or kink in the value, one drift apart."""

    date: int  # whose tooth the start is next to
    edge: float
    frequencies: Floats  # that of the teeth, and its octaves up to the one that the nearest tooth is felt at
    sharpness: Floats  # how much of each is left by the steps up to that date, their atom aside


class Rollback:
    """A claim's windows and period, for tails that are cut at `level`."""

    def __init__(self, claim: Claim, level: float) -> None:
        self.claim, steps = claim, claim.steps
        path = np.cumsum(steps.means)
        lifted = path
        if claim.floor_weights is not None:
            lifted = path + np.maximum.accumulate((claim.lower - path).clip(min=0.0))
        low = float((path - steps.mirrored().rises(level, running=True)).min())
        high = float((lifted + steps.rises(level, running=True)).max())
        low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        self.starts = claim.lower.clip(low, high)
        self.ends = claim.upper.clip(self.starts, high)

        # No copy of a window, one period away, may be within a step of where the walk can be.
        first, last = float(self.starts.min()), float(self.ends.max())
        fall = float((steps.means - steps.mirrored().rises(level)).min(initial=0.0))
        rise = float((steps.means + steps.rises(level)).max(initial=0.0))
        bottom, top = max(min(first, 0.0) + fall, low), min(max(last, 0.0) + rise, high)
        self.period = (1.0 + _MARGIN) * max(top - first, last - bottom)
        self.spacing = math.tau / self.period

        self.calm_path = np.cumsum(steps.drifts)
        self.atoms = np.where(np.isinf(steps.bandwidths(level)), steps.atoms(), 0.0)
        alive = (self.starts < self.calm_path) & (self.calm_path < self.ends)
        # The chance of being alive with no jump so far, before each step and after the last.
        self.calm_chances = np.concatenate(([1.0], np.cumprod(self.atoms * alive)))
        self.comb = self._comb()

    def _comb(self) -> Comb | None:
        claim, path = self.claim, self.calm_path
        overshoots = np.maximum(claim.lower - path, path - claim.upper)
        date = int(np.argmax(overshoots > 0.0))
        drift = abs(float(claim.steps.drifts[date]))
        if len(path) == 1 or not 0.0 < overshoots[date] <= 1.01 * drift:
            return None
        nearest = max(float(np.abs(overshoots[: date + 1]).min()), _TIE)
        frequencies = math.tau / drift * 2.0 ** np.arange(max(math.log2(drift / nearest), 1.0))
        characteristic = claim.steps.characteristics(frequencies)
        so_far = np.prod([characteristic(step, len(frequencies)) for step in range(date + 1)], axis=0)
        calm = self.atoms[: date + 1].prod() * np.exp(1j * frequencies * path[date])
        edge = np.clip(path[date], claim.lower[date], claim.upper[date])
        return Comb(date, float(edge), frequencies, np.abs(so_far - calm))

    @property
    def starts_on_a_kink(self) -> bool:
        """Whether the path that never jumps lands on the very end of a window."""
        distances = np.minimum(np.abs(self.claim.lower - self.calm_path), np.abs(self.claim.upper - self.calm_path))
        return bool(((distances < _TIE) & (self.calm_chances[:-1] * self.atoms > 0.0)).any())

    def roll(self, counts: list[int], cutoff: int | None) -> Rolled:
        """With `counts` frequencies for each step, filtered to nothing at the count `cutoff` if there is one."""
        claim, grid = self.claim, _Frequencies(self, max(counts), cutoff)
        total, known, orders = np.zeros(counts[0], complex), np.zeros(3), np.arange(3.0)
        spectrum, at_the_comb = np.zeros(0, complex), 0.0
        for date in reversed(range(len(counts))):
            window, terms = (float(self.starts[date]), float(self.ends[date])), claim.payments[date]
            if claim.floor_weights is not None and len(spectrum) and window[0] == claim.lower[date]:
                at_floor = grid.value_at(spectrum, window[0])
                known[0] += claim.floor_weights[date] * at_floor
                terms = [*terms, Term(-at_floor, -claim.tilt, window[0])]
            if self.comb and date == self.comb.date:
                later = grid.value_at(spectrum, self.comb.edge) if len(spectrum) else 0.0
                at_the_comb = abs(later + sum(term.at(self.comb.edge) for term in terms))
            spectrum = grid.cut(spectrum, window, terms, counts[date])

            if self.calm_chances[date] > 0.0:
                jumping, calm = grid.split_factor(date, counts[date])
                stays = self.calm_chances[date + 1] > 0.0
                total = spectrum * jumping + (calm * total if stays else 0.0)
                for term in terms if stays else ():
                    paid = self.calm_chances[date + 1] * term.at(self.calm_path[date])
                    known += paid * (claim.tilt + term.exponent) ** orders
            spectrum *= grid.factor(date, counts[date])
        return Rolled(total, known, np.abs(grid.factor(0, counts[0])), at_the_comb)


class _Frequencies:
    """One pass's frequencies, with the arrays that dates have in common."""

    def __init__(self, rollback: Rollback, count: int, cutoff: int | None) -> None:
        steps = rollback.claim.steps
        self._period, self._atoms, self._drifts = rollback.period, rollback.atoms, steps.drifts
        size = circulant_size(count, count) // 2 + 1 if len(steps) > 1 else count
        self._frequencies = rollback.spacing * np.arange(float(size))
        self._filter = spectral_filter(np.arange(count) / (cutoff or np.inf))
        self._characteristic = steps.characteristics(self._frequencies[:count])
        self._labels = [*zip(steps.shapes(), steps.drifts.tolist(), strict=True)]
        self._dates = {label: date for date, label in enumerate(self._labels)}
        remember = lru_cache(maxsize=4)
        self._factor, self._split = remember(self._new_factor), remember(self._new_split)
        self._circulant, self._term, self._phases = (
            remember(self._new_circulant),
            remember(self._new_term),
            remember(self._new_phases),
        )

    def factor(self, date: int, count: int) -> Complexes:
        """Takes a spectrum back over this date's step. Do not write to it."""
        return self._factor(self._dates[self._labels[date]], count)

    def split_factor(self, date: int, count: int) -> tuple[Complexes, Complexes]:
        """The part of `factor` that is due to jumps, and the atom's part with no filter."""
        return self._split(self._dates[self._labels[date]], count)

    def value_at(self, spectrum: Complexes, x: float) -> float:
        return inner_product(spectrum, self._phases(x)[: len(spectrum)], self._period)

    def cut(self, spectrum: Complexes, window: tuple[float, float], terms: Sequence[Term], count: int) -> Complexes:
        """The spectrum of the function plus the terms, within the window."""
        start, end = window
        if end <= start or not len(spectrum):
            inside = np.zeros(count, complex)
        else:
            inside = toeplitz_product(self._circulant(window, circulant_size(len(spectrum), count)), spectrum, count)
        for term in terms if end > start else ():
            inside += term.at(window[term.exponent > 0.0]) * self._term(window, term.exponent)[:count]
        return inside

    def _new_factor(self, date: int, count: int) -> Complexes:
        return self._characteristic(date, count).conj() * self._filter[:count]

    def _new_split(self, date: int, count: int) -> tuple[Complexes, Complexes]:
        if not self._atoms[date]:
            return self._factor(date, count), np.zeros(count, complex)
        calm = self._atoms[date] * self._new_phases(-self._drifts[date])[:count]
        return self._factor(date, count) - calm * self._filter[:count], calm

    def _new_phases(self, x: float) -> Complexes:
        return np.exp(1j * x * self._frequencies[: len(self._filter)])

    def _new_circulant(self, window: tuple[float, float], size: int) -> Floats:
        return circulant(interval_spectrum(self._frequencies[: size // 2 + 1], *window), self._period)

    def _new_term(self, window: tuple[float, float], exponent: float) -> Complexes:
        """The spectrum of an exponential on the window, scaled to a peak of one."""
        peak = window[exponent > 0.0]
        frequencies = self._frequencies[: len(self._filter)]
        return interval_spectrum(frequencies, window[0] - peak, window[1] - peak, exponent) * self._phases(peak)
