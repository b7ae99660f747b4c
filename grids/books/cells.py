"""Turn a book's cells into the values that the scenario's fields take."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from grids.books import notation
from grids.books.headers import BARRIER, Column
from grids.books.tables import Table, Uncalculated, is_blank
from grids.fields import FRACTION_FIELDS
from grids.settings import BookSettings

_TEXT_FIELDS = ("id", "product", "right", "knock", "rebate_at", "knocked", "model", "model_params", "day_count")
_DATE_FIELDS = ("valuation_date", "expiry_date")
_LIST_FIELDS = ("dates", "calendar")
_NOTHING = ("-", "--", "\u2014", "n/a", "na", "null", "none", "\\n")
_WITH_COMMA = re.compile(r"(?<==)\s*([-+]?\d+,\d+)(?![\d.])")
_WORDS = {
    "knocked": dict.fromkeys(("y", "t", "wahr", "vrai", "verdadero", "vero", "ja", "oui", "1.0"), "true")
    | dict.fromkeys(("n", "f", "falsch", "faux", "falso", "nein", "non", "0.0"), "false"),
    "rebate_at": {"at hit": "hit", "at expiry": "expiry", "maturity": "expiry", "at maturity": "expiry"},
    "model": dict.fromkeys(("black-scholes", "black scholes", "blackscholes", "bsm"), "bs")
    | dict.fromkeys(("variance gamma", "variance-gamma"), "vg"),
    "day_count": {"act/365": "act/365f", "actual/365": "act/365f", "actual/360": "act/360"},
}


def as_text(cell: Any) -> str | None:
    """A cell as the user saw it, for an id or a carried column."""
    if isinstance(cell, Uncalculated):
        return cell.formula
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return None if is_blank(cell) else str(cell).strip()


def _items(text: str) -> list[str]:
    """The parts of a list or a curve. A comma parts them only where it cannot be a decimal mark."""
    separators = r"[\s;|]+|,\s+|(?<=-\d\d),|(?<=/\d{4}),"
    return [item for item in re.split(separators, re.sub(r"\s*:\s*", ":", text)) if item]


class CellReader:
    """Looks over the whole book first, for the decimal mark and the order of dates."""

    def __init__(self, table: Table, columns: Sequence[Column], settings: BookSettings) -> None:
        self._percent = {column.name for column in columns if column.in_percent} | set(settings.percent)
        texts = {
            column.name: list(self._texts(table, column))
            for column in columns
            if column.role in ("field", "challenger") and column.name not in _TEXT_FIELDS
        }
        marks = {name: notation.decimal_marks(found) for name, found in texts.items()}
        everywhere = set().union(*marks.values())
        if not everywhere and table.delimiter == ",":
            everywhere = {"."}
        self._decimals = {name: settings.decimal or _only(found or everywhere) for name, found in marks.items()}
        self._decimal = settings.decimal or _only(everywhere)
        self._typed_point = table.delimiter is None and "," not in everywhere
        orders = notation.date_orders(text for found in texts.values() for text in found)
        self._order = settings.date_order or _only(orders)

    @staticmethod
    def _texts(table: Table, column: Column) -> Iterator[str]:
        for cell in {
            row[column.index] for _, row in table.rows if column.index < len(row) and isinstance(row[column.index], str)
        }:
            text = notation.clean(cell)
            is_list = ":" in text or column.name in _LIST_FIELDS
            yield from (part for item in _items(text) for part in item.split(":")) if is_list else (text,)

    def read(self, name: str, cell: Any) -> tuple[str, Any]:
        """The field that the cell fills, and its value; None if it is empty. Raises ValueError if it is unclear."""
        if isinstance(cell, Uncalculated):
            raise ValueError(f"the formula {cell.formula} has no stored value; open the workbook in Excel and save it")
        if name == "id" or is_blank(cell):
            return name, as_text(cell)
        if isinstance(cell, str):
            cell = notation.clean(cell)
            # An unknown dividend is not a zero one, so it gets its error.
            if cell.lower() in _NOTHING and name != "dividend":
                return name, None
        if name == "model_params" and isinstance(cell, str):  # its values may have the book's decimal comma
            return name, _WITH_COMMA.sub(lambda value: notation.plain_number(value[1], self._decimal), cell)
        if name in _TEXT_FIELDS:
            return name, _WORDS.get(name, {}).get(str(cell).lower(), cell)
        if name in _DATE_FIELDS or (name == "expiry" and notation.looks_like_date(cell)):
            return "expiry_date" if name == "expiry" else name, notation.plain_date(cell, self._order)
        if name in _LIST_FIELDS:
            items = _items(cell) if isinstance(cell, str) else cell if isinstance(cell, list) else [cell]
            values = [
                notation.plain_date(item, self._order) if notation.looks_like_date(item) else self._number(name, item)
                for item in items
            ]
            return name, cell if name == "calendar" and isinstance(values[0], str) else values
        if (
            isinstance(cell, str)
            and ":" in cell
            and (name == BARRIER or name in FRACTION_FIELDS or name in ("lower", "upper"))
        ):
            pairs = [item.partition(":") for item in _items(cell)]
            return name, " ".join(
                f"{self._number('dates', end, name)}{colon}{self._number(name, value)}" for end, colon, value in pairs
            )
        return name, self._number(name, cell)

    def _number(self, name: str, cell: Any, column: str | None = None) -> Any:
        if isinstance(cell, str):
            decimal = self._decimals.get(column or name) or ("." if self._typed_point and "," not in cell else None)
            cell = notation.plain_number(cell, decimal)
        if name in self._percent and name in FRACTION_FIELDS and not str(cell).endswith("%"):
            return f"{cell}%"
        return cell


def _only(choices: set[str]) -> str | None:
    return next(iter(choices)) if len(choices) == 1 else None
