"""A market file's quotes, and the curves that a trade takes from them."""

import hashlib
import io
import math
from datetime import date

import pandas as pd
import pytest
import QuantLib as ql

from grids import InputError
from pricers import price
from tests.grids.books.support import workbook
from tests.grids.markets.support import MARKET, TODAY, desk, priced_as

DAYS = ql.Actual365Fixed()


def on(text):
    return ql.Date.from_date(date.fromisoformat(str(text)))


def discounts(**factors):
    curve = ql.DiscountCurve([on(TODAY), *(on(day[1:]) for day in factors)], [1.0, *factors.values()], DAYS)
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def quantlib_process(underlying, strike):
    """MARKET again, with QuantLib's own interpolation in time."""
    ql.Settings.instance().evaluationDate = on(TODAY)
    dollars = discounts(d20270618=math.exp(-0.041 * 177 / 365), d20271223=math.exp(-0.038))
    if underlying == "EURUSD":
        spot, yields, vols = 1.085, discounts(d20270323=0.995, d20271223=0.975), [0.08, 0.08]
    else:
        smile = ql.LinearInterpolation([90.0, 110.0], [0.26, 0.23])
        spot, yields, vols = 101.5, discounts(d20271223=math.exp(-0.005)), [0.241, smile(min(max(strike, 90), 110))]
    surface = ql.BlackVarianceCurve(on(TODAY), [on("2027-06-18"), on("2027-12-23")], vols, DAYS)
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)), yields, dollars, ql.BlackVolTermStructureHandle(surface)
    )


@pytest.mark.parametrize("expiry", ["2027-02-19", "2027-06-18", "2027-09-17", "2027-12-23"])
@pytest.mark.parametrize(("underlying", "strike"), [("ACME", 80), ("ACME", 104), ("ACME", 125), ("EURUSD", 1.1)])
def test_a_european_is_quantlibs_from_the_same_curves(tmp_path, underlying, strike, expiry):
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(on(expiry)))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(quantlib_process(underlying, strike)))
    ours = priced_as(tmp_path, dict(underlying=underlying, strike=strike, expiry_date=expiry))
    assert price(ours, "closed_form").price == pytest.approx(option.NPV(), abs=1e-11)


def test_so_is_a_bermudan_with_a_cash_dividend(tmp_path):
    days = ["2027-03-19", "2027-07-16", "2027-11-19"]
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 104), ql.BermudanExercise(list(map(on, days))))
    dividends = ql.DividendVector([on("2027-04-15")], [0.85])
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(quantlib_process("ACME", 104), dividends, 993, 800))
    trade = dict(product="bermudan", right="put", strike=104, dates=" ".join(days), expiry_date=days[-1])
    ours = priced_as(tmp_path, trade, market=f"{MARKET}ACME,cash_dividend,2027-04-15,,0.85\n")
    assert price(ours, "quadrature").price == pytest.approx(option.NPV(), abs=2e-4)


def test_the_last_step_carries_on_and_a_trade_with_no_strike_takes_the_spots_vol(tmp_path):
    ours = priced_as(tmp_path, dict(product="lookback_floating", strike=None, monitoring=4, expiry_date="2028-12-22"))
    first, vol = 177 / 365, 0.26 - 0.03 * 11.5 / 20
    assert ours.vol.squared().integral(2) == pytest.approx(vol**2 + (vol**2 - 0.241**2 * first) / (1 - first))
    assert ours.rate.integral(2) == pytest.approx(0.038 + (0.038 - 0.041 * first) / (1 - first))


def test_the_rows_own_values_win_and_the_file_is_hashed(tmp_path):
    study = desk(tmp_path, dict(spot=99, vol=0.3, rate=0.01, dividend=0))
    ours = study.books[0].rows[0].scenario
    assert (ours.spot, ours.vol.value, ours.rate.value, ours.dividend.value) == (99, 0.3, 0.01, 0)
    assert study.input_hashes["market.csv"] == hashlib.sha256(MARKET.encode()).hexdigest()


def saved_forms():
    rows = [line.split(",") for line in MARKET.splitlines()]
    german = MARKET.replace(",", ";").replace(".", ",").replace("2027-06-18", "18.06.2027")
    parquet = io.BytesIO()
    pd.read_csv(io.StringIO(MARKET), dtype={"value": str}).to_parquet(parquet)
    return {
        "german": ("Close of business\n\n" + german).encode("utf-16"),
        "headers": MARKET.replace("name,quote,date,strike,value", "Ticker, Type ,Tenor,Strike,Mid").lower(),
        "basis points": MARKET.replace("4.1%", "410bp"),
        "xlsx": workbook([[cell or None for cell in row] for row in rows]),
        "parquet": parquet.getvalue(),
    }


