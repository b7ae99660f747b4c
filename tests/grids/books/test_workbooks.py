"""A workbook's cells are read as Excel shows them."""

import io
import re
from zipfile import ZipFile

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from openpyxl.worksheet.formula import ArrayFormula

from grids import InputError
from tests.grids.books.support import desk_rows, desk_trade, read, workbook


def scenarios(tmp_path, content):
    return [case.scenario for case in read(tmp_path, content).books[0].rows]


def saved(*changes, **options):
    """The header is row 1. Rate is column I, and the first added column is M."""
    return workbook(desk_rows(*changes), title=False, **options)


def with_zeros(content, calculated=False):
    """Each formula stores 0. XlsxWriter also asks for a calculation on opening, which Excel does not."""
    file = io.BytesIO()
    with ZipFile(io.BytesIO(content)) as source, ZipFile(file, "w") as target:
        for name in source.namelist():
            part = re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>", source.read(name))
            target.writestr(name, part.replace(b'fullCalcOnLoad="1"', b"") if calculated else part)
    return file.getvalue()


@pytest.mark.parametrize("formula", ["=0.015", "=1.5%", "=+1.5/100", "=(4-1)/200", '="1.5%"'])
@pytest.mark.parametrize("store", [bytes, with_zeros])
def test_a_formula_of_constants_is_read(tmp_path, formula, store):
    assert scenarios(tmp_path, store(saved({"Dividend": formula}))) == [desk_trade(dividend=0.015)]


@pytest.mark.parametrize(
    ("header", "formula", "formats"),
    [
        ("Dividend", "=I2/2", {}),
        ("Dividend", "=1/0", {}),
        ("Knocked", "=TRUE()", {}),
        ("Price", "=D2/20", {}),
        ("Expiry Date", "=DATE(2027,12,23)", {"H2": "yyyy-mm-dd"}),
    ],
)
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, header, formula, formats):
    with pytest.raises(InputError, match=re.escape(f"row 2: {header}: the formula {formula} has no stored value")):
        read(tmp_path, with_zeros(saved({header: formula}, formats=formats)))


def test_an_array_formula_is_refused_in_every_cell_that_it_fills(tmp_path):
    content = saved({"Dividend": ArrayFormula("M2:M3", "=I2:I3/2")}, {"Dividend": 0})
    with pytest.raises(InputError, match="row 3: Dividend: the formula =I2:I3/2"):
        read(tmp_path, with_zeros(content))


def test_a_calculated_zero_is_zero_and_a_carried_formula_does_no_harm(tmp_path):
    assert scenarios(tmp_path, with_zeros(saved({"Dividend": "=I2-I2"}), calculated=True)) == [desk_trade()]
    [case] = read(tmp_path, with_zeros(saved({"NPV": "=L2*100"}))).books[0].rows
    assert case.carried == {"NPV": "=L2*100"}


@pytest.mark.parametrize("header", ["Rate", "Rate (%)"])
@pytest.mark.parametrize(
    ("cell", "number_format"),
    [
        (4, '0.00" %"'),
        (4, r"0.00\%"),
        (4, r"0.00\ \%;[Red]\-0.00\ \%"),
        (4, '0.0"% p.a."'),
        (0.04, '0.00%" p.a."'),
        (0.04, '"r = "0%'),
        (400, '0" bp"'),
    ],
)
def test_a_percent_sign_scales_only_where_excel_scales(tmp_path, header, cell, number_format):
    rows = desk_rows({"Rate": cell})
    rows[0][8] = header
    assert scenarios(tmp_path, workbook(rows, {"I2": number_format}, title=False)) == [desk_trade()]


def test_room_left_for_a_percent_sign_is_no_percent_sign(tmp_path):
    assert scenarios(tmp_path, saved({}, formats={"D2": "0.00_%", "I2": "0.00_%"})) == [desk_trade()]


def test_a_cell_merged_down_holds_in_each_of_its_rows(tmp_path):
    content = saved({"Dividend": 0.015}, {"Strike": 110}, {"Strike": 115}, merged=["M2:M3", "D2:D4"])
    assert scenarios(tmp_path, content) == [
        desk_trade(dividend=0.015),
        desk_trade(dividend=0.015, strike=110),
        desk_trade(strike=115),
    ]


def test_a_trade_that_is_two_rows_tall_counts_once(tmp_path):
    assert scenarios(tmp_path, saved({}, merged=[f"{column}2:{column}3" for column in "ABCDEFGHIJKL"])) == [
        desk_trade()
    ]


def test_a_header_merged_into_the_row_of_units_gives_no_unit(tmp_path):
    header, row = desk_rows({"Rate": 4})
    content = workbook([header, [*[None] * 8, "%"], row], title=False, merged=["A1:A2", "D1:D2"])
    assert scenarios(tmp_path, content) == [desk_trade()]


def test_a_number_merged_across_columns_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 2: Rebate: the cells M2:N2 are merged across columns"):
        read(tmp_path, saved({"Dividend": 0.015, "Rebate": ""}, merged=["M2:N2"]))


def test_a_serial_date_counts_from_the_workbooks_own_first_day(tmp_path):
    # 23 December 2027 is day 46744 from 1900, and 1,462 days fewer from 1904.
    content = saved({"Expiry Date": 45282, "Settlement Date": 45282}, epoch=CALENDAR_MAC_1904)
    [case] = read(tmp_path, content).books[0].rows
    assert (case.scenario, case.unread_terms) == (desk_trade(), ())
