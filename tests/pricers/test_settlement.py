"""A settlement lag in the methods that take it as a discount."""

import math

import pytest

from grids import scenario
from pricers import price
from pricers.result import GREEKS

PUT = dict(right="put", spot=100, strike=105, expiry=1, rate=0.05, dividend=0.02, vol=0.3, settlement_lag=0.5)
BARRIER = PUT | dict(product="barrier", lower=80, rebate=2)


@pytest.mark.parametrize(
    ("fields", "method"),
    [
        (
            PUT | dict(product="european", rate="1.2:0.05 2:0.1", proportional_dividends="0.3:0.02 1:0.03"),
            "closed_form",
        ),
        (BARRIER | dict(monitoring="continuous"), "closed_form"),
        (BARRIER | dict(monitoring=3, rebate_at="expiry", rate="1:0.05 2:0.1"), "mvn"),
        (BARRIER | dict(monitoring=6), "wiener_hopf"),
    ],
)
def test_it_is_the_schedules_price_with_its_greeks(fields, method):
    ours, theirs = (price(scenario(**fields), name, greeks=True) for name in (method, "quadrature"))
    assert abs(ours.price - theirs.price) <= ours.error_estimate + theirs.error_estimate < 1e-6
    for one, other in ((ours.greek(name), theirs.greek(name)) for name in GREEKS):
        assert abs(one.value - other.value) <= one.error_estimate + other.error_estimate < 1e-2


def test_an_american_that_is_exercised_is_its_payoff_paid_later():
    result = price(scenario(**PUT | dict(product="american", spot=40)), "andersen_lake", greeks=True)
    cash = math.exp(-0.025)
    assert (result.price, result.delta, result.gamma, result.rho) == pytest.approx((65 * cash, -cash, 0, -32.5 * cash))


@pytest.mark.parametrize(
    ("fields", "method"), [(BARRIER | dict(monitoring=3), "mvn"), (PUT | dict(product="american"), "andersen_lake")]
)
def test_early_payments_on_a_rate_curve_are_refused(fields, method):
    assert "flat rate" in price(scenario(**fields | dict(rate="1:0.05 2:0.1")), method).reason
