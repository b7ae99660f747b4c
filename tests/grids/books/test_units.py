"""Cash or yield, percent or basis points, days or years: a number is read in the unit that the book gives it."""

import pytest

from grids import InputError
from pricers import price
from tests.grids.books.support import desk_book, desk_rows, desk_trade, read, text_of, workbook

YEARS = {"Valuation Date": None, "Expiry Date": None}


@pytest.mark.parametrize("header", ["Dividends", "dividend", "Div", "DIVS"])
@pytest.mark.parametrize("cell", ["0.85", "0.21", "2.5", "0.25:0.1 0.75:0.85"])
def test_a_dividend_that_could_be_cash_is_refused(tmp_path, header, cell):
    with pytest.raises(InputError, match=f"row 2: {header}: .* could be cash.* head the column Dividend Yield"):
        desk_book(tmp_path, {header: cell})


@pytest.mark.parametrize(
    ("cells", "settings", "dividend"),
    [
        ({"Dividends": 0.2}, "", 0.2),
        ({"Divs": 0.015}, "", 0.015),
        ({"Dividends": "85%"}, "", 0.85),
        ({"Dividends (%)": 0.85}, "", 0.0085),
        ({"Dividends": 0.85}, 'percent = ["dividend"]', 0.0085),
        ({"Dividends": 0.85}, 'columns = { Dividends = "dividend_yield" }', 0.85),
        ({"Dividend Yield": 0.85}, "", 0.85),
        ({"q": 0.85}, "", 0.85),
        ({"Dividend (bp)": 85}, "", 0.0085),
        ({"div_yield_pct": 0.85}, "", 0.0085),
        ({"Dividends": "85 bps"}, "", 0.0085),
    ],
    ids=str,
)
def test_a_dividend_that_is_clearly_a_yield_is_read(tmp_path, cells, settings, dividend):
    assert desk_book(tmp_path, cells, settings=settings).rows[0].scenario == desk_trade(dividend=dividend)


def test_high_yields_get_one_warning_with_a_count(tmp_path):
    [warning] = desk_book(tmp_path, *({"Trade ID": cell, "q": cell} for cell in (0.01, 0.85, 0.3, 0.255))).warnings
    assert warning.startswith("book.csv, 3 rows, first row 3: dividend")


def with_units(cells, units):
    header, *rows = desk_rows(cells)
    return [header, [units.get(name) for name in header], *rows]


@pytest.mark.parametrize("save", [text_of, workbook])
@pytest.mark.parametrize(
    ("cells", "units", "fields"),
    [
        ({"Rate": 4, "Vol": 25}, {"Rate": "% p.a.", "Vol": "(%)", "Spot": "EUR", "Price": "EUR", "Strike": "-"}, {}),
        ({"Rate": 400, "Desk": "x"}, {"Rate": "bp", "Product": "text", "Desk": "name", "Monitoring": "#"}, {}),
        ({"Dividends": 0.3}, {"Dividends": "decimal"}, {"dividend": 0.3}),
        ({"Dividends": 0.85}, {"Dividends": "percent"}, {"dividend": 0.0085}),
        (YEARS | {"Expiry": 0.5}, {"Expiry": "[years]"}, {"expiry": 0.5}),
        (YEARS | {"Expiry": 6}, {"Expiry": "months"}, {"expiry": 0.5}),
        (YEARS | {"Expiry": 73}, {"Expiry": "days"}, {"expiry": 0.2}),
        (YEARS | {"Expiry": 90, "Day Count": "ACT/360"}, {"Expiry": "days"}, {"expiry": 0.25}),
        ({"Expiry Date": None, "Expiry": 73}, {"Expiry": "days"}, {"expiry": 0.2}),  # a Saturday
        ({"Monitoring End": 2}, {"Monitoring End": "weeks"}, {"monitoring_end": 14 / 365}),
        ({"Expiry Date": "06/01/2027"}, {"Expiry Date": "dd/mm/yyyy"}, {"expiry": 14 / 365}),
        ({"Expiry Date": "06/01/2027"}, {"Expiry Date": "MM/DD/YYYY"}, {"expiry": 160 / 365}),
        ({}, {"Strike": "%", "Barrier": "%"}, {}),
    ],
    ids=str,
)
def test_a_row_of_units_is_honoured(tmp_path, save, cells, units, fields):
    [case] = read(tmp_path, save(with_units(cells, units))).books[0].rows
    assert (case.scenario, case.challengers) == (desk_trade(**fields), {"price": 6.5})


@pytest.mark.parametrize(
    ("cells", "units", "message"),
    [
        ({}, {"Spot": "USD", "Vol": "daily %"}, "row 2: Vol: it cannot be read in 'daily %'"),
        ({"Dividends": 0.1}, {"Dividends": "USD"}, "Dividends: it cannot be read in 'USD'"),
        ({}, {"Monitoring": "days"}, "Monitoring: it cannot be read in 'days'"),
        ({}, {"Spot": "USD", "Price": "USD 000s"}, "Price: it cannot be read in"),
        (YEARS | {"Expiry": 252}, {"Expiry": "business days"}, "Expiry: it cannot be read in 'business days'"),
        (YEARS | {"Expiry": 1.5}, {"Expiry": "days"}, "row 3: Expiry: 1.5 days will not do"),
        ({"Rate": None, "Rate (%)": 4}, {"Rate (%)": "bp"}, "contradicts the header"),
        ({}, {"Spot": "GBp", "Strike": "GBP"}, "the amounts are in GBP and GBX"),
        ({"Spot": 4000}, {"Strike": "%"}, "row 3: Strike: it is in percent, but the spot is 4000"),
    ],
    ids=str,
)
def test_a_unit_that_cannot_be_honoured_is_refused(tmp_path, cells, units, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text_of(with_units(cells, units)))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"Dividend Yield": "$0.15"}, "is cash, but dividend is a fraction"),
        ({"Spot": 4000, "Strike": 4000, "Barrier": None, "Barrier (%)": 90}, "it is in percent, but the spot is 4000"),
    ],
    ids=str,
)
def test_a_unit_in_a_cell_or_a_header_is_not_dropped(tmp_path, cells, message):
    with pytest.raises(InputError, match=message):
        desk_book(tmp_path, cells)


def test_a_header_with_a_unit_gives_way_to_a_plain_one(tmp_path):
    assert desk_book(tmp_path, YEARS | {"Expiry (days)": 73}).rows[0].scenario.expiry == 0.2
    assert desk_book(tmp_path, {"Expiry (days)": 73}).rows[0].scenario.expiry == 1


def test_a_dated_dividend_is_cash_beside_a_window_and_a_settlement_date(tmp_path):
    cells = {"Dividends": "2027-03-15:0.85", "Window Start": "2027-06-23", "Settlement Date": "2027-12-28"}
    book = desk_book(tmp_path, cells | {"Buy/Sell": "Sell", "Quantity": 25000, "Price": None, "NPV": -251234.1})
    terms = dict(cash_dividends=f"{82 / 365}:0.85", monitoring_start=182 / 365, settlement_lag=5 / 365)
    found, expected = (price(each, "quadrature").price for each in (book.rows[0].scenario, desk_trade(**terms)))
    assert found == pytest.approx(expected, abs=1e-10)
    assert not book.rows[0].unread_terms
