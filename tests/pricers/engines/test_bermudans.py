"""`hilbert` and `quadrature` share the exercise logic, so here each meets values that owe nothing to it."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.signal import fftconvolve

from grids import scenario
from pricers import price, price_many
from pricers.engines.fourier import rollback as hilbert
from pricers.engines.quadrature import bermudan as quadrature
from pricers.models.base.steps import steps_of

pytestmark = pytest.mark.parametrize("method", [hilbert.METHOD, quadrature.METHOD], ids=lambda each: each.name)

MARKET = {"spot": 100, "strike": 100, "expiry": 1, "rate": 0.06, "dividend": 0.02, "vol": 0.25}
BAND = {"spot": 85, "expiry": 3, "rate": -0.006, "dividend": -0.03, "vol": 0.15}


def bermudan(**fields):
    return scenario(**{"product": "bermudan", "right": "put", **MARKET, **fields})


def brute_force(case, points=2**15):
    """The larger of payoff and holding on at every point of a fine grid. Good to about 1e-6."""
    steps = steps_of(case)
    grid = np.linspace(-9, 9, points + 1) * math.sqrt(steps.variances.sum())
    spacing, values = grid[1] - grid[0], np.zeros(points + 1)
    dates = zip(np.cumsum(steps.means), steps.discounts, np.sqrt(steps.variances), strict=True)
    for mean, discount, deviation in reversed(list(dates)):
        values = np.maximum(values, discount * case.sign * (case.spot * np.exp(mean + grid) - case.strike))
        if half := int(9 * deviation / spacing):
            weights = np.exp(-0.5 * (np.arange(-half, half + 1) * spacing / deviation) ** 2)
            values = fftconvolve(np.pad(values, half, mode="edge"), weights / weights.sum(), "valid")
    return values[points // 2]


# Longstaff and Schwartz (2001), table 1, the finite-difference column: 50 dates a year, on a coarse grid.
@pytest.mark.parametrize(
    ("spot", "vol", "expected"), [(36, 0.2, 4.840), (38, 0.4, 7.670), (40, 0.2, 2.885), (44, 0.2, 1.690)]
)
def test_published_values(method, spot, vol, expected):
    case = bermudan(spot=spot, strike=40, expiry=2, dividend=0, vol=vol, monitoring=100)
    assert price(case, method).price == pytest.approx(expected, abs=2.5e-3)


@pytest.mark.parametrize("terms", [{}, {"right": "call", "dividend": 0.1}, BAND], ids=str)
def test_against_quantlib(method, terms):
    days, today, basis = [30, 31, 120, 250, 360], ql.Date(1, 1, 2020), ql.Actual360()
    case = bermudan(**{**terms, "expiry": 1, "dates": [day / 360 for day in days]})
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(case.spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, case.dividend.value, basis)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, case.rate.value, basis)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), case.vol.value, basis)),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(int(case.sign), case.strike), ql.BermudanExercise([today + day for day in days])
    )
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 720, 2000))
    assert price(case, method).price == pytest.approx(option.NPV(), abs=5e-5)


@pytest.mark.parametrize("right", ["put", "call"])
@pytest.mark.parametrize(
    "terms",
    [
        {"dates": "0.25 0.5 0.500114 0.75"},
        {
            "monitoring": 8,
            "rate": "0.3:0.1 0.6:-0.05 1:0.04",
            "dividend": "0.5:0 1:0.08",
            "vol": "0.4:0.4 1:0.1",
        },
        {"monitoring": 10, "vol": "0.3:0 1:0.2", "spot": 90},
        {"monitoring": 10, "vol": "0.3:0.3 0.7:0 1:0.2", "rate": 0.05, "dividend": 0.08},
        {"monitoring": 10, "vol": "0.5:0.4 1:0", "rate": 0.08, "dividend": 0.05},
        {"monitoring": 12, **BAND},
        {"monitoring": 12, **BAND, "rate": -0.03, "dividend": -0.006, "spot": 115},
        {"monitoring": 12, **BAND, "vol": "1:0.15 2:0 3:0.15", "spot": 30},
        {"monitoring": 6, "rate": 0, "dividend": -0.04},
    ],
    ids=str,
)
def test_against_brute_force(method, right, terms):
    case = bermudan(right=right, **terms)
    assert price(case, method).price == pytest.approx(brute_force(case), abs=2e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"monitoring": 1},
        {"monitoring": 12, "right": "call", "dividend": 0},
        {"monitoring": 12, "rate": -0.01, "dividend": 0},
        {"monitoring": 12, "rate": 0, "dividend": 0},
        {"monitoring": 12, "rate": -0.02, "dividend": -0.021},
        {"monitoring": 12, "right": "call", "dividend": 0, "vol": 2.5, "expiry": 30},
        {"monitoring": 4, "expiry": 0, "spot": 94},
    ],
    ids=str,
)
def test_with_no_early_exercise_it_is_a_european(method, terms):
    result, european = (
        price(bermudan(**terms), method),
        price(bermudan(product="european", **terms), "closed_form"),
    )
    assert abs(result.price - european.price) <= result.error_estimate < 1e-9
    assert (result.boundary.time_to_expiry, result.boundary.level) == ((0.0,), (100.0,))


def test_with_no_vol_it_takes_the_best_date(method):
    times = np.arange(1, 31)
    best = np.max(100 * np.exp(-0.03 * times) - 80 * np.exp(-0.09 * times))  # in year 15
    case = bermudan(spot=80, expiry=30, rate=0.03, dividend=0.09, vol=0, monitoring=30)
    assert price(case, method).price == pytest.approx(best, abs=1e-11)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"right": "call", "dividend": 0.005, "vol": 0.05},  # 50 deviations from the spot
        BAND,
        {**BAND, "right": "call", "rate": -0.03, "dividend": -0.006},
    ],
    ids=str,
)
def test_holding_on_is_worth_the_payoff_on_the_boundary(method, terms):
    case = bermudan(monitoring=6, **terms)
    boundary = price(case, method).boundary
    assert boundary.time_to_expiry == pytest.approx(case.expiry * np.arange(6) / 6)
    assert (boundary.far_level is not None) == (case.rate.value < 0)
    for ends in filter(None, (boundary.level, boundary.far_level)):
        for left in (1, 5):
            rest = bermudan(**{**terms, "spot": ends[left], "expiry": case.expiry * left / 6}, monitoring=left)
            assert brute_force(rest) == pytest.approx(case.sign * (ends[left] - 100), abs=2e-6)


def test_sharing_a_sweep_changes_no_result(method):
    cases = [
        bermudan(spot=spot, strike=strike, right=right, monitoring=6)
        for spot, strike in ((100, 90), (0.0065, 0.007), (1e6, 100))
        for right in ("put", "call")
    ]
    assert price_many(cases, method) == [price(case, method) for case in cases]
