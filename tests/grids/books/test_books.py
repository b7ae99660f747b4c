import io
from datetime import date, datetime

import pandas as pd
import pytest

from grids import InputError, scenario
from tests.grids.books.support import CLEAN, EXPECTED, desk_book, desk_trade, read, text_of, trades, workbook

COMMAS = [[cell.replace(".", ",") for cell in row] for row in CLEAN]


TYPED = [CLEAN[0], [7, *CLEAN[1][1:3], 1250.5, 1300, 0.5, 0.05, 0.25, 12, 1100, None, "out", 61.25], CLEAN[2]]


@pytest.mark.parametrize(
    "content",
    [
        *(text_of().encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        text_of().replace("\r\n", "\r"),
        text_of(delimiter="\t"),
        f"```csv\n{text_of()}```\n",
        text_of(COMMAS, ";"),
        text_of(COMMAS),
        "sep=;\r\n"
        + text_of(COMMAS, ";", spot=["spot", "1.250,50", "1\u00a0250,5"], strike=["strike", "1.300", "1.200"]),
        text_of(spot=["spot", "$1,250.50", "1'250.5"], strike=["strike", "1,300", "1,200"]),
        text_of(rate=["rate", "5%", "\u22120.5 %"], vol=["vol", "25%", "0.5:20% 1:30%"]),
        text_of(rate=["Rate (%)", "5", "(0.5)"]),
        text_of(
            vol=[" Volatility ", "0.25", "0.5: 0.2; 1: 0.3"],
            expiry=["MATURITY", "0.5", "1"],
            id=["Trade ID", '="007"', "Zoë"],
        ),
        text_of(right=["Call/Put", "C", " Put "], upper=["upper", "n/a", "1400"]),
        text_of(right=["Type", "CALL", "p"]),
        text_of(
            product=["product", "Down-and-Out", "up & in"], lower=["barrier", "1100", "1400"], upper=None, knock=None
        ),
        text_of(
            product=None,
            right=None,
            knock=["barrier_type", "DOC", "UpIn Put"],
            lower=["Barrier", "1100", "1400"],
            upper=None,
        ),
        "Exotics book, spot and strike in EUR\r\n\r\n"
        + text_of().replace("\r\n", ",,\r\n,,,\r\n")
        + "Total,,,2501,2500,1.5,0.045,,64,1100,1400,,73.75\r\n",
        workbook(TYPED, {"A4": "000", "G4": "0.00%"}),
        workbook(
            [[*CLEAN[0][:6], "rate %", *CLEAN[0][7:]], TYPED[1], [*CLEAN[2][:6], -0.5, *CLEAN[2][7:]]],
            {"A4": "000", "G4": "0%"},
        ),
        pd.read_csv(io.StringIO(text_of()), dtype={"id": str, "rate": "float32"}).to_parquet(),
    ],
    ids=lambda _: "",
)
def test_a_saved_variant_reads_as_the_clean_book(tmp_path, content):
    assert trades(read(tmp_path, content)) == EXPECTED


def dated(*expiries):
    return text_of(expiry=["Maturity", *expiries], today=["Valuation Date", "2027-01-01", "20270101"])


@pytest.mark.parametrize(
    "content",
    [
        dated("2027-04-03", "2027-12-31 00:00:00"),
        dated("03/04/2027", "31/12/2027"),
        dated("4/3/27", "12/31/27"),
        dated("03.04.2027", "31.12.2027"),
        dated("3-Apr-2027", "December 31, 2027"),
        text_of(expiry=["expiry_date", "46480", "46752"], today=["as of", "46388", "46388"]),
        workbook(
            [
                [*row[:5], *row[6:], *more]
                for row, more in zip(
                    CLEAN,
                    [
                        ("expiry", "as_of"),
                        (datetime(2027, 4, 3), date(2027, 1, 1)),
                        (date(2027, 12, 31), date(2027, 1, 1)),
                    ],
                    strict=True,
                )
            ]
        ),
    ],
    ids=lambda _: "",
)
def test_dates_in_any_clear_form(tmp_path, content):
    assert [trade[1].expiry for trade in trades(read(tmp_path, content))] == [92 / 365, 364 / 365]


@pytest.mark.parametrize(
    ("content", "setting", "field", "value"),
    [
        (
            text_of(vol=["vol", "25", "30"]),
            'percent = ["vol"]',
            "vol",
            scenario(product="european", right="put", spot=1, strike=1, expiry=1, rate=0, vol=0.25).vol,
        ),
        (dated("03/04/2027", "05/06/2027"), 'date_order = "dmy"', "expiry", 92 / 365),
        (
            text_of(COMMAS, ";", rate=["rate", "0.05", "0.01"], strike=["strike", "1.300", "1200"]),
            'decimal = ","',
            "strike",
            1300,
        ),
    ],
)
def test_an_ambiguous_form_names_the_setting_that_settles_it(tmp_path, content, setting, field, value):
    with pytest.raises(InputError, match="row 2") as error:
        read(tmp_path, content)
    assert setting in str(error.value)
    assert getattr(trades(read(tmp_path, content, setting))[0][1], field) == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text_of(lower=["barrier", "1100", "1400"], upper=None), "its side is not clear"),
        (text_of(product=["product", "up-and-out", "barrier"]), "the row says up"),
        (text_of(product=["product", "down-and-in", "barrier"]), "contradicts"),
        (text_of(upper=["upper", "#N/A", "1400"]), "row 2: upper: '#N/A' is not a number"),
        (text_of(price=["price", "61", "#REF!"]), "row 3: price"),
        (text_of(again=["Vol", "0.1", "0.1"]), "are both vol"),
        (text_of(strike=["strik", "1", "1"]), "did you mean 'strike'"),
        (text_of().replace("1250.5", "1,250.5"), "more cells than the header"),
        (text_of().replace("007", '"007'), "swallows the next rows"),
        (
            workbook([*TYPED[:2], [*CLEAN[2][:3], "=D4", *CLEAN[2][4:]]]),
            "row 5: spot: the formula =D4 has no stored value",
        ),
        (workbook(TYPED)[:900], "not a readable workbook"),
        ("a,b\n1,2", "no header found"),
        ("", "the file is empty"),
        (text_of(CLEAN[:1]), "no rows under the header"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 60 else "",
)
def test_what_cannot_be_read_safely_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_other_columns_are_carried_and_named_once(tmp_path):
    extra = {
        "a": ["Desk", "x", "y"],
        "b": ["dividnd", "1", "1"],
        "c": ["price_source", "bbg", "bbg"],
        "d": ["Price Murex", "1", ""],
    }
    study = read(tmp_path, text_of(**extra, e=["price_bgk", "1", "2"]))
    assert study.carried == ["Desk", "dividnd", "price_source"]
    assert list(study.challengers.values()) == ["price", "murex", "price_bgk"]
    carried, terms = study.warnings
    assert "Desk, dividnd (did you mean 'dividend'?), price_source" in carried
    assert "'dividnd' (2 rows, first row 2)" in terms


