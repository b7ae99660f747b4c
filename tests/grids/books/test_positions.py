"""Books of positions, and the books of the first release that only carried such columns."""

import pytest

from grids import InputError
from grids.study import load_study
from tests.grids.books.support import desk_book, desk_trade

VALUED = {"Price": None, "pv": -6500}


@pytest.mark.parametrize(
    ("cells", "settings"),
    [
        ({"units": 1000, "side": "sell"}, ""),
        ({"Quantity": "-1,000"}, ""),
        ({"Qty": "(1,000)", "Long/Short": "S"}, ""),
        ({"Position": 1000, "Direction": "Sold"}, ""),
        ({"Position": "Short", "Notional": 105_000}, 'notional = "cash"'),
        ({"Notional": -1000}, 'notional = "units"'),
        ({"Notional": -1000, "Underlying": "EURUSD"}, ""),
        ({"Notional": 7, "Quantity": -1000}, ""),
        ({"pv": None, "Market Value": "(6,500.00)", "Quantity": -1000}, ""),
        ({"pv": None, "MTM (USD)": -6500, "Quantity": -1000, "Ccy": "USD"}, ""),
        ({"pv": None, "Our Val": -6500, "Lots": -1000}, 'columns = { "Our Val" = "pv", Lots = "units" }'),
    ],
)
def test_a_short_thousand(tmp_path, cells, settings):
    [case] = desk_book(tmp_path, VALUED | cells, settings=settings).rows
    assert (case.scenario, case.position.units, case.challengers) == (desk_trade(), -1000, {"pv": 6.5})
    assert not case.unread_terms


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (
            {"Notional": 105_000},
            'notional: it could be a number of units, or cash at the strike; set notional = "units"',
        ),
        ({"units": 1000, "side": "pay"}, "side: 'pay' is not known"),
        ({"units": -1000, "side": "buy"}, "side: 'buy' contradicts the negative units"),
        ({"units": ""}, "units: missing"),
        ({"units": "10 lots"}, "units: '10 lots' is not a number"),
        ({"units": 0}, "units: there are none, yet the position has a value"),
        ({"pv": "#N/A"}, "pv: '#N/A' is not a number"),
        ({"pv": None, "pv_usd": 5, "currency": "EUR"}, "pv_usd: it is in USD, but the trade in EUR"),
    ],
)
def test_an_unclear_position_is_refused(tmp_path, cells, message):
    with pytest.raises(InputError, match=f"row 2: {message}"):
        desk_book(tmp_path, VALUED | cells)


def test_beside_a_price_they_change_nothing_and_are_still_carried(tmp_path):
    cells = {"Quantity": "10 lots", "side": "pay", "Notional": "5m", "pv": "12", "NPV": "n/a"}
    book = desk_book(tmp_path, cells)
    [case] = book.rows
    assert (case.scenario, case.challengers, case.unread_terms) == (desk_trade(), {"price": 6.5}, ())
    assert (case.position.units, case.carried) == (None, cells)
    fix = book.no_price_notice.partition("set ")[2].partition(" under")[0]
    assert desk_book(tmp_path, {"pv": 13, "units": 2}, settings=fix).rows[0].challengers == {"price": 6.5, "pv": 6.5}


def test_an_npv_whose_position_is_unclear_still_opens_but_is_not_verified(tmp_path):
    book = desk_book(tmp_path, {"Price": None, "NPV": 6500, "Notional": 105_000})
    assert (book.rows[0].unread_terms, book.rows[0].carried["NPV"]) == (("NPV",), "6500")
    assert 'set notional = "units"' in book.warnings[0]


def test_greeks_beside_a_value_are_the_positions(tmp_path):
    desk_book(tmp_path, {"Price": None, "pv_ours": -13, "units": -2, "Delta Ours": -1.2})
    study = tmp_path / "study.toml"
    study.write_text(f"greeks = true\n{study.read_text()}")
    assert load_study(study).books[0].rows[0].challengers == {"pv_ours": 6.5, "delta_pv_ours": 0.6}
    assert load_study(study).challengers == {"pv_ours": "ours"}


def test_expired_trades_are_listed_and_bad_rows_when_asked(tmp_path):
    rows = {}, {"Trade ID": "T2", "Expiry Date": "2026-12-22", "Spot": ""}, {"Trade ID": "T3", "Vol": "high"}
    with pytest.raises(InputError) as error:
        desk_book(tmp_path, *rows)
    assert [problem.split(": ")[1] for problem in error.value.problems] == ["vol"]
    book = desk_book(tmp_path, *rows, settings='bad_rows = "report"')
    assert [(row.id, row.row, row.outcome) for row in book.unpriced] == [("T2", 3, "expired"), ("T3", 4, "bad row")]
    with pytest.raises(InputError, match="row 2: vol"):
        desk_book(tmp_path, rows[2], settings='bad_rows = "report"')
