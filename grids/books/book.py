"""A book: one scenario a row, with the user's own prices and any other columns beside it."""

import hashlib
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from grids.books import notices, units
from grids.books.cells import CellReader, as_text, with_days_counted
from grids.books.descriptions import described, terms_in
from grids.books.headers import BARRIER, STYLE, Column, columns_of, plain, score, with_greek_columns, with_units
from grids.books.notation import clean, looks_like_date
from grids.books.tables import Table, read_table
from grids.books.terms import TermTest, Trade, term_test, watches_as
from grids.cautions import cautions
from grids.errors import InputError
from grids.readers import number
from grids.records import STAND_INS, Case
from grids.scenarios import assemble, read_fields
from grids.settings import BookSettings
from grids.text import read_bytes
from pricers.contracts.scenario import FIRST_TERMS, TERM_DEFAULTS

_DESCRIPTIONS = ("product", "right", "knock", STYLE)
_LEVELS = (BARRIER, "lower", "upper", "lower_distance", "upper_distance")
_LATER = TERM_DEFAULTS.keys() - FIRST_TERMS
Fields = dict[str, Any]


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
    table, columns = _layout(path, read_table(path, data, settings, partial(score, mapping=settings.columns)), settings)
    challengers = [column.name for column in columns if column.role == "challenger"]
    columns = with_greek_columns(columns) if greeks else columns
    reader, warnings = CellReader(table, columns, settings), list(table.warnings)
    carried = [column for column in columns if column.role == "carried"]
    present = [column.name for column in columns if column.role == "field"]
    # The first release carried the later terms' columns, so a row that cannot be read with them still opens.
    later = {
        it: replace(it, role="carried", name=it.title)
        for it in columns
        if it.role == "field" and it.name in _LATER and not it.mapped
    }
    readings = [columns, [later.get(column, column) for column in columns]][: 1 + bool(later)]
    tests = {column: test for column in (*carried, *later.values()) if (test := term_test(column, present, reader))}
    if names := notices.carried_names(carried, present):
        warnings.append(f"{path.name}: these columns are not fields, and are only carried into the output: {names}")

    cases, problems, tally = [], list[str](), notices.Tally(path.name)
    for row_number, cells in table.rows:
        if _is_remark(cells):
            warnings.append(f"{path.name}, row {row_number}: skipped as a remark or a total: {as_text(cells[0])!r}")
            continue
        try:
            if any(map(as_text, cells[len(table.header) :])):
                raise InputError("it has more cells than the header; quote any cell that holds the separator")
            case, fields = _first_case([*cells, *[None] * len(table.header)], readings, reader, defaults, tests)
            cases.append(case)
            tally.add(row_number, cautions(fields), case.unread_terms)
        except InputError as error:
            problems.extend(_with_setting(problem) for problem in error.within(f"{path}, row {row_number}").problems)
    if problems and "did you mean" in names:
        problems.insert(0, f"{path}: unknown columns: {names}")
    if problems or not cases:
        raise InputError(*problems or [f"{path}: there are no rows under the header; add a trade"])
    return Book(
        hashlib.sha256(data).hexdigest(),
        cases,
        challengers,
        list(dict.fromkeys(name for case in cases for name in case.carried)),
        warnings + tally.warnings(),
        notices.no_price(path.name, cases, challengers, carried),
    )


def _layout(path: Path, table: Table, settings: BookSettings) -> tuple[Table, list[Column]]:
    """The table without its row of units, and what each column holds."""
    place = str(path)
    try:
        columns = columns_of(table.header, settings.columns)
        for row_number, row in table.rows[:1]:
            place = f"{path}, row {row_number}"
            # A price column with no number under it, such as price_source, has no unit to refuse.
            rest = replace(table, rows=table.rows[1:])
            if measured := with_units([_by_contents(column, rest) or column for column in columns], row):
                table, columns = rest, measured
    except InputError as error:
        raise error.within(place) from None
    return table, [found for column in columns if (found := _by_contents(column, table))]


