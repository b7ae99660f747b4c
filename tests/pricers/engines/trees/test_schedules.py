"""What the trees price because it is a schedule, whatever the product."""

import math
from dataclasses import replace

import pytest

from grids import scenario
from pricers import price
from pricers.contracts import schedule
from pricers.contracts.events import Payoff
from pricers.engines.trees import binomial, induction, lattice, markov_chain
from tests.pricers.engines.schedules import MARKET, SCHEDULES, dense_price

METHODS = ("lattice", "markov_chain", "binomial")
EUROPEAN = dict(product="european", right="call", spot=100, strike=104, expiry=1, rate=0.05, dividend=0.01, vol=0.25)


@pytest.fixture(params=[(100.0, 0.0), (0.0, 1.0)], ids=["cash", "asset"])
def digital(request, monkeypatch):
    vanilla = schedule.payoff_of
    monkeypatch.setattr(schedule, "payoff_of", lambda contract: Payoff(vanilla(contract).region, *request.param))
    return request.param


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("method", METHODS)
def test_a_european_and_its_greeks_meet_the_formula(method, right):
    contract = scenario(**EUROPEAN | {"right": right})
    found, exact = (price(contract, name, greeks=True) for name in (method, "closed_form"))
    assert 0 < abs(found.price - exact.price) < 1e-3
    assert (found.delta, found.gamma) == pytest.approx((exact.delta, exact.gamma), rel=1e-3)


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("method", METHODS)
def test_a_digital_and_its_delta_meet_the_formula(method, right, digital):
    contract = scenario(**EUROPEAN | {"right": right})

    def exact(spot):
        d2 = (math.log(spot / 104) + 0.04) / 0.25 - 0.125
        cash, share = (0.5 * math.erfc(-contract.sign * d / math.sqrt(2)) for d in (d2, d2 + 0.25))
        return digital[0] * math.exp(-0.05) * cash + digital[1] * spot * math.exp(-0.01) * share

    found = price(contract, method, greeks=True)
    assert found.price == pytest.approx(exact(100), abs=3e-3)
    assert found.delta == pytest.approx((exact(100.01) - exact(99.99)) / 0.02, rel=1e-3)


@pytest.mark.parametrize("scheme", [lattice.SCHEME, markov_chain.SCHEME], ids=METHODS[:2])
def test_jumps_within_cells_leave_an_error_of_second_order(scheme, monkeypatch):
    events = SCHEDULES["asset digital, knocked in"]
    contracts = [replace(scenario(**MARKET), spot=spot) for spot in (97.0, 104.0)]
    exact = [dense_price(contract, events)[0] for contract in contracts]
    for fineness in 0.2, 0.05, 0.0125:  # any finer is past the lattice's limit on work
        monkeypatch.setattr(induction, "_FINENESS_FOR_JUMPS", fineness)
        found = [induction.roll_back(contract, events, scheme).price for contract in contracts]
        assert found == pytest.approx(exact, abs=2 * fineness**2)


def test_the_binomial_tree_takes_any_one_payoff_on_dates_and_refuses_the_rest():
    contract = scenario(**MARKET)
    for name, events in SCHEDULES.items():
        result = binomial.roll_back(contract, events)
        if name in ("asset digital, no barrier", "exercise of a digital"):
            assert result.price == pytest.approx(dense_price(contract, events)[0], abs=2e-3)
        else:
            assert result.status == "not_applicable"


def test_the_binomial_tree_refuses_an_american_digital(digital):
    assert "jumps" in price(scenario(**EUROPEAN | {"product": "american"}), "binomial").reason
