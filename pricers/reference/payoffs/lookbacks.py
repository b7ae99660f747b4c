"""Lookbacks. A fixed call and a floating put pay on the maximum, and the other two on the minimum."""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.reference.paths import CashFlow, Paths


def fixed_lookback(scenario: Scenario, paths: Paths) -> list[CashFlow]:
    """The extreme against the strike. What the extreme so far has locked in is certain, and stands apart."""
    hurdle = hurdle_of(scenario)
    further = paths.highest - hurdle if scenario.right == "call" else hurdle - paths.lowest
    locked_in = abs(hurdle - scenario.strike)
    return [CashFlow(locked_in, scenario.expiry), CashFlow(np.maximum(further, 0.0), scenario.expiry)]


def floating_lookback(scenario: Scenario, paths: Paths) -> list[CashFlow]:
    """The final spot against the extreme. It can be out of the money if the window ends early."""
    if scenario.right == "call":
        gain = paths.final - np.minimum(paths.lowest, hurdle_of(scenario))
    else:
        gain = np.maximum(paths.highest, hurdle_of(scenario)) - paths.final
    return [CashFlow(np.maximum(gain, 0.0), scenario.expiry)]


def pays_on_maximum(scenario: Scenario) -> bool:
    return (scenario.product, scenario.right) in (("lookback_fixed", "call"), ("lookback_floating", "put"))


def hurdle_of(scenario: Scenario) -> float:
    """What a fixing has to pass to count: the running extreme and the strike. Zero or infinity with neither."""
    levels = [level for level in (scenario.running_extreme, scenario.strike) if level]
    return max(levels, default=0.0) if pays_on_maximum(scenario) else min(levels, default=math.inf)
