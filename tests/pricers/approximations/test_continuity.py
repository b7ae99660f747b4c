import math

import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.special import zeta

from grids import scenario
from pricers import price
from pricers.approximations.bgk import BETA, shifted_barriers, shifts_of
from pricers.approximations.continuous import as_continuous
from tests.support import like_w


def test_beta():
    assert pytest.approx(-zeta(0.5) / math.sqrt(2 * math.pi), abs=1e-15) == BETA


@pytest.mark.parametrize("terms", [dict(lower=95), dict(lower=90, upper=115, knock="in", rebate=2)])
def test_on_a_calendars_dates_the_coarsest_mesh_gives_the_shifted_contracts_price(terms):
    dates = dict(valuation_date="2027-01-04", expiry_date="2027-05-03", calendar="NYSE", monitoring="daily")
    contract = like_w(**dates, **terms, expiry=None)
    twin = shifted_barriers(as_continuous(contract), shifts_of(contract))
    assert len(twin.lower.values) > 30
    assert price(contract, "bgk").price == pytest.approx(price(twin, "quadrature").price, abs=1e-11)


def quantlib_down_and_out(level):
    today, days = ql.Date(1, 1, 2027), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, value, days)) for value in (0.1, 0.0))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), dividend, rate, vol)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, 100)
    option = ql.BarrierOption(ql.Barrier.DownOut, level, 0, payoff, ql.EuropeanExercise(today + 73))
    option.setPricingEngine(ql.AnalyticBarrierEngine(process))
    return option.NPV()


def test_bgk_and_continuous_match_quantlib_at_the_shifted_and_the_plain_level():
    shifted = 95 * math.exp(-BETA * 0.3 * math.sqrt(0.2 / 50))
    assert price(like_w(), "bgk").price == pytest.approx(quantlib_down_and_out(shifted), abs=1e-11)
    assert price(like_w(), "continuous").price == pytest.approx(quantlib_down_and_out(95), abs=1e-11)


@pytest.mark.parametrize("vol", [0.3, "0.1:0.15 0.2:0.4"])
@pytest.mark.parametrize(
    "terms",
    [
        {"lower": 88},
        {"lower": "0.1:88 0.2:85", "upper": 125},
        {"product": "lookback_fixed", "lower": None, "strike": 105},
        {"product": "lookback_fixed", "lower": None, "right": "put", "running_extreme": 93},
        {"product": "lookback_floating", "lower": None, "strike": None, "right": "put", "running_extreme": 104},
        {"product": "lookback_floating", "lower": None, "strike": None, "monitoring_end": 0.16},
    ],
)
def test_the_correction_removes_the_leading_error(terms, vol):
    def errors(dates):
        contract = like_w(vol=vol, monitoring=dates, **terms)
        truth = price(contract, "quadrature").price
        return [abs(price(contract, method).price - truth) for method in ("continuous", "bgk")]

    (plain, corrected), (finer_plain, finer_corrected) = errors(160), errors(2560)
    assert plain / finer_plain == pytest.approx(4, rel=0.2)  # order 1/2
    assert corrected / finer_corrected > 10  # order 1, or better
    assert finer_corrected < finer_plain / 20


@pytest.mark.parametrize("rate", [0.08, 0.0, -0.03])
def test_cash_at_the_hit_is_the_integral_of_the_hit_probability(rate):
    """At a negative rate and a drift near zero, the textbook formula needs the root of a negative number."""
    terms = dict(product="touch", spot=100, rate=rate, dividend=rate - 0.02, vol=0.2, knock="in", rebate=1)
    for barriers in {"lower": 90}, {"lower": 90, "upper": 105}, {"lower": 99, "upper": 102}:

        def paid(expiry, rebate_at, barriers=barriers):
            touch = scenario(**terms, **barriers, expiry=expiry, rebate_at=rebate_at, monitoring="continuous")
            return price(touch, "closed_form").price

        expected = paid(2, "expiry") + rate * quad(paid, 0, 2, args=("expiry",), epsabs=1e-12, points=[0.01, 0.1])[0]
        assert paid(2, "hit") == pytest.approx(expected, abs=1e-11)
