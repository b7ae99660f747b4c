import math

import numpy as np
import pytest
from scipy.special import poch

from grids import scenario
from pricers import price
from pricers.formulas.wiener_hopf import factorisation as wiener_hopf
from pricers.formulas.wiener_hopf.method import METHOD
from tests.support import CALL, TOUCH


def assert_meets_quadrature(fields):
    contract = scenario(**fields)
    result, expected = price(contract, METHOD), price(contract, "quadrature")
    assert abs(result.price - expected.price) <= result.error_estimate + expected.error_estimate, fields
    return result


# The contracts of Green, Abrahams and Fusai, section 4, priced by dense quadrature. They print 1.1794.
@pytest.mark.parametrize(
    ("dates", "down", "up"),
    [(5, 4.48917243, 4.27001946), (250, 1.68734463, 3.69532984), (1_000_000, 1.17924986, 3.56363739)],
)
def test_the_papers_contracts(dates, down, up):
    terms = CALL | {"expiry": 0.2, "rate": 0.1, "vol": 0.3, "monitoring": dates}
    assert price(scenario(**terms, lower=99), METHOD).price == pytest.approx(down, abs=1e-7)
    assert price(scenario(**terms, upper=125), METHOD).price == pytest.approx(up, abs=1e-7)


@pytest.mark.parametrize("dates", [1, 2, 37, 1_000, 1_000_000, 10_000_000])
def test_survival_from_the_barrier_is_sparre_andersens(dates):
    terms = TOUCH | {"knock": "out", "rate": 0, "dividend": -0.125, "vol": 0.5}  # the log price has no drift
    result = price(scenario(**terms, lower=100, monitoring=dates), METHOD)
    expected = 100 * poch(dates + 1, -0.5) / math.sqrt(math.pi)  # C(2m, m) / 4^m
    assert abs(result.price - expected) <= result.error_estimate < 1e-9


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize("level", [90, 100, 110])
def test_every_kind_with_the_spot_on_either_side(right, knock, side, level):
    for strike in (85, 100, 115):
        terms = {"right": right, "knock": knock, side: level, "strike": strike}
        assert assert_meets_quadrature(CALL | terms | {"rebate": 3, "monitoring": 52}).error_estimate < 1e-8


@pytest.mark.parametrize("step_drift", [0.5, 0.99, 1.01, 3, 5, 7.4, 7.6, 40])
@pytest.mark.parametrize("dates", [2, 12, 400])
def test_strong_drift_towards_and_away_from_the_barrier(step_drift, dates):
    market = {"rate": 0.15, "vol": 0.15 / step_drift / math.sqrt(dates), "monitoring": dates}
    forward, first_forward = 100 * math.exp(0.15), 100 * math.exp(0.15 / dates)
    assert_meets_quadrature(CALL | market | {"upper": forward})
    assert_meets_quadrature(TOUCH | market | {"upper": 100 * math.exp(0.08)})
    assert_meets_quadrature(CALL | market | {"lower": first_forward, "strike": forward, "rebate": 5})
    assert_meets_quadrature(CALL | market | {"lower": 99.9999, "strike": forward, "rebate": 5})


@pytest.mark.parametrize(
    "changes",
    [
        {"vol": 2.5, "expiry": 30, "lower": 60},
        {"vol": 2.5, "expiry": 30, "upper": 150, "right": "put"},
        {"rate": -0.3, "dividend": -0.3, "expiry": 30, "lower": 60, "rebate": 10},
        {"vol": 1e-6, "upper": 103, "rebate": 5},
        {"vol": 0, "upper": 103, "rebate": 5},
        {"expiry": 0, "lower": 90, "strike": 95},
        {"lower": 90, "knock": "in", "knocked": True},
        {"expiry": 1e-8, "upper": 1e8},
        {"spot": 0.0065, "strike": 0.0066, "upper": 0.0072},
        {"lower": 105, "rebate": 5, "monitoring": 1},
    ],
)
def test_edges(changes):
    assert_meets_quadrature(CALL | {"monitoring": 40} | changes)


def test_the_estimate_follows_the_error_of_a_crude_kernel(monkeypatch):
    monkeypatch.setattr(wiener_hopf, "DEGREES", ((4, 10), (3, 7)))
    contract = scenario(**CALL, lower=99, monitoring=50)
    result = price(contract, METHOD)
    assert 1e-8 < abs(result.price - price(contract, "quadrature").price) < result.error_estimate


def test_the_work_is_the_same_for_a_million_dates(monkeypatch):
    points, find_roots = [], wiener_hopf.kernel_roots
    monkeypatch.setattr(wiener_hopf, "kernel_roots", lambda qs, *rest: points.append(len(qs)) or find_roots(qs, *rest))
    work = []
    for dates in (100, 1_000_000):
        points.clear()
        price(scenario(**CALL, lower=99, monitoring=dates), METHOD)
        work.append(np.sum(points))
    assert work[0] == work[1] > 0


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"monitoring": "continuous"}, "discrete"),
        ({"vol": "0.5:0.2 1:0.3"}, "flat"),
        ({"lower": "0.5:90 1:80"}, "flat"),
        ({"monitoring_end": 0.5}, "evenly"),
        ({"monitoring": None, "dates": "0.3 1"}, "evenly"),
        ({"monitoring": 1_000_000, "vol": 1e-5, "lower": 100}, "costs too much"),
    ],
)
def test_says_why_not(changes, reason):
    assert reason in price(scenario(**CALL | {"lower": 90, "monitoring": 12} | changes), METHOD).reason


JUMPS = CALL | {"lower": 90, "monitoring": 4, "model": "merton", "model_params": "lambda=1 jump_mean=-0.1 jump_std=0.2"}


def test_a_levy_model_is_priced_with_its_jumps_its_own_terms_and_one_discount_for_a_lag():
    contract = scenario(**JUMPS, payoff="cash", settlement_lag=0.5)
    assert price(contract, "wiener_hopf").price == pytest.approx(price(contract, "hilbert").price, abs=1e-8)


def test_each_model_has_its_own_refusals():
    assert "single barrier" in price(scenario(**JUMPS, upper=120), "wiener_hopf").reason
    assert "payoff" in price(scenario(**CALL, lower=90, monitoring=4, payoff="cash"), "wiener_hopf").reason
