import math

import numpy as np
import pytest
from scipy.stats import norm

from grids import scenario
from pricers import price, price_many
from pricers.engines.fourier.rollback import METHOD

MARKET = {"spot": 100, "expiry": 1, "rate": 0.04, "dividend": 0.01, "vol": 0.25}


def barrier(**fields):
    return scenario(**{"product": "barrier", "right": "call", "strike": 100, **MARKET, **fields})


def touch(**fields):
    return scenario(**{"product": "touch", "rebate": 100, **MARKET, **fields})


def assert_agrees_with_quadrature(case, stand_in=None):
    ours, theirs = price(case, METHOD), price(stand_in or case, "quadrature", tolerance=1e-13 * case.spot)
    assert abs(ours.price - theirs.price) <= ours.error_estimate + theirs.error_estimate, case
    return ours


# Broadie, Glasserman and Kou (1997), Mathematical Finance 7(4), tables 2.1, 2.2 and 2.6.
@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"lower": 85, "monitoring": 50}, 6.322),
        ({"lower": 97, "monitoring": 50}, 3.834),
        ({"lower": 87, "monitoring": 5}, 6.321),
        ({"spot": 110, "upper": 120, "monitoring": 50}, 2.418),
    ],
)
def test_published_values(terms, expected):
    case = barrier(expiry=0.2, rate=0.1, dividend=0, vol=0.3, **terms)
    assert price(case, METHOD).price == pytest.approx(expected, abs=1e-3)


def test_one_date_is_a_digital():
    d2 = (math.log(100 / 110) + 0.03 - 0.25**2 / 2) / 0.25
    result = price(touch(upper=110, knock="in", monitoring=1), METHOD)
    assert abs(result.price - 100 * math.exp(-0.04) * norm.cdf(d2)) <= result.error_estimate < 1e-8


@pytest.mark.parametrize("dates", [2, 17, 400])
def test_survival_of_a_driftless_walk_meets_sparre_andersen(dates):
    case = touch(rate=0, dividend=-0.125, vol=0.5, lower=100, monitoring=dates)
    result = price(case, METHOD)
    assert abs(result.price - 100 * math.comb(2 * dates, dates) / 4**dates) <= result.error_estimate < 1e-8


@pytest.mark.parametrize(
    "terms",
    [
        {"spot": 85, "lower": 90, "monitoring": 12},
        {"right": "put", "upper": 100.0001, "monitoring": 252},
        {"lower": 99.9, "upper": 100.1, "rebate": 3, "monitoring": 52},
        {"strike": 70, "lower": 80, "upper": 125, "knock": "in", "rebate": 2, "monitoring": 26},
        {"lower": 90, "upper": 130, "dates": "0.25 0.5 0.500114 0.75 1"},
        {"lower": 95, "rebate": 1, "dates": "0.1 0.2 0.3"},
        {"lower": "0.3:0 0.6:95 1:0", "upper": "0.5:120 1:inf", "rebate": 5, "monitoring": 20},
        {"lower": "0.5:50 1:150", "upper": "0.5:101 1:200", "vol": 0.02, "rebate": 5, "monitoring": 20},
        {"vol": 2.5, "expiry": 30, "lower": 60, "monitoring": 12},
        {"vol": 0.002, "upper": 102, "rebate": 5, "monitoring": 52},
        {"vol": 1e-6, "lower": 95, "monitoring": 52},
        {"rate": -0.02, "upper": 110, "rebate": 4, "monitoring": 30, "monitoring_end": 0.5},
        {"spot": 0.0065, "strike": 0.0066, "upper": 0.0072, "vol": 0.09, "monitoring": 252},
        {"vol": "0.3:0 1:0.2", "upper": 120, "rebate": 5, "monitoring": 10},
        {"vol": "0.3:0 1:0.2", "upper": 100.5, "rebate": 5, "monitoring": 10},
        {"vol": "0.3:0.2 0.7:0 1:0.2", "lower": 90, "upper": 110, "rebate": 5, "monitoring": 10},
        {"vol": "0.5:0.2 1:0", "right": "put", "upper": 105, "rebate": 5, "monitoring": 10},
    ],
    ids=str,
)
def test_edges(terms):
    case = barrier(**terms)
    assert assert_agrees_with_quadrature(case).error_estimate < 1e-10 * case.spot


def test_dates_with_no_vol_add_nothing_when_the_drift_leads_away():
    terms = {"right": "put", "rate": 0, "dividend": 0.06, "vol": "0.5:0.03 1:0", "upper": 100.1}
    assert_agrees_with_quadrature(
        barrier(monitoring=400, **terms), barrier(monitoring=200, monitoring_end=0.5, **terms)
    )


def test_a_vol_that_underflows_is_no_vol():
    result = price(barrier(vol=1e-200, lower=95, monitoring=4), METHOD)
    assert result.price == pytest.approx(100 * (math.exp(-0.01) - math.exp(-0.04)), abs=1e-12)


def test_estimates_hold_on_random_contracts():
    random = np.random.default_rng(3)
    for _ in range(60):
        expiry, vol, distance, dates = np.exp(
            random.uniform(np.log([0.003, 0.01, 1e-4, 1]), np.log([30, 1.5, 0.5, 200]))
        )
        case = barrier(
            right=random.choice(["call", "put"]),
            expiry=expiry,
            vol=f"{expiry / 3}:{vol} {expiry}:{0.7 * vol}",
            rate=random.uniform(-0.02, 0.15),
            monitoring=int(dates),
            rebate=random.choice([0, 3]),
            **{random.choice(["lower_distance", "upper_distance"]): distance},
        )
        assert assert_agrees_with_quadrature(case).error_estimate < 1e-8, case


def test_sharing_a_sweep_changes_no_result():
    cases = [
        barrier(right=right, strike=strike, lower=lower, rebate=rebate, monitoring=12)
        for strike, rebate in ((90, 0), (110, 2))
        for right in ("call", "put")
        for lower in (85, 95)
    ]
    assert price_many(cases, METHOD) == [price(case, METHOD) for case in cases]


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"monitoring": "continuous"}, "discrete monitoring"),
        ({"monitoring": 1_000_000}, "past 20,000 dates"),
        ({"monitoring": 15_000}, "frequencies in all"),
        ({"monitoring": 4, "vol": "0.5:0.3 1:1e-7"}, "so short, or its vol so low"),
        ({"monitoring": 4, "vol": 1e-15}, "deviation"),
    ],
)
def test_limits(terms, reason):
    result = price(barrier(lower=95, **terms), METHOD)
    assert result.status == "not_applicable"
    assert reason in result.reason
