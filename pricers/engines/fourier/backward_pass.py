"""The operations on a spectrum in one backward pass over the dates, which keep the arrays that dates share."""

import math
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from pricers.engines.fourier.sinc import circulant, circulant_size, inner_product, spectral_filter, toeplitz_product
from pricers.models.base.steps import Steps
from pricers.numerics.arrays import Complexes, Floats

Array = TypeVar("Array", Floats, Complexes)
Window = tuple[float, float]

_KEPT_ARRAYS = 12
_FILTER_EDGE = 0.6  # of the cutoff: where the filter is one half, (log(2) / 36)^(1/8)


class Pass:
    """At most `count` frequencies, filtered to nothing at the count `cutoff` if there is one.

    Do not write to the factors and the exponentials.
    """

    def __init__(self, steps: Steps, period: float, count: int, cutoff: int | None) -> None:
        self._period, self._count, self._cutoff = period, count, cutoff
        self._filter = spectral_filter(np.arange(count) / (cutoff or np.inf))
        self._characteristic = steps.characteristics(self._frequencies(count))
        self._shapes, self._drifts = steps.shapes(), steps.drifts.tolist()
        self._kept: dict[Hashable, Any] = {}

    def factor(self, date: int, count: int) -> Complexes:
        """Takes a spectrum back over this date's step."""
        key = "factor", self._shapes[date], self._drifts[date], count
        return self._keep(key, lambda: self._characteristic(date, count).conj() * self._filter[:count])

    def split_factor(self, date: int, count: int, atom: float) -> tuple[Complexes, Complexes]:
        """`factor` less the part of an `atom` at the drift, and that part with no filter."""
        calm = atom * self._phases(-self._drifts[date])[:count] if atom else np.zeros(count, complex)
        return self.factor(date, count) - calm * self._filter[:count], calm

    def apparent_atom(self, date: int, count: int) -> float:
        """The part of the step that is so close to its drift that the filter cannot tell it from an atom."""
        if count != self._cutoff:
            return 0.0
        index = int(_FILTER_EDGE * count)
        turn = np.exp(1j * self._drifts[date] * index * math.tau / self._period)
        return max(float((self.factor(date, count)[index] * turn).real / self._filter[index]), 0.0)

    def value_at(self, spectrum: Complexes, x: float) -> float:
        return inner_product(spectrum, self._phases(x)[: len(spectrum)], self._period)

    def cut(self, spectrum: Complexes, window: Window, count: int) -> Complexes:
        """The first `count` frequencies of the part within the window."""
        size = circulant_size(len(spectrum), count)
        eigenvalues = self._keep(
            ("cut", window, size), lambda: circulant(self._new_exponential(window, 0.0, size // 2 + 1), self._period)
        )
        return toeplitz_product(eigenvalues, spectrum, count)

    def exponential(self, window: Window, exponent: float, count: int) -> Complexes:
        """The spectrum of exp(exponent x) on the window, scaled to a peak of one."""
        return self._keep(("term", window, exponent, count), lambda: self._new_exponential(window, exponent, count))

    def _new_exponential(self, window: Window, exponent: float, count: int) -> Complexes:
        """Each end has its own phase. Through the width, a far end would cost one near the start its last digits."""
        (start, end), frequencies = window, self._frequencies(count)[1:]
        fall = -abs(exponent) * (end - start)
        at_start, at_end = (math.exp(fall), 1.0) if exponent > 0.0 else (1.0, math.exp(fall))
        spectrum = np.empty(count, complex)
        spectrum[0] = -math.expm1(fall) / abs(exponent) if exponent else end - start
        spectrum[1:] = at_end * np.exp(1j * end * frequencies) - at_start * np.exp(1j * start * frequencies)
        spectrum[1:] /= exponent + 1j * frequencies
        return spectrum

    def _frequencies(self, count: int) -> Floats:
        return math.tau / self._period * np.arange(float(count))

    def _phases(self, x: float) -> Complexes:
        phases: Complexes = self._keep(("phases", x), lambda: np.exp(1j * x * self._frequencies(self._count)))
        return phases

    def _keep(self, key: Hashable, make: Callable[[], Array]) -> Array:
        """Drop the array that has gone unused the longest."""
        array: Array = self._kept.pop(key) if key in self._kept else make()
        self._kept[key] = array
        if len(self._kept) > _KEPT_ARRAYS:
            del self._kept[next(iter(self._kept))]
        return array
