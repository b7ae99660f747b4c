"""Code that several exact methods run: that it is all declared, and that a fault in it blames no right method."""

import sys
from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from pkgutil import resolve_name

import pytest

from flows.commands.price_one import is_sound
from grids import scenario
from grids.methods import Catalogue
from grids.settings import Tolerance
from pricers import Result, price
from pricers.levy import LevyModel
from pricers.registry import NAMES
from pricers.shared_code import SHARED_CODE, shared_code_of
from reports.judge.rows import Row
from reports.judge.verdicts import judge_scenario, z_limit
from reports.store.schema import result_records
from tests.support import W

PUT = dict(right="put", spot=100, strike=100, expiry=1, rate=0.05, dividend=0.01, vol=0.25)
LOOKBACK = PUT | dict(product="lookback_fixed", monitoring=4, running_extreme=100)
ASIAN = PUT | dict(product="asian", monitoring=4)
JUMPS = dict(model="kou", model_params="lambda=3 p=0.3 eta_up=20 eta_down=10", monitoring=2)
CONTRACTS = [
    W | JUMPS,
    LOOKBACK | JUMPS,
    W | dict(model="heston", model_params="v0=0.09 kappa=2 theta=0.09 xi=0.1 rho=0", vol=None, monitoring=1),
    W | dict(model="local_vol", local_vols="1:90:0.3 1:110:0.25", vol=None, monitoring=1),
    PUT | dict(product="european"),
    *(ASIAN | dict(average=average) for average in ("arithmetic", "geometric")),
    W | dict(monitoring=3, settlement_lag=0.1),
    *(W | dict(monitoring=dates, knock="in", rebate=1) for dates in (4, "continuous")),
    *(W | dict(monitoring=dates, rebate=1, lower=80) for dates in (4, "continuous")),
    *(LOOKBACK | dict(monitoring=dates) for dates in (4, "continuous")),
    *(PUT | dict(product="lookback_floating", strike=None, monitoring=dates) for dates in (4, "continuous")),
    PUT | dict(product="bermudan", monitoring=4),
    PUT | dict(product="american"),
    PUT | dict(product="american", expiry="inf"),
]
# What states a problem or carries an answer, and plain numerics.
NO_PRICING = ("method", "needs", "pricing", "registry", "result", "greeks", "numerics")
NO_PRICING += ("contracts.scenario", "contracts.curves", "contracts.dates", "contracts.dividends")
PARAMETERS = ("jump_rate", "_rates", "__hash__", "__eq__")  # these only restate a model's parameters


def functions_run(contract, method):
    found = set()

    def note(frame, event, _):
        module = frame.f_globals.get("__name__", "")
        if event == "call" and module.startswith("pricers.") and not module[len("pricers.") :].startswith(NO_PRICING):
            owner, name = frame.f_code.co_qualname.partition(".")[0], frame.f_code.co_name
            if not isinstance(frame.f_locals.get("self"), LevyModel):
                found.add((module.removeprefix("pricers."), owner))
            elif name not in PARAMETERS:  # a model's density and transform are apart
                found.add((module.removeprefix("pricers."), name))

    if price(contract, method, greeks=True).status != "ok":  # which also imports and compiles it
        return set()
    sys.setprofile(note)
    try:
        price(contract, method, greeks=True)
    finally:
        sys.setprofile(None)
    return found


@pytest.mark.parametrize("fields", CONTRACTS, ids=lambda fields: f"{fields['product']}-{fields.get('monitoring')}")
def test_all_that_two_exact_methods_share_is_declared(fields):
    contract, undeclared = scenario(**fields), defaultdict(set)
    methods = [each for each in Catalogue().for_product(NAMES, contract.product) if each.kind == "exact"]
    runs = {method.name: functions_run(contract, method) for method in methods}
    assert sum(map(bool, runs.values())) >= 1
    for pair in combinations(runs, 2):
        first, second = (shared_code_of(name, contract) for name in pair)
        declared = {source for code in first & second for source in code.sources.split()}
        for module, function in runs[pair[0]] & runs[pair[1]]:
            if not {module, f"{module}:{function}"} & declared:
                undeclared[f"{module}:{function}"].update(pair)
    assert not undeclared


