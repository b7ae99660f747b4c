"""The shortcuts for Asians and cash dividends, and the continuity corrections under the desks' terms."""

import pytest
import QuantLib as ql

from grids import scenario
from grids.records import Case
from grids.settings import Extrapolate
from pricers import price
from pricers.approximations.splines import asymptotic
from pricers.approximations.splines.family import Family
from reports.convergence.families import FAMILY_COLUMNS, FamilyRows
from reports.convergence.family_fit import fit_families
from reports.convergence.fits import SPLINES
from reports.store.schema import scenario_record

MARKET = dict(spot=100, strike=100, expiry=1, rate=0.05, dividend=0.02, vol=0.3)
ASIAN = MARKET | dict(product="asian", right="call", monitoring=5)
BARRIER = MARKET | dict(product="barrier", right="call", lower=85, monitoring=100)
NOTE = MARKET | dict(product="autocallable", monitoring=4, lower=75, upper=105, coupon=2, lower_monitoring=100)
KIKO = dict(upper=120, lower_knock="out", upper_knock="in")
TODAY = ql.Settings.instance().evaluationDate


def quantlib_process():
    days = ql.Actual365Fixed()
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, days)) for rate in (0.02, 0.05)]
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.3, days))
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), *curves, vol)


@pytest.mark.parametrize("past", [0, 3])
def test_turnbull_wakeman_is_quantlibs(past):
    terms = ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.EuropeanExercise(TODAY + 365)
    dates = [TODAY + 73 * date for date in range(1, 6)]
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 95.0 * past, past, dates, *terms)
    option.setPricingEngine(ql.TurnbullWakemanAsianEngine(quantlib_process()))
    contract = scenario(**ASIAN | dict(right="put", fixings_so_far=past, running_average=95 if past else None))
    assert price(contract, "turnbull_wakeman").price == pytest.approx(option.NPV(), abs=1e-10)


@pytest.mark.parametrize(
    "terms",
    [
        dict(right="put", strike=110),
        dict(fixings_so_far=4, running_average=90, vol="0.5:0.2 1:0.35"),
        dict(monitoring_start=0.5, proportional_dividends="0.7:0.03", settlement_lag=0.3),
    ],
)
def test_curran_is_a_close_lower_bound(terms):
    contract = scenario(**ASIAN | terms)
    assert 0 < price(contract, "quadrature").price - price(contract, "curran").price < 5e-3


@pytest.mark.parametrize("method", ["curran", "turnbull_wakeman"])
@pytest.mark.parametrize("terms", [dict(monitoring=1), dict(vol=0), dict(fixings_so_far=9, running_average=160)])
def test_both_are_exact_for_one_date_no_vol_and_a_strike_that_is_passed(method, terms):
    contract = scenario(**ASIAN | terms)
    assert price(contract, method).price == pytest.approx(price(contract, "quadrature").price, abs=1e-10)


def test_the_escrowed_european_is_quantlibs_with_its_greeks():
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(TODAY + 365))
    dividends = ql.DividendVector([TODAY + 73, TODAY + 292], [2.0, 3.0])
    option.setPricingEngine(ql.AnalyticDividendEuropeanEngine(quantlib_process(), dividends))
    contract = scenario(**MARKET, product="european", right="call", cash_dividends="0.2:2 0.8:3")
    result = price(contract, "escrowed", greeks=True)
    assert (result.price, result.delta, result.vega) == pytest.approx((option.NPV(), option.delta(), option.vega()))
    assert result.rho == pytest.approx(option.rho(), abs=1e-3)
    assert result.error_estimate is None


def test_the_escrowed_spot_keeps_the_forward_and_can_be_past_a_barrier():
    dividends = dict(cash_dividends="0.2:2 0.5:3", proportional_dividends="0.1:0.05 0.5:0.04 0.9:0.02")
    forward = scenario(**MARKET | dividends | dict(product="european", right="call", vol=0, strike=50))
    assert price(forward, "escrowed").price == pytest.approx(price(forward, "quadrature").price, abs=1e-10)
    near = BARRIER | dict(lower=97, monitoring="continuous")
    assert price(scenario(**near, cash_dividends="0.9:4"), "escrowed").price == 0
    assert "whole spot" in price(scenario(**near, cash_dividends="0.9:120"), "escrowed").reason
    assert price(scenario(**near), "escrowed").reason == "needs cash dividends"


@pytest.mark.parametrize(
    "fields",
    [
        BARRIER | dict(monitoring_start=0.4, vol="0.5:0.2 1:0.3"),
        BARRIER | dict(settlement_lag=0.2, cash_dividends="0.333:2", vol="0.5:0.2 1:0.3"),
        BARRIER | KIKO | dict(monitoring=400),  # the two barriers' errors of order m^-1/2 partly cancel
        MARKET | dict(product="lookback_fixed", right="call", monitoring=100, settlement_lag=0.5),
        NOTE,
        NOTE | dict(lower_monitoring=" ".join(str(date / 100) for date in range(1, 61))),
    ],
)
def test_the_correction_takes_away_most_of_the_continuous_prices_error(fields):
    exact, continuous, corrected = (price(scenario(**fields), it).price for it in ("quadrature", "continuous", "bgk"))
    assert abs(corrected - exact) < 0.1 * abs(continuous - exact)


def test_a_notes_knock_in_alone_is_made_continuous():
    exact = price(scenario(**NOTE | dict(lower_monitoring="continuous")), "pde")
    assert price(scenario(**NOTE), "continuous").price == pytest.approx(exact.price, abs=exact.error_estimate + 1e-8)


@pytest.mark.parametrize(
    "fields", [BARRIER | dict(parisian=2), BARRIER | dict(exercise="bermudan"), NOTE | dict(knocked=True)]
)
def test_what_has_no_continuous_twin_is_refused(fields):
    assert {price(scenario(**fields), method).status for method in ("continuous", "bgk", "spline")} == {
        "not_applicable"
    }


@pytest.mark.parametrize("terms", [dict(monitoring_start=0.4, lower="0.7:85 1:90"), KIKO | dict(settlement_lag=0.2)])
def test_a_fit_in_m_covers_its_error_for_windows_kikos_and_lags(terms):
    family = Family(scenario(**BARRIER | terms))
    fitted = asymptotic.fit(family, max_knot=128).at(501)
    assert abs(fitted.price - family.price(501)) <= fitted.error_estimate < 2e-3


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (ASIAN, "continuous average"),
        (NOTE, "coupons"),
        (BARRIER | dict(parisian=3), "Parisian"),
        (BARRIER | dict(exercise="bermudan"), "exercise boundary"),
        (BARRIER | dict(cash_dividends="0.5:1"), "dividend"),
    ],
)
def test_a_family_with_no_fit_says_why(fields, reason):
    record = scenario_record(Case(scenario(**fields)))
    assert record["family"] == scenario_record(Case(scenario(**fields | dict(monitoring=7))))["family"]
    gathered = FamilyRows({name: record.get(name) for name in FAMILY_COLUMNS})
    rows = fit_families([gathered], Extrapolate(to=[20]))[SPLINES]
    assert [row["status"] for row in rows if reason in row["reason"]] == ["not_applicable"] * 2
