"""Fits under jumps and for Bermudans."""

import math

import pytest

from pricers import price
from pricers.approximations.splines import asymptotic
from pricers.approximations.splines.family import Family, why_not_fitted
from pricers.approximations.splines.orders import leading_power
from tests.support import like_w

MERTON = dict(model="merton", model_params="lambda=1 jump_mean=-0.1 jump_std=0.13", vol=0.15)
NIG = dict(model="nig", model_params="alpha=15 beta=-5 delta=0.8", vol=None)
VG = dict(model="vg", model_params="sigma=0.16 nu=0.16 theta=-0.3", vol=None)
BERMUDAN = dict(product="bermudan", right="put", lower=None)


def cgmy(index):
    return dict(model="cgmy", model_params=f"C=0.05 G=9 M=16 Y={index}", vol=None)


@pytest.mark.parametrize(
    ("terms", "power"),
    [
        ({}, (0.5, 0)),
        (MERTON, (0.5, 0)),
        (MERTON | {"vol": None}, (1.0, 0)),
        (VG, (1.0, 0)),
        (VG | {"vol": 0.1}, (0.5, 0)),
        (NIG, (1.0, 1)),
        (cgmy(0.3), (1.0, 0)),
        (cgmy(1), (1.0, 1)),
        (cgmy(1.6), (0.625, 0)),
        (BERMUDAN, (1.0, 0)),
        (BERMUDAN | NIG, (1.0, 0)),
    ],
)
def test_the_order_is_that_of_the_mean_size_of_a_short_step(terms, power):
    assert leading_power(like_w(**terms)) == pytest.approx(power)


@pytest.mark.parametrize("terms", [MERTON, NIG, cgmy(1.6), MERTON | {"product": "lookback_fixed", "lower": None}])
def test_from_few_dates_a_fit_under_jumps_reaches_a_million(terms):
    family = Family(like_w(**{"lower": 88, "expiry": 0.5} | terms))
    fit = asymptotic.fit(family, max_knot=64)
    for dates in 1000, 1_000_000:
        truth, fitted = price(family.member(dates), "wiener_hopf"), fit.at(dates)
        assert abs(fitted.price - truth.price) <= fitted.error_estimate + truth.error_estimate
        assert fitted.error_estimate < 0.1 * abs(truth.price - fit.limit)


def test_a_bermudans_fit_ends_at_the_american():
    family = Family(like_w(**BERMUDAN, expiry=1))
    fit = asymptotic.fit(family, max_knot=64)
    american = price(like_w(**BERMUDAN | {"product": "american"}, expiry=1, monitoring=None), "aitsahlia_lai")
    assert fit.at(math.inf).price == pytest.approx(american.price, abs=american.error_estimate)
    for dates in 5, 27, 300:
        truth, fitted = price(family.member(dates), "hilbert"), fit.at(dates)
        assert abs(fitted.price - truth.price) <= fitted.error_estimate < 0.05 * (fit.limit - truth.price)


def test_a_bermudan_whose_limit_is_no_american_says_so():
    assert "digital" in why_not_fitted(like_w(**BERMUDAN, payoff="cash"))
    assert "before the expiry" in why_not_fitted(like_w(**BERMUDAN, monitoring=None, dates="0.05 0.1"))
