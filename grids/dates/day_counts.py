"""Day counts: the years between two dates."""

import re
from calendar import isleap
from collections.abc import Callable
from datetime import date
from typing import Any

DEFAULT_DAY_COUNT = "act/365f"


def _thirty(start: date, end: date, start_day: int, end_day: int) -> float:
    return (360 * (end.year - start.year) + 30 * (end.month - start.month) + end_day - start_day) / 360


def _bond_basis(start: date, end: date) -> float:
    return _thirty(start, end, min(start.day, 30), min(end.day, 30) if start.day >= 30 else end.day)


def _eurobond_basis(start: date, end: date) -> float:
    return _thirty(start, end, min(start.day, 30), min(end.day, 30))


def _actual_actual(start: date, end: date) -> float:
    """ISDA's: a day of a leap year is 1/366 of a year, and any other is 1/365."""
    if start.year == end.year:
        return (end - start).days / (365 + isleap(end.year))
    gone = [(day - date(day.year, 1, 1)).days / (365 + isleap(day.year)) for day in (start, end)]
    return end.year - start.year + (gone[1] - gone[0])


DAY_COUNTS: dict[str, Callable[[date, date], float]] = {
    "act/365f": lambda start, end: (end - start).days / 365,
    "act/360": lambda start, end: (end - start).days / 360,
    "30/360": _bond_basis,
    "30e/360": _eurobond_basis,
    "act/act": _actual_actual,
}
# In lower case, with only the letters and digits, and with "actual" and "act" cut to "a".
_SPELLINGS = {
    "act/365f": "a365(f|fixed)?",
    "act/360": "a360",
    "30/360": "(30a?|360)360(bondbasis)?|bondbasis",
    "30e/360": "30e360(eurobondbasis)?|(30360)?eurobondbasis|30360(icma|isma|european)",
    "act/act": "aa(isda)?",
}


def read_day_count(value: Any) -> str:
    word = re.sub("act(ual)?", "a", re.sub("[^a-z0-9]", "", str(value).lower()))
    for name, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, word):
            return name
    # No "did you mean": the nearest spelling is another convention.
    raise ValueError(
        f"{value!r} is not a supported day count; those are ACT/365F, ACT/360, 30/360 (bond basis), 30E/360 and"
        " ACT/ACT (ISDA). For any other, give the times in years"
    )
