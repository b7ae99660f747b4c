import math

import pytest

from grids import scenario
from pricers import price
from pricers.engines.trees import binomial

BASE = {"product": "american", "right": "put", "spot": 100, "strike": 100, "expiry": 1}
MARKET = {"rate": 0.05, "dividend": 0.05, "vol": 0.25}


def build(**fields):
    return scenario(**BASE | MARKET | fields)


@pytest.mark.parametrize("right", ["put", "call"])
@pytest.mark.parametrize("steps", [4, 25])
def test_it_is_the_textbook_tree(right, steps):
    contract = build(right=right, strike=104, dividend=0.08)
    up = math.exp(0.25 / math.sqrt(steps))
    chance = (math.exp(-0.03 / steps) - 1 / up) / (up - 1 / up)

    values = [0.0] * (steps + 2)
    for layer in range(steps, -1, -1):
        values = [
            max(
                contract.sign * (100 * up ** (2 * rises - layer) - 104),
                math.exp(-0.05 / steps) * (chance * values[rises + 1] + (1 - chance) * values[rises]),
            )
            for rises in range(layer + 1)
        ]
    assert price(contract, binomial.METHOD, steps=steps).price == pytest.approx(values[0], abs=1e-11)


def test_it_meets_a_published_price():
    # Andersen (2015), Real Time American Option Pricing, table 1.
    assert price(build(), binomial.METHOD).price == pytest.approx(9.569445298917, abs=5e-4)


@pytest.mark.parametrize("vol", [0, 1e-6, "10:0 20:1e-6 30:0"])
def test_with_no_vol_it_waits_for_the_best_time(vol):
    # 100 d - 90 d^2 peaks at the discount factor d = 5 / 9.
    contract = build(spot=90, dividend=0.1, vol=vol, expiry=30)
    assert price(contract, binomial.METHOD).price == pytest.approx(250 / 9, abs=1e-4)


def test_a_perpetual_is_not_applicable():
    assert price(build(expiry="inf"), binomial.METHOD).status == "not_applicable"


def test_it_refuses_a_tree_with_no_steps():
    with pytest.raises(ValueError, match="steps"):
        price(build(), binomial.METHOD, steps=0)
