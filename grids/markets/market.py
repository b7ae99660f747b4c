"""Fill in, from the market file, the fields that a trade's row leaves empty."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from difflib import get_close_matches
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from grids.books.units import is_currency, unit_named
from grids.dates.business_days import Calendar
from grids.dates.clock import Clock
from grids.dates.curves import DatedAmounts, DatedCurve
from grids.errors import InputError
from grids.fields.calendars import clock_of
from grids.fields.model_params import FROM_QUOTES
from grids.markets.fixings import Days, Past
from grids.markets.quotes import RATES, Quote, Quotes, key_of
from grids.markets.term_structures import Surface, forward_rates
from pricers.contracts.curves import StepCurve
from pricers.models.base.model import BLACK_SCHOLES
from pricers.numerics.arrays import Floats

if TYPE_CHECKING:
    from grids.markets.smiles import Fitted

_NOT_KNOCKED = ("a knock in the fixings that was missed", {"knocked": False})


@dataclass
class Filled:
    values: dict[str, Any]
    cautions: list[str] = field(default_factory=list)
    slips: list[tuple[str, Mapping[str, Any]]] = field(default_factory=list)
    ended: str | None = None


def currencies_of(
    names: Mapping[str, Any], known: Callable[[str], bool] = lambda _code: False
) -> tuple[str, str] | None:
    """The foreign and the domestic currency, if the underlying is a pair such as EURUSD."""
    key = key_of(names.get("underlying") or "")
    is_pair = len(key) == 6 and all(known(code) or is_currency(unit_named(code) or "") for code in (key[:3], key[3:]))
    return (key[:3], key[3:]) if is_pair else None


class MarketData:
    """Each curve and each model is built once, however many trades use it."""

    def __init__(self, quotes: Quotes, calendar: Calendar, compared: Sequence[str] = ()) -> None:
        self.quotes, self._calendar, self.compared = quotes, calendar, compared
        self.fits: dict[Hashable, Fitted] = {}
        cached = lru_cache(maxsize=16_384)
        self._rates, self._surface, self._vols = cached(self._rates_of), cached(self._surface_of), cached(self._vols_of)
        self._dividends, self._fixings = cached(self._dividends_of), cached(self._fixings_of)
        self._fixings_on = cached(self._on)

    def with_currencies(self, names: Mapping[str, Any]) -> Mapping[str, Any]:
        """A pair names its own."""
        if not (pair := currencies_of(names, lambda code: (code, RATES) in self.quotes.series)):
            return names
        for column, code in zip(("foreign_currency", "currency"), pair, strict=True):
            if key_of(names.get(column, code)) != code:
                raise InputError(
                    f"{column}: {names['underlying']} is the price of {pair[0]} in {pair[1]}, so it should be {code},"
                    f" not {names[column]}; give the value in {pair[1]}"
                )
        return {"foreign_currency": pair[0], "currency": pair[1], **names}

    def fill(self, row: Mapping[str, Any], names: Mapping[str, Any]) -> Filled:
        """`row` holds checked fields, and `names` the underlying, the currencies and the start date."""
        filled, problems = Filled(dict(row)), list[str]()
        clock = self._clock(row)
        for step in self._spot, self._rate, self._dividend, self._vol, self._past:
            try:
                step(filled, names, clock)
            except InputError as error:
                problems.extend(error.problems)
        if problems:
            raise InputError(*dict.fromkeys(problems))
        return filled

    def with_model(self, values: Mapping[str, Any], names: Mapping[str, Any]) -> dict[str, Any]:
        """The fields of a trade that lacks only what its model takes from the implied vols."""
        self._vol(filled := Filled(dict(values)), names, self._clock(values))
        return filled.values

    def _clock(self, row: Mapping[str, Any]) -> Clock:
        """Tenors end on the study's business days, so that a curve is the same for every trade."""
        return replace(clock_of(row), calendar=self._calendar)

    def _spot(self, filled: Filled, names: Mapping[str, Any], clock: Clock) -> None:
        if "spot" not in filled.values:
            [quote] = self._needed(name := _named(names, "underlying", "spot"), "spot")
            if quote.when not in (None, clock.valuation_date) and clock.valuation_date:
                raise InputError(
                    f"{self.quotes.rows(quote)}: {name}'s spot is of {quote.when}, and the valuation date is"
                    f" {clock.today}; use that day's file"
                )
            filled.values["spot"] = quote.value

    def _rate(self, filled: Filled, names: Mapping[str, Any], clock: Clock) -> None:
        if "rate" not in filled.values:
            filled.values["rate"] = self._rates(_named(names, "currency", "rate"), RATES, clock)

    def _dividend(self, filled: Filled, names: Mapping[str, Any], clock: Clock) -> None:
        values, name, foreign = filled.values, names.get("underlying"), names.get("foreign_currency")
        if foreign and key_of(foreign) != key_of(names.get("currency", "")):
            if "dividend" not in values:
                values["dividend"] = self._rates(foreign, RATES, clock)
        elif name:
            if "dividend" not in values and self.quotes.of(name, "dividend_yield"):
                values["dividend"] = self._rates(name, "dividend_yield", clock)
            for kind in "cash_dividend", "proportional_dividend":
                if f"{kind}s" not in values and (dividends := self._dividends(name, kind)).pairs:
                    values[f"{kind}s"] = dividends
            if values.keys().isdisjoint(("dividend", "cash_dividends", "proportional_dividends")):
                filled.cautions.append(
                    f"dividend: {self.quotes.file} has none for {name}, so it is zero; quote 0% to confirm that"
                )

    def _vol(self, filled: Filled, names: Mapping[str, Any], clock: Clock) -> None:
        values = filled.values
        model = values.get("model", BLACK_SCHOLES)
        if model not in FROM_QUOTES or not values.keys().isdisjoint(
            ("vol", "implied_vol", "model_params", "local_vols")
        ):
            return
        if model != BLACK_SCHOLES:
            fit = self._fit(model, values, names, clock).model
            values |= {"model_params": tuple(fit.parameters.items())} if fit.parameters else {"local_vols": fit}
            return
        name = _named(names, "underlying", "vol")
        self._surface(name, clock)
        if spot := values.get("spot"):
            values["vol"] = self._vols(name, values.get("strike") or spot, clock)
            try:
                if (at_the_money := self._vols(name, spot, clock)) != values["vol"]:
                    filled.slips.append(("at-the-money vol for the strike's", {"vol": at_the_money}))
            except InputError:  # an arbitrage at another strike is not this trade's
                pass

    def _fit(self, model: str, values: Mapping[str, Any], names: Mapping[str, Any], clock: Clock) -> "Fitted":
        """To the file's own spot and curves. A trade's stand in only for those that the file lacks."""
        from grids.markets.smiles import fitted  # SciPy's optimisers are slow to import
        from pricers.calibration.quotes import Underlying

        surface = self._surface(_named(names, "underlying", "the model's parameters"), clock)
        own = Filled({})
        for step in self._spot, self._rate, self._dividend:
            with suppress(InputError):
                step(own, names, clock)
        given = {name: value for name, value in values.items() if name in Underlying._fields} | own.values
        if not {"spot", "rate"} <= given.keys():
            raise InputError(f"model: {model} cannot be fitted without {surface.name}'s spot and rate; add them")
        last = surface.pillars[-1][0] if surface.pillars[0][1][0].when else math.inf
        given = {name: it.in_years(clock) if isinstance(it, DatedCurve) else it for name, it in given.items()}
        given = {name: it.in_years(clock, last) if isinstance(it, DatedAmounts) else it for name, it in given.items()}
        given.setdefault("dividend", StepCurve.constant(0.0))
        underlying = Underlying(**given)
        if (key := (model, key_of(surface.name), underlying, clock)) not in self.fits:
            self.fits[key] = fitted(model, surface, underlying)
        return self.fits[key]

    def _past(self, filled: Filled, names: Mapping[str, Any], clock: Clock) -> None:
        values, starts = filled.values, (filled.values.get("monitoring_start"), names.get("start_date"))
        start = next((day for day in starts if isinstance(day, date)), None)
        if start and clock.valuation_date is None:
            raise InputError("start_date: calendar dates need a valuation_date; add one, such as 2027-01-04")
        name = names.get("underlying")
        lacking = (
            f"{self.quotes.file} has no fixing for {name}" if name else "underlying: missing, so there is no fixing"
        )
        past = Past(
            values, start, partial(self._fixings_on, name or "", clock.valuation_date, values.get("spot")), lacking
        )
        past.settle()
        if past.settled.get("knocked"):
            unknocked = {name: values[name] for name in ("lower_knock", "upper_knock") if name in past.settled}
            filled.slips.append((_NOT_KNOCKED[0], _NOT_KNOCKED[1] | unknocked | ({"knock": None} if unknocked else {})))
        values |= past.settled
        filled.cautions += past.cautions
        filled.ended = past.ended

    def _needed(self, name: str, kind: str) -> Sequence[Quote]:
        if found := self.quotes.of(name, kind):
            return found
        others = [other for other, its_kind in self.quotes.series if its_kind == kind]
        hint = "".join(f" (it has {close})" for close in get_close_matches(key_of(name), others, 1))
        wanted = "zero_rate or discount_factor" if kind == RATES else kind
        raise InputError(f"{self.quotes.file} has no {wanted} for {name}{hint}; add one, or give it in the row")

    def _rates_of(self, name: str, kind: str, clock: Clock) -> StepCurve:
        return forward_rates(self.quotes, name, self._needed(name, kind), clock)

    def _surface_of(self, name: str, clock: Clock) -> Surface:
        return Surface.of(self.quotes, name, self._needed(name, "implied_vol"), clock)

    def _vols_of(self, name: str, strike: float, clock: Clock) -> StepCurve:
        return self._surface(name, clock).forward_vols(strike)

    def _dividends_of(self, name: str, kind: str) -> DatedAmounts:
        return DatedAmounts(tuple((it.when, it.value) for it in self.quotes.of(name, kind) if it.when is not None))

    def _fixings_of(self, name: str) -> dict[Any, float]:
        return {quote.when: quote.value for quote in self.quotes.of(name, "fixing")}

    def _on(self, name: str, today: date, spot: float, days: Days) -> Floats:
        """The spot stands in for a fixing of today's that the file does not have yet."""
        fixings = self._fixings(name) if days else {}
        return np.array([fixings.get(day, spot if day == today else np.nan) for day in days])


def _named(names: Mapping[str, Any], column: str, instead: str) -> str:
    if not names.get(column):
        raise InputError(f"{column}: missing; add its name in the market file, or give {instead} in the row")
    return str(names[column])
