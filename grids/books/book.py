"""A book: one scenario a row, with the user's own prices and any other columns beside it."""

import hashlib
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from grids.books.cells import CellReader, as_text
from grids.books.descriptions import described, terms_in
from grids.books.headers import STYLE, Column, columns_of, score, with_greek_columns, with_hint
from grids.books.notation import clean, looks_like_date
from grids.books.tables import Table, is_blank, read_table
from grids.errors import InputError
from grids.fields import number
from grids.records import STAND_INS, Case
from grids.scenarios import assemble, read_fields
from grids.settings import BookSettings
from grids.text import read_bytes

_DESCRIPTIONS = ("product", "right", "knock", STYLE)


@dataclass(frozen=True)
class Book:
    sha256: str
    rows: list[Case]
    challengers: list[str]  # by column: price, or price_<label>
    carried: list[str]
    warnings: list[str]
    no_price_notice: str | None = None  # when no price of the user's was found; it stands beside the verdict

    @property
    def size(self) -> int:
        return len(self.rows)

    def cases(self) -> Iterator[Case]:
        """The rows, with those that share paths brought together."""
        groups: dict[Hashable, list[Case]] = {}
        for case in self.rows:
            groups.setdefault(case.scenario.market_and_dates, []).append(case)
        return (case for group in groups.values() for case in group)


def read_book(path: Path, settings: BookSettings, defaults: Mapping[str, Any], greeks: bool = False) -> Book:
    """`defaults` fill the fields that a row leaves empty. Raises `InputError` with every bad row."""
    data = read_bytes(path)
    table = read_table(path, data, settings, score)
    try:
        columns = [found for column in columns_of(table.header) if (found := _by_contents(column, table))]
    except InputError as error:
        raise error.within(str(path)) from None
    challengers = [column.name for column in columns if column.role == "challenger"]
    columns = with_greek_columns(columns) if greeks else columns
    reader, warnings = CellReader(table, columns, settings), list(table.warnings)
    carried = [column for column in columns if column.role == "carried"]
    present = [column.name for column in columns if column.role == "field"]
    names = ", ".join(with_hint(column, present) for column in carried)
    if carried:
        warnings.append(f"{path.name}: these columns are not fields, and are only carried into the output: {names}")

    cases, problems = [], list[str]()
    for row_number, cells in table.rows:
        if _is_remark(cells):
            warnings.append(f"{path.name}, row {row_number}: skipped as a remark or a total: {as_text(cells[0])!r}")
            continue
        try:
            if not all(map(is_blank, cells[len(table.header) :])):
                raise InputError("it has more cells than the header; quote any cell that holds the separator")
            cases.append(_case([*cells, *[None] * len(table.header)], columns, reader, defaults))
        except InputError as error:
            problems.extend(_with_setting(problem) for problem in error.within(f"{path}, row {row_number}").problems)
    if problems and "did you mean" in names:
        problems.insert(0, f"{path}: unknown columns: {names}")
    if problems or not cases:
        raise InputError(*problems or [f"{path}: there are no rows under the header; add a trade"])
    return Book(hashlib.sha256(data).hexdigest(), cases, challengers, [column.name for column in carried], warnings)


def _by_contents(column: Column, table: Table) -> Column | None:
    """Some headers say too little: `type` may describe the contract, and `price_source` holds no price."""
    if column.role == "field":
        return column
    texts = {text for _, row in table.rows if column.index < len(row) and (text := as_text(row[column.index]))}
    if not column.title and not texts:
        return None
    if column.role == "loose" and all(terms_in(text) is not None for text in texts):
        return column
    if column.role == "challenger" and (
        column.name == "price"
        or not texts
        or any(text[0] == "#" or (re.match(r"\W*\d", text) and not looks_like_date(text)) for text in texts)
    ):
        return column
    return column if column.role == "carried" else replace(column, role="carried", name=column.title)


def _is_remark(cells: Sequence[Any]) -> bool:
    """A comment, or a line of totals: its first cell says so, and is its only one with words in it."""
    first = clean(cells[0]).lower() if isinstance(cells[0], str) else ""
    wordless = not any(isinstance(cell, str) and re.search(r"[^\W\d_]", cell) for cell in cells[1:])
    return wordless and bool(re.match(r"#|//|(grand |sub)?totals?\b|sum\b", first))


def _with_setting(problem: str) -> str:
    if match := re.search(r"(\w+): \S+ would mean", problem):
        return f'{problem}; for the whole column, set percent = ["{match[1]}"] under [[book]] in a study file'
    return problem


def _case(cells: Sequence[Any], columns: Sequence[Column], reader: CellReader, defaults: Mapping[str, Any]) -> Case:
    fields, descriptions, challengers, carried = dict[str, Any](), {}, {}, {}
    problems, unread = [], False
    for column in columns:
        cell = cells[column.index]
        if column.role == "carried":
            carried[column.name] = as_text(cell)
            continue
        try:
            name, value = reader.read(column.name, cell)
            if column.role == "challenger":
                challengers[name] = None if value is None else number(value)
            elif value is not None and (column.role == "loose" or name in _DESCRIPTIONS):
                descriptions[name] = str(value)
            elif value is not None and fields.setdefault(name, value) != value:
                raise ValueError(f"{value} contradicts {fields[name]} in another column; keep one")
        except ValueError as problem:
            problems.append(f"{column.title}: {problem}")
            unread |= column.role != "challenger"
    try:
        fields = dict(defaults) | (fields if unread else described(fields, descriptions))
        values = read_fields({name: value for name, value in fields.items() if not (unread and name == "barrier")})
        if not unread:
            stand_ins = {name: fields[name] for name in STAND_INS if name in values}
            case = Case(assemble(values), stand_ins, carried, challengers)
    except InputError as error:
        problems.extend(error.problems)
    if problems:
        raise InputError(*problems)
    return case
