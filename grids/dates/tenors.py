"""Tenors such as 3M, and the frequencies that are words for them."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any

from dateutil.relativedelta import relativedelta

_PART = r"(\d{1,6}(?:\.\d+)?)\s*(y(?:ears?|rs?)?|m(?:onths?|ths?|os?)?|w(?:eeks?|ks?)?|d(?:ays?)?)\s*"
_TENOR = re.compile(f"(?:{_PART})+")


@dataclass(frozen=True, slots=True)
class Tenor:
    months: int = 0
    days: int = 0  # calendar days

    def __str__(self) -> str:
        counts = *divmod(self.months, 12), *((0, self.days) if self.days % 7 else (self.days // 7, 0))
        return "".join(f"{count}{unit}" for count, unit in zip(counts, "YMWD", strict=True) if count) or "0D"

    @property
    def years(self) -> float:
        """Its length where there is no date to count from."""
        return self.months / 12 + self.days / 365

    def after(self, day: date, times: int = 1) -> date:
        return day + relativedelta(months=self.months * times, days=self.days * times)


@dataclass(frozen=True, slots=True)
class BusinessDays:
    """A lag written as T+2."""

    count: int


DAILY = Tenor(days=1)
FREQUENCIES = {
    "daily": DAILY,
    "weekly": Tenor(days=7),
    "fortnightly": Tenor(days=14),
    "monthly": Tenor(1),
    "quarterly": Tenor(3),
    **dict.fromkeys(("semiannual", "semiannually", "halfyearly"), Tenor(6)),
    **dict.fromkeys(("annual", "annually", "yearly"), Tenor(12)),
}


def read_tenor(value: Any) -> Tenor | None:
    """None if the value is not written as a tenor."""
    if not (isinstance(value, str) and _TENOR.fullmatch(text := value.strip().lower())):
        return None
    parts = [(unit[0], float(count)) for count, unit in re.findall(_PART, text)]
    counts = dict.fromkeys("ymwd", 0.0) | dict(parts)
    months, days = 12 * counts["y"] + counts["m"], 7 * counts["w"] + counts["d"]
    if months % 1 or days % 1 or len(dict(parts)) < len(parts):
        raise ValueError(f"{value!r} is not a tenor; give whole months or days, each unit once, such as 1Y6M or 10D")
    return Tenor(int(months), int(days))


def read_frequency(value: Any) -> Tenor | None:
    """The time between fixings, or None if the value is neither a frequency nor a tenor."""
    return FREQUENCIES.get(re.sub(r"[\s_-]", "", str(value).lower())) or read_tenor(value)
