"""Hyperbolas in the plane of the powers s, with the trapezoidal rule (Boyarchenko and Levendorskii's sinh contours).

s = centre + sin(angle + i x) / 2 passes upward between centre - 1/2 and centre + 1/2, which are the powers of cash
and of the share. Every model has those moments, however heavy its tails. A positive angle bends it to the right.
If the integrand is analytic for angles within d of the contour's, the rule's error is exp(-2 pi d / step).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.fft import fft, ifft, next_fast_len

from pricers.numerics.arrays import Complexes, Floats


@dataclass(frozen=True)
class Contour:
    centre: float
    angle: float
    step: float
    count: int  # of nodes on each side of the real axis

    @cached_property
    def _arguments(self) -> Complexes:
        return np.asarray(self.angle + 1j * self.step * np.arange(-self.count, self.count + 1), dtype=np.complex128)

    @cached_property
    def points(self) -> Complexes:
        return np.asarray(self.centre + 0.5 * np.sin(self._arguments), np.complex128)

    @cached_property
    def weights(self) -> Complexes:
        """ds / (2 pi i)."""
        return np.asarray(np.cos(self._arguments) * (self.step / (4.0 * math.pi)), np.complex128)

    def trimmed(self, logs: Floats, least: float) -> "Contour":
        """Without the ends, where these logs of an integrand's size are under `least`."""
        kept = np.flatnonzero(logs[self.count :] > least)
        return replace(self, count=min(int(kept[-1]) + 2 if len(kept) else 1, self.count))

    def within(self, longer: "Contour") -> slice:
        """Its nodes among those of the contour that it was trimmed from."""
        return slice(longer.count - self.count, longer.count + self.count + 1)


class CauchySums:
    """Sums over the nodes w of one contour of f(w) / (w - s), at the nodes s of others with the same step.

    With w and s at the arguments v and u, dw / (w - s) = (cot((v - u) / 2) - tan((v + u) / 2)) dv / 2. That is two
    convolutions, so FFTs do it. The weight may be taken at s instead, which keeps the rounding small far out.
    """

    def __init__(self, source: Contour, targets: list[Contour], weigh_targets: bool = False) -> None:
        self._source, self._targets = source, targets
        self._size: int = next_fast_len(2 * (source.count + max((it.count for it in targets), default=0)) + 1)
        self._spectra = []
        for target in targets:
            reach = source.count + target.count
            offsets = 1j * source.step * np.arange(-reach, reach + 1)
            across = 1.0 / np.tan(0.5 * (source.angle - target.angle - offsets))
            mirrored = np.tan(0.5 * (source.angle + target.angle + offsets)) * (1.0 if weigh_targets else -1.0)
            self._spectra.append(self._spectrum(np.array([across, mirrored])) * (source.step / (4.0 * math.pi)))

    def _spectrum(self, rows: Complexes) -> Complexes:
        """Of rows whose middle entries have the index zero."""
        half = rows.shape[1] // 2
        wrapped = np.zeros((len(rows), self._size), dtype=np.complex128)
        wrapped[:, : half + 1], wrapped[:, self._size - half :] = rows[:, half:], rows[:, :half]
        spectrum: Complexes = fft(wrapped, overwrite_x=True)
        return spectrum

    def __call__(self, rows: Complexes) -> list[Complexes]:
        """For each target, the sums of each row of f, times dw / (2 pi i) or ds / (2 pi i)."""
        spectrum = self._spectrum(rows)
        reflected = np.concatenate([spectrum[:, :1], spectrum[:, :0:-1]], axis=1)
        sums = []
        for target, (across, mirrored) in zip(self._targets, self._spectra, strict=True):
            wrapped = ifft(spectrum * across + reflected * mirrored, overwrite_x=True)
            sums.append(np.hstack([wrapped[:, self._size - target.count :], wrapped[:, : target.count + 1]]))
        return sums
