"""How one value is read and checked, on its own. Each reader raises ValueError with the fix."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from numbers import Real
from typing import Any

from grids.dates.business_days import Calendar
from grids.dates.clock import When
from grids.dates.curves import DatedAmounts, DatedCurve, step_curve
from grids.dates.markets import market_named
from grids.dates.tenors import BusinessDays, Tenor, read_frequency, read_tenor
from grids.errors import suggestion
from pricers.contracts.curves import SAME_TIME, StepCurve

MAX_DATES = 10_000_000
MAX_YEARS = 1000
CONTINUOUS = "continuous"

Reader = Callable[[Any], Any]


def number(value: Any, *, infinite: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, str | Real | Decimal):
        raise ValueError(f"{value!r} is not a number; give one, such as 0.25")
    try:
        parsed = float(Decimal(value.strip()[:-1]) / 100 if _is_percent(value) else value)  # type: ignore[union-attr]
    except (ValueError, InvalidOperation, OverflowError):
        raise ValueError(f"{value!r} is not a number; give one, such as 0.25") from None
    if math.isnan(parsed):
        raise ValueError("NaN is not a number; give one, or leave the field out")
    if math.isinf(parsed) and not infinite:
        raise ValueError(f"{parsed} is not finite; give a finite number")
    return parsed + 0.0  # turns -0.0 into 0.0, so that equal scenarios hash alike


def _is_percent(value: Any) -> bool:
    return isinstance(value, str) and value.rstrip().endswith("%")


def amount(value: Any, *, infinite: bool = False) -> float:
    if _is_percent(value):
        raise ValueError(f"{value!r} is a percentage; give the amount itself")
    parsed = number(value, infinite=infinite)
    if parsed < 0:
        raise ValueError(f"{parsed:g} is negative; give zero or more")
    return parsed


def positive(value: Any, *, infinite: bool = False) -> float:
    if number(value, infinite=infinite) <= 0:
        raise ValueError(f"{value} is not above zero; give a positive number")
    return amount(value, infinite=infinite)


def _fraction(value: Any, limit: float) -> float:
    """Past `limit`, a bare number is far more likely a percentage that lost its sign."""
    parsed = number(value)
    if abs(parsed) > limit and not _is_percent(value):
        raise ValueError(
            f"{parsed:g} would mean {parsed:.0%}; write {parsed / 100:g} or {parsed:g}%"
            f" (or {parsed:.0%} if you do mean that)"
        )
    return parsed


def rate(value: Any) -> float:
    return _fraction(value, 1.0)


def vol(value: Any) -> float:
    if number(value) < 0:
        raise ValueError(f"{value} is negative; give zero or more, such as 0.2 for 20%")
    return _fraction(value, 5.0)


def lower_distance(value: Any) -> float:
    distance = number(value)
    if not 0 <= distance < 1:
        raise ValueError(f"{value} is not a fraction of spot from 0 to under 1; write 0.05 for 5% below")
    return distance


def upper_distance(value: Any) -> float:
    if number(value) < 0:
        raise ValueError(f"{value} is negative; write 0.05 for 5% above the spot")
    return _fraction(value, 4.0)


def _increasing(times: list[float]) -> None:
    if times[0] <= 0:
        raise ValueError(f"the time {times[0]:g} is not after today; give times above zero, in years")
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise ValueError(f"{later:g} comes after {earlier:g}; sort the times in increasing order, each once")


def time_or_date(value: Any, read: Reader = amount) -> When:
    """A date, a tenor, or else years."""
    if _is_date(value):
        return calendar_date(value)
    if tenor := read_tenor(value):
        return _within_limit(tenor)
    if isinstance(value, str) and re.search(r"[^\d\s.eE%+-]", value) and not re.search("inf|nan", value.lower()):
        raise ValueError(f"{value!r} is not a number of years, a tenor or a date; write 0.25, 3M or 2027-04-03")
    years: float = read(value)
    return years


def _within_limit(tenor: Tenor) -> Tenor:
    if tenor.years > MAX_YEARS:
        raise ValueError(f"{tenor} is past the limit of {MAX_YEARS} years; give a shorter tenor")
    return tenor


def _in_order(times: list[When]) -> None:
    """As far as that shows without a valuation date."""
    if years := [time for time in times if isinstance(time, float)]:
        _increasing(years)
    if Tenor() in times:
        raise ValueError("0D is not after today; give tenors above zero")
    days = [(time, float(time.toordinal())) for time in times if isinstance(time, date)]
    tenors = [(time, time.years) for time in times if isinstance(time, Tenor)]
    for (earlier, start), (later, end) in (*pairwise(days), *pairwise(tenors)):
        if end <= start:
            raise ValueError(f"{later} comes after {earlier}; sort the dates in increasing order, each once")


def curve(read: Reader, implied: bool = False) -> Reader:
    def read_curve(value: Any) -> StepCurve | DatedCurve:
        if isinstance(value, StepCurve) and not implied:
            return value
        if not (isinstance(value, str) and ":" in value):
            return StepCurve.constant(read(value))
        pairs = [pair.split(":") for pair in value.split()]
        if any(len(pair) != 2 for pair in pairs):
            raise ValueError(f"{value!r} is not a step curve; write until:value pairs, such as '0.5:0.2 1:0.3'")
        ends = [time_or_date(end) for end, _ in pairs]
        _in_order(ends)
        values, years = [read(each) for _, each in pairs], [end for end in ends if isinstance(end, float)]
        if len(years) > 1 and years[0] > MAX_YEARS:  # a date as 20270403, or as Excel's serial number
            raise ValueError(f"the first step would last {pairs[0][0]} years; write a date as 2027-04-03")
        if len(years) < len(ends):
            return DatedCurve(tuple(ends), tuple(values), implied)
        return step_curve(years, values, implied)

    return read_curve


def monitoring(value: Any) -> int | str | Tenor:
    if isinstance(value, str) and value.strip().lower() == CONTINUOUS:
        return CONTINUOUS
    if (period := read_frequency(value)) and period.years:
        return _within_limit(period)
    try:
        count = amount(value)
    except ValueError:
        count = 0.0
    if count < 1 or not count.is_integer():
        raise ValueError(
            f"{value!r} is not a number of dates; give a whole number from 1, continuous, a tenor such as 2W,"
            " or daily, weekly, monthly, quarterly, semiannual or annual"
        )
    if count > MAX_DATES:
        raise ValueError(f"{count:,.0f} dates is past the limit of {MAX_DATES:,}; use 'continuous'")
    return int(count)


def years_to_expiry(value: Any) -> float:
    years = amount(value, infinite=True)
    if MAX_YEARS < years < math.inf:
        raise ValueError(f"{years:g} years is past the limit of {MAX_YEARS}; give years, or use expiry_date for a date")
    return years


def window_end(value: Any) -> When:
    end = time_or_date(value, positive)
    _in_order([end])
    return end


def calendar_date(value: Any) -> date:
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    try:
        return date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"{value!r} is not a date; write it as 2027-04-03") from None


def _items(value: Any) -> list[Any]:
    return value.split() if isinstance(value, str) else list(value) if isinstance(value, Iterable) else [value]


def _is_date(value: Any) -> bool:
    return isinstance(value, date) or (isinstance(value, str) and bool(re.match(r"\s*\d+[-/]\d+[-/]\d", value)))


def calendar(value: Any) -> Calendar:
    """Markets and holidays, joined by + or by commas."""
    names, holidays = list[str](), list[date]()
    for part in re.split("[+,;&]", value) if isinstance(value, str) else _items(value):
        if isinstance(part, str) and part.strip()[:1].isalpha():
            market_named(name := " ".join(part.upper().split()))
            names.append(name)
        else:
            holidays.extend(map(calendar_date, _items(part)))
    return Calendar(tuple(dict.fromkeys(names)), frozenset(holidays))


def dates(value: Any) -> tuple[When, ...]:
    items = _items(value)
    if any(_is_date(item) or read_tenor(item) for item in items):
        listed: list[When] = [time_or_date(item) if read_tenor(item) else calendar_date(item) for item in items]
        _in_order(listed)
        return tuple(listed)
    times = [amount(item) for item in items]
    if not times:
        raise ValueError("there are none; give times in years, such as '0.25 0.5 1'")
    _increasing(times)
    if any(later - earlier <= SAME_TIME for earlier, later in pairwise(times)):
        raise ValueError(f"two dates are within {SAME_TIME:g} years of each other; give each date once")
    return tuple(times)


def choice(*choices: str) -> Reader:
    def read_choice(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise ValueError(f"{value!r} is not known; {suggestion(word, choices)}")
        return word

    return read_choice


def flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise ValueError(f"{value!r} is neither true nor false; write one of those")
    return word in ("true", "yes", "1")


def whole_number(least: int, most: int) -> Reader:
    def read_whole_number(value: Any) -> int:
        if not (count := amount(value)).is_integer() or not least <= count <= most:
            raise ValueError(f"{value!r} will not do; give a whole number from {least} to {most:,}")
        return int(count)

    return read_whole_number


def lag(value: Any) -> float | Tenor | BusinessDays:
    if days := re.fullmatch(r"(?i)\s*t\s*\+\s*(\d{1,3})\s*", str(value)):
        return BusinessDays(int(days[1]))
    if isinstance(when := time_or_date(value), date):
        raise ValueError(f"{when} is a date; give it as settlement_date, or give years or a tenor such as 2D")
    if isinstance(when, float) and when >= 1.0:
        raise ValueError(
            f"{when:g} would mean years; write T+{when:g} or {when:g}D for days (or {when:g}Y if you do mean that)"
        )
    return when


def proportion(value: Any) -> float:
    if not 0.0 <= (share := number(value)) < 1.0:
        raise ValueError(f"{value} is not a fraction of the spot from 0 to under 1; write 0.02 or 2%")
    return share


def dividends(read: Reader) -> Reader:
    def read_dividends(value: Any) -> DatedAmounts:
        if str(value).strip() in ("0", "0.0"):
            return DatedAmounts()
        pairs = [item.split(":") if isinstance(item, str) else item for item in _items(value)]
        if any(not isinstance(pair, list | tuple) or len(pair) != 2 for pair in pairs):
            raise ValueError(f"{value!r} has no dates; write time:amount pairs, such as '0.25:1.5' or '2027-03-15:1.5'")
        return DatedAmounts(tuple((time_or_date(when), read(each)) for when, each in pairs))

    return read_dividends


def lower_monitoring(value: Any) -> int | str | Tenor | tuple[When, ...]:
    """As `monitoring`, or as `dates`."""
    is_listed = len(_items(value)) > 1 and not read_frequency(value)
    return dates(value) if is_listed or _is_date(value) or re.fullmatch(r"0?\.\d+", str(value)) else monitoring(value)
