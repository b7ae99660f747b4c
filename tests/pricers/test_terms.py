"""Nothing is priced by omission: for every term and model, a method refuses it or its price moves."""

from dataclasses import dataclass, replace

import pytest

from grids import scenario
from grids.methods import Catalogue
from grids.records import scenario_id
from pricers import Method, Scenario, price
from pricers.contracts.scenario import PRODUCTS, TERM_DEFAULTS
from pricers.registry import NAMES, implementations

MARKET = dict(spot=100, expiry=1, rate=0.05, dividend=0.03, vol=0.3)
OPTION = MARKET | dict(right="put", strike=105)
BARRIER = OPTION | dict(product="barrier", lower=80, rebate=2)
ASIAN = OPTION | dict(product="asian", monitoring=3, fixings_so_far=1, running_average=100)
NOTE = MARKET | dict(product="autocallable", strike=100, monitoring=3, lower=75, upper=105, lower_monitoring=6)
NOTE |= dict(coupon=2, coupon_barrier=90, memory=True)
PARISIAN = BARRIER | dict(monitoring=6, parisian=2)
BASES = [
    OPTION | dict(product="european"),
    OPTION | dict(product="european", payoff="cash"),
    OPTION | dict(product="bermudan", monitoring=3, payoff="cash"),
    OPTION | dict(product="american"),
    OPTION | dict(product="american", expiry="inf"),
    OPTION | dict(product="bermudan", monitoring=3),
    ASIAN,
    ASIAN | dict(average="geometric"),
    NOTE,
    PARISIAN,
    *(
        base | dict(monitoring=dates)
        for dates in (3, 12, "continuous")
        for base in (
            BARRIER,
            BARRIER | dict(payoff="cash", payout=10),
            MARKET | dict(product="touch", knock="in", lower=80, rebate=2),
            OPTION | dict(product="lookback_fixed", strike=100, running_extreme=100),
            MARKET | dict(product="lookback_floating", right="call"),
        )
    ),
]
# A change for each term, and for the model. A new field of the scenario needs one here.
CHANGES = {
    "right": dict(right="call"),
    "strike": dict(strike=110),
    "monitoring": dict(monitoring=2),
    "dates": dict(monitoring=None, dates="0.1 0.2 0.9"),
    "monitoring_end": dict(monitoring_end=0.5),
    "lower": dict(lower="0.5:90 1:80"),
    "upper": dict(upper=115),
    "knock": dict(knock="in", rebate_at=None),
    "rebate": dict(rebate=5),
    "rebate_at": dict(rebate_at="expiry"),
    "knocked": dict(knocked=True),
    "running_extreme": dict(running_extreme=90),
    "payoff": dict(payoff="asset", payout=None),
    "payout": dict(payout=3),
    "monitoring_start": dict(monitoring_start=0.5),
    "lower_knock": dict(lower_knock="in", upper_knock="out", upper=115, rebate=None),
    "upper_knock": dict(lower_knock="out", upper_knock="in", upper=115, rebate=None),
    "exercise": dict(exercise="bermudan"),
    "parisian": dict(parisian=3),
    "parisian_count": dict(parisian_count="cumulative"),
    "parisian_so_far": dict(parisian_so_far=1),
    "settlement_lag": dict(settlement_lag=0.25),
    "cash_dividends": dict(cash_dividends="0.4:3"),
    "proportional_dividends": dict(proportional_dividends="0.4:0.03"),
    "average": dict(average="geometric"),
    "fixings_so_far": dict(fixings_so_far=2),
    "running_average": dict(running_average=90),
    "coupon": dict(coupon=3),
    "coupon_barrier": dict(coupon_barrier=80),
    "memory": dict(memory=False),
    "coupons_missed": dict(coupons_missed=2),
    "lower_monitoring": dict(lower_monitoring=12),
    "model": dict(model="merton", model_params="lambda=1 jump_mean=-0.2 jump_std=0.1"),
}
# Changes that a method is meant to be blind to.
BLIND = {("continuous", "monitoring"), ("continuous", "lower_monitoring")}
# What a change also needs, both before and after it.
SETTINGS = {"lower_knock": dict(upper=115, rebate=None), "upper_knock": dict(upper=115, rebate=None)}


def test_every_term_has_a_change():
    assert CHANGES.keys() == {*TERM_DEFAULTS, "model"}


def pairs(term):
    """Contracts before and after the change, where the product has the term."""
    for base in BASES:
        try:
            before, after = scenario(**base | SETTINGS.get(term, {})), scenario(**base | CHANGES[term])
        except ValueError:
            continue
        if before != after:
            yield before, after


@pytest.mark.parametrize("term", CHANGES)
def test_a_method_refuses_a_term_or_its_price_moves(term):
    moved = 0
    for before, after in pairs(term):
        assert scenario_id(before) != scenario_id(after)
        for method in Catalogue().for_product(NAMES, before.product):
            if (method.name, term) in BLIND or method.refusal(before) or method.refusal(after):
                continue
            options = {"paths": 2000} if method.kind == "reference" else {}
            first, second = (price(each, method, **options) for each in (before, after))
            assert first.status != "failed" and second.status != "failed"
            if first.status == second.status == "ok":
                assert abs(first.price - second.price) > 1e-5, (method.name, after)
                moved += 1
    assert moved


def test_a_term_that_no_method_lists_is_refused_by_all(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class WithQuanto(Scenario):
        quanto: float = 0.0

    monkeypatch.setitem(TERM_DEFAULTS, "quanto", 0.0)
    plugin = Method(name="plugin", kind="approximation", products=PRODUCTS, price=lambda _: 1.0)
    for base in BASES:
        plain = scenario(**base)
        contract = WithQuanto(**{name: getattr(plain, name) for name in Scenario.__slots__}, quanto=1.0)
        for method in plugin, *Catalogue().for_product(NAMES, plain.product):
            assert price(contract, replace(method, models=["bs"])).reason.endswith(" quanto")
    assert scenario_id(contract) != scenario_id(replace(contract, quanto=0.0))


def test_the_registry_knows_each_methods_products():
    for name in NAMES:
        for product in PRODUCTS:
            assert implementations(name, product) == tuple(it for it in implementations(name) if product in it.products)
