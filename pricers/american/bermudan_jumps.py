"""Which grids price a Bermudan under jumps, and how far out the answer may be.

Where every step's characteristic function dies out within the budget, two grids are enough. Where one does
not, the value keeps the kinks that exercise makes, or nearly. The frequencies are then capped and filtered,
and the cap is doubled until the price settles. That converges as a power of the cap, and can oscillate.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricers.american.bermudan_greeks import Moneyness, greeks_of
from pricers.american.bermudan_induction import Solution, UnitPut, solve
from pricers.american.bermudan_spectra import Grid, SpectralExpectation
from pricers.arrays import Floats
from pricers.characteristic import depth_of
from pricers.contracts import Scenario
from pricers.result import Greek, Greeks, Result

_BUDGET = 2_200_000  # frequencies, added up over the dates, on the finest grid
_CAPS = [2**power for power in range(11, 18)]  # what the finest grid's cap may be
_RUNGS = 6
_GAPS = 3  # that a filtered estimate rests on
_GREEK_TOLERANCES = np.array([math.inf, 1e-8, 1e-6])  # of the unit put's value and derivatives
_BLUR = 25.0  # over the highest frequency: the filter cannot part kinks that are closer than this
_UNSETTLED = "has not converged: the jumps leave the price with a kink, or nearly one, close to this spot"


def grids_for(put: UnitPut) -> list[Grid]:
    """From coarse to fine. All have a cap, or none."""
    plain, damped = Grid.plain(put, 1), Grid.damped(put, 1)
    build, fine = (Grid.plain, plain) if plain.period <= damped.period else (Grid.damped, damped)
    counts = fine.counts
    top = max((cap for cap in _CAPS if np.minimum(counts, cap).sum() <= _BUDGET), default=_CAPS[0])
    if counts.max() <= top:
        return [build(put, 0), fine]
    narrow = replace(build(put, 0), bandwidths=fine.bandwidths)
    return [replace(narrow, cap=top >> halvings) for halvings in reversed(range(_RUNGS)) if top >> halvings >= 256]


def _remainder(trials: Floats) -> Floats:
    """The last row's error, from the gaps between rows whose cap doubles.

    At worst a gap is half the one before, as for a price on a kink. So an earlier gap, halved, stands in for
    one that is small by chance. Gaps of one sign that shrink more slowly are summed as a geometric series.
    """
    gaps = np.diff(trials[-_GAPS - 1 :], axis=0)
    halved = np.abs(gaps) * 0.5 ** np.arange(len(gaps))[::-1, None]
    ratios = np.divide(gaps[-1], gaps[-2], out=np.zeros_like(gaps[-1]), where=gaps[-2] != 0.0).clip(0.5, 0.9)
    remainder: Floats = np.maximum(halved.max(axis=0), np.abs(gaps[-1]) * ratios / (1.0 - ratios))
    return remainder


class JumpSolutions:
    """What the options with one right, market, model and dates share."""

    def __init__(self, scenario: Scenario) -> None:
        self._put = UnitPut(scenario)
        self._grids, self._solved = grids_for(self._put), list[Solution]()
        self._is_filtered = self._grids[0].cap < math.inf
        # What every grid neglects alike, at each end of the range.
        self._tails = 2.0 * self._put.largest * math.exp(-depth_of(0 if self._is_filtered else 1))

    def _refine(self, trial: Callable[[Solution], Floats], targets: Floats) -> tuple[int, Floats, Floats]:
        """The first grid that meets `targets`, or else the last; its trial; and that trial's errors."""
        trials = []
        for index, grid in enumerate(self._grids):
            if index == len(self._solved):
                self._solved.append(solve(self._put, SpectralExpectation(self._put, grid), grid.ranges))
            trials.append(trial(self._solved[index]))
            if index >= (_GAPS if self._is_filtered else 1):
                errors = _remainder(np.array(trials)) if self._is_filtered else np.abs(trials[1] - trials[0])
                if (errors <= targets).all():
                    break
        return index, trials[-1], errors

    def _amplification(self, x: float) -> float:
        """Of the tails and the rounding, by undoing the damping."""
        return math.exp(min(max(x, 0.0), depth_of(1))) if self._grids[0].damping else 1.0

    def result(self, scenario: Scenario, tolerance: float, greeks: bool) -> Result:
        numeraire, x = Moneyness.of(scenario)
        floor = (self._put.rounding + self._tails) * self._amplification(x)
        target = np.full(1, max(tolerance / numeraire - floor, floor))
        index, value, error = self._refine(lambda solution: np.full(1, solution.today(x)), target)
        return Result(
            numeraire * max(float(value[0]), 0.0),
            numeraire * (float(error[0]) + floor),
            boundary=self._solved[index].boundary(scenario),
            greeks=self._greeks(scenario, x) if greeks else None,
        )

    def _greeks(self, scenario: Scenario, x: float) -> Greeks:
        index, derivatives, errors = self._refine(lambda solution: solution.derivatives(x)[0], _GREEK_TOLERANCES)
        solution, grid = self._solved[index], self._grids[index]
        if self._is_filtered:
            highest = math.tau * grid.cap / grid.period
            curvature = abs(derivatives[2] - derivatives[1])
            errors[2] += curvature * self._sharpest_kink_near(x, solution, highest)
            errors[1] += 0.5 * _BLUR / highest * errors[2]  # a blurred kink shows in gamma, and steadily biases delta
        errors += self._put.noise(solution.derivatives(x)[1], self._tails) * self._amplification(x)
        greeks = greeks_of(scenario, derivatives, errors)
        if solution.has_kink_at(x) or errors[2] > 0.1 * max(abs(derivatives[2]), 1.0):
            return greeks._replace(gamma=Greek(None, reason=_UNSETTLED))
        return greeks

    def _sharpest_kink_near(self, x: float, solution: Solution, highest: float) -> float:
        """The share of gamma that may come from kinks too close together for any of the grids to part them.

        They would pass for a smooth curve. Each date's exercise points reach today along the drift, keeping as
        much of their sharpness as the characteristic function up to that date has left.
        """
        steps, frequencies = self._put.steps, 0.5 * highest * 2.0 ** np.linspace(0.0, 2.0, 64)
        moduli = np.cumprod([np.abs(steps.characteristic(step, frequencies, 0.0)) for step in range(len(steps))], 0)
        dates = {time: date for date, time in enumerate(self._put.times_left)}
        places, sharpest = (x + np.cumsum(steps.drifts)).tolist(), 0.0
        for time, *ends in solution.regions:
            modulus, place = moduli[dates[time]], places[dates[time]]
            # A modulus that dips and comes back means jumps of one size, which copy each kink far and wide.
            is_copied = np.diff(modulus).max() > 1e-9
            if is_copied or any(abs(math.log(end) - place) < _BLUR / highest for end in ends if end):
                sharpest = max(sharpest, float(modulus.max()))
        return sharpest
