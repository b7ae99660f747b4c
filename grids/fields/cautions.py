"""Fields that are valid, but may not be what the user meant."""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any

from grids.dates.markets import market_named
from grids.dates.tenors import Tenor
from grids.fields.calendars import clock_of
from grids.fields.scenarios import read_fields
from grids.fields.vocabulary import CURVE_FIELDS

MAX_PLAIN_DIVIDEND = 0.2

_TIMES = ("expiry", "expiry_date", "monitoring", "monitoring_end", "dates", "implied_vol", *CURVE_FIELDS)
# What the warnings about a calendar depend on.
CALENDAR_INPUTS = ("calendar", "valuation_date", "day_count", "product", *_TIMES)


def cautions(fields: Mapping[str, Any]) -> list[str]:
    """Warnings for one valid scenario's fields, as they were given to `scenario()`. Each starts with its field."""
    return cautions_of(read_fields(fields))


def cautions_of(values: Mapping[str, Any]) -> list[str]:
    """The same, for values that `read_field` has checked."""
    return dividend_cautions(values.get("dividend")) + (calendar_cautions(values) if "calendar" in values else [])


def dividend_cautions(curve: Any) -> list[str]:
    if curve is None or (highest := max(curve.values)) <= MAX_PLAIN_DIVIDEND:
        return []
    return [
        f"dividend: {highest:g} is read as a yield of {100 * highest:g}% a year;"
        " if it is cash, give it with its date as cash_dividends"
    ]


def calendar_cautions(values: Mapping[str, Any]) -> list[str]:
    """A calendar that sets no date gets no warning."""
    clock = clock_of(values)
    if not clock.calendar.names or clock.valuation_date is None or not (days := _days_looked_up(values)):
        return []
    found = []
    for name in clock.calendar.names:
        market = market_named(name)
        if not market.is_checked:
            found.append(
                f"calendar: {name} has not been checked against a market's business days, and may have other"
                " holidays or weekends; check the dates in the output, or list them in dates"
            )
        if min(days).year not in market.years or max(days).year not in market.years:
            found.append(
                f"calendar: {name} knows the holidays of {market.years[0]} to {market.years[-1]} only, and is used"
                f" {'after' if max(days).year > market.years[-1] else 'before'} that;"
                f" add the missing ones, as in {name}+2031-01-23, or list the fixings in dates"
            )
    return found


def _days_looked_up(values: Mapping[str, Any]) -> list[date]:
    """The ends of tenors, and the first and last day of a schedule."""
    clock, expiry = clock_of(values), values.get("expiry_date", values.get("expiry", math.inf))
    times = [expiry, values.get("monitoring_end"), *values.get("dates", ())]
    times += [end for name in _TIMES for end in getattr(values.get(name), "ends", ())]
    tenors = [time for time in times if isinstance(time, Tenor)]
    scheduled = isinstance(values.get("monitoring"), Tenor) and values.get("product") != "european"
    if expiry == math.inf or not (tenors or scheduled):
        return list(map(clock.day, tenors))
    last = clock.day(expiry)
    days = [min(clock.day(tenor), last) for tenor in tenors]  # a curve is cut off at the expiry
    if scheduled:
        end = values.get("monitoring_end", expiry)
        days += [clock.today, last if isinstance(end, float) and end >= clock.years(expiry) else clock.day(end)]
    return days
