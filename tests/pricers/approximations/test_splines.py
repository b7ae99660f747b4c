import math

import numpy as np
import pytest

from benchmarks.extrapolation import GROUPS, checks
from grids import scenario
from pricers import price
from pricers.approximations.splines import asymptotic, guillaume
from pricers.approximations.splines.family import Family
from tests.support import like_w

STEPS = dict(product="barrier", right="put", spot=100, strike=100, expiry=1, rate=0.05, dividend=0.02, vol=0.32)
STEPS |= dict(upper="0.25:112 0.5:116 0.75:118 1:120")


def test_guillaumes_four_values_give_his_table_1():
    fit = guillaume.through(np.exp([2.644351543, 2.982647, 3.09285898, 3.35461126]), degree=5)
    prices = [round(fit.at(dates).price, 2) for dates in (12, 24, 50, 100, 150, 250)]
    assert prices == [23.16, 24.72, 25.94, 26.75, 27.11, 27.47]


def test_the_method_spline_is_near_his_table_2():
    """His knots were simulated, so his cubic column is good to about a cent."""
    prices = [price(scenario(**STEPS, monitoring=dates), "spline").price for dates in (12, 24, 50, 100, 150)]
    assert prices == pytest.approx([9.04, 8.65, 8.33, 8.08, 7.96], abs=0.04)
    assert "above zero" in price(like_w(lower=100), "spline").reason


@pytest.mark.parametrize(
    "terms",
    [
        {"lower": 95.8},  # 5.1 step deviations away at m = 256
        {"lower": None, "upper": 125},
        {"lower": 90, "knock": "in", "right": "put"},
        {"product": "lookback_fixed", "lower": None, "running_extreme": 100},
        {"product": "lookback_floating", "lower": None, "strike": None},
    ],
)
def test_from_256_dates_the_asymptotic_fit_reaches_a_million(terms):
    family = Family(like_w(**terms))
    fit = asymptotic.fit(family, max_knot=256)
    for dates in 1000, 12_500, 1_000_000:
        truth = price(family.member(dates), "spitzer" if family.is_lookback else "wiener_hopf")
        assert fit.at(dates).price == pytest.approx(truth.price, rel=1e-5)
        assert abs(fit.at(dates).price - truth.price) <= fit.at(dates).error_estimate + truth.error_estimate
    assert fit.at(math.inf).price == pytest.approx(price(family.continuous, "closed_form").price, abs=1e-10)


def test_the_estimate_covers_the_error_down_to_a_tenth_of_a_percent_from_the_barrier():
    found = checks(GROUPS["singles"]._replace(max_knots=(1024,), targets=(3000, 100_000)), 40, seed=3)[1024]
    assert min(check.step_deviations for check in found) < 0.1
    assert np.mean([check.error <= check.estimate for check in found]) >= 0.95


@pytest.mark.parametrize(
    ("fields", "useful"),
    [
        (STEPS, 1e-3),
        (STEPS | {"upper": "0.3137:125 1:112"}, 1e-3),
        (STEPS | {"upper": 135, "lower": 75, "vol": "0.41:0.2 1:0.4", "rebate": 2}, 1e-3),
        (STEPS | {"upper": 104, "lower": 96}, 1e-9),  # almost sure to knock out
        (STEPS | {"upper": None, "lower": 105}, 1e-9),  # worth nothing
        (STEPS | {"upper": None, "product": "lookback_fixed", "strike": 90, "vol": "0.5:0.2 1:0.4"}, 1e-4),
    ],
)
def test_steps_corridors_curves_and_prices_near_zero(fields, useful):
    family = Family(scenario(**fields, monitoring=1))
    fit = asymptotic.fit(family, max_knot=1024)
    for dates in 37, 2047, 3000:
        truth, fitted = price(family.member(dates), "quadrature"), fit.at(dates)
        assert abs(fitted.price - truth.price) <= fitted.error_estimate + truth.error_estimate, dates
        assert fitted.reason is None, dates  # a clamp at zero did not have to widen that estimate
    assert fitted.error_estimate < useful
