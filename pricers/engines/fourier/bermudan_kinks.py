"""The error that no comparison of filtered grids can show: kinks too close together for any of them to part.

Each date's exercise points reach today along the drift, and keep as much of their sharpness as the
characteristic function up to that date has left. A row of them passes for a smooth curve on every grid.
"""

import math

import numpy as np

from pricers.engines.bermudan.induction import Solution, UnitPut
from pricers.numerics.arrays import Floats

BLUR = 25.0  # over the highest frequency: the filter cannot part kinks that are closer than this


class BlurredKinks:
    """Those of one solution, whose filter ends at the frequency `highest`."""

    def __init__(self, put: UnitPut, solution: Solution, highest: float) -> None:
        self._solution, self._blur = solution, BLUR / highest
        steps, beyond = put.steps, highest * 2.0 ** np.linspace(-1.0, 1.0, 64)
        moduli = np.cumprod([np.abs(steps.characteristic(step, beyond, 0.0)) for step in range(len(steps))], axis=0)
        # A modulus that dips and comes back means jumps of one size, which copy each kink far and wide.
        self._copied = float(moduli[np.diff(moduli).max(axis=1) > 1e-9].max(initial=0.0))
        dates, drifts = {time: date for date, time in enumerate(put.times_left)}, np.cumsum(steps.drifts)
        kinks = [
            (math.log(end) - drifts[dates[time]], moduli[dates[time]].max())
            for time, *ends in solution.regions
            for end in filter(None, ends)
        ]
        self._places, self._sharpness = np.array(sorted(kinks)).T

    def errors(self, x: float) -> Floats:
        """In the value and its first two derivatives: those of a parabola against its chords."""
        spacings, starts, ends = np.diff(self._places), self._places[:-1], self._places[1:]
        hidden = (spacings < self._blur) & (starts - self._blur < x) & (x < ends + self._blur)
        shares = np.append(np.maximum(self._sharpness[:-1], self._sharpness[1:])[hidden], self._copied)
        if not shares.any():
            return np.zeros(3)
        spacings = np.append(spacings[hidden], self._blur)
        _, first, second = self._solution.derivatives(x)[0]
        errors: Floats = abs(second - first) * (shares * [spacings**2 / 8, spacings / 2, spacings**0]).max(axis=1)
        return errors
