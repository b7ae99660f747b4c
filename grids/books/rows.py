"""One row of a book, as a case: its contract, its market, its position and the user's own prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from grids.books import units
from grids.books.cells import CellReader, as_text, with_days_counted
from grids.books.descriptions import LEVELS, described
from grids.books.headers import Column, plain
from grids.books.names import BARRIER, STYLE
from grids.books.positions import units_of
from grids.books.terms import Trade, term_test, watches_as
from grids.errors import InputError
from grids.fields.cautions import cautions_of
from grids.fields.readers import number
from grids.fields.scenarios import assemble, read_fields
from grids.markets.market import Filled, MarketData
from grids.markets.other_models import other_models
from grids.records import STAND_INS, Case, Position, is_value
from grids.settings import BookSettings

_DESCRIPTIONS = ("product", "right", "knock", STYLE)
_LATER_PRODUCTS = ("asian", "autocallable")
_STARTS = ("start_date", "monitoring_start")
_OWN_COLUMNS = ("underlying", "currency", "units", "pv")  # the output has these already


class Ended(Exception):
    """The trade is over, which is no fault of its row."""


@dataclass
class _Cells:
    """A row's cells, by what their columns hold."""

    fields: dict[str, Any] = field(default_factory=dict)
    descriptions: dict[Column, str] = field(default_factory=dict)
    position: dict[str, Any] = field(default_factory=dict)
    challengers: dict[str, float | None] = field(default_factory=dict)
    in_percent: list[Column] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    position_problems: list[str] = field(default_factory=list)
    is_whole: bool = True  # whether every field was read


