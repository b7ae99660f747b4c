import math

import pytest

from grids import scenario
from pricers import price
from pricers.engines.pde import method as pde
from pricers.engines.trees import binomial, lattice, markov_chain

pytestmark = pytest.mark.parametrize(
    "method", [binomial.METHOD, lattice.METHOD, markov_chain.METHOD], ids=lambda method: method.name
)

BASE = {"product": "bermudan", "right": "put", "spot": 100, "strike": 100, "expiry": 1}
MARKET = {"rate": 0.05, "dividend": 0.01, "vol": 0.25}

CASES = {
    "daily": {"monitoring": 252},
    "call": {"right": "call", "dividend": 0.1, "monitoring": 4},
    "curves": {"vol": "0.3:0.4 0.6:0 1:0.1", "rate": "0.5:0.1 1:-0.02", "monitoring": 12},
    "uneven dates that end early": {"dates": "0.1 0.5 0.500114 0.8"},
    "two boundaries": {"spot": 85, "rate": -0.006, "dividend": -0.03, "vol": 0.1, "monitoring": 12},
    "huge vol": {"vol": 2.5, "monitoring": 6},
}


def build(**fields):
    return scenario(**BASE | MARKET | fields)


@pytest.mark.parametrize("fields", CASES.values(), ids=CASES)
def test_it_is_within_a_third_of_a_basis_point(method, fields):
    contract = build(**fields)
    assert price(contract, method).price == pytest.approx(price(contract, pde.METHOD).price, abs=0.003)


def test_it_meets_a_published_price(method):
    # Longstaff and Schwartz (2001), table 1, the finite-difference column.
    contract = build(spot=36, strike=40, expiry=2, rate=0.06, dividend=0, vol=0.2, monitoring=100)
    assert price(contract, method).price == pytest.approx(4.840, abs=0.001)


@pytest.mark.parametrize("vol", [0, 1e-6, "0.5:0 1:0.01"])
def test_today_is_not_an_exercise_date(method, vol):
    expected = 100 * math.exp(-0.05 / 4) - 80 * math.exp(-0.01 / 4)
    assert price(build(spot=80, vol=vol, monitoring=4), method).price == pytest.approx(expected, abs=1e-6)
