"""Each wrong price here is the right price of another contract, written out in full."""

import math

import pytest

from grids import scenario
from grids.records import Case, Position
from grids.settings import Tolerance
from pricers import price
from reports.judge.explanations import explain
from reports.judge.rows import WrongPrice
from reports.judge.verdicts import NO_MATCH
from tests.support import CALL, W_PRICE, W

BARRIER = CALL | dict(lower=90, monitoring=6)
ASIAN = CALL | dict(product="asian", monitoring=6, vol=0.6)
NOTE = dict(product="autocallable", spot=100, strike=100, expiry=1, rate=0.04, vol=0.3, monitoring=2, upper=105)
NOTE |= dict(lower=75, lower_monitoring=24, coupon=4, coupon_barrier=90, memory=True)


def reason(fields, wrong, right, is_value=False, units=-500):
    case = Case(scenario(**fields), position=Position(units))
    return explain(case, [WrongPrice(wrong, is_value)], right, Tolerance())[0].replace("matches ", "")


@pytest.mark.parametrize(
    ("wrong", "is_value", "expected"),
    [
        (-W_PRICE, True, "the side reversed"),
        (100 * W_PRICE, True, "a factor of 100"),
        (0.04907, False, "a factor of 100"),
        (4.91 / -500, True, "a unit price given as a value"),
        (-500 * W_PRICE, False, "a value given as a unit price"),
        (3 * W_PRICE, True, "none of the usual slips"),
    ],
)
def test_slips_of_sign_and_scale(wrong, is_value, expected):
    assert reason(W, wrong, W_PRICE, is_value) == expected


def test_no_price_is_a_multiple_of_nothing():
    assert f"matches {reason(W | dict(lower=None, upper=100), 0.5, 0.0)}" == NO_MATCH


def test_a_continuous_lookback_on_a_hundred_steps():
    put = dict(product="lookback_floating", right="put", spot=1, expiry=1, rate=0.05, vol=0.2, monitoring="continuous")
    assert reason(put, 0.130117, 0.142906) == "a continuous contract priced on 100 steps"


@pytest.mark.parametrize(
    ("fields", "slip", "method", "expected"),
    [
        (BARRIER | dict(monitoring="continuous"), dict(monitoring=73), "", "a continuous contract priced on 73 steps"),
        (
            BARRIER | dict(vol="0.5:0.2 1:0.3"),
            dict(expiry=365 / 360, vol=f"{365 / 720}:0.2 2:0.3"),
            "",
            "ACT/360 for ACT/365",
        ),
        (BARRIER | dict(monitoring_start=0.5), dict(monitoring_start=None), "", "the window left out"),
        (BARRIER | dict(monitoring_start=0.5), dict(monitoring_start=None, monitoring=12), "", "the window left out"),
        (BARRIER | dict(settlement_lag=0.1), dict(settlement_lag=None), "", "the settlement lag left out"),
        (BARRIER | dict(cash_dividends="0.7:3"), dict(cash_dividends=None), "", "the dividend left out"),
        (BARRIER | dict(cash_dividends="0.7:3"), {}, "escrowed", "the escrowed model"),
        (
            BARRIER | dict(cash_dividends="0.7:3"),
            dict(cash_dividends=None, dividend=-math.log(1 - 0.03 * math.exp(-0.028))),
            "",
            "the dividends taken as a yield",
        ),
        (BARRIER | dict(parisian=2), dict(parisian=None), "", "the Parisian count left out"),
        (ASIAN, {}, "turnbull_wakeman", "Turnbull-Wakeman"),
        (ASIAN, {}, "curran", "Curran"),
        (NOTE, dict(lower_monitoring="continuous"), "", "continuous monitoring"),
        (NOTE, dict(memory=None), "", "the memory left out"),
    ],
)
def test_slips_in_the_terms(fields, slip, method, expected):
    slipped = scenario(**fields | slip)
    wrong = price(slipped, method or "quadrature").price or price(slipped, "pde").price
    assert reason(fields, round(wrong, 6), price(scenario(**fields), "quadrature").price) == expected
