"""Calendar dates, turned into the times in years that a scenario holds."""

import math
from collections.abc import Container, Mapping
from datetime import date, timedelta
from functools import cache, lru_cache
from typing import Any

from dateutil.relativedelta import relativedelta

from grids.errors import InputError
from pricers.contracts import LOOKBACK_PRODUCTS
from pricers.market import StepCurve

FREQUENCIES = ("daily", "weekly", "monthly")
DAY_COUNTS = {"act/365f": 365.0, "act/360": 360.0}
CALENDAR_FIELDS = ("valuation_date", "expiry_date", "calendar", "day_count")

Calendar = str | frozenset[date]


@cache
def named_calendar(name: str) -> Any:
    """The holidays of a market, such as NYSE, or of a country, such as GB."""
    import holidays

    markets, countries = holidays.list_supported_financial(), holidays.list_supported_countries()
    if name in markets:
        return holidays.financial_holidays(name)
    if name in countries:
        return holidays.country_holidays(name)
    raise ValueError(f"{name!r} is not known; use a country's code, a list of dates, or one of {', '.join(markets)}")


def _is_business_day(day: date, calendar: Calendar) -> bool:
    if isinstance(calendar, str):
        named = named_calendar(calendar)
        return day.weekday() not in named.weekend and day not in named
    closed: Container[date] = calendar
    return day.weekday() < 5 and day not in closed


@lru_cache(maxsize=4096)
def schedule(frequency: str, today: date, expiry: date, calendar: Calendar) -> tuple[date, ...]:
    """Business days after today. Weeks and months count back from the expiry, so they stay put as today moves.

    A closed day moves to the next open one, or to the one before if that would leave the month or pass the expiry.
    """

    def roll(day: date, direction: int) -> date:
        while not _is_business_day(day, calendar):
            day += timedelta(direction)
        return day

    if frequency == "daily":
        days = (today + timedelta(count) for count in range(1, (expiry - today).days + 1))
        return tuple(day for day in days if _is_business_day(day, calendar))
    period, found = relativedelta(weeks=1) if frequency == "weekly" else relativedelta(months=1), set()
    for count in range((expiry - today).days // (7 if frequency == "weekly" else 28) + 3):
        day = expiry - period * count
        following = roll(day, 1)
        found.add(following if following <= expiry and following.month == day.month else roll(day, -1))
    return tuple(sorted(day for day in found if day > today))


def in_years(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """The same fields with every calendar date replaced by years from the valuation date."""
    frequency = values.get("monitoring") if values.get("monitoring") in FREQUENCIES else None
    dated = isinstance(values.get("dates", (None,))[0], date)
    if not (frequency or dated or values.keys() & set(CALENDAR_FIELDS)):
        return values
    found = {name: value for name, value in values.items() if name not in CALENDAR_FIELDS}
    if not (frequency or dated or "expiry_date" in values):
        return found
    if "valuation_date" not in values:
        name = "expiry_date" if "expiry_date" in values else "dates" if dated else "monitoring"
        raise InputError(f"{name}: calendar dates need a valuation_date; add one, such as 2027-01-04")
    today, year = values["valuation_date"], DAY_COUNTS[values.get("day_count", "act/365f")]
    if "expiry_date" in values:
        if "expiry" in values:
            raise InputError("expiry: expiry_date is given too, and takes its place; keep one of them")
        if values["expiry_date"] < today:
            raise InputError(
                f"expiry_date: {values['expiry_date']} is before the valuation date {today}; drop the trade"
            )
        found["expiry"] = (values["expiry_date"] - today).days / year
    if not (frequency or dated) or not math.isfinite(found.get("expiry", math.inf)):
        return found

    last = today + timedelta(math.floor(found["expiry"] * year + 1e-6))
    if frequency and not dated and "dates" not in found:
        end = today + timedelta(math.floor(found.pop("monitoring_end", found["expiry"]) * year + 1e-6))
        del found["monitoring"]
        return _with_dates(found, schedule(frequency, today, end, values.get("calendar", frozenset())), today, year)
    if frequency:
        raise InputError("monitoring: dates is given too, and takes its place; keep one of them")
    if values["dates"][-1] > last:
        raise InputError(f"dates: {values['dates'][-1]} is after the expiry {last}; drop it, or extend the expiry")
    if values["dates"][0] < today and found.get("product") in LOOKBACK_PRODUCTS and "running_extreme" not in found:
        raise InputError(
            f"running_extreme: missing, though {values['dates'][0]} has been fixed; add the extreme so far"
        )
    return _with_dates(found, values["dates"], today, year)


def _with_dates(found: dict[str, Any], days: tuple[date, ...], today: date, year: float) -> dict[str, Any]:
    """Fixings up to and including today are dropped: `knocked` and `running_extreme` say what they showed."""
    expiry = found["expiry"]
    if times := tuple((day - today).days / year for day in days if day > today):
        return found | {"dates": times}
    if expiry == 0.0 and (not days or days[-1] == today):
        return found | {"dates": (0.0,)}
    if found.get("product") in LOOKBACK_PRODUCTS:
        raise InputError("dates: no fixing is left, so the extreme is known; book it as a european or as cash")
    # No date is left to knock on: watch the expiry, with the barrier switched off by then.
    for side, off in ("lower", 0.0), ("upper", math.inf):
        if f"{side}_distance" in found or side in found:
            if expiry == 0.0:
                raise InputError("dates: none is left, and the trade expires today; book it as a european or as cash")
            level = found[side].values[0] if side in found else found.get("spot", 1.0) * (0.5 if off == 0.0 else 2.0)
            found = {name: value for name, value in found.items() if name != f"{side}_distance"}
            found[side] = StepCurve.from_steps([0.5 * expiry, expiry], [level, off])
    return found | {"dates": (expiry,)}
