"""A scenario's calendar dates, tenors and frequencies, turned into the times in years that it holds."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from itertools import pairwise
from typing import Any

from grids.dates.business_days import Calendar, schedule, tenor_date
from grids.dates.clock import Clock, When
from grids.dates.curves import DatedAmounts, DatedCurve
from grids.dates.day_counts import DEFAULT_DAY_COUNT
from grids.dates.tenors import DAILY, BusinessDays, Tenor
from grids.errors import InputError
from grids.fields.readers import CONTINUOUS
from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.scenario import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS

CALENDAR_FIELDS = ("valuation_date", "expiry_date", "settlement_date", "calendar", "day_count")

_DATED = frozenset((date, Tenor, BusinessDays, DatedCurve, DatedAmounts))
_NEED_A_CLOCK = (*CALENDAR_FIELDS, "lower_monitoring")
_HALF_A_DAY = 0.5 / 365


def clock_of(values: Mapping[str, Any]) -> Clock:
    calendar, day_count = values.get("calendar", Calendar()), values.get("day_count", DEFAULT_DAY_COUNT)
    return Clock(values.get("valuation_date"), calendar, day_count)


def in_years(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """The same fields with every date, tenor and frequency replaced by years from the valuation date."""
    listed = type(values.get("dates", (None,))[0]) in _DATED
    if not listed and _DATED.isdisjoint(map(type, values.values())) and values.keys().isdisjoint(_NEED_A_CLOCK):
        return values
    clock, found = clock_of(values), {name: value for name, value in values.items() if name not in CALENDAR_FIELDS}
    if "expiry_date" in values and "expiry" in values:
        raise InputError("expiry: expiry_date is given too, and takes its place; keep one of them")
    with _field(name := "expiry_date" if "expiry_date" in values else "expiry"):
        if (expiry := values.get(name)) is None:
            return found  # to be refused as missing
        if isinstance(expiry, date) and expiry < clock.today:
            raise ValueError(f"{expiry} is before the valuation date {clock.today}; drop the trade")
        found["expiry"] = clock.years(expiry)
    for name, curve in values.items():
        if isinstance(curve, DatedCurve):
            with _field(name):
                found[name] = curve.in_years(clock) if found["expiry"] else curve.flat_on(expiry, clock)
        elif isinstance(curve, DatedAmounts):
            with _field(name):
                found[name] = curve.in_years(clock, found["expiry"])
    if not math.isfinite(found["expiry"]):
        return found
    found |= _settlement(values, expiry, clock) | _knock_in_dates(values, expiry, clock)
    # A European may share a grid's window with other products, even one that outlasts it.
    if found.get("product") == "european":
        return _without(found, "monitoring", "dates", "monitoring_start", "monitoring_end")
    if "monitoring_start" in values:
        with _field("monitoring_start"):
            found["monitoring_start"] = max(clock.ahead(values["monitoring_start"]), 0.0)
    if isinstance(values.get("monitoring_end"), date | Tenor):
        with _field("monitoring_end"):
            found["monitoring_end"] = _window_end(values["monitoring_end"], expiry, clock)
    _check_last_day_of_a_level(values, found, clock)
    if _window_is_over(values, found, clock):
        over = _without(found, "monitoring", "monitoring_start", "monitoring_end")
        return _with_dates(over, (values["monitoring_end"],), clock)

    if isinstance(period := values.get("monitoring"), Tenor):
        if "dates" in values:
            raise InputError("monitoring: dates is given too, and takes its place; keep one of them")
        with _field("monitoring"):
            if clock.valuation_date is None:
                length = found.get("monitoring_end", found["expiry"]) - found.get("monitoring_start", 0.0)
                return found | {"monitoring": _periods(period, max(length, 0.0), clock)}
            start = max(clock.today, clock.day(values.get("monitoring_start", 0.0)))
            days = schedule(period, start, clock.day(values.get("monitoring_end", expiry)), clock.calendar)
        if start > clock.today and not days:
            raise InputError(f"monitoring_start: no fixing comes after {start}; start the window earlier")
        found = _without(found, "monitoring", "monitoring_start", "monitoring_end")
    elif listed:
        with _field("dates"):
            if clock.valuation_date is None:
                return found | {"dates": tuple(map(clock.years, values["dates"]))}
            days = _listed_days(values["dates"], expiry, clock)
        if days[0] < clock.today and found.get("product") in LOOKBACK_PRODUCTS and "running_extreme" not in found:
            raise InputError(f"running_extreme: missing, though {days[0]} has been fixed; add the extreme so far")
        if (past := sum(day < clock.today for day in days)) and found.get("product") == "asian":
            found.setdefault("fixings_so_far", past + (clock.today in days and found["expiry"] > 0.0))
    else:
        return found
    _check_steps_part_fixings(values, days, clock)
    return _with_dates(found, days, clock)


@contextmanager
def _field(name: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError) as problem:
        raise InputError(f"{name}: {problem}") from None


def _without(values: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in names}


def _settlement(values: Mapping[str, Any], expiry: When, clock: Clock) -> dict[str, float]:
    if "settlement_date" in values and "settlement_lag" in values:
        raise InputError("settlement_lag: settlement_date is given too, and takes its place; keep one of them")
    with _field(name := "settlement_date" if "settlement_date" in values else "settlement_lag"):
        if not isinstance(paid := values.get(name), date | Tenor | BusinessDays):
            return {}
        if isinstance(paid, Tenor) and clock.valuation_date is None:
            return {"settlement_lag": clock.years(paid)}
        day = last = clock.day(expiry)
        if isinstance(paid, BusinessDays):
            for _ in range(paid.count):
                day = tenor_date(DAILY, day, clock.calendar)
        elif (day := tenor_date(paid, last, clock.calendar) if isinstance(paid, Tenor) else paid) < last:
            raise ValueError(f"{day} is before the expiry {last}; give the day on which the payoff is paid")
        return {"settlement_lag": 0.0 if day == last else max(clock.years(day) - clock.years(expiry), 0.0)}


def _knock_in_dates(values: Mapping[str, Any], expiry: When, clock: Clock) -> dict[str, Any]:
    with _field("lower_monitoring"):
        if not isinstance(given := values.get("lower_monitoring"), Tenor | tuple):
            return {}
        if isinstance(given, Tenor) and clock.valuation_date is None:
            return {"lower_monitoring": _periods(given, clock.years(expiry), clock)}
        if isinstance(given, Tenor):
            times = clock.fixing_times(schedule(given, clock.today, clock.day(expiry), clock.calendar))
            return {"lower_monitoring": times or 1}
        if not (times := tuple(dict.fromkeys(time for time in map(clock.ahead, given) if time > 0.0))):
            raise ValueError("no date is left; leave it and lower empty, and say with knocked what they showed")
        return {"lower_monitoring": times}


def _window_end(end: date | Tenor, expiry: When, clock: Clock) -> float:
    if clock.years(end) > clock.years(expiry) + SAME_TIME:
        raise ValueError(f"{end} is after the expiry {expiry}; drop it, or extend the expiry")
    return min(clock.ahead(end), clock.years(expiry))


def _window_is_over(values: Mapping[str, Any], found: Mapping[str, Any], clock: Clock) -> bool:
    end = values.get("monitoring_end")
    if not (isinstance(end, date) and "monitoring" in values and "dates" not in values):
        return False
    watches = values.get("product") in (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS, "asian")
    return watches and (end < clock.today or (end == clock.today and found["expiry"] > 0.0))


def _periods(period: Tenor, end: float, clock: Clock) -> int:
    """With no date to count back from, a frequency must divide the window evenly."""
    if period == DAILY:
        raise ValueError("business days need a valuation_date; add one, such as 2027-01-04, or give a number of dates")
    count = round(end / clock.years(period))
    if abs(end - count * clock.years(period)) > _HALF_A_DAY:
        raise ValueError(
            f"{end:g} years is not a whole number of periods of {period}, so the dates need a valuation_date;"
            " add one, such as 2027-01-04, or give a number of dates"
        )
    return max(count, 1)


def _listed_days(listed: tuple[date | Tenor, ...], expiry: When, clock: Clock) -> tuple[date, ...]:
    days = tuple(map(clock.day, listed))
    for earlier, later in pairwise(days):
        if later < earlier:
            raise ValueError(f"{later} comes after {earlier}; sort the dates in increasing order, each once")
    if days[-1] > (last := clock.day(expiry)):
        raise ValueError(f"{days[-1]} is after the expiry {last}; drop it, or extend the expiry")
    return days


def _check_last_day_of_a_level(values: Mapping[str, Any], found: Mapping[str, Any], clock: Clock) -> None:
    """A continuous barrier that ends today lasts no time, so the scenario could not show that the spot is past it."""
    if values.get("monitoring") != CONTINUOUS or values.get("knocked") or found["expiry"] == 0.0:
        return
    if found.get("monitoring_start"):
        return
    if (today := clock.valuation_date) is None or "spot" not in values or found.get("monitoring_end", 0.0) < 0.0:
        return
    for side, outward in ("lower", -1.0), ("upper", 1.0):
        curve = values.get(side)
        dated = isinstance(curve, DatedCurve)
        if curve and (values.get("monitoring_end") == today or (dated and today in curve.ends[:-1])):
            level = curve.flat_on(today, clock).value if dated else curve.values[0]
            if outward * (values["spot"] - level) >= 0.0:
                raise InputError(f"{side}: the spot has reached {level:g} on that level's last day; set knocked")


def _check_steps_part_fixings(values: Mapping[str, Any], days: tuple[date, ...], clock: Clock) -> None:
    """The 30/360 counts give two days one time, and one time has one barrier level."""
    for side in "lower", "upper":
        ends = curve.ends[:-1] if isinstance(curve := values.get(side), DatedCurve) else ()
        for end in (clock.day(end) for end in ends if not isinstance(end, float)):
            after = next((day for day in days if day > end), None)
            if after and end > clock.today and clock.ahead(after) == clock.ahead(end):
                raise InputError(
                    f"{side}: {clock.day_count} puts no time between the step's end {end} and the fixing on {after},"
                    " which would get the wrong level; use an actual day count, or give the times in years"
                )


def _with_dates(found: dict[str, Any], days: tuple[date, ...], clock: Clock) -> dict[str, Any]:
    """Fixings up to and including today are dropped: `knocked` and `running_extreme` say what they showed."""
    expiry, today = found["expiry"], clock.today
    if expiry == 0.0 and (not days or (days[-1] >= today and clock.years(days[-1]) == 0.0)):
        return found | {"dates": (0.0,)}
    if times := clock.fixing_times(days):
        return found | {"dates": times}
    if found.get("product") in (*LOOKBACK_PRODUCTS, "asian", "autocallable"):
        known = "extreme" if found["product"] in LOOKBACK_PRODUCTS else "outcome"
        raise InputError(f"dates: no fixing is left, so the {known} is known; book it as a european or as cash")
    # No date is left to knock on: watch the expiry, with the barrier switched off by then.
    for side, off in ("lower", 0.0), ("upper", math.inf):
        if f"{side}_distance" in found or side in found:
            if expiry == 0.0:
                raise InputError("dates: none is left, and the trade expires today; book it as a european or as cash")
            level = found[side].values[0] if side in found else found.get("spot", 1.0) * (0.5 if off == 0.0 else 2.0)
            found = _without(found, f"{side}_distance")
            found[side] = StepCurve.from_steps([0.5 * expiry, expiry], [level, off])
    return found | {"dates": (expiry,)}
