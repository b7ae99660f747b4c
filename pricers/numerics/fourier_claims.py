"""The value of a `Claim` and its derivatives, on finer grids until they settle, with an estimate for each.

Where the characteristic functions die out within the budget, two grids that reach past them are enough.
Elsewhere the spectra are filtered, and the cutoff doubles. The error then falls only as a power of the cutoff,
and oscillates, so the change from one grid to the next can vanish by chance: at a jump of the value it always
does. Each gap is therefore the modulus of the change and its Hilbert transform, which do not vanish together,
and the estimate sums the gaps still to come at the rate at which the last ones fell.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pricers.arrays import Complexes, Floats
from pricers.characteristic import Increments, depth_of, level_of
from pricers.numerics.fourier_rollback import Claim, Rollback, Rolled
from pricers.numerics.fourier_sinc import spectral_filter
from pricers.numerics.slopes import Slopes

# Frequencies on the finest grid: added up over the dates, and on any one date.
_BUDGET, _LARGEST = 4_200_000, 2**17
_EXTRA_EFFORT = 8  # times both, for a tolerance that was asked for
_COARSEST, _FEWEST_GRIDS = 128, 4
_SLOWEST_RATE = 0.9  # of one gap to the one before: any slower, and a derivative is taken not to converge


def finest_cutoff(counts: Floats, effort: int = 1) -> int | None:
    """The cutoff that the budget allows, for steps that need these counts; None if they can have them all."""
    if counts.sum() <= effort * _BUDGET and counts.max() <= effort * _LARGEST:
        return None
    cutoff = effort * _LARGEST
    while np.minimum(counts, cutoff).sum() > effort * _BUDGET and cutoff > effort * _COARSEST * 2**_FEWEST_GRIDS:
        cutoff //= 2
    return cutoff


def _grids(rollback: Rollback, level: float, effort: int) -> Iterator[tuple[list[int], int | None, bool]]:
    """Each grid's counts and cutoff, and whether it may be the last."""
    steps = rollback.claim.steps
    coarse, fine = (steps.bandwidths(level + change) / rollback.spacing + 2.0 for change in (-0.6, 0.4))
    if finest_cutoff(fine) is None:
        yield coarse.astype(int).tolist(), None, False
        yield fine.astype(int).tolist(), None, True
        return
    fine[rollback.calm_chances[:-1] > 0.0] = np.inf  # the start sees these steps' tails undamped
    finest, steady = finest_cutoff(fine, effort) or 0, steps.decays_steadily()
    for doublings in range((finest // _COARSEST).bit_length()):
        cutoff = _COARSEST << doublings
        may_stop = cutoff == finest or (steady and doublings + 1 >= _FEWEST_GRIDS)
        yield np.minimum(fine, cutoff).astype(int).tolist(), cutoff, may_stop


def _remaining(gaps: Sequence[float]) -> tuple[float, bool]:
    """The error left after these gaps, and whether they are falling fast enough to say."""
    if len(gaps) < 3:
        return gaps[-1], True
    first, second, last = (max(gap, 1e-300) for gap in gaps[-3:])
    rate = max(last / second, math.sqrt(last / first))
    expected = second * min(second / first, 0.5)  # in case the last gap is small by chance
    capped = min(rate, _SLOWEST_RATE)
    return 2.0 * max(last, expected) * max(1.0, capped / (1.0 - capped)), rate < _SLOWEST_RATE


def _sum(spectrum: Complexes, period: float) -> complex:
    """The function at zero, plus i times its Hilbert transform there."""
    return complex(2.0 * spectrum.sum() - spectrum[0]) / period


class _Derivative:
    """One derivative, as the grids get finer."""

    def __init__(self, rollback: Rollback, order: int, level: float) -> None:
        self._rollback, self._order = rollback, order
        steps = rollback.claim.steps
        self._tails = 4.0 * len(steps) * math.exp(-depth_of(level)) * _steepness(steps, level) ** order
        self._spectrum: Complexes | None = None
        self._gaps: list[float] = []
        self.value, self.error, self.is_rounded = math.nan, math.inf, False

    def update(self, rolled: Rolled) -> None:
        claim, period, count = self._rollback.claim, self._rollback.period, len(rolled.spectrum)
        slopes = (claim.tilt - 1j * self._rollback.spacing * np.arange(count)) ** self._order
        spectrum = rolled.spectrum * slopes
        value = _sum(spectrum, period).real + float(rolled.known[self._order])
        if self._spectrum is not None:
            change = spectrum.copy()
            change[: len(self._spectrum)] -= self._spectrum
            # Low frequencies would bring in the errors at far points, which the start does not feel.
            change *= 1.0 - spectral_filter(np.arange(count) * (8.0 / count))
            self._gaps.append(math.hypot(value - self.value, _sum(change, period).imag))
            noise = float(np.linalg.norm(rolled.gain * slopes))
            rounding = (2e-15 * (1.0 + period) + 6e-16 * len(claim.steps)) * (1.0 + abs(value)) + 1e-15 * noise
            floor = rounding + self._tails
            remaining, is_falling = _remaining(self._gaps)
            self.is_rounded = max(self._gaps[-2:]) <= floor
            if self.is_rounded:
                self.error = max(self._gaps[-2:]) + floor
            else:
                self.error = remaining + floor if is_falling or not self._order else math.inf
        self.value, self._spectrum = value, spectrum


def _steepness(steps: Increments, level: float) -> float:
    """By how much a derivative can magnify the tails that were cut: the slope of the log of the first step's."""
    return 1.0 + 2.0 * depth_of(level) / float(steps[:1].spreads(level)[0])


def value_of(claim: Claim, tolerance: float, insist: bool, orders: int) -> Slopes:
    """Aim at `tolerance`, and with `insist` spend more on it. The value does not depend on `orders`."""
    level = level_of(math.log(len(claim.steps) / min(max(tolerance, 1e-15), 1e-6)) + 4.0)
    rollback = Rollback(claim, level)
    derivatives = [_Derivative(rollback, order, level) for order in range(orders)]
    pending = dict(enumerate(derivatives))
    for counts, cutoff, may_stop in _grids(rollback, level, _EXTRA_EFFORT if insist else 1):
        rolled = rollback.roll(counts, cutoff)
        for order, derivative in list(pending.items()):
            derivative.update(rolled)
            if may_stop and (derivative.error <= tolerance * 30.0**order or derivative.is_rounded):
                del pending[order]
        if not pending:
            break
    errors = np.array([derivative.error for derivative in derivatives])
    if rollback.starts_on_a_kink:
        errors[1:] = np.inf
    return Slopes(np.array([derivative.value for derivative in derivatives]), errors)


def seconds_for(steps: Increments) -> float:
    """For planning: the rough CPU time of one claim at the default tolerance."""
    span = steps.rises(0, running=True)[-1] + steps.mirrored().rises(0, running=True)[-1]
    counts = steps.bandwidths(1) * span / math.tau
    cutoff = finest_cutoff(counts)
    frequencies = float(np.minimum(counts, cutoff or np.inf).sum())
    return 3e-3 + len(steps) * (4e-4 if cutoff else 8e-5) + 2e-7 * frequencies
