"""`report.xlsx`: the summary, the breaches, the manifest and what was not verified. Text is never a formula."""

import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from reports.signoff.evidence import BREACHES, UNVERIFIED, Evidence
from reports.signoff.findings import headline
from reports.store.manifest import Manifest
from reports.store.partitions import plain_records
from reports.summary.errors import SUMMARY
from reports.wording import printable

_MOST_SUMMARY_ROWS = 10_000
_LONGEST_CELL = 32_767
_FIRST = ("id", "method", "quantity", "fails_run", "price", "benchmark", "benchmark_error", "error_bp", "reason")
_LEFT_OUT = ("size_bp", "notional", "family", "path_set", "reference_effective_paths", "reference_resolution")


def _cell(sheet: Any, value: Any, font: Font | None = None) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        value = str(value)
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, printable(value)[:_LONGEST_CELL])
    cell.data_type = "s"
    if value[:1] in ("=", "+", "-", "@"):
        cell.quotePrefix = True  # so that it stays text when someone edits it, too
    if font:
        cell.font = font
    return cell


def _add_sheet(
    book: Workbook, title: str, header: Sequence[str], rows: Iterable[Iterable[Any]], width: int = 0
) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, name in enumerate(header, 1):
        sheet.column_dimensions[get_column_letter(number)].width = width or (
            45 if name == "reason" else max(len(name) + 3, 14)
        )
    sheet.append([_cell(sheet, name, Font(bold=True)) for name in header])
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _rows(frame: pd.DataFrame, total: int, file: str) -> Iterator[Iterable[Any]]:
    yield from (record.values() for record in plain_records(frame))
    if total > len(frame):
        yield [f"The first {len(frame):,} of {total:,} rows; {file} has them all."]


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(item, f"{name}.{key}" if name else key)
    else:
        yield name, json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def _arranged(rows: pd.DataFrame, has_greeks: bool) -> pd.DataFrame:
    filled = [name for name in rows if name not in (*_FIRST, *_LEFT_OUT) and rows[name].notna().any()]
    rows = rows.reindex(columns=[*_FIRST, *filled])
    return rows.rename(columns={"price": "value"}) if has_greeks else rows.drop(columns="quantity")


def workbook(manifest: Manifest, summary: pd.DataFrame, evidence: Evidence) -> bytes:
    book, (breaches, count) = Workbook(write_only=True), evidence.all_breaches()
    _add_sheet(book, "summary", list(summary.columns), _rows(summary.head(_MOST_SUMMARY_ROWS), len(summary), SUMMARY))
    breaches, unverified = (_arranged(rows, bool(evidence.greeks)) for rows in (breaches, evidence.unverified))
    _add_sheet(book, "breaches", list(breaches.columns), _rows(breaches, count, BREACHES))
    entries = [("verdict", ": ".join(headline(manifest))), *_flattened(json.loads(manifest.model_dump_json()))]
    _add_sheet(book, "manifest", ["key", "value"], entries, width=50)
    if len(unverified):
        unverified, count = unverified.drop(columns="fails_run"), evidence.unverified_count
        _add_sheet(book, "unverified", list(unverified.columns), _rows(unverified, count, UNVERIFIED))
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
