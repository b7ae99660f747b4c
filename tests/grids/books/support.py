"""Small books, written as a user's program would save them."""

import csv
import io

import openpyxl

from grids import scenario
from grids.study import load_study

CLEAN = [
    [
        "id",
        "product",
        "right",
        "spot",
        "strike",
        "expiry",
        "rate",
        "vol",
        "monitoring",
        "lower",
        "upper",
        "knock",
        "price",
    ],
    ["007", "barrier", "call", "1250.5", "1300", "0.5", "0.05", "0.25", "12", "1100", "", "out", "61.25"],
    ["Zoë", "barrier", "put", "1250.5", "1200", "1", "-0.005", "0.5:0.2 1:0.3", "52", "", "1400", "in", "12.5"],
]


def text_of(rows=CLEAN, delimiter=",", **changes):
    """The book as text, with whole columns (header first) replaced or added, or dropped with None."""
    columns = {column[0]: column for column in zip(*rows, strict=True)} | changes
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows(zip(*filter(None, columns.values()), strict=True))
    return file.getvalue()


def read(tmp_path, content, settings="", name="book.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (tmp_path / "study.toml").write_text(f'[[book]]\npath = "{name}"\n{settings}')
    return load_study(tmp_path / "study.toml")


def trades(study):
    return [(case.scenario.id, case.scenario, case.challengers) for case in study.books[0].rows]


EXPECTED = [
    (row[0], scenario(**dict(zip(CLEAN[0][:-1], row[:-1], strict=True))), {"price": float(row[-1])})
    for row in CLEAN[1:]
]

DESK = {
    "Trade ID": "T1",
    "Product": "Down-and-Out",
    "Call/Put": "Call",
    "Spot": 100,
    "Strike": 105,
    "Barrier": 90,
    "Valuation Date": "2026-12-23",
    "Expiry Date": "2027-12-23",
    "Rate": 0.04,
    "Vol": 0.25,
    "Monitoring": 12,
    "Price": 6.5,
}


def desk_rows(*changes):
    """A header, and the desk's trade once for each set of changes. None drops a column."""
    rows = [{name: cell for name, cell in (DESK | change).items() if cell is not None} for change in changes]
    header = list(dict.fromkeys(name for row in rows for name in row))
    return [header, *([row.get(name) for name in header] for row in rows)]


def desk_book(tmp_path, *changes, settings=""):
    return read(tmp_path, text_of(desk_rows(*changes)), settings).books[0]


def desk_trade(**changes):
    fields = dict(product="barrier", right="call", spot=100, strike=105, lower=90, expiry=1, rate=0.04, vol=0.25)
    return scenario(**fields | {"monitoring": 12} | changes)


def workbook(rows, formats=(), title=True, merged=(), epoch=None):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Trades")
    for row in ([["Exotics, close of business"], []] if title else []) + rows:
        sheet.append(row)
    for cell, number_format in dict(formats).items():
        sheet[cell].number_format = number_format
    for cells in merged:
        sheet.merge_cells(cells)
    book.epoch = epoch or book.epoch
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
