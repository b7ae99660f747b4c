import math

import pytest

from benchmarks.random_scenarios import random_americans, random_scenarios, random_terms
from grids import scenario
from pricers import price
from reports.judge.bounds import no_arbitrage_bounds
from tests.support import CALL, TOUCH

CASH, SHARE = math.exp(-0.04), 100 * math.exp(-0.01)
ASIAN = CALL | dict(product="asian", monitoring=1)


@pytest.mark.parametrize(
    ("fields", "bounds"),
    [
        (CALL | dict(product="european"), (SHARE - 100 * CASH, SHARE)),
        (CALL | dict(product="american", right="put", strike=120), (20, 120)),
        (CALL | dict(product="bermudan", right="put", monitoring=1, strike=120), (120 * CASH - SHARE, 120)),
        (CALL | dict(upper=110, monitoring=4), (0, 10 * CASH)),
        (CALL | dict(lower=90, monitoring=4, rebate=3), (0, SHARE + 3)),
        (CALL | dict(lower=90, monitoring=4, knocked=True), (0, 0)),
        (TOUCH | dict(lower=90, monitoring=4, rebate_at="expiry"), (0, 100 * CASH)),
        (TOUCH | dict(lower=90, monitoring=4, rebate_at="expiry", knocked=True), (100 * CASH, 100 * CASH)),
        (CALL | dict(product="lookback_fixed", right="put", monitoring=4, running_extreme=80), (20 * CASH, 100 * CASH)),
        (CALL | dict(product="european", settlement_lag="1Y"), ((SHARE - 100 * CASH) * CASH, SHARE * CASH)),
        (CALL | dict(product="european", strike=50, cash_dividends="1:5"), (SHARE - 55 * CASH, SHARE)),
        (CALL | dict(product="european", proportional_dividends="0.5:0.1"), (0, 0.9 * SHARE)),
        (CALL | dict(upper=110, monitoring=4, parisian=2), (0, SHARE)),
        (CALL | dict(upper=110, monitoring=4, exercise="american"), (0, 100)),
        (CALL | dict(lower=90, upper=110, lower_knock="out", upper_knock="in", monitoring=4, knocked=True), (0, SHARE)),
        (ASIAN | dict(fixings_so_far=1, running_average=120), (SHARE / 2 - 40 * CASH, SHARE / 2 + 60 * CASH)),
        (ASIAN | dict(average="geometric"), (0, SHARE)),
        (CALL | dict(product="autocallable", right=None, monitoring=4, lower=70, coupon=2), (0, 108)),
    ],
)
def test_the_textbook_bounds(fields, bounds):
    assert no_arbitrage_bounds(scenario(**fields, dividend=0.01)) == pytest.approx(bounds)


def test_right_prices_lie_within_their_bounds():
    for fields in random_scenarios(400, seed=21) + random_americans(100, seed=22):
        contract = scenario(**fields)
        result = price(contract, "andersen_lake" if contract.product == "american" else "quadrature")
        least, most = no_arbitrage_bounds(contract)
        slack = result.error_estimate + 1e-13 * contract.notional
        assert least - slack <= result.price <= most + slack, fields


def test_they_do_with_the_desks_terms_and_where_no_vol_makes_the_bounds_tight():
    checked = 0
    for fields in random_terms(60, seed=23):
        for contract in scenario(**fields), scenario(**fields | dict(vol=0)):
            if contract.is_continuous and contract.product != "european":
                continue
            if (result := price(contract, "quadrature")).status == "ok":
                least, most = no_arbitrage_bounds(contract)
                slack, checked = result.error_estimate + 1e-13 * contract.notional, checked + 1
                assert least - slack <= result.price <= most + slack, contract
    assert checked > 60
