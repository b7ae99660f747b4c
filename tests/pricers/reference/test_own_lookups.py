"""A slip in the look-ups that the methods share must not move the reference, or every method would still pass."""

from dataclasses import fields

import numpy as np
import pytest

from pricers import price, price_many
from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.scenario import Scenario
from pricers.reference.monte_carlo import cost
from tests.support import like_w

CURVES = {"rate": "0.1:0.1 0.2:0.02", "dividend": "0.05:0 0.2:0.08", "vol": "0.15:0.3 0.2:0.2"}
MERTON = {"model": "merton", "model_params": "lambda=2 jump_mean=-0.1 jump_std=0.2"}
CONTRACTS = [
    {},
    {"lower": "0.1:90 0.2:97", "upper": 130, "rebate": 2, "monitoring_end": 0.15},
    {"knock": "in", "right": "put", "monitoring": None, "dates": "0.05 0.1 0.17"},
    {"product": "touch", "right": None, "strike": None, "knock": "in", "rebate": 1},
    {"product": "european", "lower": None, "monitoring": None},
    {"product": "lookback_fixed", "lower": None, "right": "put", "running_extreme": 98},
    {"product": "lookback_floating", "lower": None, "strike": None, "right": "put"},
    {"monitoring_start": 0.05, "settlement_lag": 0.1, "upper": 110, "lower_knock": "out", "upper_knock": "in"},
    {"parisian": 2, "cash_dividends": "0.1:2", "proportional_dividends": "0.12:0.01"},
    {"product": "asian", "lower": None, "fixings_so_far": 2, "running_average": 97},
    {"product": "autocallable", "right": None, "upper": 105, "coupon": 1, "coupon_barrier": 90, "lower_monitoring": 6},
    {"product": "bermudan", "lower": None},
]
UNDER_BLACK_SCHOLES = [
    {"monitoring": "continuous", "monitoring_start": 0.05, "exercise": "american", "cash_dividends": "0.1:2"},
    {"monitoring": "continuous", "lower": "0.1:90 0.2:97", "rebate": 2},
    {"monitoring": "continuous", "product": "lookback_fixed", "lower": None, "monitoring_end": 0.1},
    {"product": "american", "lower": None, "monitoring": None, "right": "put"},
    {"product": "american", "lower": None, "monitoring": None, "expiry": np.inf, "rate": 0.05, "dividend": 0.05},
]
# These say which methods apply and which scenarios share work, and look nothing up.
BOOKKEEPING = {"terms", "dynamics", "jumps", "smile", "key_without", "market_and_dates"}


def test_a_flipped_tie_rule_moves_the_methods_away_from_the_reference(monkeypatch):
    contract = like_w(monitoring=4, lower="0.1:80 0.2:99")
    reference, right = price(contract, "monte_carlo", paths=100_000), price(contract, "quadrature").price

    def flipped(curve, times):
        return np.array(curve.values)[np.searchsorted(curve.knots, times + SAME_TIME)]

    monkeypatch.setattr(StepCurve, "at", flipped)
    assert price(contract, "monte_carlo", paths=100_000) == reference
    assert abs(right - reference.price) < 4 * reference.error_estimate
    assert abs(price(contract, "quadrature").price - reference.price) > 20 * reference.error_estimate


@pytest.mark.parametrize(("model", "contracts"), [({}, CONTRACTS + UNDER_BLACK_SCHOLES), (MERTON, CONTRACTS)])
def test_prices_greeks_and_costs_need_only_plain_fields(monkeypatch, model, contracts):
    scenarios = [like_w(**{"monitoring": 4} | CURVES | {"vol": 0.3} | model | terms) for terms in contracts]
    scenarios += [like_w(**{"monitoring": 4} | CURVES | model | terms) for terms in contracts[:-1]]
    before = price_many(scenarios, "monte_carlo", paths=600, greeks=True), [cost(each) for each in scenarios]
    assert all(result.status == "ok" for result in before[0])

    for owner in Scenario, StepCurve:
        plain = {each.name for each in fields(owner)} | BOOKKEEPING
        for name in [name for name in vars(owner) if not name.startswith("_") and name not in plain]:
            monkeypatch.setattr(owner, name, property(lambda _, name=name: pytest.fail(f"it used {name}")))
    assert (price_many(scenarios, "monte_carlo", paths=600, greeks=True), [cost(each) for each in scenarios]) == before
