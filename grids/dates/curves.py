"""Step curves as they are written: ends in years, tenors or dates, with values or implied vol quotes."""

import math
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from grids.dates.clock import Clock, When
from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.scenario import Dividends


@dataclass(frozen=True, slots=True)
class DatedCurve:
    """A curve with a date or a tenor among its ends. It needs the scenario's clock to become a `StepCurve`."""

    ends: tuple[When, ...]
    values: tuple[float, ...]
    implied: bool = False

    def in_years(self, clock: Clock) -> StepCurve:
        """Without the steps that are over."""
        times = [clock.ahead(end) for end in self.ends]
        for (before, earlier), (end, later) in pairwise(zip(self.ends, times, strict=True)):
            if later < earlier:
                raise ValueError(f"{end} comes after {before}; sort the times in increasing order, each once")
            if later == earlier > 0.0:
                raise ValueError(f"{before} and {end} are both {later:.6g} years away; keep one of those steps")
        over = sum(time <= 0.0 for time in times)
        if over == len(times):
            if self.implied:
                raise ValueError(f"the last quote expired on {self.ends[-1]}; give quotes after the valuation date")
            return StepCurve.constant(self.values[-1])
        return step_curve(times[over:], list(self.values[over:]), self.implied)

    def flat_on(self, when: When, clock: Clock) -> StepCurve:
        """The step that holds on a day that is no time away. One that ends on that day still holds."""
        over = sum(isinstance(end, date) and end < clock.day(when) for end in self.ends[:-1])
        return StepCurve.constant(self.values[over])


@dataclass(frozen=True, slots=True)
class DatedAmounts:
    """Dividends as they are written."""

    pairs: tuple[tuple[When, float], ...] = ()

    def in_years(self, clock: Clock, expiry: float) -> Dividends:
        """Those after today and up to the expiry. Today's spot has already dropped."""
        timed = sorted((clock.ahead(when), amount) for when, amount in self.pairs if amount)
        kept = [(min(time, expiry), amount) for time, amount in timed if 0.0 < time <= expiry + SAME_TIME and expiry]
        for (earlier, _), (later, _) in pairwise(kept):
            if later - earlier <= SAME_TIME:
                raise ValueError(f"two are {later:.6g} years away; give their total once")
        return tuple(kept)


def step_curve(ends: list[float], values: list[float], implied: bool) -> StepCurve:
    """For implied vols, the curve of forward vols whose total variance meets each quote."""
    if not implied:
        return StepCurve.from_steps(ends, values)
    forwards = [values[0]]
    for (start, earlier), (end, later) in pairwise(zip(ends, values, strict=True)):
        added = later**2 * end - earlier**2 * start
        if added < -1e-14 * later**2 * end:
            raise ValueError(
                f"total variance falls between expiries {start:g} and {end:g}, which is an arbitrage;"
                f" the quote at {end:g} must be at least {earlier * math.sqrt(start / end):.6g}"
            )
        forwards.append(later if later == earlier else math.sqrt(max(added, 0.0) / (end - start)))
    return StepCurve.from_steps(ends, forwards)
