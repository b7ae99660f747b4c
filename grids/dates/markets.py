"""The markets that a calendar may name."""

from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any


@dataclass(frozen=True)
class Market:
    holidays: Any

    def is_open(self, day: date) -> bool:
        return day.weekday() not in self.holidays.weekend and day not in self.holidays


@cache
def market_named(name: str) -> Market:
    import holidays

    markets, countries = holidays.list_supported_financial(), holidays.list_supported_countries()
    if name in markets:
        return Market(holidays.financial_holidays(name))
    if name in countries:
        return Market(holidays.country_holidays(name))
    raise ValueError(f"{name!r} is not known; use a country's code, a list of dates, or one of {', '.join(markets)}")
