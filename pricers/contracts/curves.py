"""Step curves: the form that rates, dividends, vols and barrier levels take."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from pricers.numerics.arrays import Floats

# Years, about 30 ms. Times closer than this are one instant, so that 3 * 0.1 is on a step that ends at 0.3.
SAME_TIME = 1e-9


@dataclass(frozen=True, slots=True)
class StepCurve:
    """`values[i]` holds up to and including `knots[i]`. The last value has no knot: it carries on."""

    knots: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def constant(cls, value: float) -> "StepCurve":
        return cls((), (value,))

    @classmethod
    def from_steps(cls, ends: list[float], values: list[float]) -> "StepCurve":
        """Build from each step's end and value, merging neighbours of equal value."""
        changes = [i for i in range(len(values) - 1) if values[i] != values[i + 1]]
        return cls(tuple(ends[i] for i in changes), (*(values[i] for i in changes), values[-1]))

    @property
    def is_flat(self) -> bool:
        return not self.knots

    @property
    def value(self) -> float:
        """The one value of a flat curve."""
        if self.knots:
            raise ValueError("a curve with steps has no single value")
        return self.values[0]

    def at(self, times: Floats) -> Floats:
        """The value on each date. A date on a step's end belongs to that step."""
        if not self.knots:
            return np.full(len(times), self.values[0])
        return np.array(self.values)[np.searchsorted(self.knots, times - SAME_TIME)]

    def until(self, end: float) -> "StepCurve":
        """The same curve without the steps that start at or after `end`."""
        kept = bisect_left(self.knots, end - SAME_TIME)
        return self if kept == len(self.knots) else StepCurve(self.knots[:kept], self.values[: kept + 1])

    def after(self, start: float) -> "StepCurve":
        """The curve from `start` on, with times measured from there."""
        past = bisect_left(self.knots, start + SAME_TIME) if start else 0
        return StepCurve(tuple(knot - start for knot in self.knots[past:]), self.values[past:])

    def squared(self) -> "StepCurve":
        return StepCurve(self.knots, tuple(value * value for value in self.values))

    def integral(self, end: float) -> float:
        """The integral from today to `end`."""
        total = start = 0.0
        for knot, value in zip(self.knots, self.values, strict=False):
            if knot >= end:
                return total + value * (end - start)
            total += value * (knot - start)
            start = knot
        return total + self.values[-1] * (end - start)
