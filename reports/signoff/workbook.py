"""`report.xlsx`: the summary, the breaches, the manifest, and a book's trades and totals. Text is never a formula."""

import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from reports.book.trades import TRADES, side_by_side, totals
from reports.judge.gate import by_money
from reports.models.quotes import QUOTES
from reports.models.spreads import MODEL_RISK
from reports.signoff.evidence import Evidence
from reports.signoff.findings import headline
from reports.store.folder import BREACHES, UNVERIFIED
from reports.store.manifest import Manifest
from reports.store.partitions import plain_records
from reports.summary.errors import SUMMARY
from reports.wording import printable

_MOST_SUMMARY_ROWS = 10_000
_MOST_TRADES = 1_000_000  # a sheet holds little more
_MONEY = re.compile(r"(pv|pv_\w+|gross_error)( \(.*)?")
_LONGEST_CELL = 32_767
_FIRST = ("id", "method", "quantity", "fails_run", "price", "benchmark", "benchmark_error", "error_bp", "reason")
_LEFT_OUT = (
    "size_bp",
    "size_money",
    "notional",
    "family",
    "path_set",
    "reference_effective_paths",
    "reference_resolution",
)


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


def _amount(sheet: Any, value: Any) -> Any:
    if not isinstance(value, float) or not math.isfinite(value):
        return _cell(sheet, value)
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = "#,##0.00"
    return cell


def _add_sheet(
    book: Workbook, title: str, header: Sequence[str], rows: Iterable[Iterable[Any]], width: int = 0
) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, name in enumerate(header, 1):
        sheet.column_dimensions[get_column_letter(number)].width = width or (
            45 if name.startswith("reason") else max(len(name) + 5, 16)
        )
    sheet.append([_cell(sheet, name, Font(bold=True)) for name in header])
    is_money, count = [bool(_MONEY.fullmatch(name)) for name in header], 1
    for row in rows:
        sheet.append([(_amount if it else _cell)(sheet, value) for it, value in zip(is_money, row, strict=False)])
        count += 1
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{count}"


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


def _add_book(book: Workbook, manifest: Manifest, evidence: Evidence) -> None:
    """The trades that were not priced come last, so that every row of the book is there."""
    trades = side_by_side(by_money(evidence.trades.assign(kind="challenger")).drop(columns="kind"))
    left_out = [
        {"id": row.id, "currency": row.currency, "verdict": row.outcome, "reason": f"row {row.row}: {row.reason}"}
        for row in evidence.unpriced
    ]
    trades = pd.concat([trades, pd.DataFrame(left_out)], ignore_index=True) if left_out else trades
    _add_sheet(book, "trades", list(trades.columns), _rows(trades.head(_MOST_TRADES), len(trades), TRADES))
    groups = [name for name in dict.fromkeys(("underlying", *manifest.group_by)) if name != "currency"]
    parts = [totals(evidence.trades).assign(by="currency", group=None)]
    parts += [totals(evidence.trades, [name]).rename(columns={name: "group"}).assign(by=name) for name in groups]
    rows = [row for part in parts for row in plain_records(part[["by", "group", *parts[0].columns[:-2]]])]
    _add_sheet(book, "totals", list(rows[0]), (row.values() for row in rows))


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
    if len(evidence.trades):
        _add_book(book, manifest, evidence)
    for file_name, rows in (MODEL_RISK, evidence.spreads), (QUOTES, evidence.quotes):
        if len(rows):
            sheet = file_name.removesuffix(".parquet")
            _add_sheet(book, sheet, list(rows.columns), _rows(rows.head(_MOST_TRADES), len(rows), file_name))
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
