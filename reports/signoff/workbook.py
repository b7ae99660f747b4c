"""`report.xlsx`: the summary, the breaches, the manifest, and a book's trades and totals. Text is never a formula."""

import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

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
_IN_MONEY = {"num_format": "#,##0.00"}
_LONGEST_CELL = 32_767
_FIRST = ("id", "method", "quantity", "fails_run", "price", "benchmark", "benchmark_error", "error_bp", "reason")
_LEFT_OUT = {"size_bp", "size_money", "notional", "family", "path_set"}
_LEFT_OUT |= {"reference_effective_paths", "reference_resolution"}


def _add_sheet(
    book: Workbook, title: str, header: Sequence[str], rows: Iterable[Iterable[Any]], width: int = 0
) -> None:
    sheet, bold, in_money = book.add_worksheet(title), book.add_format({"bold": True}), book.add_format(_IN_MONEY)
    stays_text = book.add_format({"quote_prefix": True})  # even when someone edits it
    sheet.freeze_panes(1, 0)
    for column, name in enumerate(header):
        sheet.set_column(column, column, width or (45 if name.startswith("reason") else max(len(name) + 5, 16)))
        sheet.write_string(0, column, _text(name), bold)
    formats, number = [in_money if _MONEY.fullmatch(name) else None for name in header], 0
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row):
            if isinstance(value, str) or (isinstance(value, float) and not math.isfinite(value)):
                text = _text(str(value))
                sheet.write_string(number, column, text, stays_text if text[:1] in ("=", "+", "-", "@") else None)
            elif value is not None:
                sheet.write(number, column, value, formats[column])
    sheet.autofilter(0, 0, number, len(header) - 1)


def _text(text: str) -> str:
    """XlsxWriter would take text between these two tags for its own markup."""
    text = printable(text)[: _LONGEST_CELL - 1]
    return f"{text} " if text.startswith("<r>") and text.endswith("</r>") else text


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
    file, (breaches, count) = io.BytesIO(), evidence.all_breaches()
    book = Workbook(file, {"constant_memory": True})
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
    book.close()
    return file.getvalue()
