"""One pass back over the dates, on one grid of frequencies.

On each date the actions cut the states' values into pieces. The spectrum of a piece's line is in closed form, and
that of its smooth part is a Toeplitz product. Their sum, times the characteristic function of the step before, is
the next smooth part. A step with no variance only shifts the pieces.

With no diffusion and finitely many jumps, one path has a chance of its own: the calm one, which never jumps. It is
followed exactly, and the spectrum that is read holds only the paths that leave it, each smoothed by a jump.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from pricers.engines.fourier import sinc
from pricers.engines.fourier.drops import dropped_spectrum
from pricers.engines.fourier.exercise import gaining
from pricers.engines.fourier.pieces import (
    NOTHING,
    Calm,
    Interval,
    Line,
    Piece,
    Smooth,
    Value,
    asymptote,
    overwritten,
    piece_at,
    within,
)
from pricers.engines.fourier.plan import TIE, Plan
from pricers.engines.fourier.problem import applied, gain_over
from pricers.numerics.arrays import Complexes, Floats

Array = TypeVar("Array", Floats, Complexes)

_KEPT_ARRAYS = 12
_FILTER_EDGE = 0.6  # of the cutoff: where the filter is one half, (log(2) / 36)^(1/8)
_NEAR = 1e-9  # in x: closer than this to the end of a piece, it is in doubt which side's derivatives apply


class Rolled(NamedTuple):
    """What a pass leaves."""

    start: Calm  # the value near x = 0
    gain: Floats  # how much of an error at each frequency gets through the first random step
    at_the_comb: float  # the size of the jump that the cut makes there
    blurred: float  # how much the value changes within the spread of the steps that were taken as certain
    exercised: dict[int, Interval]  # by date, the lowest and highest x of exercise


class BackwardPass:
    """With `counts` frequencies for each step, filtered to nothing at the count `cutoff` if there is one."""

    def __init__(self, plan: Plan, counts: list[int], cutoff: int | None) -> None:
        self._plan, self._problem, self._counts, self._cutoff = plan, plan.problem, counts, cutoff
        self._period, self._damping = plan.frame.period, plan.frame.damping
        self._frequencies = plan.spacing * np.arange(float(max(counts)))
        self._filter = sinc.spectral_filter(np.arange(max(counts)) / cutoff) if cutoff else None
        # The characteristic function's formula holds off the real line, where it takes in the damping.
        damped = cast(Floats, self._frequencies - 1j * self._damping) if self._damping else self._frequencies
        self._characteristic = plan.problem.steps.characteristics(damped)
        self._kept: dict[Hashable, Any] = {}
        self._exercised: dict[int, Interval] = {}

    def roll(self) -> Rolled:
        plan, problem, at_the_comb = self._plan, self._problem, 0.0
        values, date = [[Piece(-math.inf, math.inf)]] * problem.states, len(self._counts) - 1
        while date >= 0:
            values = applied(problem.actions[date], values, date, problem.discounts[date], self)
            if plan.comb and date == plan.comb.date:
                at_the_comb = max(self._change(value, plan.comb.edge, TIE) for value in values)
            values = [self._step_back(value, date) for value in (values if date else values[:1])]
            date -= 1 + self._repeat(values[0], date)

        (value,) = values
        start, end, line, smooth = piece_at(value, 0.0)
        calm = Calm(np.zeros(1, complex)) if smooth is None else smooth.from_start or Calm(self._about(smooth, 0.0))
        is_on_a_kink = calm.is_on_a_kink or min(-start, end) < _NEAR
        gain = np.abs(self._factor(problem.is_random.index(True))) if smooth else np.zeros(1)
        blurred = self._change(value, 0.0, plan.blur) if plan.blur else 0.0
        return Rolled(
            Calm(calm.spectrum, line.plus(calm.line), is_on_a_kink), gain, at_the_comb, blurred, self._exercised
        )

    def exercised(self, value: Value, date: int, payoff: Piece) -> Value:
        """The larger of the value and the payoff. A convex value is nowhere under its line at the lowest x."""
        (low, high, line, _), held, taken = payoff, value, []
        if self._problem.is_convex:
            low, high = gain_over(line, held[0].line).positive_part(low, high)
        for start, end, own, smooth in within(held, low, high):
            if smooth:
                taken += gaining(
                    line.plus(own, -1.0), smooth, (start, end), self._period, self._damping, self._plan.noise
                )
            elif (part := gain_over(line, own).positive_part(start, end))[0] < part[1]:
                taken.append(part)
        for start, end in taken:
            value = overwritten(value, [Piece(start, end, line)])
        if taken:
            self._exercised[date] = taken[0][0], taken[-1][1]

        # The filter blurs the boundary, so the calm path makes its own choice, on a sliver around it.
        place = self._plan.calm_path[date]
        if low <= place < high and (piece := piece_at(held, place)).smooth and (calm := piece.smooth.from_start):
            gain = line.at(place) - piece.line.plus(calm.line).at(place) - self._at(calm.spectrum, place)
            if (gain > 0.0) == (piece_at(value, place).smooth is not None):
                sliver = max(place - _NEAR, low), min(place + _NEAR, high)
                value = overwritten(value, [Piece(*sliver, line)] if gain > 0.0 else [*within(held, *sliver)])
        return value

    def at_mirror(self, value: Value, level: float) -> float:
        _, _, line, smooth = piece_at(value, level)
        known = smooth.at_mirror if smooth else None
        return self._value_at(value, level) if known is None else line.at(level) + known

    def _step_back(self, value: Value, date: int) -> Value:
        """The expectation of the value, from before this date's step."""
        plan, growth = self._plan, self._problem.growths[date]
        if not self._problem.is_random[date]:
            mean = float(self._problem.steps.means[date])
            moved = {old: old and replace(old, origin=old.origin - mean) for old in {piece.smooth for piece in value}}
            return [Piece(start - mean, end - mean, line.grown(growth), moved[old]) for start, end, line, old in value]

        arrival, departure, (bottom, top) = plan.arrivals[date], plan.departures[date], plan.frame.support
        pieces, smooth = [*within(value, arrival + bottom, arrival + top)], None
        if len(pieces) == 1 and not pieces[0].smooth and not self._damping:
            known = pieces[0].line
        else:
            known = asymptote(value, self._damping)
            spectrum = self._spectrum(pieces, known, arrival, self._counts[date])
            smooth = Smooth(spectrum * self._factor(date), departure)
            if plan.calm_chances[date + 1]:
                smooth.from_start = self._calm(value, known, spectrum, date, plan.calm_path[date], plan.atoms[date])
            if self._cutoff and self._problem.mirror and date:
                self._follow_mirror(smooth, value, known, spectrum, date)
        low, high = departure + plan.frame.window[0], departure + plan.frame.window[1]
        if not date and not self._problem.has_exercise:  # the window is where the walk can be on the dates
            low, high = -1.0, 1.0
        below, above = value[0].line.grown(growth), value[-1].line.grown(growth)
        return [
            Piece(-math.inf, low, below),
            Piece(low, high, known.grown(growth), smooth),
            Piece(high, math.inf, above),
        ]

    def _spectrum(self, pieces: Value, known: Line, origin: float, count: int) -> Complexes:
        """That of the pieces less a known line."""
        cuts: dict[Smooth, list[Interval]] = {}
        for start, end, _, smooth in pieces:
            if smooth and not smooth.drop:
                cuts.setdefault(smooth, []).append((start - origin, end - origin))
        spectrum = None
        for own, intervals in cuts.items():
            eigenvalues = self._circulant(intervals, len(own.spectrum), count)
            part = sinc.toeplitz_product(eigenvalues, self._about(own, origin), count)
            spectrum = part if spectrum is None else spectrum + part
        spectrum = np.zeros(count, complex) if spectrum is None else spectrum
        for start, end, line, smooth in pieces:
            if smooth and smooth.drop:
                spectrum += dropped_spectrum(smooth, start, end, self._period, count)
            if line != known:
                rest = line.cash - known.cash, line.shares - known.shares
                sinc.add_line(spectrum, self._period, self._damping, origin, start, end, rest)
        return spectrum

    def _repeat(self, value: Value, date: int) -> int:
        """Go on over the earlier dates that only cut the smooth part and take the same step, and say how many."""
        repeats = self._plan.repeats[date]
        if not repeats or not (smooth := value[1].smooth) or value[1].line != NOTHING:
            return 0
        (cut,) = applied(self._problem.actions[date - 1], [value], date - 1, 0.0, self)
        if asymptote(cut, self._damping) != NOTHING:
            return 0
        count, factor = self._counts[date], self._factor(date)
        eigenvalues = self._circulant([piece[:2] for piece in cut if piece.smooth], count, count)
        for _ in range(repeats):
            smooth.spectrum = sinc.toeplitz_product(eigenvalues, smooth.spectrum, count) * factor
        growth = math.prod(self._problem.growths[date - repeats : date])
        value[::2] = [piece._replace(line=piece.line.grown(growth)) for piece in value[::2]]
        return repeats

    def _calm(
        self, value: Value, known: Line, spectrum: Complexes, date: int, place: float, atom: float, mirror: bool = False
    ) -> Calm:
        """The smooth part before a step, near the x from which its `atom` lands on `place`."""
        drift, count = self._plan.drifts[date], len(spectrum)
        assert self._filter is not None  # an atom's spectrum never decays
        shift = self._keep(("atom", drift), lambda: np.exp(drift * (self._damping - 1j * self._frequencies)))[:count]
        jumped = spectrum * (self._factor(date) - atom * shift * self._filter[:count])
        if not self._plan.frame.support[0] < place < self._plan.frame.support[1]:
            return Calm(jumped)
        start, end, line, smooth = piece_at(value, place)
        line, is_on_a_kink = line.plus(known, -1.0), min(place - start, end - place) < TIE
        if smooth:
            later = (smooth.from_mirror if mirror else smooth.from_start) or Calm(smooth.spectrum)
            shared = min(count, len(later.spectrum))
            jumped[:shared] += atom * shift[:shared] * later.spectrum[:shared]
            line, is_on_a_kink = line.plus(later.line), is_on_a_kink or later.is_on_a_kink
        return Calm(jumped, NOTHING.plus(line.grown(math.exp(drift)), atom), is_on_a_kink)

    def _follow_mirror(self, smooth: Smooth, value: Value, known: Line, spectrum: Complexes, date: int) -> None:
        """Follow the calm path from the reflecting level too.

        The level is a kink of the value, which an atom does not smooth, so read off the spectrum it is only good to
        first order. Any amount of atom can be taken out of a step and put back, so a sharp peak is treated as one too.
        """
        mirror, drift = self._problem.mirror, self._plan.drifts[date]
        assert mirror is not None
        if atom := self._plan.atoms[date] or self._apparent_atom(date):
            inward = 1.0 if mirror.start == -math.inf else -1.0
            calm = self._calm(value, known, spectrum, date, mirror.level + (drift or inward * TIE), atom, mirror=True)
            smooth.at_mirror = self._at(calm.spectrum, mirror.level) + calm.line.at(mirror.level)
            smooth.from_mirror = calm if inward * drift >= 0.0 else None

    def _apparent_atom(self, date: int) -> float:
        """The part of the step that is so close to its drift that the filter cannot tell it from an atom."""
        if self._filter is None or self._counts[date] != self._cutoff or not self._problem.has_jumps:
            return 0.0
        index = int(_FILTER_EDGE * self._counts[date])
        turn = np.exp(self._plan.drifts[date] * (1j * self._frequencies[index] - self._damping))
        return max(float((self._factor(date)[index] * turn).real / self._filter[index]), 0.0)

    def _factor(self, date: int) -> Complexes:
        """Takes a spectrum back over this date's step. Do not write to it."""
        count = self._counts[date]

        def build() -> Complexes:
            if self._plan.frame.arrivals is None:
                factor = self._characteristic(date, count).conj()
            else:  # the frame has moved by the step's mean
                factor = self._problem.steps.characteristic(date, self._frequencies[:count], 0.0).conj()
            return factor if self._filter is None else factor * self._filter[:count]

        return self._keep(("factor", self._plan.laws[date], count), build)

    def _circulant(self, intervals: list[Interval], inputs: int, outputs: int) -> Floats:
        key = "cut", inputs, outputs, *intervals
        return self._keep(key, lambda: sinc.circulant(intervals, self._period, sinc.circulant_size(inputs, outputs)))

    def _about(self, smooth: Smooth, origin: float) -> Complexes:
        """Its spectrum from another origin."""
        if not (shift := smooth.origin - origin):
            return smooth.spectrum
        return smooth.spectrum * np.exp(shift * (1j * self._frequencies[: len(smooth.spectrum)] - self._damping))

    def _at(self, spectrum: Complexes, y: float) -> float:
        return sinc.inverted(spectrum, self._period, self._damping, y)[0]

    def _value_at(self, value: Value, x: float) -> float:
        _, _, line, smooth = piece_at(value, x)
        return line.at(x) + (self._at(smooth.spectrum, x - smooth.origin) if smooth else 0.0)

    def _change(self, value: Value, x: float, distance: float) -> float:
        return abs(self._value_at(value, x + distance) - self._value_at(value, x - distance))

    def _keep(self, key: Hashable, build: Callable[[], Array]) -> Array:
        """The arrays that were used last are kept, for the dates that share them."""
        array: Array = self._kept.pop(key) if key in self._kept else build()
        self._kept[key] = array
        if len(self._kept) > _KEPT_ARRAYS:
            del self._kept[next(iter(self._kept))]
        return array