def nudged(name, size):
    """A fault that adds to one field of what a function returns."""

    def fault(value):
        change = {name: getattr(value, name) + size}
        return value._replace(**change) if isinstance(value, tuple) else replace(value, **change)

    return fault


CONTINUOUS = W | dict(monitoring="continuous", rebate=1)
# For each piece of shared code: a function, what goes wrong with its result, and a contract that it then misprices.
FAULTS = {
    "the half line": (
        "formulas.wiener_hopf.half_line:half_line_of",
        nudged("start", 1e-4),
        W,
    ),
    "the method of images": ("numerics.brownian:hit_value", lambda value: value + 1e-3, CONTINUOUS),
    "the schedule": ("contracts.schedule:payoff_of", nudged("cash", 0.1), W),
    "the early-exercise premium": (
        "formulas.american.symmetric_put:Put.european",
        lambda value: value + 5e-4,
        PUT | dict(product="american"),
    ),
    "a barrier's legs": ("formulas.legs:legs_of", nudged("constant", 0.1), W),
    "a lookback's level": ("formulas.reflection:effective_strike", lambda value: (value[0], value[1] + 0.1), LOOKBACK),
    "an average's terms": ("engines.averages:fixings_of", nudged("certain", 0.01), ASIAN | dict(average="geometric")),
    "the lag's discount": ("settlement:discounted", nudged("price", 0.1), W | dict(settlement_lag=0.1)),
    "the jumps' transform": ("models.kou:Kou.log_moment", lambda value: 1.01 * value, W | JUMPS),
    "the steps' moments": ("models.base.steps:steps_of", nudged("variances", 1e-8), W),
}


def plant(monkeypatch, target, fault):
    right = resolve_name(f"pricers.{target}")
    module, _, path = target.partition(":")
    owner, _, name = path.rpartition(".")
    owners = [resolve_name(f"pricers.{module}:{owner}")] if owner else list(sys.modules.values())
    for each in owners:
        if getattr(each, "__dict__", {}).get(name) is right:
            monkeypatch.setattr(each, name, lambda *arguments, **options: fault(right(*arguments, **options)))


FAULTS["the schedule, under every exact method"] = *FAULTS["the schedule"][:2], CONTRACTS[-3]


@pytest.mark.parametrize("code", dict.fromkeys([*(code.name for code in SHARED_CODE), *FAULTS]))
def test_a_fault_in_shared_code_turns_the_run_red_and_blames_no_right_price(code, monkeypatch):
    target, fault, fields = FAULTS[code]
    contract = scenario(**fields)
    methods = [each for each in Catalogue().for_product(NAMES, contract.product) if each.kind != "approximation"]

    def judged(challenger):
        rows = [Row(method.name, method.kind, price(contract, method)) for method in methods]
        rows += [Row("desk", "challenger", Result(challenger))] if challenger else []
        return judge_scenario(rows, contract, Tolerance(), z_limit(1), greeks=False)

    before = judged(None)
    assert is_sound(result_records(before), greeks=False)
    plant(monkeypatch, target, fault)
    after = judged(before.benchmark.price)
    assert not is_sound(result_records(after), greeks=False)
    unmoved = [row for old, row in zip(before.rows, after.rows, strict=False) if row.result.price == old.result.price]
    assert [row.method for row in (*unmoved, after.rows[-1]) if row.verdict == "fail"] == []
    for row in (row for row in after.rows[:-1] if row.verdict == "pass"):
        assert abs(row.price - before.benchmark.price) <= 3 * (row.estimate + before.benchmark.estimate), row.method
