"""Backward induction on a value's spectrum, for steps whose characteristic function may decay slowly or never.

On each date the spectrum is cut to a window (see `fourier_sinc`), and then multiplied by the characteristic
function of the step before. Going backward leaves the value as a function of the start, so that its derivatives,
and how rough it is there, can be read off one spectrum.

With no diffusion and finitely many jumps, one path has a chance of its own: the one that never jumps. It is
followed exactly, and the spectrum holds only the paths that leave it, each of which a jump has smoothed.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pricers.engines.fourier.backward_pass import Pass
from pricers.engines.fourier.damping import Frame
from pricers.engines.fourier.payments import Asymptote, Claim, Pieces, Term
from pricers.numerics.arrays import Complexes, Floats

_MARGIN = 0.04  # fitted; of the range: keeps the filter's ringing at its ends away from a tail that stops short
_TIE = 1e-13  # in log price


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


def _total(terms: Sequence[Term], x: float) -> float:
    return sum(term.at(x) for term in terms)


def _reach(claim: Claim, level: float) -> tuple[float, float]:
    """The lowest and highest that the walk can be on any date, before that date's cut."""
    steps, path = claim.steps, np.cumsum(claim.steps.means)
    falls, rises = steps.mirrored().rises(level, running=True), steps.rises(level, running=True)
    if claim.floor_weights is None:
        low, high = float((path - falls).min()), float((path + rises).max())
    else:
        # The floor counts however unlikely these steps are to reach it, since its values have other weights.
        low = float(min(claim.lower.min(), 0.0) + steps.means.min(initial=0.0) - falls[-1])
        high = float((path + np.maximum.accumulate((claim.lower - path).clip(min=0.0)) + rises).max())
    return low - _MARGIN * (high - low), high + _MARGIN * (high - low)


def plain_frame(claim: Claim, level: float) -> Frame:
    """With no damping, for tails that are cut at `level`."""
    steps, (low, high) = claim.steps, _reach(claim, level)
    starts = claim.lower.clip(low, high)
    # No copy of a window, one period away, may be within a step of where the walk can be.
    first, last = float(starts.min()), float(claim.upper.clip(starts, high).max())
    fall = float((steps.means - steps.mirrored().rises(level)).min(initial=0.0))
    rise = float((steps.means + steps.rises(level)).max(initial=0.0))
    bottom, top = max(min(first, 0.0) + fall, low), min(max(last, 0.0) + rise, high)
    return Frame(low, high, (1.0 + _MARGIN) * max(top - first, last - bottom))


class _Floor:
    """The value at the floor, date by date, with the path that never jumps from there followed exactly.

    The floor is a kink of the value, which an atom does not smooth, so read off the spectrum it is only good to
    first order. Any amount of atom can be taken out of a step and put back, so a sharp peak is treated as one too.
    """

    def __init__(self, grid: Pass, level: float) -> None:
        self._grid, self._level = grid, level
        # The value above the floor: a spectrum, plus amounts of exp(exponent (x - floor)) by exponent.
        self._spectrum = np.zeros(1, complex)
        self._amounts: dict[float, float] = {}

    def step_back(self, date: int, spectrum: Complexes, pieces: Pieces, atom: float, drift: float) -> float:
        """The value at the floor before this date's step, from the `spectrum` after it, which includes `pieces`."""
        whole = spectrum * self._grid.factor(date, len(spectrum))
        atom = atom or self._grid.apparent_atom(date, len(spectrum))
        if not atom:
            self._spectrum, self._amounts = whole, {}
            return self._grid.value_at(whole, self._level)
        jumping, calm = self._grid.split_factor(date, len(spectrum), atom)
        jumped = spectrum * jumping
        if drift < 0.0:  # the calm path ends under the floor, where the function is known
            self._spectrum, self._amounts = whole, {}
            return self._grid.value_at(jumped, self._level) + atom * _total(pieces.below, self._level + drift)
        jumped[: len(self._spectrum)] += calm[: len(self._spectrum)] * self._spectrum
        for term in pieces.inside:
            self._amounts[term.exponent] = self._amounts.get(term.exponent, 0.0) + term.at(self._level)
        self._spectrum = jumped
        self._amounts = {power: atom * math.exp(power * drift) * amount for power, amount in self._amounts.items()}
        return self._grid.value_at(jumped, self._level) + sum(self._amounts.values())


class Rollback:
    """A claim, damped as its `frame` says, with its windows and period, for tails that are cut at `level`."""

    def __init__(self, claim: Claim, frame: Frame, level: float) -> None:
        self.size, self.frame, self.period = claim.size, frame, frame.period
        self._log_growths = partial(frame.log_growths, claim.steps)
        self.claim = claim = frame.damped(claim)
        steps = claim.steps
        self.starts = claim.lower.clip(frame.low, frame.high)
        self.ends = claim.upper.clip(self.starts, frame.high)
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
        claim, grid = self.claim, Pass(self.claim.steps, self.period, max(counts), cutoff)
        spectrum, jumped, known = np.zeros(1, complex), np.zeros(counts[0], complex), np.zeros(3)
        floor, at_floor, at_the_comb = _Floor(grid, float(claim.lower[0])), 0.0, 0.0
        asymptote = Asymptote(claim, self._log_growths)
        for date, count in reversed([*enumerate(counts)]):
            window, terms = (float(self.starts[date]), float(self.ends[date])), claim.payments[date]
            is_last = date == len(counts) - 1
            if claim.floor_weights is not None and not is_last:
                known[0] += claim.floor_weights[date] * at_floor
                terms = [*terms, Term(-at_floor, -claim.tilt, window[0])]
            is_open, pieces = window[0] < window[1], asymptote.step_back(date, terms)
            if self.comb and date == self.comb.date and is_open:
                edge = min(max(self.comb.edge, window[0]), window[1])
                outside = _total(pieces.below + pieces.above, edge)
                at_the_comb = abs(grid.value_at(spectrum, edge) + _total(pieces.inside, edge) - outside)

            spectrum = grid.cut(spectrum, window, count) if is_open and not is_last else np.zeros(count, complex)
            intervals = (self.frame.low, window[0]), window, (window[1], self.frame.high)
            for ends, paid in zip(intervals, pieces, strict=True):
                for term in paid if ends[0] < ends[1] else ():
                    spectrum += term.at(ends[term.exponent > 0.0]) * grid.exponential(ends, term.exponent, count)

            if self.calm_chances[date] > 0.0:
                jumping, calm = grid.split_factor(date, count, self.atoms[date])
                jumped = spectrum * jumping + calm * jumped
                chance, place = self.calm_chances[date] * self.atoms[date], float(self.calm_path[date])
                if chance and self.frame.low < place < self.frame.high:
                    known += chance * self._slopes(pieces[(place > window[0]) + (place >= window[1])], place)
            if claim.floor_weights is not None:
                at_floor = floor.step_back(date, spectrum, pieces, self.atoms[date], claim.steps.drifts[date])
                at_floor += _total(asymptote.terms, window[0])
            spectrum *= grid.factor(date, count)
        known += self._slopes(asymptote.terms, 0.0)
        return Rolled(jumped, known, np.abs(grid.factor(0, counts[0])), at_the_comb)

    def _slopes(self, terms: Sequence[Term], x: float) -> Floats:
        """What terms that are paid at `x` add to the value and its first two derivatives in the start."""
        return sum((term.at(x) * (self.claim.tilt + term.exponent) ** np.arange(3.0) for term in terms), np.zeros(3))
