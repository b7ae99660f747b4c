"""The error of a rolled-back value, or of a derivative, from how it changes as the grid is refined.

A filtered spectrum's error falls only as a power of the cutoff, and oscillates, so the change from one grid to
the next can vanish by chance: at a jump of the value it always does. The change is therefore also measured by
the envelope of its high frequencies at the start: the modulus of them and their Hilbert transform, which do not
vanish together. The envelopes still to come are summed at the rate at which the last ones fell.
"""

import math

import numpy as np

from pricers.engines.fourier.rollback import Rollback, Rolled
from pricers.engines.fourier.sinc import spectral_filter
from pricers.models.base.steps import depth_of
from pricers.numerics.arrays import Complexes

# These are fitted, and are tested against the lattice on a seed that had no part in the fit.
_START_SAFETY, _CUT_SAFETY = 2.0, 1.5
_GAP_WEIGHTS = 1 / 8, 1 / 2, 1.0  # from the third last gap to the last
_HIGH = 8.0  # an envelope holds the frequencies above about 1 / this of the cutoff
_SLOWEST_RATE = 0.9  # of one envelope to the one before: any slower, and a derivative is taken not to converge
_TEETH_SHOW = 4.0  # the cutoff over a comb's frequency, from which the envelope can be trusted to show it


def _analytic_value(spectrum: Complexes, period: float) -> complex:
    """The function at zero, plus i times its Hilbert transform there."""
    return complex(2.0 * spectrum.sum() - spectrum[0]) / period


def _remaining(gaps: list[float], envelopes: list[float]) -> tuple[float, float]:
    """The error left after these changes, and the rate at which the envelopes are falling."""
    if len(gaps) < 3:
        return gaps[-1] + envelopes[-1], 0.0
    first, second, last = (max(envelope, 1e-300) for envelope in envelopes[-3:])
    rate = min(max(last / second, math.sqrt(last / first)), _SLOWEST_RATE)
    # A geometric series leaves rate / (1 - rate) of its last term. At first order a term is half the one before.
    at_the_start = _START_SAFETY * max(last, second * min(second / first, 0.5)) * max(1.0, rate / (1.0 - rate))
    # The cuts on later dates leave an error of first order, which can stall for a grid or two.
    at_the_cuts = _CUT_SAFETY * max(gap * weight for gap, weight in zip(gaps[-3:], _GAP_WEIGHTS, strict=True))
    return at_the_start + at_the_cuts, rate


class Derivative:
    """One derivative in the start; order 0 is the value. Its error is infinite while it is not converging."""

    def __init__(self, rollback: Rollback, order: int, level: float) -> None:
        self._rollback, self._order = rollback, order
        steps, depth = rollback.claim.steps, depth_of(level)
        steepness = 1.0 + 2.0 * depth / float(steps[:1].spreads(level)[0])  # of the log of the first step's tail
        # Each date neglects exp(-depth) four times: beyond each end of the range, and in the copy on each side.
        self._tails = 4.0 * len(steps) * math.exp(-depth) * (steepness**order if order else rollback.size)
        # A strike's or barrier's log is rounded twice, in the ratio and in the log, by up to 2e-16 of its size.
        self._last_digit = 4e-16 * (1.0 + float(np.abs(rollback.calm_path).max()))
        self._spectrum: Complexes | None = None
        self._gaps: list[float] = []
        self._envelopes: list[float] = []
        self.value, self.error, self.is_rounded = math.nan, math.inf, False

    def update(self, rolled: Rolled) -> None:
        """Take in the next grid's result."""
        rollback, count = self._rollback, len(rolled.spectrum)
        slope = rollback.claim.tilt - 1j * rollback.spacing * np.arange(count)
        slopes = slope**self._order
        spectrum = rolled.spectrum * slopes
        value = _analytic_value(spectrum, rollback.period).real + float(rolled.known[self._order])
        if self._spectrum is not None:
            change = spectrum.copy()
            change[: len(self._spectrum)] -= self._spectrum
            change *= 1.0 - spectral_filter(np.linspace(0.0, _HIGH, count, endpoint=False))
            self._gaps.append(abs(value - self.value))
            self._envelopes.append(abs(_analytic_value(change, rollback.period)))
            # Fitted multiples of the machine's precision: for the phases, for each date's FFTs, and in the spectrum.
            rounding = (2e-15 * (1.0 + rollback.period) + 6e-16 * len(rollback.claim.steps)) * (1.0 + abs(value))
            noise = 1e-15 * float(np.linalg.norm(rolled.gain * slopes))
            misplaced = self._last_digit * abs(_analytic_value(spectrum * slope, rollback.period))
            self._judge((rounding + noise) * rollback.frame.peak + misplaced + self._tails, self._hidden(rolled))
        self.value, self._spectrum = value, spectrum

    def _judge(self, floor: float, hidden: float) -> None:
        """`floor` is the error that no grid can see or cure."""
        gap, envelope = max(self._gaps[-2:]), max(self._envelopes[-2:])
        self.is_rounded = max(gap, envelope, hidden) <= floor
        remaining, rate = (max(gap, envelope), 0.0) if self.is_rounded else _remaining(self._gaps, self._envelopes)
        diverges = self._order > 0 and rate >= _SLOWEST_RATE and envelope > floor
        self.error = math.inf if diverges else remaining + floor + hidden

    def _hidden(self, rolled: Rolled) -> float:
        """What a comb that is finer than the grid adds to a derivative. The grid sees it as a smooth slope."""
        comb, cutoff = self._rollback.comb, len(rolled.spectrum) * self._rollback.spacing
        if not self._order or comb is None or cutoff >= _TEETH_SHOW * comb.frequencies[0]:
            return 0.0
        teeth = rolled.at_the_comb if self._rollback.claim.floor_weights is None else 1.0 / comb.frequencies
        return float((teeth * comb.sharpness * comb.frequencies**self._order).sum())