def test_a_code_page_can_be_named(tmp_path):
    content = text_of(id=["id", "Сделка", "b"]).encode("cp1251")
    assert "set encoding" in read(tmp_path, content).warnings[0]
    assert trades(read(tmp_path, content, 'encoding = "cp1251"'))[0][0] == "Сделка"


NO_LEVEL = {"Barrier": None, "Lower": 90, "Upper": 120}
TOUCH = {"product": "touch", "right": None, "strike": None, "rebate": 10}


@pytest.mark.parametrize(
    ("cells", "fields"),
    [
        (NO_LEVEL | {"Product": "DKO"}, {"upper": 120}),
        (NO_LEVEL | {"Product": "dki call", "Call/Put": None}, {"upper": 120, "knock": "in"}),
        (NO_LEVEL | {"Product": "DOT", "Strike": None, "Rebate": 10}, TOUCH | {"upper": 120, "knock": "in"}),
        (NO_LEVEL | {"Product": "DNT", "Strike": None, "Rebate": 10}, TOUCH | {"upper": 120}),
        ({"Product": "One-Touch Down", "Call/Put": "Put", "Strike": None, "Rebate": 10}, TOUCH | {"knock": "in"}),
        ({"Direction": "Sell"}, {}),
        ({"Product": "Barrier", "Direction": "Down"}, {}),
        ({"Day Count": "ACT/365"}, {}),
        ({"Day Count": "A365"}, {}),
        ({"Day Count": "Actual/360"}, {"expiry": 365 / 360}),
        ({"Day Count": "30/360", "Expiry Date": "23/06/2027"}, {"expiry": 0.5}),
        ({"Expiry Date": None, "Valuation Date": None, "Tenor": "3M"}, {"expiry": 0.25}),
        ({"Expiry Date": None, "Maturity": "3M"}, {"expiry": 90 / 365}),
        ({"Expiry Date": None, "Maturity": 46744}, {}),
        ({"Expiry Date": None, "Maturity": 20271223}, {}),
        ({"Monitoring": "Quarterly"}, {"monitoring": None, "dates": [days / 365 for days in (90, 182, 274, 365)]}),
        ({"Monitoring": None, "Dates": "3M,6M; 1Y"}, {"monitoring": None, "dates": [90 / 365, 182 / 365, 1]}),
        ({"Monitoring End": "6M"}, {"monitoring_end": 182 / 365}),
        ({"Monitoring End": "23/06/2027"}, {"monitoring_end": 182 / 365}),
        ({"Monitoring End": "06/01/2027", "Expiry Date": "12/23/2027"}, {"monitoring_end": 160 / 365}),
        ({"Vol": "01/06/2027:20%, 23/12/2027:30%"}, {"vol": f"{160 / 365}:0.2 1:0.3"}),
        ({"Vol": "1-Jun-2027:0,2; 23-Dec-2027:0,3"}, {"vol": f"{160 / 365}:0.2 1:0.3"}),
        ({"Barrier": "6M:90 1Y:95"}, {"lower": f"{182 / 365}:90 1:95"}),
    ],
    ids=str,
)
def test_what_desks_write(tmp_path, cells, fields):
    [case] = desk_book(tmp_path, cells).rows
    assert (case.scenario, case.unread_terms) == (desk_trade(**fields), ())


@pytest.mark.parametrize("calendar", ["NYSE+ECB", "NYSE, ECB"])
def test_a_joint_calendar_closes_on_the_holidays_of_both(tmp_path, calendar):
    # Good Friday closes both markets, and Easter Monday only the second.
    cells = {"Valuation Date": "2027-03-24", "Expiry Date": "2027-03-31", "Monitoring": "daily", "Calendar": calendar}
    assert desk_book(tmp_path, cells).rows[0].scenario.dates == (1 / 365, 6 / 365, 7 / 365)


def test_an_unclear_date_in_a_curve_is_refused(tmp_path):
    with pytest.raises(InputError, match="Vol: '01/06/2027' could have the day or the month first"):
        desk_book(tmp_path, {"Vol": "01/06/2027:20% 01/12/2027:30%"})
