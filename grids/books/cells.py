"""Turn a book's cells into the values that the scenario's fields take."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

from grids.books import notation, units
from grids.books.headers import Column
from grids.books.names import BARRIER
from grids.books.tables import Table, is_blank
from grids.books.workbooks import Unreadable
from grids.fields.readers import number
from grids.fields.vocabulary import FRACTION_FIELDS, read_field
from grids.settings import FileSettings

_TEXT_FIELDS = {"id", "product", "right", "knock", "rebate_at", "knocked", "model", "model_params", "day_count"}
_TEXT_FIELDS |= {"payoff", "lower_knock", "upper_knock", "parisian_count", "average", "memory"}
_TEXT_FIELDS |= {"underlying", "currency", "foreign_currency", "side"}
_DIVIDENDS = ("cash_dividends", "proportional_dividends")
_LIST_FIELDS = ("dates", "calendar")
NOTHING = ("-", "--", "\u2014", "n/a", "na", "null", "none", "\\n")
_CURVE_FIELDS = (BARRIER, "lower", "upper", "coupon_barrier", *_DIVIDENDS, *FRACTION_FIELDS)
_LARGEST_CLEAR_YIELD = 0.2  # past it, a bare number under `Dividends` is as likely to be cash
_MOST_DAYS = 365_000
_WITH_COMMA = re.compile(r"(?<==)\s*([-+]?\d+,\d+)(?![\d.])")
_WORDS = {
    "knocked": dict.fromkeys(("y", "t", "wahr", "vrai", "verdadero", "vero", "ja", "oui", "1.0"), "true")
    | dict.fromkeys(("n", "f", "falsch", "faux", "falso", "nein", "non", "0.0"), "false"),
    "rebate_at": {"at hit": "hit", "at expiry": "expiry", "maturity": "expiry", "at maturity": "expiry"},
    "payoff": {f"{word}{gap}or{gap}nothing": word for word in ("cash", "asset") for gap in (" ", "-", "_", "")},
    "model": dict.fromkeys(("black-scholes", "black scholes", "blackscholes", "bsm"), "bs")
    | dict.fromkeys(("variance gamma", "variance-gamma"), "vg"),
    "average": {"a": "arithmetic", "arith": "arithmetic", "g": "geometric", "geo": "geometric", "geom": "geometric"},
    **{f"{side}_knock": {"ko": "out", "ki": "in", "knock-out": "out", "knock-in": "in"} for side in ("lower", "upper")},
}
_WORDS["memory"] = _WORDS["knocked"]
_WORDS["payoff"] |= dict.fromkeys(("digital", "binary"), "cash")


def as_text(cell: Any) -> str | None:
    """A cell as the user saw it, for an id or a carried column."""
    if isinstance(cell, Unreadable):
        return cell.shown or None
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return None if is_blank(cell) else str(cell).strip()


def _items(text: str) -> list[str]:
    """The parts of a list or a curve. A comma parts them only where it cannot be a decimal mark."""
    separators = r"[\s;|]+|,\s+|(?<=-\d\d),|(?<=[-/.]\d{4}),(?=\d+[-/.]\w+[-/.])|(?<=/\d{4}),|(?<=\d[DWMYdwmy%]),"
    return [item for item in re.split(separators, re.sub(r"\s*:\s*", ":", text)) if item]


class CellReader:
    """Looks over the whole book first, for the decimal mark and the order of dates."""

    def __init__(self, table: Table, columns: Sequence[Column], settings: FileSettings) -> None:
        self._epoch = table.epoch
        texts = {
            column.name: list(self._texts(table, column))
            for column in columns
            if column.role in ("field", "challenger", "position") and column.name not in _TEXT_FIELDS
        }
        marks = {name: notation.decimal_marks(found) for name, found in texts.items()}
        # A column that the first release did not read settles only what the others leave open.
        first = [column.name for column in columns if column.name in texts and not column.is_later]
        everywhere = set().union(*(marks[name] for name in first))
        if not everywhere and table.delimiter not in (",", None):
            everywhere = set().union(*marks.values())
        if not everywhere and table.delimiter == ",":
            everywhere = {"."}
        self._decimals = {name: settings.decimal or _only(found or everywhere) for name, found in marks.items()}
        self._decimal = settings.decimal or _only(everywhere)
        self._typed_point = table.delimiter is None and "," not in everywhere
        orders = notation.date_orders(text for name in first for text in texts[name])
        orders = orders or notation.date_orders(text for found in texts.values() for text in found)
        stated = {column.unit for column in columns} & {"dmy", "mdy"}
        self._order = settings.date_order or _only(stated or orders)
        self._read_text = lru_cache(maxsize=65_536)(self._read)  # a book repeats most of its cells

    @staticmethod
    def _texts(table: Table, column: Column) -> Iterator[str]:
        for cell in {
            row[column.index] for _, row in table.rows if column.index < len(row) and isinstance(row[column.index], str)
        }:
            text = notation.clean(cell)
            is_list = ":" in text or column.name in _LIST_FIELDS
            yield from (part for item in _items(text) for part in item.split(":")) if is_list else (text,)

    def read(self, column: Column, cell: Any) -> tuple[str, Any]:
        """The field that the cell fills, and its value; None if it is empty. Raises ValueError if it is unclear."""
        return self._read_text(column, cell) if type(cell) is str else self._read(column, cell)

    def _read(self, column: Column, cell: Any) -> tuple[str, Any]:
        name = column.name
        if isinstance(cell, Unreadable):
            raise ValueError(cell.problem)
        if name == "id" or is_blank(cell):
            return name, as_text(cell)
        if isinstance(cell, str):
            cell = notation.clean(cell)
            # An unknown dividend is not a zero one, so it gets its error.
            if cell.lower() in NOTHING and name != "dividend":
                return name, None
        if name == "model_params" and isinstance(cell, str):  # its values may have the book's decimal comma
            return name, _WITH_COMMA.sub(lambda value: notation.plain_number(value[1], self._decimal), cell)
        if name in _TEXT_FIELDS:
            return name, _WORDS.get(name, {}).get(str(cell).lower(), cell)
        if name in units.DATE_FIELDS or (name == "expiry" and self._is_date(column, cell)):
            return "expiry_date" if name == "expiry" else name, self._date(column, cell)
        if name == "settlement_lag" and (days := re.fullmatch(r"(?i)t\s*\+\s*(\d+)", str(cell))):
            return name, f"T+{days[1]}"
        if name in ("monitoring_start", "monitoring_end", "settlement_lag"):
            return name, self._time(column, cell)
        if name == "dividend" and column.could_be_cash and self._holds_cash(column, cell):
            column, name = replace(column, name="cash_dividends"), "cash_dividends"
        if name in _LIST_FIELDS or (name == "lower_monitoring" and self._is_date(column, _items(str(cell))[0])):
            items = _items(cell) if isinstance(cell, str) else cell if isinstance(cell, list) else [cell]
            values = [self._time(column, item) for item in items]
            return name, cell if name == "calendar" and not all(isinstance(day, date) for day in values) else values
        if isinstance(cell, str) and ":" in cell and name in _CURVE_FIELDS:
            pairs = [item.partition(":") for item in _items(cell)]
            return name, " ".join(
                f"{self._time(column, end)}:{self._value(column, value)}" if colon else end
                for end, colon, value in pairs
            )
        return name, self._time(column, cell) if name == "expiry" else self._value(column, cell)

    def _holds_cash(self, column: Column, cell: Any) -> bool:
        """Dated amounts that make no sense as a curve of yields: one alone, or one that is too large."""
        pairs = [item.partition(":") for item in _items(cell)] if isinstance(cell, str) else []
        if not pairs or not all(colon and self._is_date(column, end) and "%" not in size for end, colon, size in pairs):
            return False
        return len(pairs) == 1 or any(self.is_past_any_yield(size) for _, _, size in pairs)

    def is_past_any_yield(self, cell: Any) -> bool:
        return "%" not in str(cell) and (self.possible_number(cell) or 0.0) > _LARGEST_CLEAR_YIELD

    def possible_dates(self, cell: Any) -> list[date]:
        """What a carried cell may mean as a date: none, one, or two if the book does not settle the order."""
        days = []
        for order in [self._order] if self._order else ["dmy", "mdy"]:
            with suppress(ValueError):
                days.append(
                    notation.plain_date(notation.clean(cell) if isinstance(cell, str) else cell, order, self._epoch)
                )
        return [day for day in days if isinstance(day, date)]

    def possible_number(self, cell: Any) -> float | None:
        try:
            return number(notation.plain_number(notation.clean(cell), self._decimal) if isinstance(cell, str) else cell)
        except ValueError:
            return None

    @staticmethod
    def _is_date(column: Column, cell: Any) -> bool:
        is_length = column.unit in ("years", *units.PERIODS)
        return notation.looks_like_date(cell) or (not is_length and notation.is_date_number(cell))

    def _date(self, column: Column, cell: Any) -> Any:
        return notation.plain_date(cell, column.unit if column.unit in ("dmy", "mdy") else self._order, self._epoch)

    def _time(self, column: Column, cell: Any) -> Any:
        """A date, a tenor such as 3M, a count of days, or years."""
        if self._is_date(column, cell):
            return self._date(column, cell)
        cell = self._number(column, cell)
        if column.unit not in units.PERIODS or not _is_bare(cell):
            return cell
        count = number(cell) * (7 if column.unit == "weeks" else 1)
        if not (count.is_integer() and 0 <= count <= _MOST_DAYS):
            raise ValueError(f"{cell} {column.unit} will not do; give a whole number from 0, or give the time in years")
        return f"{count:.0f}M" if column.unit == "months" else timedelta(count)

    def _value(self, column: Column, cell: Any) -> Any:
        """A number. One in percent or basis points is returned with a % sign."""
        if column.name not in FRACTION_FIELDS:
            return self._number(column, cell)
        unit, written = column.unit, cell
        if isinstance(cell, str):
            if re.search("[$€£¥]", cell):
                raise ValueError(f"{cell!r} is cash, but {column.name} is a fraction; write it as 0.015 or 1.5%")
            if points := re.fullmatch(r"(?i)(.*\d)\s*bps?", cell):
                unit, cell = units.BASIS_POINTS, points[1]
        cell = self._number(column, cell)
        if not _is_bare(cell):
            return cell
        if unit in (units.PERCENT, units.BASIS_POINTS):
            return f"{cell}%" if unit == units.PERCENT else f"{Decimal(str(cell)) / 100}%"
        if number(cell) > _LARGEST_CLEAR_YIELD and column.could_be_cash:
            raise ValueError(
                f"{written} could be cash, or a yield of {100 * number(cell):g}%; write the yield with a % sign,"
                " or head the column Dividend Yield; give cash its date, as in 2027-03-15:0.85"
            )
        return cell

    def _number(self, column: Column, cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        decimal = self._decimals.get(column.name, self._decimal) or (
            "." if self._typed_point and "," not in cell else None
        )
        return notation.plain_number(cell, decimal)


def with_days_counted(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A count of days ends on its own date, while a tenor such as 90D would move on to a business day."""
    today = read_field("valuation_date", fields.get("valuation_date"))

    def counted(value: Any) -> Any:
        if isinstance(value, timedelta):
            return today + value if today else f"{value.days}D"
        return list(map(counted, value)) if isinstance(value, list) else value

    found = {name: counted(value) if name in units.TIME_FIELDS else value for name, value in fields.items()}
    if isinstance(lag := fields.get("settlement_lag"), timedelta):  # it counts from the expiry
        found["settlement_lag"] = f"{lag.days}D"
    return found


def _is_bare(cell: Any) -> bool:
    """A number with no unit of its own."""
    try:
        number(cell)
    except ValueError:
        return False
    return not str(cell).endswith("%")


def _only(choices: set[str]) -> str | None:
    return next(iter(choices)) if len(choices) == 1 else None
