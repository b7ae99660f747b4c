import math

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

from grids import scenario
from pricers import price
from pricers.engines.fourier import rollback as hilbert
from pricers.engines.quadrature.bermudan import METHOD

MARKET = {"spot": 100, "strike": 100, "expiry": 1, "rate": 0.06, "dividend": 0.02, "vol": 0.25}


def bermudan(**fields):
    return scenario(**{"product": "bermudan", "right": "put", **MARKET, **fields})


def test_two_dates_meet_an_integral_of_the_european():
    def holding(spot):
        return price(bermudan(product="european", spot=spot, expiry=0.6), "closed_form").price

    def integrand(z):
        spot = 100 * math.exp(mean + deviation * z)
        return norm.pdf(z) * max(100 - spot, holding(spot))

    mean, deviation = (0.04 - 0.25**2 / 2) * 0.4, 0.25 * math.sqrt(0.4)
    level = brentq(lambda spot: holding(spot) - 100 + spot, 50, 100, xtol=1e-13)
    kink = (math.log(level / 100) - mean) / deviation
    expected = math.exp(-0.06 * 0.4) * quad(integrand, -10, 10, points=[kink], epsabs=1e-13, epsrel=1e-13)[0]
    result = price(bermudan(dates="0.4"), METHOD)
    assert abs(result.price - expected) <= result.error_estimate < 1e-9
    assert result.boundary.level == pytest.approx((100, level), abs=1e-9)


@pytest.mark.parametrize(
    "terms",
    [
        {"dates": "0.25 0.5 0.5000001 0.75 0.999999"},
        {"dates": "0.000001 0.5", "spot": 80},
        {"monitoring": 8, "vol": "0.5:0.3 1:0.0005", "rate": 0.03, "dividend": 0.04, "spot": 80},
        {"dates": "0.3 0.300001 0.6", "rate": -0.01, "dividend": -0.04, "spot": 30, "vol": 0.1},
    ],
    ids=str,
)
def test_graded_panels_agree_with_hilbert(terms):
    ours, theirs = price(bermudan(**terms), METHOD), price(bermudan(**terms), hilbert.METHOD)
    assert abs(ours.price - theirs.price) <= ours.error_estimate + theirs.error_estimate < 1e-9


@pytest.mark.parametrize("quiet", [1e-7, 1e-11, 1e-14, 1e-200])
def test_a_vanishing_vol_on_some_steps_tends_to_none(quiet):
    def with_vol(vol):
        return price(bermudan(monitoring=16, vol=f"0.25:0.3 1:{vol}", rate=0.03, dividend=0.04), METHOD)

    result, limit = with_vol(quiet), with_vol(0)
    assert abs(result.price - limit.price) <= result.error_estimate + limit.error_estimate < 1e-9


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"monitoring": 20_000}, "past 10,000 dates"),
        ({"monitoring": 252, "right": "call", "vol": 1e-6}, "sharp kinks"),
    ],
)
def test_limits(terms, reason):
    result = price(bermudan(**terms), METHOD)
    assert result.status == "not_applicable"
    assert reason in result.reason
