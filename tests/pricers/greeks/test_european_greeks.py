import math

import mpmath
import pytest

from grids import scenario
from pricers import price
from pricers.result import GREEKS

CALL = dict(product="european", right="call", spot=100, strike=105, expiry=2, rate=0.04, dividend=0.01, vol=0.3)


def precise_price(contract, spot, vol_shift, rate_shift):
    def integral(curve, function):
        ends = [mpmath.mpf(end) for end in (0, *curve.knots, contract.expiry)]
        return sum(function(mpmath.mpf(value)) * (ends[i + 1] - ends[i]) for i, value in enumerate(curve.values))

    share = spot * mpmath.exp(-integral(contract.dividend, lambda value: value))
    cash = contract.strike * mpmath.exp(-integral(contract.rate, lambda value: value + rate_shift))
    deviation = mpmath.sqrt(integral(contract.vol, lambda value: (value + vol_shift) ** 2))
    d1, sign = mpmath.log(share / cash) / deviation + deviation / 2, contract.sign
    return sign * (share * mpmath.ncdf(sign * d1) - cash * mpmath.ncdf(sign * (d1 - deviation)))


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"vol": "0.5:0.1 1:0 2:0.6", "rate": "1:-0.01 2:0.07", "dividend": "0.3:0.05 2:0"},
        {"vol": 2.5, "expiry": 30},
        {"vol": 1e-7, "strike": 100 * math.exp(0.06 + 1e-7)},
        {"spot": 0.0065, "strike": 0.0066, "expiry": 1 / 365},
    ],
)
def test_greeks_are_within_their_estimates_of_sixty_digit_derivatives(right, changes):
    contract = scenario(**CALL | changes | {"right": right})
    result = price(contract, "closed_form", greeks=True)
    for name, orders in zip(GREEKS, [(1, 0, 0), (2, 0, 0), (0, 1, 0), (0, 0, 1)], strict=True):
        with mpmath.workdps(60):
            expected = mpmath.diff(lambda *point: precise_price(contract, *point), (contract.spot, 0, 0), orders)
        greek = result.greek(name)
        assert abs(greek.value - expected) <= greek.error_estimate < 1e-7 * abs(greek.value) + 1e-10


def test_with_no_vol_the_greeks_are_the_forward_contracts_or_none_at_the_kink():
    paying = price(scenario(**CALL | {"vol": 0}), "closed_form", greeks=True)
    expected = math.exp(-0.02), 0, 0, 2 * 105 * math.exp(-0.08)
    assert (paying.delta, paying.gamma, paying.vega, paying.rho) == pytest.approx(expected)
    at_the_strike = CALL | {"vol": 0, "strike": 100, "dividend": 0.04}
    kinked = price(scenario(**at_the_strike), "closed_form", greeks=True)
    assert kinked.delta is None and "kink" in kinked.greek("delta").reason
    assert kinked.vega == pytest.approx(price(scenario(**at_the_strike | {"vol": 1e-5}), "closed_form").price / 1e-5)