def _by_contents(column: Column, table: Table) -> Column | None:
    """Some headers say too little: `type` may describe the contract, and `price_source` holds no price."""
    is_direction = column.name == STYLE and plain(column.title) == "direction"  # up or down, or else buy or sell
    if column.mapped or (column.role == "field" and not is_direction):
        return column
    texts = {text for _, row in table.rows if column.index < len(row) and (text := as_text(row[column.index]))}
    if not column.title and not texts:
        return None
    if is_direction and not (
        texts and all(re.fullmatch("buy|sell|bought|sold|long|short|b|s|l", plain(t)) for t in texts)
    ):
        return column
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
    return wordless and bool(re.match(r"#|//|```|(grand |sub)?totals?\b|sum\b", first))


def _with_setting(problem: str) -> str:
    if match := re.search(r"(\w+): \S+ would mean", problem):
        return f'{problem}; for the whole column, set percent = ["{match[1]}"] under [[book]] in a study file'
    return problem


def _first_case(cells: Sequence[Any], readings: Sequence[Sequence[Column]], *context: Any) -> tuple[Case, Fields]:
    """By the first reading of the columns that works. If none does, the first one's problems are raised."""
    errors = []
    for columns in readings:
        try:
            return _case(cells, columns, *context)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _case(
    cells: Sequence[Any],
    columns: Sequence[Column],
    reader: CellReader,
    defaults: Mapping[str, Any],
    tests: Mapping[Column, TermTest],
) -> tuple[Case, Fields]:
    """The row's case, and its fields as they were given."""
    fields, descriptions, challengers, carried = dict[str, Any](), dict[Column, str](), {}, {}
    problems, unread, in_percent = [], False, []
    for column in columns:
        cell = cells[column.index]
        if column.role == "carried":
            carried[column.name] = as_text(cell)
            continue
        try:
            name, value = reader.read(column, cell)
            if column.unit == units.PERCENT and units.suits(units.CASH, name) and value and "%" not in str(value):
                in_percent.append(column)
            if column.role == "challenger":
                challengers[name] = None if value is None else number(value)
            elif value is not None and (column.role == "loose" or name in _DESCRIPTIONS):
                descriptions[column] = str(value)
            elif value is not None and fields.setdefault(name, value) != value:
                raise ValueError(f"{value} contradicts {fields[name]} in another column; keep one")
        except ValueError as problem:
            problems.append(f"{column.title}: {problem}")
            unread |= column.role != "challenger"
    styles = _styles(descriptions) if any(level in fields for level in _LEVELS) else {}
    words = {column.name: text for column, text in descriptions.items() if column not in styles}
    try:
        fields = with_days_counted(dict(defaults) | (fields if unread else described(fields, words)))
        values = read_fields({name: value for name, value in fields.items() if not (unread and name == BARRIER)})
        if not unread:
            trade = Trade(assemble(values), values)
            _check_percent_of_spot(in_percent, trade.scenario.spot)
    except InputError as error:
        problems.extend(error.problems)
    if problems:
        raise InputError(*problems)
    terms = [column for column, test in tests.items() if column in columns and test(cells[column.index], trade)]
    terms += [column for column, style in styles.items() if column.name != STYLE or not watches_as(style, trade)]
    titles = tuple(dict.fromkeys(column.title for column in sorted(terms, key=lambda column: column.index)))
    stand_ins = {name: fields[name] for name in STAND_INS if name in values}
    return Case(trade.scenario, stand_ins, carried, challengers, titles), fields


def _styles(descriptions: Mapping[Column, str]) -> dict[Column, str]:
    """The cells of a barrier's row that give early exercise, or say when the barrier is watched."""
    return {
        column: word
        for column, text in descriptions.items()
        if (column.role == "loose" or column.name == STYLE)
        and ((word := text.lower()) in ("american", "bermudan") or (word == "european" and column.name == STYLE))
    }


def _check_percent_of_spot(columns: Sequence[Column], spot: float) -> None:
    """An amount in percent may be of today's spot, the first spot or the notional. At 100 it needs no scaling."""
    if spot != 100 and all(column.name != "spot" for column in columns) and columns:
        raise InputError(
            *(
                f"{column.title}: it is in percent, but the spot is {spot:g}; give the amount itself"
                for column in columns
            )
        )
