"""A book or a market file as rows of cells, whatever its format. Nothing here knows what the cells mean."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

from grids.books.notation import EXCEL_EPOCH, clean
from grids.books.workbooks import Workbook
from grids.errors import InputError, suggestion
from grids.settings import FileSettings
from grids.text import decode

MAX_ROWS = 2_000_000
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet")
_HEADER_SEARCH = 50  # rows in which to look for the header
_DELIMITERS = ",;\t|"

Row = tuple[int, Sequence[Any]]  # numbered as the user's own program shows it


@dataclass(frozen=True)
class Layout:
    """What a kind of file looks like, to find its header and to name it in an error."""

    score: Callable[[Sequence[Any]], int]  # how many of a row's cells are known headers
    item: str  # what a row holds
    headers: str
    section: str  # of the study


@dataclass(frozen=True)
class Table:
    header: Sequence[Any]
    rows: list[Row]
    delimiter: str | None = None  # None when the cells are typed
    warnings: Sequence[str] = ()
    epoch: date = EXCEL_EPOCH  # day 0 of a serial date


def read_table(path: Path, data: bytes, settings: FileSettings, layout: Layout) -> Table:
    """The format is told from the contents, since a name can lie."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old-style or password-protected workbook; save it as a plain .xlsx or as CSV")
    is_workbook, is_parquet = data.startswith(b"PK\x03\x04"), data.startswith(b"PAR1")
    if not (is_workbook or is_parquet):
        return _text_table(path, data, settings, layout)
    try:
        return _workbook_table(path, data, settings, layout) if is_workbook else _parquet_table(path, data)
    except InputError:
        raise
    except Exception as error:  # the readers raise many kinds for a damaged file
        kind = "workbook" if is_workbook else "Parquet file"
        raise InputError(f"{path}: not a readable {kind} ({error}); save it again") from None


def is_remark(cells: Sequence[Any]) -> bool:
    """A comment, or a line of totals: its first cell says so, and is its only one with words in it."""
    first = clean(cells[0]).lower() if isinstance(cells[0], str) else ""
    if not re.match(r"#|//|```|(grand |sub)?totals?\b|sum\b", first):
        return False
    return not any(isinstance(cell, str) and re.search(r"[^\W\d_]", cell) for cell in cells[1:])


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _split(path: Path, rows: Iterator[Row], layout: Layout) -> tuple[Sequence[Any], list[Row]]:
    """The header, which a title may stand above, and the rows under it that are not empty."""
    filled = list(islice((row for row in rows if not all(map(is_blank, row[1]))), MAX_ROWS + _HEADER_SEARCH + 1))
    if not filled:
        raise InputError(f"{path}: the file is empty; it needs a header and a row for each {layout.item}")
    at = max(range(min(len(filled), _HEADER_SEARCH)), key=lambda index: layout.score(filled[index][1]))
    header = filled[at][1]
    if layout.score(header) < 2:
        raise InputError(f"{path}: no header found; one row must name the fields, such as {layout.headers}")
    if len(filled) - at - 1 > MAX_ROWS:
        raise InputError(f"{path}: past the limit of {MAX_ROWS:,} rows; split the file")
    return header, [row for row in filled[at + 1 :] if row[1] != header]


def _text_table(path: Path, data: bytes, settings: FileSettings, layout: Layout) -> Table:
    text, notes = decode(data, str(path), settings.encoding, f"set encoding under {layout.section}")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))

    def best_score(delimiter: str) -> int:
        lines = islice(filter(str.strip, io.StringIO(text)), _HEADER_SEARCH)
        return max((layout.score([cell.strip(' "\n') for cell in line.split(delimiter)]) for line in lines), default=0)

    delimiter = max(_DELIMITERS, key=best_score)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        # Excel's way to keep 007 as text is ="007".
        cells = ([re.sub(r'^="(.*)"$', r"\1", cell) if cell[:1] == "=" else cell for cell in row] for row in reader)
        header, rows = _split(path, enumerate(cells, 1), layout)
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}; save the file again as CSV") from None
    for number, row in rows:
        if any(cell.count("\n") and cell.count(delimiter) >= len(header) - 1 for cell in row):
            raise InputError(f'{path}, row {number}: a quote (") opens here and swallows the next rows; close it')
    return Table(header, rows, delimiter, notes)


def _workbook_table(path: Path, data: bytes, settings: FileSettings, layout: Layout) -> Table:
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
        workbook = Workbook(data)
        names = workbook.names
        if settings.sheet is not None and settings.sheet not in names:
            raise InputError(f"{path}: sheet: there is no {settings.sheet!r}; {suggestion(settings.sheet, names)}")
        books = [
            name
            for name in names
            if any(layout.score(row) >= 4 for row in islice(workbook.stored_rows(name), _HEADER_SEARCH))
        ]
        if settings.sheet is None and len(books) > 1:
            raise InputError(
                f"{path}: the sheets {', '.join(books)} all hold {layout.item}s;"
                f" set sheet under {layout.section} in a study"
            )
        rows = enumerate(workbook.rows(settings.sheet or [*books, *names][0]), 1)
        return Table(*_split(path, rows, layout), epoch=workbook.epoch)


def _parquet_table(path: Path, data: bytes) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    if file.metadata.num_rows > MAX_ROWS:
        raise InputError(f"{path}: past the limit of {MAX_ROWS:,} rows; split the file")
    table = file.read()
    names = [name for name in table.column_names if not name.startswith("__index_level_")]
    # Single precision goes through its own shortest text, so that 0.3 stays 0.3.
    columns = [
        table[name].cast(pa.string()).cast(pa.float64()) if table[name].type == pa.float32() else table[name]
        for name in names
    ]
    rows = enumerate(zip(*(column.to_pylist() for column in columns), strict=True), 1)
    return Table(names, [row for row in rows if not all(map(is_blank, row[1]))])
