"""The schedule, its claims and the settled contracts, against specialists that see none of them."""

from dataclasses import replace

import pytest

from benchmarks.random_scenarios import random_americans, random_scenarios
from grids import scenario
from pricers import price
from pricers.contracts.schedule import schedule_of
from pricers.engines.claims import claims_of
from pricers.engines.settled import settled
from tests.pricers.engines.schedules import dense_price
from tests.support import CALL, TOUCH

TERMS = [
    CALL | dict(lower=90, rebate=2),
    CALL | dict(right="put", lower=80, upper="0.5:115 1:125", rebate=2, rebate_at="expiry"),
    CALL | dict(upper=115, knock="in", rebate=3, monitoring_end=0.6),
    TOUCH | dict(lower=90, rebate=10),
    TOUCH | dict(lower=90, rebate=10, knock="out"),
    CALL | dict(product="bermudan", dividend=0.08),
]


@pytest.mark.parametrize("fields", TERMS)
def test_a_schedule_is_worth_what_its_contract_is(fields):
    contract = scenario(**fields, monitoring=4)
    value, error = dense_price(contract, schedule_of(contract))
    assert value == pytest.approx(price(contract, "quadrature").price, abs=error)


@pytest.mark.parametrize("change", [dict(vol=0), dict(knocked=True), dict(expiry=0, dates=None, monitoring_end=None)])
def test_a_settled_barrier_has_the_specialists_price(change):
    for fields in random_scenarios(150, seed=31, products=("barrier", "touch")):
        contract = scenario(**{"monitoring": 1 if "expiry" in change else None} | fields | change)
        specialist = price(contract, "mvn" if (contract.monitoring or 99) < 5 else "quadrature")
        result = settled(contract, schedule_of(contract))
        assert result.price == pytest.approx(specialist.price, abs=result.error_estimate + specialist.error_estimate)


def test_an_american_with_no_vol_is_exercised_at_the_best_time():
    for fields in random_americans(100, seed=32):
        contract = scenario(**fields | dict(vol=0))
        expected = price(contract, "andersen_lake").price
        assert settled(contract, schedule_of(contract)).price == pytest.approx(expected, abs=1e-11)
        assert settled(replace(contract, vol=scenario(**fields).vol), schedule_of(contract)) is None


def test_under_a_smile_a_call_is_in_cash_and_knows_the_spot_per_unit_of_underlying():
    terms = {"model": "cev", "model_params": "sigma=2 beta=0.5", "proportional_dividends": "0.25:0.1 0.5:0.5"}
    call = scenario(product="european", right="call", spot=80, strike=70, expiry=1, rate=0.03, **terms)
    (claim,) = claims_of(call, schedule_of(call))
    assert not claim.in_shares
    assert claim.unit.at(claim.steps.times) == pytest.approx([80.0, 72.0, 36.0])
