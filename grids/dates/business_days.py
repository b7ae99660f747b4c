"""A calendar's business days, and the schedules of fixings on them."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from grids.dates.markets import market_named
from grids.dates.tenors import DAILY, Tenor


@dataclass(frozen=True, slots=True)
class Calendar:
    """Closed when any of its markets is, and on its own holidays. With no market, on Saturdays and Sundays too."""

    names: tuple[str, ...] = ()
    holidays: frozenset[date] = frozenset()

    def __str__(self) -> str:
        return "+".join(filter(None, (*self.names, " ".join(map(str, sorted(self.holidays))))))

    def is_open(self, day: date) -> bool:
        if day in self.holidays:
            return False
        return all(market_named(name).is_open(day) for name in self.names) if self.names else day.weekday() < 5

    def roll(self, day: date, direction: int) -> date:
        while not self.is_open(day):
            day += timedelta(direction)
        return day


@lru_cache(maxsize=4096)
def tenor_date(tenor: Tenor, today: date, calendar: Calendar) -> date:
    """The next business day from the tenor's end. Months and years do not roll out of their month."""
    day = tenor.after(today)
    following = calendar.roll(day, 1) if day > today else day
    return calendar.roll(day, -1) if tenor.months and following.month != day.month else following


@lru_cache(maxsize=8192)
def schedule(period: Tenor, today: date, end: date, calendar: Calendar) -> tuple[date, ...]:
    """Business days after today. Periods count back from the end, so they stay put as today moves.

    A closed day moves to the next open one, or to the one before if that would leave the month or pass the end.
    """
    if period == DAILY:
        days = (today + timedelta(count) for count in range(1, (end - today).days + 1))
        return tuple(filter(calendar.is_open, days))
    found = set()
    for count in range((end - today).days // (28 * period.months + period.days) + 3):
        day = period.after(end, -count)
        following = calendar.roll(day, 1)
        found.add(following if following <= end and following.month == day.month else calendar.roll(day, -1))
    return tuple(sorted(day for day in found if day > today))