class RowReader:
    """A column that the first release carried may not stop a book from opening, unless the book is of a new kind."""

    def __init__(
        self,
        columns: Sequence[Column],
        cells: CellReader,
        settings: BookSettings,
        defaults: Mapping[str, Any],
        market: MarketData | None,
    ) -> None:
        self._columns, self._cells, self._notional = columns, cells, settings.notional
        self._defaults, self._market = defaults, market
        self._names = {column.name: column for column in columns if column.role != "carried"}
        self._values = [it for it in columns if it.role == "challenger" and is_value(it.name)]
        self._is_new_kind = market is not None or any(it.mapped or is_value(plain(it.title)) for it in self._values)
        present = [column.name for column in columns if column.role == "field"]
        doubtful = (it.carried() for it in columns if it.role == "carried" or (it.is_later and self._is_term(it)))
        self._tests = {it.index: test for it in doubtful if (test := term_test(it, present, cells))}
        self._kept = {it.index: it.name if it.role == "carried" else it.title for it in columns if self._is_kept(it)}

    @staticmethod
    def _is_term(column: Column) -> bool:
        return column.role in ("field", "loose") or column.name in ("start_date", "ex_date")

    def _is_kept(self, column: Column) -> bool:
        """Whether its text goes into the output, as it did in the first release."""
        if column.role == "carried":
            return True
        if column.title in _OWN_COLUMNS[:2] or (self._is_new_kind and plain(column.title) in _OWN_COLUMNS):
            return False
        return column.role == "position" or (
            column.is_later and (column.role != "field" or column.title != column.name)
        )

    def label(self, row: Sequence[Any]) -> tuple[str | None, str | None, float | None]:
        """The id, the currency and the first price of a row that may not be readable."""
        texts = (as_text(row[self._names[name].index]) if name in self._names else None for name in ("id", "currency"))
        prices = (self._cells.possible_number(row[it.index]) for it in self._columns if it.role == "challenger")
        return next(texts), next(texts), next(prices, None)

    def case(self, row: Sequence[Any]) -> tuple[Case, list[str]]:
        """With its cautions. Raises `InputError` or `Ended`.

        A later term that cannot be read is carried instead, and is then tested like any other carried column.
        """
        try:
            return self._case(row, self._columns)
        except InputError as error:
            first = latest = error
        later = [it for it in self._columns if it.is_later and self._is_term(it) and as_text(row[it.index])]
        later = [it for it in later if not (self._market and it.name in _STARTS)]  # the fixings count from these
        left_out, is_targeted = list[Column](), True
        while later:
            blamed = {problem.partition(":")[0] for problem in latest.problems}
            suspects = [it for it in later if {it.name, it.title} & blamed]
            left_out, is_targeted = left_out + (suspects or later), is_targeted and bool(suspects)
            later = [it for it in later if it not in left_out]
            try:
                case, cautions = self._case(row, [it.carried() if it in left_out else it for it in self._columns])
            except InputError as error:
                latest = error
                continue
            matters = any(it.title in case.unread_terms for it in left_out)
            if self._market is None and case.scenario.product not in _LATER_PRODUCTS:
                return case, [*cautions, *first.problems * matters]
            if is_targeted and not matters:  # such as `Parisian: no`
                return case, cautions
            break
        raise first

    def _read(self, row: Sequence[Any], columns: Sequence[Column]) -> _Cells:
        found = _Cells()
        for column in columns:
            if column.role == "carried":
                continue
            try:
                name, value = self._cells.read(self._as_cash(column, row), row[column.index])
                if column.unit == units.PERCENT and units.suits(units.CASH, name) and value and "%" not in str(value):
                    found.in_percent.append(column)
                if column.role == "challenger":
                    found.challengers[name] = None if value is None else number(value)
                elif value is None:
                    continue
                elif column.role == "position":
                    found.position[name] = (
                        as_text(value) if name in ("underlying", "currency", "foreign_currency") else value
                    )
                elif column.role == "loose" or name in _DESCRIPTIONS:
                    found.descriptions[column] = str(value)
                elif found.fields.setdefault(name, value) != value:
                    raise ValueError(f"{value} contradicts {found.fields[name]} in another column; keep one")
            except ValueError as problem:
                is_position = not self._is_term(column) and (column.role == "position" or column in self._values)
                (found.position_problems if is_position else found.problems).append(f"{column.title}: {problem}")
                found.is_whole &= column.role == "challenger" or is_position
                found.challengers |= {column.name: None} if column.role == "challenger" else {}
        return found

    def _as_cash(self, column: Column, row: Sequence[Any]) -> Column:
        """An amount that is too large for a yield, with an ex-date beside it, is a cash dividend."""
        if column.name != "dividend" or "ex_date" not in self._names or not column.could_be_cash:
            return column
        is_cash = as_text(row[self._names["ex_date"].index]) and self._cells.is_past_any_yield(row[column.index])
        return replace(column, name="cash_dividends") if is_cash else column

    def _case(self, row: Sequence[Any], columns: Sequence[Column]) -> tuple[Case, list[str]]:
        cells = self._read(row, columns)
        self._check_not_expired(cells.fields)
        styles = _styles(cells.descriptions) if any(level in cells.fields for level in LEVELS) else {}
        try:
            fields = self._fields(cells, styles)
            values = read_fields({name: it for name, it in fields.items() if cells.is_whole or name != BARRIER})
            if cells.is_whole:
                values |= _window_start(values, cells.position)
                names = self._market.with_currencies(cells.position) if self._market else cells.position
                filled = self._market.fill(values, names) if self._market else Filled(values)
                if filled.ended:
                    raise Ended(filled.ended)
                trade = Trade(assemble(filled.values), filled.values)
                _check_percent_of_spot(cells.in_percent, trade.scenario.spot)
        except InputError as error:
            cells.problems.extend(error.problems)
        if cells.problems:
            raise InputError(*cells.problems, *cells.position_problems * self._is_new_kind)
        unread = [it for it in columns if it.role == "carried" and it.index in self._tests]
        unread = [it for it in unread if self._tests[it.index](row[it.index], trade)]
        unread += [it for it, style in styles.items() if not _is_understood(it, style, trade)]
        position = self._position(cells, names, trade)
        if cells.position_problems and self._is_new_kind:
            raise InputError(*cells.position_problems)
        unread += [it for it in self._values if cells.position_problems and as_text(row[it.index])]
        kept = self._kept if columns is self._columns else self._kept | _left_out(columns, self._columns)
        others, lacking = other_models(filled.values, names, self._market)
        case = Case(
            trade.scenario,
            {name: fields[name] for name in STAND_INS if name in values},
            {name: as_text(row[index]) for index, name in kept.items()},
            self._per_unit(cells.challengers, position.units),
            tuple(dict.fromkeys(it.title for it in sorted(unread, key=lambda it: it.index))),
            position,
            tuple(filled.slips),
            others,
        )
        cautions = [*cautions_of(values), *self._other_date(values), *filled.cautions, *lacking]
        return case, cautions + cells.position_problems

    def _fields(self, cells: _Cells, styles: Mapping[Column, str]) -> dict[str, Any]:
        fields, position = dict(cells.fields), cells.position
        if "ex_date" in position:
            if ":" in str(fields.get("cash_dividends", ":")):
                raise InputError("ex_date: there is no cash amount for it; give one under cash_dividends")
            fields["cash_dividends"] = f"{position['ex_date']}:{fields['cash_dividends']}"
        if cells.is_whole:
            words = {column.name: text for column, text in cells.descriptions.items() if column not in styles}
            fields = described(fields | {"start_date": None} if "start_date" in position else fields, words)
            fields.pop("start_date", None)
        for column, style in styles.items():
            if column.name.startswith("exercise") and fields.get("product") == "barrier":
                fields["exercise"] = style
        return with_days_counted(dict(self._defaults) | fields)

    def _check_not_expired(self, fields: Mapping[str, Any]) -> None:
        today, expiry = fields.get("valuation_date", self._defaults.get("valuation_date")), fields.get("expiry_date")
        if isinstance(expiry, date) and isinstance(today, date) and expiry < today and "expiry" not in fields:
            raise Ended(f"it expired on {expiry}")

    def _other_date(self, values: Mapping[str, Any]) -> list[str]:
        own, study = values.get("valuation_date"), self._defaults.get("valuation_date")
        return [f"valuation_date: the row's {own} is used, not the run's {study}"] if study and own != study else []

    def _position(self, cells: _Cells, names: Mapping[str, Any], trade: Trade) -> Position:
        currency, count = names.get("currency"), None
        try:
            for column in (it for it in self._values if units.is_currency(it.unit)):
                if (currency := currency or column.unit).upper() != column.unit:
                    raise ValueError(
                        f"{column.title}: it is in {column.unit}, but the trade in {currency}; give it in that"
                    )
            if not cells.position_problems:
                count = units_of(names, self._names, trade.scenario, self._notional)
            if count == 0.0 and any(cells.challengers[column.name] for column in self._values):
                raise ValueError("units: there are none, yet the position has a value; mend one of them")
        except ValueError as problem:
            cells.position_problems.append(str(problem))
        return Position(None if cells.position_problems else count, names.get("underlying"), currency)

    def _per_unit(self, challengers: dict[str, float | None], count: float | None) -> dict[str, float | None]:
        for name, value in challengers.items():
            if value is not None and (is_value(name) or is_value(name.partition("_")[2]) * (name[:6] != "price_")):
                challengers[name] = value / count + 0.0 if count else None
        return challengers


