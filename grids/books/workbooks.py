"""An Excel workbook's cells, as the user sees them in Excel."""

import ast
import io
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from functools import lru_cache
from typing import Any
from zipfile import ZipFile

_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')  # the parts of a number format that do not scale the number
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


@dataclass(frozen=True)
class Unreadable:
    """A cell with no clear value. It is an error only in a column that is read."""

    shown: str
    problem: str


class Workbook:
    def __init__(self, data: bytes) -> None:
        from openpyxl import load_workbook

        self._values: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self._formulas: Any = load_workbook(io.BytesIO(data), read_only=True)
        self.names: list[str] = [sheet.title for sheet in self._values.worksheets]
        self.epoch: date = self._values.epoch.date()
        # A library that cannot calculate stores 0 for each formula, and asks Excel to calculate on opening.
        # Excel drops that request when it saves. openpyxl reports it even when absent, so the XML is searched.
        with ZipFile(io.BytesIO(data)) as archive:
            parts = [name for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name)]
            self._calculated = not any(_UNCALCULATED.search(archive.read(name)) for name in parts)

    def stored_rows(self, name: str) -> Iterator[list[Any]]:
        """Every row from the first, with a merged cell's value in its top left corner alone."""
        from openpyxl.utils import range_boundaries

        sheets = [self._values[name], self._formulas[name]]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state a size that is too small
        arrays: dict[int, tuple[int, Unreadable]] = {}  # by column: the last row that an array formula fills
        for number, (row, written) in enumerate(zip(*sheets, strict=True), 1):
            cells = [self._value(*pair) for pair in zip(row, written, strict=True)]
            for cell, source in zip(cells, written, strict=True):
                if isinstance(cell, Unreadable) and hasattr(source.value, "ref"):
                    left, _, right, bottom = (edge or 0 for edge in range_boundaries(source.value.ref))
                    arrays |= dict.fromkeys(range(left - 1, right), (bottom, cell))
            for column, (bottom, cell) in arrays.items():
                if number <= bottom:
                    _put(cells, column, cell)
            yield cells

    def rows(self, name: str) -> Iterator[list[Any]]:
        """A cell that is merged down gives its value to each row. A number merged across belongs to no one column."""
        starts, merges = self._merges(name), list[tuple[str, int, int, int, Any]]()
        for number, cells in enumerate(self.stored_rows(name), 1):
            is_empty = all(cell is None for cell in cells)
            merges = [
                (place, left, right, bottom, value) for place, left, right, bottom, value in merges if bottom >= number
            ]
            for place, left, right, bottom in starts.get(number, ()):
                merges.append((place, left, right, bottom, cells[left] if left < len(cells) else None))
            for place, left, right, _, value in () if is_empty else merges:
                _put(cells, left, value)
                if re.search(r"\d", str(value)):
                    for column in range(left + 1, right + 1):
                        _put(
                            cells, column, Unreadable("", f"the cells {place} are merged across columns; unmerge them")
                        )
            yield cells

    def _merges(self, name: str) -> dict[int, list[tuple[str, int, int, int]]]:
        """By first row: the range, its first and last column from 0, and its last row."""
        from openpyxl.utils import range_boundaries

        places, tail = set[bytes](), b""
        with self._values[name]._get_source() as source:  # openpyxl lists merges only for a sheet that it loads whole
            while chunk := source.read(1 << 20):
                places.update(_MERGED.findall(tail + chunk))
                tail = chunk[-100:]
        starts: dict[int, list[tuple[str, int, int, int]]] = {}
        for place in map(bytes.decode, sorted(places)):
            left, top, right, bottom = (edge or 0 for edge in range_boundaries(place))
            starts.setdefault(top, []).append((place, left - 1, right - 1, bottom))
        return starts

    def _value(self, cell: Any, written: Any) -> Any:
        value = cell.value
        # A formula whose result is empty text has been calculated, and says so by its type.
        if written.data_type == "f" and (value in (0, time()) or (value is None and cell.data_type != "str")):
            formula = str(getattr(written.value, "text", written.value))
            if (constant := _constant(formula)) is not None:
                value = constant
            elif value is None or not self._calculated:
                fix = "open the workbook in Excel and save it"
                return Unreadable(formula, f"the formula {formula} has no stored value; {fix}")
        if isinstance(value, bool) or not isinstance(value, int | float):
            return value
        # An empty cell has no format, so it is taken from the formula.
        return _as_shown(value, written.number_format or "")


def _put(cells: list[Any], column: int, value: Any) -> None:
    cells.extend([None] * (column + 1 - len(cells)))
    cells[column] = value


def _as_shown(value: float, number_format: str) -> Any:
    """With the leading zeros or the unit that its format shows. An exponent marks the point as a decimal one."""
    if re.fullmatch("00+", number_format) and value % 1 == 0:
        return f"{int(value):0{len(number_format)}}"
    if unit := _unit_of(number_format):
        return f"{Decimal(repr(value)) * unit[0]:e}{unit[1]}"
    return value


@lru_cache(maxsize=1024)
def _unit_of(number_format: str) -> tuple[int, str] | None:
    """What the format multiplies by, and the unit that it shows. A quoted or escaped % is only a label."""
    if "%" in _LITERAL.sub("", number_format):
        return 100, "%"
    labels = "".join(part.strip('"\\') for part in _LITERAL.findall(number_format) if part[0] in '"\\')
    return (1, "%") if "%" in labels else (1, "bp") if re.search(r"\bbps?\b", labels.lower()) else None


def _constant(formula: str) -> float | str | None:
    """The value of a formula that is quoted text, or arithmetic on numbers alone."""
    if text := re.fullmatch(r'="([^"]*)"', formula):
        return text[1]
    if not re.fullmatch(r"=[-+*/()\d.%eE ]{1,200}", formula):
        return None
    try:
        return _evaluate(
            ast.parse(re.sub(r"([\d.]+(?:[eE][-+]?\d+)?) *%", r"(\1/100)", formula[1:].strip()), mode="eval").body
        )
    except (SyntaxError, KeyError, ArithmeticError):
        return None


def _evaluate(node: ast.expr) -> float:
    match node:
        case ast.Constant(int() | float() as value):
            return value
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_evaluate(operand))
        case ast.BinOp(left, sign, right):
            return _OPERATORS[type(sign)](_evaluate(left), _evaluate(right))
    raise SyntaxError("not arithmetic")
