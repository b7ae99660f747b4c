"""The one place where a date or a tenor becomes a time in years."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from grids.dates.business_days import Calendar, tenor_date
from grids.dates.day_counts import DAY_COUNTS
from grids.dates.tenors import Tenor

When = float | date | Tenor  # a number is in years

_ROUNDING = 1e-6 / 365  # years
_ONE_DAY = 1 / 360  # under the 30/360 counts


@dataclass(frozen=True, slots=True)
class Clock:
    valuation_date: date | None
    calendar: Calendar
    day_count: str

    @property
    def today(self) -> date:
        if self.valuation_date is None:
            raise ValueError("calendar dates need a valuation_date; add one, such as 2027-01-04")
        return self.valuation_date

    def day(self, when: When) -> date:
        """For a time in years, the last day that is no later."""
        today = self.today
        if isinstance(when, Tenor):
            return tenor_date(when, today, self.calendar)
        if isinstance(when, date):
            return when
        count, later = DAY_COUNTS[self.day_count], range(1, int(367 * when) + 5)
        return today + timedelta(
            bisect_right(later, when + _ROUNDING, key=lambda n: count(today, today + timedelta(n)))
        )

    def years(self, when: When) -> float:
        if isinstance(when, float):
            return when
        if isinstance(when, Tenor) and self.valuation_date is None:
            return when.months * 365 / 4320 + when.days / 360 if self.day_count == "act/360" else when.years
        return DAY_COUNTS[self.day_count](self.today, self.day(when))

    def ahead(self, when: When) -> float:
        """The years to a fixing or a step's end: above zero just when it is after today.

        The 30/360 counts put no time between the 30th and the 31st, but tomorrow's fixing is still to come.
        """
        years = self.years(when)
        return _ONE_DAY if years == 0.0 and self.valuation_date and self.day(when) > self.today else years

    def fixing_times(self, days: tuple[date, ...]) -> tuple[float, ...]:
        """Of the days after today. Fixings with no time between them see one spot, so they count once."""
        return _fixing_times(self.today, self.day_count, days)


@lru_cache(maxsize=8192)  # so that a book's trades share one copy
def _fixing_times(today: date, day_count: str, days: tuple[date, ...]) -> tuple[float, ...]:
    count = DAY_COUNTS[day_count]
    return tuple(dict.fromkeys([count(today, day) or _ONE_DAY for day in days if day > today]))
