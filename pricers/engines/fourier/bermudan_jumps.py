"""Which grids price a Bermudan under jumps, and how far out the answer may be.

Where every step's characteristic function dies out within the budget, two grids are enough. Where one does
not, the value keeps the kinks that exercise makes, or nearly. The frequencies are then capped and filtered,
and the cap is doubled until the price settles. That converges as a power of the cap, and can oscillate.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.bermudan.greeks import Moneyness, greeks_of, without_doubtful
from pricers.engines.bermudan.induction import Solution, UnitPut, solve
from pricers.engines.fourier.bermudan_kinks import BLUR, BlurredKinks
from pricers.engines.fourier.bermudan_spectra import Grid, SpectralExpectation
from pricers.models.base.steps import depth_of
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import clamped
from pricers.result import Greek, Greeks, Result

Trial = Callable[[Solution, float], Floats]  # what is wanted of a solution at some x

# Frequencies, added up over the dates, and on any one date. Half a second with the coarser grids.
_BUDGET, _MOST = 2_200_000, 2**17
# Grids past the budget are for answers that still miss their tolerance a thousand times over.
# A tolerance that was asked for gets them whenever it is missed, and two doublings more.
_RESERVE, _POOR, _EXTRA_DOUBLINGS = 4, 1e3, 2
_CAPS = [2**power for power in range(8, 19)]
_GAP_WEIGHTS = np.array([1 / 16, 1 / 3, 2.0])  # fitted; from the third last gap to the last
_PROBES = np.array([0.0, -3.0, 3.0, -9.0, 9.0])  # fitted to span a ripple; from the spot, over the highest frequency
_SLOWEST_RATE = 0.9  # fitted: of one gap to the one before
_KINK_BIAS = 0.2  # fitted: the share of the blur, times gamma's error, that delta can be out by
_GREEK_TOLERANCES = np.array([math.inf, 1e-8, 1e-6])  # of the unit put's value and derivatives
_WORTH_GIVING = 0.1  # the largest error in a derivative, relative to its size or to one
_UNSETTLED = Greek(None, reason="has not converged: the jumps leave the price a kink, or nearly one, near this spot")


def _fits(grid: Grid, budgets: float = 1.0) -> bool:
    counts = np.minimum(grid.counts, grid.cap)
    return bool(counts.sum() <= budgets * _BUDGET and counts.max() <= budgets * _MOST)


def grids_for(put: UnitPut, insist: bool = False) -> tuple[list[Grid], int]:
    """From coarse to fine, all with a cap or none; and how many come before the reserve."""
    plain, damped = Grid.plain(put, 1), Grid.damped(put, 1)
    build, fine = (Grid.plain, plain) if plain.period <= damped.period else (Grid.damped, damped)
    if _fits(fine):
        return [build(put, 0), fine], 2
    narrow = replace(build(put, 0), bandwidths=fine.bandwidths)
    grids, fewest = [replace(narrow, cap=cap) for cap in _CAPS], len(_GAP_WEIGHTS) + 1
    usual, in_all = (max(sum(_fits(grid, budgets) for grid in grids), fewest) for budgets in (1, _RESERVE))
    skipped = max(usual - fewest - 2, 0)
    extra = [replace(narrow, cap=grids[in_all - 1].cap * 2 ** (more + 1)) for more in range(_EXTRA_DOUBLINGS * insist)]
    return grids[skipped:in_all] + extra, usual - skipped


def _remainder(trials: Floats) -> Floats:
    """The last trial's error. Axes: the grid, whose cap doubles; the probe; the quantity.

    On a kink a price's error is the last gap, and elsewhere it is less. A gap can be small by chance, so it is
    taken over a whole ripple, and the earlier ones count too. Beside a weaker singularity a Greek's gaps keep
    one sign and shrink slowly: they are summed as a geometric series.
    """
    gaps = np.diff(trials, axis=0)
    before, last = gaps[-2:, 0]
    ratios = np.divide(last, before, out=np.zeros_like(last), where=before != 0.0).clip(0.0, _SLOWEST_RATE)
    weighted = np.abs(gaps).max(axis=1) * _GAP_WEIGHTS[:, None]
    remainder: Floats = np.maximum(weighted.max(axis=0), np.abs(last) * ratios / (1.0 - ratios))
    return remainder


class JumpSolutions:
    """What the options with one right, market, model and dates share."""

    def __init__(self, scenario: Scenario, insist: bool) -> None:
        self._put, self._insist = UnitPut(scenario), insist
        self._grids, self._usual = grids_for(self._put, insist)
        self._solved: list[Solution] = []
        self._kinks: dict[int, BlurredKinks] = {}
        self._is_filtered = self._grids[0].cap < math.inf
        # What every grid neglects alike, at each of the two ends of the range.
        self._tails = 2.0 * self._put.largest * math.exp(-depth_of(0 if self._is_filtered else 1))

    def _errors(self, trial: Trial, x: float, index: int) -> Floats:
        if not self._is_filtered:
            return np.abs(trial(self._solved[index], x) - trial(self._solved[index - 1], x))
        solutions, highest = self._solved[index - len(_GAP_WEIGHTS) : index + 1], self._grids[index].highest
        probes = (x + _PROBES / highest).tolist()
        errors = _remainder(np.array([[trial(solution, probe) for probe in probes] for solution in solutions]))
        if index not in self._kinks:
            self._kinks[index] = BlurredKinks(self._put, solutions[-1], highest)
        return errors + self._kinks[index].errors(x)[: len(errors)]

    def _refine(self, trial: Trial, x: float, targets: Floats | float, insist: bool = False) -> tuple[int, Floats]:
        """The first grid that meets `targets`, or else the last, and the errors of its trial."""
        spared = _EXTRA_DOUBLINGS * (self._is_filtered and self._insist and not insist)
        for index in range(len(_GAP_WEIGHTS) if self._is_filtered else 1, len(self._grids) - spared):
            for grid in self._grids[len(self._solved) : index + 1]:
                self._solved.append(solve(self._put, SpectralExpectation(self._put, grid), grid.ranges))
            errors = self._errors(trial, x, index)
            if (errors <= targets * (_POOR if index + 1 >= self._usual and not insist else 1.0)).all():
                break
        return index, errors

    def _amplification(self, x: float) -> float:
        """Of the tails and the rounding, by undoing the damping."""
        return math.exp(min(max(x, 0.0), depth_of(1))) if self._grids[0].damping else 1.0

    def result(self, scenario: Scenario, tolerance: float, greeks: bool) -> Result:
        numeraire, x = Moneyness.of(scenario)
        floor = (self._put.rounding + self._tails) * self._amplification(x)
        target = max(tolerance / numeraire - floor, floor)
        index, error = self._refine(lambda solution, at: np.full(1, solution.today(at)), x, target, self._insist)
        return replace(
            clamped(numeraire * self._solved[index].today(x), numeraire * (float(error[0]) + floor)),
            boundary=self._solved[index].boundary(scenario),
            greeks=self._greeks(scenario, x) if greeks else None,
        )

    def _greeks(self, scenario: Scenario, x: float) -> Greeks:
        index, errors = self._refine(lambda solution, at: solution.derivatives(at)[0], x, _GREEK_TOLERANCES)
        derivatives, frequency = self._solved[index].derivatives(x)
        # A kink within the blur biases delta alike on every grid, but it shows in gamma.
        errors[1] += _KINK_BIAS * BLUR / self._grids[index].highest * errors[2]
        errors += self._put.noise(frequency, self._tails) * self._amplification(x)
        greeks = greeks_of(scenario, derivatives, errors)
        return without_doubtful(greeks, derivatives, errors / _WORTH_GIVING, _UNSETTLED)
