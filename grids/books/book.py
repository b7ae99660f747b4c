"""A book: one trade a row, with the user's own prices and any other columns beside it."""

import hashlib
import re
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from grids.books import notices, units
from grids.books.cells import CellReader, as_text
from grids.books.descriptions import has_later_words, terms_in
from grids.books.headers import Column, columns_of, plain, score, with_greek_columns, with_units, with_values
from grids.books.names import STYLE
from grids.books.notation import looks_like_date
from grids.books.positions import side_of
from grids.books.rows import Ended, RowReader
from grids.books.tables import Layout, Table, is_remark, read_table
from grids.errors import InputError
from grids.markets.market import MarketData
from grids.records import BAD_ROW, EXPIRED, Case, Unpriced
from grids.settings import BookSettings
from grids.text import read_bytes
from pricers.reference.sampling import sharing_key


@dataclass(frozen=True)
class Book:
    sha256: str
    rows: list[Case]
    unpriced: list[Unpriced]
    challengers: list[str]  # by column: price or pv, or either with _<label>
    carried: list[str]
    headers: dict[str, str]  # what each column that is read holds, by its header
    warnings: list[str]
    no_price_notice: str | None = None  # when a price of the user's is not checked; it stands beside the verdict

    @property
    def size(self) -> int:
        return len(self.rows)

    def cases(self) -> Iterator[Case]:
        """The rows, with those that share paths brought together, the longest first."""
        groups: dict[Hashable, list[Case]] = {}
        for case in self.rows:
            groups.setdefault(sharing_key(case.scenario), []).append(case)
        return (case for group in groups.values() for case in sorted(group, key=lambda it: -it.scenario.expiry))


def read_book(
    path: Path,
    settings: BookSettings,
    defaults: Mapping[str, Any],
    greeks: bool = False,
    market: MarketData | None = None,
) -> Book:
    """`defaults` and the market fill what a row leaves empty. Raises `InputError` with every bad row, by default."""
    data = read_bytes(path)
    layout = Layout(partial(score, mapping=settings.columns), "trade", "product, spot and strike", "[[book]]")
    table, columns = _layout(path, read_table(path, data, settings, layout), settings, market is not None)
    challengers = [column.name for column in columns if column.role == "challenger"]
    columns = with_greek_columns(columns) if greeks else columns
    reader = RowReader(columns, CellReader(table, columns, settings), settings, defaults, market)
    carried, warnings = [column for column in columns if column.role == "carried"], list(table.warnings)
    unused = [column for column in carried if plain(column.title) not in map(plain, settings.group_by)]
    if names := notices.carried_names(unused, [column.name for column in columns if column.role == "field"]):
        warnings.append(f"{path.name}: these columns are not fields, and are only carried into the output: {names}")

    cases, unpriced, problems, tally = [], [], list[str](), notices.Tally(path.name)
    for row_number, cells in table.rows:
        if is_remark(cells):
            warnings.append(f"{path.name}, row {row_number}: skipped as a remark or a total: {as_text(cells[0])!r}")
            continue
        row = [*cells, *[None] * len(table.header)]
        try:
            if any(map(as_text, cells[len(table.header) :])):
                raise InputError("it has more cells than the header; quote any cell that holds the separator")
            case, cautions = reader.case(row)
            cases.append(case)
            tally.add(row_number, case, cautions)
            continue
        except Ended as ended:
            outcome, reasons = EXPIRED, [str(ended)]
        except InputError as error:
            outcome, reasons = BAD_ROW, list(map(_with_setting, error.problems))
            problems += [f"{path}, row {row_number}: {reason}" for reason in reasons]
        label, currency, value = reader.label(row)
        unpriced.append(Unpriced(path.name, row_number, label, outcome, ". ".join(reasons), currency, value))
    if problems and "did you mean" in names:
        problems.insert(0, f"{path}: unknown columns: {names}")
    if problems and (settings.bad_rows != "report" or not cases):
        raise InputError(*problems)
    if not cases and not unpriced:
        raise InputError(f"{path}: there are no rows under the header; add a trade")
    return Book(
        hashlib.sha256(data).hexdigest(),
        cases,
        unpriced,
        challengers,
        list(dict.fromkeys(name for case in cases for name in case.carried)),
        {column.title: column.name for column in columns if column.role in ("field", "position")},
        warnings + tally.warnings(),
        notices.no_price(path.name, cases, challengers, carried),
    )


def _layout(path: Path, table: Table, settings: BookSettings, has_market: bool) -> tuple[Table, list[Column]]:
    """The table without its row of units, and what each column holds."""
    place = str(path)
    try:
        rest = replace(table, rows=table.rows[1:])
        columns = columns_of(table.header, settings.columns)
        priced = [_by_contents(it, table) or it if it.role == "challenger" else it for it in columns]
        columns = with_values(priced, beside_prices=has_market)
        for row_number, row in table.rows[:1]:
            place = f"{path}, row {row_number}"
            # A price column with no number under it, such as price_source, has no unit to refuse.
            if measured := with_units([_by_contents(column, rest) or column for column in columns], row):
                table, columns = rest, measured
    except InputError as error:
        raise error.within(place) from None
    found = [it for column in columns if (it := _by_contents(column, table))]
    is_in_percent = {it for it in found if it.name in settings.percent and it.unit != units.BASIS_POINTS}
    return table, _with_one_side([replace(it, unit=units.PERCENT) if it in is_in_percent else it for it in found])


def _by_contents(column: Column, table: Table) -> Column | None:
    """Some headers say too little: `type` may describe the contract, and `price_source` holds no price."""
    may_be_side = plain(column.title) in ("direction", "position") and column.name in (STYLE, "units")
    if column.mapped or (column.role in ("field", "position") and not may_be_side):
        return column
    texts = {text for _, row in table.rows if column.index < len(row) and (text := as_text(row[column.index]))}
    if not column.title and not texts:
        return None
    if may_be_side:
        is_side = texts and all(text.isalpha() and side_of(text) for text in texts)
        return replace(column, role="position", name="side", is_later=True) if is_side else column
    if column.role == "loose" and all(terms_in(text) is not None for text in texts):
        return replace(column, is_later=column.is_later or any(map(has_later_words, texts)))
    if column.role == "challenger" and (
        column.name in ("price", "pv")
        or not texts
        or any(text[0] == "#" or (re.match(r"\W*\d", text) and not looks_like_date(text)) for text in texts)
    ):
        return column
    return column if column.role == "carried" else column.carried()


def _with_one_side(columns: list[Column]) -> list[Column]:
    sides = sorted((it for it in columns if it.name == "side" and it.role == "position"), key=lambda it: not it.mapped)
    return [column.carried() if column in sides[1:] else column for column in columns]


def _with_setting(problem: str) -> str:
    if match := re.search(r"^(\w+): \S+ would mean \S+%", problem):
        return f'{problem}; for the whole column, set percent = ["{match[1]}"] under [[book]] in a study file'
    return problem
