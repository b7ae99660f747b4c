import itertools
import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from grids import scenario
from pricers import price, price_many
from tests.support import like_w, long


def exact(contract):
    result = price(contract, "quadrature")
    assert result.error_estimate < 1e-9
    return result.price


@pytest.mark.parametrize("gap", [0.25, 1e-3, 1e-5, 1e-8])
def test_two_dates_match_the_bivariate_normal_however_close(gap):
    times = np.array([0.5, 0.5 + gap])
    touch = scenario(product="touch", spot=100, expiry=1, rate=0, vol=0.3, upper=110, rebate=1, dates=times)
    covariance = 0.09 * np.minimum.outer(times, times)
    expected = multivariate_normal(-0.045 * times, covariance, allow_singular=True).cdf([math.log(1.1)] * 2)
    assert exact(touch) == pytest.approx(expected, abs=1e-11)


def test_a_step_with_no_vol_and_no_drift_only_repeats_a_date():
    still = like_w(expiry=3, rate=0, vol="1:0.3 2:0 3:0.3", monitoring=30)
    assert exact(still) == pytest.approx(exact(like_w(expiry=2, rate=0, monitoring=20)), abs=1e-10)


def test_a_barrier_that_is_switched_off_ends_the_window():
    for monitoring, shorter in (50, 25), ("continuous", "continuous"):
        off = like_w(lower="0.1:95 0.2:0", monitoring=monitoring)
        assert exact(off) == pytest.approx(exact(like_w(monitoring=shorter, monitoring_end=0.1)), abs=1e-10)


@pytest.mark.parametrize("terms", [{}, {"upper": 112, "rebate": 3}, {"right": "put", "rate": -0.02, "rebate": 3}])
def test_continuous_steps_that_change_nothing_give_the_closed_form(terms):
    flat = like_w(monitoring="continuous", **terms)
    stepped = like_w(monitoring="continuous", vol="0.05:0.3 0.0500001:0.30000000000001 0.2:0.3", **terms)
    assert exact(stepped) == pytest.approx(price(flat, "closed_form").price, abs=1e-10)


def test_with_no_drift_a_vol_curve_is_only_a_change_of_clock():
    stepped = like_w(rate=0, vol="0.1:0.1 0.2:0.7", monitoring="continuous", upper=130)
    flat = like_w(rate=0, vol=0.5, monitoring="continuous", upper=130)
    assert exact(stepped) == pytest.approx(price(flat, "closed_form").price, abs=1e-10)


def test_a_barrier_hit_before_today_has_paid_what_was_due_at_the_hit():
    vanilla = price(like_w(product="european", lower=None), "closed_form").price
    assert exact(like_w(knocked=True, rebate=3)) == 0
    assert exact(like_w(knocked=True, rebate=3, rebate_at="expiry")) == pytest.approx(3 * math.exp(-0.02))
    assert exact(like_w(knocked=True, rebate=3, knock="in")) == pytest.approx(vanilla)


def test_touching_counts_as_crossing():
    for method in "quadrature", "monte_carlo":
        assert price(like_w(rate=0, vol=0, lower=100, strike=90), method).price == 0
        assert price(like_w(rate=0, vol="0.1:0 0.2:0.3", lower=100, strike=90), method).price == 0


@pytest.mark.parametrize("still", [0, long(1e-12), 1e-9, long(1e-6)])
@pytest.mark.parametrize(
    "terms",
    [
        {"rate": 0, "dividend": 0.06, "lower": None, "upper": 100.1},
        {"rate": 0.07, "lower": 70},
        {"rate": -0.07, "product": "lookback_floating", "lower": None, "strike": None},
    ],
)
def test_hundreds_of_dates_with_no_vol_matter_no_more_than_the_last_of_them(terms, still):
    """The path then only drifts, so only its two ends can be an extreme."""
    terms = terms | {"right": "put", "expiry": 1, "vol": f"0.125:0.2 1:{still}"}
    fewer = like_w(**terms, monitoring=None, dates=[*np.arange(1, 41) / 320, 1])
    assert exact(like_w(**terms, monitoring=320)) == pytest.approx(exact(fewer), abs=1e-9)


def test_scenarios_that_share_a_sweep_get_the_prices_that_they_get_alone():
    contracts = [
        like_w(knocked=knocked, vol=vol, right=right, strike=strike, knock=knock, rebate=rebate)
        for knocked, vol, right, strike, knock, rebate in itertools.product(
            (False, True), (0.3, 0), ("call", "put"), (90, 105), ("out", "in"), (0, 3)
        )
    ]
    alone = [price(contract, "quadrature") for contract in contracts]
    assert price_many(contracts, "quadrature") == alone
    assert price_many(contracts[::-1], "quadrature") == alone[::-1]
