import itertools
import math

import numpy as np
import pytest
from scipy.stats import norm

from grids import scenario
from pricers import price, price_many
from pricers.engines.fourier.lookback import METHOD

MARKET = {"spot": 100, "expiry": 1, "rate": 0.04, "dividend": 0.01, "vol": 0.25}
KINDS = list(itertools.product(["lookback_fixed", "lookback_floating"], ["call", "put"]))


def lookback(product="lookback_fixed", right="call", **fields):
    strike = {"strike": 100} if product == "lookback_fixed" else {}
    return scenario(**{"product": product, "right": right, **strike, **MARKET, **fields})


def assert_agrees_with_quadrature(case, stand_in=None):
    ours, theirs = price(case, METHOD), price(stand_in or case, "quadrature", tolerance=1e-13 * case.spot)
    assert abs(ours.price - theirs.price) <= ours.error_estimate + theirs.error_estimate, case
    assert ours.error_estimate < 1e-10 * max(case.spot, ours.price), case


@pytest.mark.parametrize(("dates", "vol", "expiry"), [(1, 0.25, 1), (250, 0.3, 0.5), (12, 2.5, 30)])
def test_the_mean_of_the_maximum_meets_spitzer(dates, vol, expiry):
    times = expiry * np.arange(1, dates + 1) / dates
    d1 = (0.03 + vol**2 / 2) * np.sqrt(times) / vol
    gains = np.exp(0.03 * times) * norm.cdf(d1) + norm.cdf(vol * np.sqrt(times) - d1)  # E exp(max(x, 0))
    means = [1.0]
    for count in range(1, dates + 1):
        means.append(gains[:count] @ means[::-1] / count)
    expected = 100 * math.exp(-0.04 * expiry) * (means[-1] - 1)
    result = price(lookback(running_extreme=100, monitoring=dates, vol=vol, expiry=expiry), METHOD)
    assert abs(result.price - expected) <= result.error_estimate < 1e-10 * max(expected, 100)


@pytest.mark.parametrize(("product", "right"), KINDS)
@pytest.mark.parametrize(
    "terms",
    [
        {"monitoring": 1},
        {"monitoring": 26, "running_extreme": 118},
        {"monitoring": 26, "running_extreme": 80},
        {"dates": "0.25 0.5 0.500114 0.75 1", "rate": "0.4:-0.02 1:0.1"},
        {"dates": "0.1 0.2 0.3", "running_extreme": 100},
        {"monitoring": 52, "vol": 1e-6, "running_extreme": 101},
        {"monitoring": 52, "vol": 0.002, "rate": "0.5:0.1 1:-0.1"},
        {"monitoring": 10, "vol": "0.3:0 1:0.2", "running_extreme": 100.5},
        {"monitoring": 10, "vol": "0.3:0.2 0.7:0 1:0.2"},
        {"monitoring": 10, "vol": "0.5:0.2 1:0", "rate": "0.75:0.1 1:-0.1"},
        {"dates": "0.25 0.5", "vol": "0.5:0 1:0.2"},
        {"monitoring": 6, "vol": 2.5, "expiry": 30},
    ],
    ids=str,
)
def test_edges(product, right, terms):
    assert_agrees_with_quadrature(lookback(product, right, **terms))


def test_a_falling_path_with_no_vol_sets_no_new_maximum():
    terms = {"product": "lookback_floating", "right": "put", "rate": -0.07, "vol": "0.25:0.16 1:0"}
    assert_agrees_with_quadrature(
        lookback(monitoring=200, **terms), lookback(monitoring=50, monitoring_end=0.25, **terms)
    )


def test_estimates_hold_on_random_contracts():
    random = np.random.default_rng(5)
    for product, right in KINDS * 12:
        expiry, vol, dates = np.exp(random.uniform(np.log([0.003, 0.01, 1]), np.log([30, 1.5, 200])))
        case = lookback(
            product,
            right,
            expiry=expiry,
            vol=f"{expiry / 3}:{vol} {expiry}:{0.7 * vol}",
            rate=random.uniform(-0.02, 0.15),
            monitoring=int(dates),
            running_extreme=random.choice([None, 100, random.uniform(80, 120)]),
        )
        assert_agrees_with_quadrature(case)


def test_sharing_a_sweep_changes_no_result():
    cases = [lookback(strike=strike, monitoring=12) for strike in (90, 110)]
    cases += [
        lookback(product, right, running_extreme=extreme, monitoring=12)
        for extreme in (None, 100, 105)
        for product, right in KINDS
    ]
    assert price_many(cases, METHOD) == [price(case, METHOD) for case in cases]
