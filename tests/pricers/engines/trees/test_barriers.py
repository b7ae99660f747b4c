"""The two share their states and differ in the transition, so they face the same cases."""

import math

import pytest

from grids import scenario
from pricers import price
from pricers.engines.trees import lattice, markov_chain

pytestmark = pytest.mark.parametrize("method", [lattice.METHOD, markov_chain.METHOD], ids=lambda m: m.name)

BASE = {"product": "barrier", "right": "call", "spot": 100, "strike": 100, "expiry": 1}
MARKET = {"rate": 0.04, "dividend": 0.01, "vol": 0.25}
TOUCH = {"product": "touch", "right": None, "strike": None, "rebate": 100}

CASES = {
    "daily": {"lower": 99, "monitoring": 252},
    "one date": {"upper": 120, "monitoring": 1},
    "spot past the barrier": {"spot": 85, "lower": 90, "monitoring": 12},
    "corridor": {"strike": 70, "lower": 80, "upper": 125, "monitoring": 26},
    "knock-in with a rebate": {"right": "put", "lower": 90, "knock": "in", "rebate": 3, "monitoring": 12},
    "dates an hour apart": {"lower": 90, "upper": 130, "dates": "0.25 0.5 0.500114 0.75 1"},
    "early window": {"right": "put", "upper": 103, "monitoring": 50, "monitoring_end": 0.1},
    "steps": {"lower": "0.3:90 0.6:0 1:97", "upper": "0.5:inf 1:125", "rebate": 2, "monitoring": 24},
    "curves": {"vol": "0.3:0.15 1:0.4", "rate": "0.6:-0.01 1:0.08", "upper": 140, "monitoring": 12},
    "a step with no vol": {"vol": "0.4:0.3 0.7:0 1:0.2", "upper": 115, "rebate": 4, "monitoring": 10},
    "huge vol": {"vol": 2.5, "lower": 60, "monitoring": 12},
    "tiny vol": {"vol": 1e-6, "upper": 102, "rebate": 5, "monitoring": 4},
    "no vol": {"vol": 0, "upper": 102, "rebate": 5, "monitoring": 4},
    "one-touch": TOUCH | {"knock": "in", "upper": 115, "monitoring": 52},
}


def build(**fields):
    return scenario(**BASE | MARKET | fields)


@pytest.mark.parametrize("fields", CASES.values(), ids=CASES)
def test_it_is_within_a_basis_point(method, fields):
    contract = build(**fields)
    assert price(contract, method).price == pytest.approx(price(contract, "quadrature").price, abs=0.01)


def test_a_certain_path_that_touches_has_crossed(method):
    contract = build(vol="0.5:0 1:0.3", dividend=0.04, lower=100, rebate=2, monitoring=4)
    assert price(contract, method).price == pytest.approx(2 * math.exp(-0.01))


@pytest.mark.parametrize(("monitoring", "reason"), [("continuous", "discrete"), (10**6, "costs too much")])
def test_it_says_why_it_does_not_apply(method, monitoring, reason):
    assert reason in price(build(lower=90, monitoring=monitoring), method).reason
