import math

import pytest

from grids import scenario
from pricers import price
from pricers.formulas.wiener_hopf import method as wiener_hopf
from pricers.formulas.wiener_hopf import series as wiener_hopf_series
from pricers.formulas.wiener_hopf.series import METHOD
from tests import support

CALL = support.CALL | {"monitoring": 52}


def assert_agrees(fields, other="quadrature"):
    contract = scenario(**fields)
    result, expected = price(contract, METHOD), price(contract, other)
    assert abs(result.price - expected.price) <= result.error_estimate + expected.error_estimate, fields
    assert result.error_estimate < 1e-7


# The contracts of Green, Abrahams and Fusai, section 4, priced by dense quadrature.
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"lower": 99, "monitoring": 250}, 1.68734463),
        ({"upper": 125, "monitoring": 5}, 4.27001946),
        ({"lower": 99, "monitoring": 1_000_000}, 1.17924986),
        ({"upper": 125, "monitoring": 1_000_000}, 3.56363739),
    ],
)
def test_the_papers_contracts(changes, expected):
    contract = scenario(**CALL | {"expiry": 0.2, "rate": 0.1, "vol": 0.3} | changes)
    assert price(contract, METHOD).price == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize("barrier", [{"lower": 92}, {"upper": 108}])
@pytest.mark.parametrize("strike", [80, 100, 120])
def test_every_kind(right, knock, barrier, strike):
    assert_agrees(CALL | barrier | {"right": right, "knock": knock, "strike": strike, "rebate": 3})


@pytest.mark.parametrize(
    "changes",
    [
        {
            "rate": 0,
            "dividend": -0.125,
            "vol": 0.5,
            "lower": 80,
            "strike": 80,
            "rebate": 2,
        },  # no drift: a pole on the path
        {"rate": 0.15, "vol": 0.01, "upper": 100 * math.exp(0.15), "rebate": 2},
        {"rate": -0.02, "expiry": 30, "lower": 60, "rebate": 10},
        {"vol": 2.5, "lower": 60},
        {"vol": 0, "upper": 103, "rebate": 5},
        {"vol": 1e-6, "lower": 95, "rebate": 5},
        {"expiry": 0, "lower": 90, "strike": 95},
        {"upper": 130, "monitoring": 1},
    ],
)
def test_edges(changes):
    assert_agrees(CALL | changes)


@pytest.mark.parametrize("changes", [{"lower": 99.95}, {"upper": 115, "rate": 0.15, "vol": 0.01, "rebate": 5}])
def test_meets_the_pade_kernel_at_a_million_dates(changes):
    assert_agrees(CALL | changes | {"monitoring": 1_000_000}, wiener_hopf.METHOD)


@pytest.mark.parametrize(
    "terms",
    [
        {"expiry": 1.09911, "vol": 0.343615, "rate": -0.01704, "dividend": 0.04541, "monitoring": 53, "lower": 57.2142},
        {"expiry": 0.20638, "vol": 0.272707, "rate": 0.11937, "dividend": 0.03108, "monitoring": 24, "lower": 76.2208},
    ],
)
def test_the_estimate_holds_where_the_third_root_is_just_past_both_cut_offs(terms):
    assert_agrees({"product": "touch", "knock": "out", "spot": 100, "rebate": 100} | terms)


def test_the_estimate_follows_the_error_of_a_short_series(monkeypatch):
    monkeypatch.setattr(wiener_hopf_series, "FOR_PRICES", wiener_hopf_series.FOR_PRICES._replace(exponents=(10.0, 5.0)))
    contract = scenario(**CALL, lower=96)
    result = price(contract, METHOD)
    assert 1e-9 < abs(result.price - price(contract, "quadrature").price) < result.error_estimate


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"lower": 100}, "too slowly"),
        ({"upper": 95}, "does not converge"),
        ({"lower": 99.99}, "too slowly"),
        ({"lower": 90, "strike": 90.01}, "too slowly"),
        ({"lower": 90, "upper": 110}, "single"),
    ],
)
def test_says_why_not(changes, reason):
    assert reason in price(scenario(**CALL | changes), METHOD).reason
