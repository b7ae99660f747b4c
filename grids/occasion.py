"""What changes from one run of a study to the next: its date, and the files that are named after that."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from grids.dates.business_days import Calendar
from grids.errors import InputError
from grids.fields.scenarios import read_fields
from grids.fields.vocabulary import read_field
from grids.settings import StudySettings

_RELATIVE = ("today", "previous business day")
_PLACEHOLDER = re.compile(r"\{date(?::([^{}]*))?\}")


@dataclass(frozen=True)
class Occasion:
    """What a run takes from its command, and not from its study."""

    market: str | Path | None = None
    date: str | datetime.date | None = None
    today: datetime.date | None = None  # None: this machine's
    first_date: datetime.date | None = None  # of the run that is resumed
    bad_rows: Literal["refuse", "report"] = "refuse"  # for the books that do not say


def on_its_date(settings: StudySettings, occasion: Occasion) -> StudySettings:
    """With the valuation date fixed, and put into the paths that hold it."""
    given = settings.valuation_date if occasion.date is None else occasion.date
    calendar = read_fields(settings.field_defaults | {"valuation_date": None}).get("calendar", Calendar())
    if occasion.first_date and (given is None or _is_relative(given)):
        given = occasion.first_date
    try:
        today = occasion.today or datetime.date.today()
        day = (
            _relative_date(str(given), today, calendar) if _is_relative(given) else read_field("valuation_date", given)
        )
    except InputError:
        key = "valuation_date" if occasion.date is None else "--date"
        raise InputError(
            f'{key}: {given!r} is not a date; write 2027-04-03, "today" or "previous business day"'
        ) from None
    try:
        books = [
            it.model_copy(update={"path": _dated_path(it.path, day), "bad_rows": it.bad_rows or occasion.bad_rows})
            for it in settings.book
        ]
        market = settings.market and settings.market.model_copy(update={"path": _dated_path(settings.market.path, day)})
    except ValueError as problem:
        raise InputError(f"path: {problem}") from None
    return settings.model_copy(update={"valuation_date": day, "book": books, "market": market})


def _is_relative(given: Any) -> bool:
    return isinstance(given, str) and " ".join(re.split(r"[\s_-]+", given.strip().lower())) in _RELATIVE


def _relative_date(given: str, today: datetime.date, calendar: Calendar) -> datetime.date:
    return today if given.strip().lower() == "today" else calendar.roll(today - datetime.timedelta(1), -1)


def _dated_path(path: str, day: datetime.date | None) -> str:
    """`{date}` is the ISO date, and `{date:%Y%m%d}` any other form. Other braces are part of the name."""
    if day is None and _PLACEHOLDER.search(path):
        raise ValueError(f'{path!r} needs a date; set valuation_date = "today" in the study, or give --date')
    return _PLACEHOLDER.sub(lambda match: format(day, match[1] or ""), path)
