"""Dated quotes as step curves. Both kinds of interpolation give one exactly."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from grids.dates.clock import Clock
from grids.dates.curves import step_curve
from grids.errors import InputError
from grids.markets.quotes import Quote, Quotes
from pricers.contracts.curves import SAME_TIME, StepCurve

Pillar = tuple[float, list[Quote]]  # years from today, and the quotes for then


def _pillars(quotes: Quotes, name: str, own: Sequence[Quote], clock: Clock) -> list[Pillar]:
    """Those that are still ahead. Quotes with no date are flat, so any time will do for them."""
    dated, undated = [it for it in own if it.when is not None], [it for it in own if it.when is None]
    if dated and undated:
        rows = quotes.rows(undated[0], dated[0])
        raise InputError(f"{rows}: {name} has a quote for all dates and one for a date; give each its date")
    try:
        timed = [(1.0 if quote.when is None else clock.ahead(quote.when), quote) for quote in own]
    except ValueError as problem:
        raise InputError(f"{quotes.rows(dated[0])}: {problem}, in the book or the study, or with --date") from None
    ahead = sorted((pair for pair in timed if pair[0] > SAME_TIME), key=lambda pair: (pair[0], pair[1].strike or 0.0))
    if not ahead:
        raise InputError(f"{quotes.rows(own[-1])}: {name}'s {own[-1].kind} is not after today; is the file today's?")
    pillars = [(time, [quote for _, quote in pairs]) for time, pairs in groupby(ahead, key=lambda pair: pair[0])]
    for first, second in (pair for _, same in pillars for pair in pairwise(same)):
        if first.strike in (None, second.strike):
            rows = quotes.rows(first, second)
            raise InputError(
                f"{rows}: {name}'s {second.kind} is given twice for {second.when or 'all dates'}; keep one"
            )
    return pillars


def forward_rates(quotes: Quotes, name: str, own: Sequence[Quote], clock: Clock) -> StepCurve:
    """From zero rates or discount factors, with the log of the discount factor linear in time."""
    ends, forwards, start, before, rate_before = [], [], 0.0, 0.0, None
    for time, (quote,) in _pillars(quotes, name, own, clock):
        rate = -math.log(quote.value) / time if quote.kind == "discount_factor" else quote.value
        ends.append(time)
        forwards.append(rate if rate_before in (None, rate) else (rate * time - before) / (time - start))
        if abs(forwards[-1]) > max(1.0, 2.0 * abs(quote.value) * (quote.kind != "discount_factor")):
            raise InputError(
                f"{quotes.rows(quote)}: {name}'s {quote.kind} makes the forward rate up to {quote.when}"
                f" {forwards[-1]:.0%}; check it and the one before"
            )
        start, before, rate_before = time, rate * time, rate
    return StepCurve.from_steps(ends, forwards)


@dataclass(frozen=True)
class Surface:
    """An underlying's implied vols: linear in strike and flat beyond the quotes, with total variance linear in time."""

    quotes: Quotes
    name: str
    pillars: list[Pillar]

    @classmethod
    def of(cls, quotes: Quotes, name: str, own: Sequence[Quote], clock: Clock) -> "Surface":
        return cls(quotes, name, _pillars(quotes, name, own, clock))

    def forward_vols(self, strike: float) -> StepCurve:
        times = [time for time, _ in self.pillars]
        vols, nearest = zip(*(_at_strike(smile, strike) for _, smile in self.pillars), strict=True)
        for at in range(1, len(times)):
            least = vols[at - 1] * math.sqrt(times[at - 1] / times[at])
            if vols[at] ** 2 < (1.0 - 1e-14) * least**2:
                earlier, later = nearest[at - 1], nearest[at]
                raise InputError(
                    f"{self.quotes.rows(earlier, later)}: {self.name}'s total variance falls from {earlier.when} to"
                    f" {later.when}{f' at the strike {strike:g}' * bool(earlier.strike or later.strike)}, which is an"
                    f" arbitrage; the later vol must be at least {least:.4%}"
                )
        return step_curve(times, list(vols), implied=True)


def _at_strike(smile: Sequence[Quote], strike: float) -> tuple[float, Quote]:
    """The vol, and the quote that weighs most in it."""
    above = bisect_left(smile, strike, key=lambda quote: quote.strike or 0.0)
    low, high = smile[max(above - 1, 0)], smile[min(above, len(smile) - 1)]
    if low is high or low.strike is None or high.strike is None or high.strike == strike:
        return high.value, high
    weight = (strike - low.strike) / (high.strike - low.strike)
    return low.value + weight * (high.value - low.value), high if weight > 0.5 else low
