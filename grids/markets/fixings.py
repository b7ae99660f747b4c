"""What a trade's past fixings settle: a knock, an extreme, an average, or a count."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import takewhile
from statistics import fmean, geometric_mean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grids.dates.business_days import schedule
from grids.dates.curves import DatedCurve
from grids.dates.tenors import DAILY, Tenor
from grids.errors import InputError
from grids.fields.calendars import clock_of
from grids.fields.readers import CONTINUOUS
from pricers.contracts.scenario import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS
from pricers.numerics.arrays import Floats

Days = tuple[date, ...]
_MOST_DAYS_NAMED = 3


@dataclass
class Past:
    """One trade's history. `settle` fills in what its row leaves empty."""

    values: Mapping[str, Any]
    start: date | None
    known_fixings: Callable[[Days], Floats]  # NaN for one that is missing
    lacking: str  # the start of the error for that
    settled: dict[str, Any] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    ended: str | None = None  # why the trade is over, if it is

    def settle(self) -> None:
        values, product = self.values, self.values.get("product")
        if (
            "valuation_date" not in values
            or "spot" not in values
            or values.keys().isdisjoint(("expiry", "expiry_date"))
        ):
            return
        if product in BARRIER_PRODUCTS:
            self._barrier()
        elif product in LOOKBACK_PRODUCTS and "running_extreme" not in values and (days := self._days()):
            tracks_maximum = (product == "lookback_fixed") == (values.get("right") == "call")
            self.settled["running_extreme"] = float((np.max if tracks_maximum else np.min)(self._fixings(days)))
        elif product == "asian" and "running_average" not in values and (days := self._days()):
            if values.get("fixings_so_far", len(days)) != len(days):
                raise InputError(f"fixings_so_far: {len(days)} of the dates are past; mend it, or leave it empty")
            mean = geometric_mean if values.get("average") == "geometric" else fmean
            self.settled |= {"fixings_so_far": len(days), "running_average": mean(self._fixings(days).tolist())}
        elif product == "autocallable":
            self._note()

    def _fixings(self, days: Days) -> Floats:
        fixings = self.known_fixings(days)
        if missing := [str(days[at]) for at in np.flatnonzero(np.isnan(fixings))]:
            more = f" and {len(missing) - _MOST_DAYS_NAMED:,} more days" * (len(missing) > _MOST_DAYS_NAMED)
            raise InputError(
                f"{self.lacking} on {', '.join(missing[:_MOST_DAYS_NAMED])}{more}; add it, give the trade a calendar"
                " that is closed then, or say in the row what the fixings showed"
            )
        return fixings

    def _days(self, name: str = "monitoring", or_more: bool = False) -> Days:
        """The days on which the spot has been observed. Continuous monitoring has had at least each close.

        A count does not say which days those were. `or_more` then gives them all.
        """
        clock, given = clock_of(self.values), self.values.get(name) or self.values.get("dates")
        expiry = self.values.get("expiry_date", self.values.get("expiry"))
        end = self.values.get("monitoring_end", expiry)
        # On the last day, the scenario itself holds that day's fixing.
        today = clock.today - timedelta(clock.years(expiry) == 0.0)
        if isinstance(given, tuple):
            return tuple(day for day in given if isinstance(day, date) and day <= today)
        if self.start is None or self.start >= clock.today or given is None or end == math.inf:
            return ()
        if isinstance(given, int) and not or_more:
            raise InputError(
                f"{name}: a count does not say which days since {self.start} were fixings;"
                " give a frequency such as daily or the dates, or say in the row what they showed"
            )
        if isinstance(given, Tenor) and given != DAILY:
            days = schedule(given, self.start, clock.day(end), clock.calendar)
            return days[: bisect_right(days, today)]
        return schedule(DAILY, self.start - timedelta(given == CONTINUOUS), min(today, clock.day(end)), clock.calendar)

    def _is_past(self, side: str, days: Days) -> NDArray[np.bool_]:
        """Whether each day's fixing is on or past this level."""
        outward, level = -1.0 if side == "lower" else 1.0, self.values.get(side)
        if isinstance(level, DatedCurve):
            clock = clock_of(self.values)
            levels: Any = np.array([level.flat_on(day, clock).value for day in days])
        elif level is not None:
            levels = level.values[0]
        elif (distance := self.values.get(f"{side}_distance")) is not None:
            levels = self.values["spot"] * (1.0 + outward * distance)
        else:
            return np.zeros(len(days), dtype=np.bool_)
        return np.asarray(outward * (self.known_fixings(days) - levels) >= 0.0)

    def _knock(self, find_hit: Callable[[], date | None]) -> None:
        """The row's own word wins, but not in silence."""
        if "knocked" not in self.values:
            self.settled |= {"knocked": True} if find_hit() else {}
            return
        try:
            if not self.values["knocked"] and (day := find_hit()):
                self.cautions.append(f"knocked: the row says no, but the fixing of {day} knocked it; the row is used")
        except InputError:  # a row that says what the fixings showed does not need them
            pass

    def _barrier(self) -> None:
        knocks = {side: self.values.get(f"{side}_knock") for side in ("lower", "upper")}
        if set(knocks.values()) != {"in", "out"}:
            self._knock(self._hit)
            return
        knocks_in, knocks_out = sorted(knocks, key=lambda side: knocks[side] or "")
        self._knock(lambda: self._first_hit(knocks_in))
        try:
            if day := self._first_hit(knocks_out):
                self.settled |= {"lower_knock": "out", "upper_knock": "out", "knocked": True}
                self.cautions += [f"knocked: the fixing of {day} knocked it out"] * ("knocked" in self.values)
        except InputError:
            if "knocked" not in self.values:
                raise

    def _first_hit(self, *sides: str, name: str = "monitoring") -> date | None:
        """A missing fixing matters only if no other shows a hit, and the exact days only if one does."""
        days = self._days(name, or_more=True)
        if (is_past := np.any([self._is_past(side, days) for side in sides], axis=0)).any():
            return self._days(name)[int(is_past.argmax())]
        self._fixings(days)
        return None

    def _hit(self) -> date | None:
        if "parisian" not in self.values:
            return self._first_hit("lower", "upper")
        if "parisian_so_far" in self.values:
            return None
        self._fixings(days := self._days())
        is_past = self._is_past("lower", days) | self._is_past("upper", days)
        count = 0
        for day, counts in zip(days, is_past.tolist(), strict=True):
            count = count + 1 if counts else count if self.values.get("parisian_count") == "cumulative" else 0
            if count >= self.values["parisian"]:
                return day
        self.settled["parisian_so_far"] = count
        return None

    def _note(self) -> None:
        if "lower_monitoring" in self.values:
            self._knock(lambda: self._first_hit("lower", name="lower_monitoring"))
        try:
            called = self._first_hit("upper")
            paid = self._is_past("coupon_barrier", self._days()) if self.values.get("memory") else np.empty(0)
        except InputError:
            if self.values.keys().isdisjoint(("knocked", "coupons_missed")):
                raise
            return
        self.ended = f"it was called on {called}" if called else None
        if self.values.get("memory") and "coupon_barrier" in self.values and "coupons_missed" not in self.values:
            self.settled["coupons_missed"] = len(list(takewhile(lambda was_paid: not was_paid, paid[::-1])))
