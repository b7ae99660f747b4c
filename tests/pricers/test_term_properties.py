"""Identities between the desks' terms, on seeded combinations of the others."""

import math
from dataclasses import replace
from itertools import islice

import pytest

from benchmarks.random_scenarios import random_terms
from grids import scenario
from pricers import price

DRAWN = [it for it in random_terms(400, seed=41) if it.get("monitoring", 0) in range(13)]
DRAWN = [it for it in DRAWN if it.get("lower_monitoring") != "continuous"]
ENGINES = pytest.mark.parametrize("method", ["quadrature", "hilbert", "pde"])
NO_REBATE = dict(rebate=None, rebate_at=None, knocked=False)


def drawn(*products, without=(), count=4):
    found = (it for it in DRAWN if it["product"] in products and not any(it.get(name) for name in without))
    return list(islice(found, count))


def assert_nothing(method, *holdings, cash=0.0):
    """These weights and contracts, with the cash, are worth nothing."""
    results = [(weight, price(contract, method)) for weight, contract in holdings]
    assert all(result.status == "ok" for _, result in results), (results, holdings)
    total = cash + sum(weight * result.price for weight, result in results)
    assert abs(total) <= sum(abs(weight) * result.error_estimate for weight, result in results) + 1e-12, holdings


@ENGINES
def test_a_parisian_of_one_date_is_the_barrier(method):
    for fields in drawn("barrier", "touch", without=("parisian", "lower_knock", "exercise")):
        for count in "consecutive", "cumulative":
            parisian = scenario(**fields, parisian=1, parisian_count=count)
            assert_nothing(method, (1, parisian), (-1, scenario(**fields)))


@ENGINES
def test_in_and_out_are_the_vanilla(method):
    for fields in drawn("barrier", without=("lower_knock", "exercise"), count=6):
        options = [scenario(**fields | NO_REBATE | dict(knock=knock)) for knock in ("in", "out")]
        terms = {name: value for name, value in fields.items() if not name.startswith(("parisian", "lower", "upper"))}
        vanilla = scenario(**terms | NO_REBATE | dict(product="european", knock=None))
        assert_nothing(method, (1, options[0]), (1, options[1]), (-1, vanilla))


@ENGINES
def test_a_kiko_and_the_double_knock_out_are_the_single_one(method):
    for fields in [it for it in drawn("barrier", without=("exercise", "knocked"), count=99) if "lower_knock" in it][:4]:
        double = fields | dict(lower_knock=None, upper_knock=None)
        single = double | {"lower" if fields["lower_knock"] == "in" else "upper": None}
        assert_nothing(method, (1, scenario(**fields)), (1, scenario(**double)), (-1, scenario(**single)))


@ENGINES
def test_an_asset_digital_less_the_strike_in_cash_digitals_is_the_call(method):
    for fields in drawn("barrier", "european", without=("exercise", "payoff", "rebate")):
        call, asset, cash = (scenario(**fields | dict(right="call", payoff=it)) for it in ("vanilla", "asset", "cash"))
        assert_nothing(method, (1, asset), (-call.strike, cash), (-1, call))


@ENGINES
def test_a_dividend_of_zero_changes_nothing(method):
    for product in "barrier", "bermudan", "autocallable":
        for fields in drawn(product, without=("cash_dividends", "proportional_dividends", "exercise"), count=1):
            plain = scenario(**fields)
            zeros = ((0.37 * plain.expiry, 0.0), (plain.expiry, 0.0))
            assert_nothing(method, (1, plain), (-1, replace(plain, cash_dividends=zeros, proportional_dividends=zeros)))
            # A tiny one is not skipped, as a zero may be.
            tiny = replace(plain, cash_dividends=((0.37 * plain.expiry, 1e-13),))
            assert_nothing(method, (1, plain), (-1, tiny))


@ENGINES
def test_a_note_that_cannot_be_called_is_a_bond_less_a_knock_in_put(method):
    for fields in drawn("autocallable", without=("knocked",), count=3):
        market = {name: fields.get(name) for name in ("spot", "strike", "expiry", "rate", "dividend", "vol", "lower")}
        market |= {name: fields.get(name) for name in ("settlement_lag", "cash_dividends", "proportional_dividends")}
        note = scenario(**market, product="autocallable", monitoring=4, coupon=2, lower_monitoring=10)
        put = scenario(**market, product="barrier", right="put", knock="in", monitoring=10)
        discounts = [math.exp(-note.rate.integral(date + note.settlement_lag)) for date in note.monitoring_times()]
        assert_nothing(method, (1, note), (100 / note.strike, put), cash=-2 * sum(discounts) - 100 * discounts[-1])
