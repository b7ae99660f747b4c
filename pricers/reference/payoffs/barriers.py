"""Barrier options and touches."""

import math
from dataclasses import replace

from pricers.contracts.scenario import Scenario
from pricers.reference.paths import CashFlow, Paths
from pricers.reference.payoffs.options import european, exercise_value


def barrier(scenario: Scenario, paths: Paths) -> list[CashFlow]:
    """A knock-out pays its rebate if it is hit, and a knock-in if it never is."""
    if scenario.lower_knock:
        return _knock_in_knock_out(scenario, paths)
    knocks_in = scenario.knock == "in"
    rebate = _rebate_if_never_hit(scenario, paths) if knocks_in else _rebate_if_hit(scenario, paths)
    if is_hit_already(scenario):
        return european(scenario, paths) if knocks_in else rebate
    survival = paths.survival(scenario)
    held = 1.0 - survival if knocks_in else survival
    return [CashFlow(held * exercise_value(scenario, paths.final), scenario.expiry), *rebate]


def _knock_in_knock_out(scenario: Scenario, paths: Paths) -> list[CashFlow]:
    """It pays on the paths that never knock out, less those that never knock in either."""
    never_out, never_either = knock_outs_of(scenario)
    if is_hit_already(never_out):
        return []
    held = paths.survival(never_out) - (0.0 if is_hit_already(never_either) else paths.survival(never_either))
    return [CashFlow(held * exercise_value(scenario, paths.final), scenario.expiry)]


def knock_outs_of(scenario: Scenario) -> tuple[Scenario, Scenario]:
    """For a knock-in-knock-out: the knock-out on its one barrier, and that on both."""
    both = replace(scenario, knock="out", lower_knock=None, upper_knock=None)
    one = replace(both, upper=None) if scenario.lower_knock == "out" else replace(both, lower=None)
    return replace(one, knocked=False), both


def touch(scenario: Scenario, paths: Paths) -> list[CashFlow]:
    """A one-touch knocks in, and a no-touch knocks out. `rebate` is the amount."""
    return _rebate_if_hit(scenario, paths) if scenario.knock == "in" else _rebate_if_never_hit(scenario, paths)


def is_hit_already(scenario: Scenario) -> bool:
    """In the past or, in a continuous window that is open, by today's spot."""
    lower = scenario.lower.values[0] if scenario.lower else 0.0
    upper = scenario.upper.values[0] if scenario.upper else math.inf
    is_watched_now = scenario.monitoring is None and not scenario.monitoring_start
    return scenario.knocked or (is_watched_now and not lower < scenario.spot < upper)


def _rebate_if_hit(scenario: Scenario, paths: Paths) -> list[CashFlow]:
    rebate, at_hit = scenario.rebate, scenario.rebate_at == "hit"
    if not rebate or (scenario.knocked and at_hit):  # a past hit has been paid
        return []
    if is_hit_already(scenario):
        return [CashFlow(rebate, 0.0 if at_hit else scenario.expiry)]
    if at_hit:
        return [CashFlow(rebate * amount, time) for amount, time in paths.unit_at_hit(scenario)]
    return [CashFlow(rebate * (1.0 - paths.survival(scenario)), scenario.expiry)]


def _rebate_if_never_hit(scenario: Scenario, paths: Paths) -> list[CashFlow]:
    if not scenario.rebate or is_hit_already(scenario):
        return []
    return [CashFlow(scenario.rebate * paths.survival(scenario), scenario.expiry)]