@pytest.mark.parametrize("form", saved_forms())
def test_every_way_to_save_it_gives_the_same_trade(tmp_path, form):
    assert priced_as(tmp_path, market=saved_forms()[form]) == priced_as(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ACME,spot,,,101.5", "ACNE,spot,,,101.5", r"book.csv, row 2: market.csv has no spot for ACME \(it has ACNE\)"),
        ("USD,zero", "GBP,zero", "row 2: market.csv has no zero_rate or discount_factor for USD"),
        ("EUR/USD,spot", "acme,spot", "market.csv, rows 2 and 11: acme's spot is given twice"),
        ("USD,zero_rate,2027-06-18", "USD,zero_rate,1Y", "rows 7 and 8: USD's zero_rate is given twice"),
        ("1Y,110,23%", "1Y,,23%", "rows 5 and 6: ACME's implied_vol is given twice"),
        (
            "USD,zero_rate,2027-06-18",
            "USD,zero_rate,",
            "rows 7 and 8: USD has a quote for all dates and one for a date",
        ),
        ("24.1%", "44%", "rows 4 and 5: ACME's total variance falls from 2027-06-18 to 1Y at the strike 100"),
        ("24.1%", "24.1", "row 4: value: 24.1 would mean 2410%"),
        ("24.1%", "", "row 4: value: missing"),
        ("0.995", "99.5", "row 9: value: 99.5 is no discount factor"),
        ("dividend_yield,,,0.5%", "cash_dividend,,,0.5", "row 3: date: a cash_dividend needs its date"),
        ("dividend_yield", "dividend_yeild", "row 3: quote: 'dividend_yeild' is not known; did you mean"),
        ("spot,,,101.5", "spot,2026-12-22,,101.5", "row 2: ACME's spot is of 2026-12-22"),
        ("spot,,,101.5", "spot,,101.5,", "row 2: strike: a spot has none"),
        ("1Y,90,", "1Y,90%,", "row 5: strike: '90%' is a percentage"),
        ("strike,value", "strike,value (%)", "may change what a quote means"),
        ("USD,zero_rate,2027", "USD,zero_rate,2025", "USD's zero_rate is not after today"),
    ],
)
def test_a_bad_quote_is_named_with_its_row(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        desk(tmp_path, market=MARKET.replace(old, new))


def test_where_bad_rows_are_reported_a_bad_quote_costs_only_its_trades(tmp_path):
    fx = dict(id="T2", underlying="EURUSD", strike=1.1)
    study = desk(tmp_path, {}, fx, market=MARKET.replace("0.5%", "#N/A"), book='bad_rows = "report"')
    assert [case.scenario.id for case in study.books[0].rows] == ["T2"]
    assert [(row.id, row.row, row.reason[:18]) for row in study.unpriced] == [("T1", 2, "market.csv, row 3:")]


def test_a_pair_names_its_currencies(tmp_path):
    fx = dict(underlying="EURUSD", strike=1.1)
    assert priced_as(tmp_path, fx | dict(currency=None)) == priced_as(tmp_path, fx | dict(foreign_currency="EUR"))
    with pytest.raises(InputError, match="currency: EURUSD is the price of EUR in USD, so it should be USD"):
        desk(tmp_path, fx | dict(currency="EUR"))


@pytest.mark.parametrize(("name", "meant"), [("USD.", "USD"), ("USD SOFR", "USD"), ("ACEM", "ACME")])
def test_a_lone_quote_under_nearly_another_name_is_pointed_out(tmp_path, name, meant):
    assert not desk(tmp_path).warnings
    [warning] = desk(tmp_path, market=f"{MARKET}{name},zero_rate,3M,,4%").warnings
    assert warning == f"market.csv, row 13: this is the only quote for {name}; check that it is not meant for {meant}"


@pytest.mark.parametrize("name", ["<b>USD</b>", "**USD**", "\x1b[32mUSD", '"USD\nOIS"'])
def test_a_name_with_debris_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"row 13: name: .* holds markup"):
        desk(tmp_path, market=f"{MARKET}{name},zero_rate,3M,,4%")
