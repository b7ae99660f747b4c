"""The error of a rolled-back value, or of a derivative, from how it changes as the grid is refined.

A filtered spectrum's error falls only as a power of the cutoff, and oscillates, so the change from one grid to
the next can vanish by chance: at a jump of the value it always does. The change is therefore also measured by
the envelope of its high frequencies at the start: the modulus of them and their Hilbert transform, which do not
vanish together. The envelopes still to come are summed at the rate at which the last ones fell.
"""

import math

import numpy as np

from pricers.engines.fourier.backward_pass import Rolled
from pricers.engines.fourier.plan import Plan
from pricers.engines.fourier.sinc import inverted, spectral_filter
from pricers.models.base.steps import depth_of
from pricers.numerics.arrays import Complexes, Floats

# These are fitted, and are tested against the lattice on a seed that had no part in the fit.
_START_SAFETY, _CUT_SAFETY = 2.0, 1.5
_GAP_WEIGHTS = 1 / 8, 1 / 2, 1.0  # from the third last gap to the last
_HIGH = 8.0  # an envelope holds the frequencies above about 1 / this of the cutoff
_SLOWEST_RATE = 0.9  # of one envelope to the one before: any slower, and a derivative is taken not to converge
_TEETH_SHOW = 4.0  # the cutoff over a comb's frequency, from which the envelope can be trusted to show it
_BLUR = 25.0  # over the cutoff: the filter cannot part kinks that are closer than this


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


def hidden_errors(plan: Plan, rolled: Rolled, cutoff: int | None) -> Floats:
    """In the value and its derivatives: what no comparison of grids shows, as they all see a smooth curve."""
    errors, comb, highest = np.zeros(3), plan.comb, len(rolled.start.spectrum) * plan.spacing
    if comb and highest < _TEETH_SHOW * comb.frequencies[0]:
        teeth = plan.problem.size / comb.frequencies if plan.problem.mirror else rolled.at_the_comb
        errors[1:] = [(teeth * comb.sharpness * comb.frequencies**order).sum() for order in (1, 2)]
    if cutoff and rolled.exercised:
        errors += _blurred_boundary(plan, rolled, cutoff * plan.spacing)
    return errors


def _blurred_boundary(plan: Plan, rolled: Rolled, highest: float) -> Floats:
    """The errors of a parabola against its chords, where exercise leaves kinks too close for the filter to part.

    Each date's boundary reaches today along the drift, as sharp as the characteristic function up to then leaves it.
    """
    steps, blur, beyond = plan.problem.steps, _BLUR / highest, highest * 2.0 ** np.linspace(-1.0, 1.0, 64)
    characteristic = steps.characteristics(beyond)
    moduli = np.cumprod([np.abs(characteristic(step, len(beyond))) for step in range(len(steps))], axis=0)
    # A modulus that dips and comes back means jumps of one size, which copy each kink far and wide.
    copied = float(moduli[np.diff(moduli).max(axis=1) > 1e-9].max(initial=0.0))
    kinks = [
        (end - plan.calm_path[date], moduli[date].max()) for date, ends in rolled.exercised.items() for end in ends
    ]
    places, sharpness = np.array(sorted(kink for kink in kinks if math.isfinite(kink[0]))).reshape(-1, 2).T
    spacings = np.diff(places)
    is_hidden = (spacings < blur) & (places[:-1] < blur) & (-blur < places[1:])
    shares = np.append(np.maximum(sharpness[:-1], sharpness[1:])[is_hidden], copied)
    spacings = np.append(spacings[is_hidden], blur)
    _, first, second = inverted(rolled.start.spectrum, plan.frame.period, plan.frame.damping, 0.0)
    errors: Floats = abs(second - first) * (shares * [spacings**2 / 8, spacings / 2, spacings**0]).max(axis=1)
    return errors


class Estimate:
    """One derivative in the start; order 0 is the value. Its error is infinite while it is not converging."""

    def __init__(self, plan: Plan, order: int) -> None:
        self._plan, self._order = plan, order
        problem, depth = plan.problem, depth_of(plan.level)
        # Each date neglects exp(-depth) four times: beyond each end of the range, and in the copy on each side.
        self._tails = 4.0 * sum(problem.is_random) * math.exp(-depth)
        if order and self._tails:
            spread = float(problem.steps.spreads(plan.level)[problem.is_random.index(True)])
            self._tails *= (1.0 + 2.0 * depth / spread) ** order  # the steepness of the first step's tail
        # A strike's or barrier's log is rounded twice, in the ratio and in the log, by up to 2e-16 of its size.
        self._last_digit = 4e-16 * (1.0 + max(map(abs, plan.calm_path))) + plan.blur
        self._spectrum: Complexes | None = None
        self._gaps: list[float] = []
        self._envelopes: list[float] = []
        self.value, self.error, self.is_rounded = math.nan, math.inf, False

    def update(self, rolled: Rolled, hidden: float) -> None:
        """Take in the next grid's result."""
        (spectrum, line, is_on_a_kink), order = rolled.start, self._order
        frame, size = self._plan.frame, self._plan.problem.size
        rates = frame.damping - 1j * self._plan.spacing * np.arange(len(spectrum))
        spectrum = spectrum * rates**order if order else spectrum
        value = _analytic_value(spectrum, frame.period).real + line.shares + (0.0 if order else line.cash)
        if self._spectrum is not None:
            change, shared = spectrum.copy(), min(len(spectrum), len(self._spectrum))
            change[:shared] -= self._spectrum[:shared]
            change *= 1.0 - spectral_filter(np.arange(float(len(change))) * (_HIGH / len(change)))
            self._gaps.append(abs(value - self.value))
            self._envelopes.append(abs(_analytic_value(change, frame.period)))
            # Fitted multiples of the machine's precision: for the phases, for each date's FFTs, and in the spectrum.
            rounding = (2e-15 * (1.0 + frame.period) + 6e-16 * len(self._plan.laws)) * (size + abs(value))
            noise = 1e-15 * size * float(np.linalg.norm(rolled.gain * np.abs(rates[: len(rolled.gain)]) ** order))
            misplaced = self._last_digit * (abs(_analytic_value(spectrum * rates, frame.period)) + abs(line.shares))
            tails = self._tails * (size if order else max(size, abs(value)))
            self._judge((rounding + noise) * frame.peak + misplaced + tails + rolled.blurred, hidden)
        if order and is_on_a_kink:
            self.error, self.is_rounded = math.inf, True
        self.value, self._spectrum = value, spectrum

    def _judge(self, floor: float, hidden: float) -> None:
        """`floor` is the error that no grid can see or cure."""
        gap, envelope = max(self._gaps[-2:]), max(self._envelopes[-2:])
        self.is_rounded = max(gap, envelope, hidden) <= floor
        remaining, rate = (max(gap, envelope), 0.0) if self.is_rounded else _remaining(self._gaps, self._envelopes)
        diverges = self._order > 0 and rate >= _SLOWEST_RATE and envelope > floor
        self.error = math.inf if diverges else remaining + floor + hidden
