"""The desks' terms on trees, against the exact methods."""

import pytest

from grids import scenario
from pricers import price

MARKET = dict(spot=100, strike=100, expiry=1, rate=0.05, vol=0.3, proportional_dividends="0.3:0.04 1:0.02")
MARKET |= dict(settlement_lag=0.1)
PUT = MARKET | dict(product="barrier", right="put", monitoring=12)
NOTE = MARKET | dict(product="autocallable", monitoring=4, upper=105, lower=70, coupon=2, coupon_barrier=85)


@pytest.mark.parametrize("method", ["lattice", "markov_chain"])
@pytest.mark.parametrize(
    "fields",
    [
        PUT | dict(lower=85, upper=120, lower_knock="in", upper_knock="out", monitoring_start=0.25),
        PUT | dict(lower=90, parisian=3, parisian_so_far=1, rebate=2),
        PUT | dict(right="call", lower=85, rebate=3, exercise="bermudan"),
        PUT | dict(upper=110, knock="in", exercise="bermudan"),
        NOTE | dict(memory=True, lower_monitoring=30),
    ],
)
def test_a_tree_with_dates_is_within_a_fifth_of_a_basis_point(method, fields):
    contract = scenario(**fields)
    assert price(contract, method).price == pytest.approx(price(contract, "quadrature").price, abs=2e-3)


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize(
    "terms", [dict(product="european"), dict(product="bermudan", monitoring=5), dict(product="american")]
)
def test_the_binomial_tree_takes_proportional_dividends_and_a_lag(terms, right):
    contract = scenario(**MARKET, **terms, right=right)
    assert price(contract, "binomial").price == pytest.approx(price(contract, "pde").price, abs=2e-3)


@pytest.mark.parametrize("method", ["lattice", "markov_chain", "binomial"])
def test_a_tree_refuses_what_it_cannot_place(method):
    refused = [
        MARKET | dict(product="european", right="put", cash_dividends="0.5:1"),
        PUT | dict(lower=80, exercise="american"),
        PUT | dict(lower=80, monitoring=1000, parisian=50),
        NOTE | dict(lower_monitoring="continuous"),
    ]
    assert {price(scenario(**fields), method).status for fields in refused} == {"not_applicable"}
