"""A study's date, its dated paths, and each trade's tolerance."""

from datetime import date

import pytest

from grids import InputError
from grids.occasion import Occasion
from grids.study import load_study
from grids.tolerances import tolerance_for
from tests.grids.markets.support import desk
from tests.support import W, write_book

MONDAY = date(2026, 12, 28)


@pytest.mark.parametrize(
    ("written", "options", "day"),
    [
        ('"today"', {}, 28),
        ('"previous business day"', {}, 24),  # Christmas is the Friday
        ('"today"', {"date": "Previous business day"}, 24),
        ("2026-12-01", {"date": "2026-12-22"}, 22),
        ('"today"', {"first_date": date(2026, 12, 22)}, 22),
    ],
)
def test_the_date_names_the_file(tmp_path, written, options, day):
    path = tmp_path / "study.toml"
    path.write_text(f'valuation_date = {written}\ncalendar = "NYSE"\n[[book]]\npath = "{{x}}-{{date:%Y%m%d}}.csv"')
    occasion = Occasion(today=MONDAY, **options)
    with pytest.raises(InputError, match=f"-202612{day}.csv: cannot be read, since there is no such file"):
        load_study(path, occasion=occasion)
    write_book(tmp_path / f"{{x}}-202612{day}.csv", [W | {"expiry": "2026-12-31"}])
    assert load_study(path, occasion=occasion).books[0].rows[0].scenario.expiry == (31 - day) / 365


@pytest.mark.parametrize(("top", "message"), [("", "needs a date"), ('valuation_date = "now"', "'now' is not a date")])
def test_a_dated_path_needs_a_date(tmp_path, top, message):
    (tmp_path / "study.toml").write_text(f'{top}\n[[book]]\npath = "{{date}}.csv"')
    with pytest.raises(InputError, match=message):
        load_study(tmp_path / "study.toml")


def test_each_trade_has_its_own_tolerance(tmp_path):
    top = """
    [tolerance]
    bp = 0
    pv = 50
    override = [
        { where = { product = "american" }, bp = 5 },
        { where = { DESK = ["fx", "rates"], side = "sell" }, pv = 200 },
        { where = { currency = "JPY" }, pv = 1 },
    ]
    """
    trades = [{}, {"product": "american", "units": 1e6}, {"Desk": "FX"}, {"Desk": "FX", "units": -10}]
    study = desk(tmp_path, *trades, top=top)
    limits = [tolerance_for(case, study.settings.tolerance).limit(100, 8) for case in study.books[0].rows]
    assert limits == pytest.approx([5, 0.05, 5, 20])
    assert "tolerance.override 3 applies to no trade" in study.warnings[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"top": "tolerance.override = [{ where = { dsk = 'a' }, bp = 2 }]"}, "no column 'dsk'; did you mean 'desk'"),
        ({"top": "tolerance.override = [{ where = { desk = 'a' } }]"}, "it sets no limit"),
        ({"book": "group_by = 'trader'"}, "group_by: there is no column 'trader'"),
    ],
)
def test_a_column_that_is_not_there_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        desk(tmp_path, {"desk": "a"}, **options)