def _left_out(columns: Sequence[Column], usual: Sequence[Column]) -> dict[int, str]:
    return {it.index: it.name for it, as_usual in zip(columns, usual, strict=True) if it != as_usual}


def _window_start(values: Mapping[str, Any], position: Mapping[str, Any]) -> dict[str, date]:
    """A start that is still to come opens the monitoring window."""
    if (start := position.get("start_date")) is None:
        return {}
    if not isinstance(start, date):
        raise InputError(f"start_date: {start!r} is not a date; write it as 2027-04-03")
    if "valuation_date" not in values:
        raise InputError("start_date: calendar dates need a valuation_date; add one, such as 2027-01-04")
    if start <= values["valuation_date"] or "monitoring_start" in values:
        return {}
    if values.get("product") in ("european", "american", "bermudan", "autocallable"):
        raise InputError(f"start_date: {start} is still to come, and a forward start is not priced; drop the trade")
    return {"monitoring_start": start}


def _styles(descriptions: Mapping[Column, str]) -> dict[Column, str]:
    """The cells of a barrier's row that give early exercise, or say when the barrier is watched."""
    return {
        column: word
        for column, text in descriptions.items()
        if (column.role == "loose" or column.name == STYLE)
        and ((word := text.lower()) in ("american", "bermudan") or (word == "european" and column.name == STYLE))
    }


def _is_understood(column: Column, style: str, trade: Trade) -> bool:
    """Under a header such as `Style`, American could mean either the exercise or the monitoring."""
    return bool(watches_as(style, trade)) if column.name == STYLE else trade.scenario.exercise == style


def _check_percent_of_spot(columns: Sequence[Column], spot: float) -> None:
    """An amount in percent may be of today's spot, the first spot or the notional. At 100 it needs no scaling."""
    if spot != 100 and all(column.name != "spot" for column in columns) and columns:
        raise InputError(
            *(
                f"{column.title}: it is in percent, but the spot is {spot:g}; give the amount itself"
                for column in columns
            )
        )
