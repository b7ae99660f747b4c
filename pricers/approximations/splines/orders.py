"""The powers of m in which a price nears its limit. They follow from how far the spot strays in one short step.

That is dt^(1/2) with any diffusion, dt^(1/Y) for jumps of Blumenthal-Getoor index Y above 1, dt log(1/dt) at Y = 1,
and dt under 1. Barriers and extremes are missed by that much. A Bermudan loses a step's interest, under any model.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.models.base.levy import LevyModel


class Power(NamedTuple):
    """m^-order (log m)^logs."""

    order: float
    logs: int = 0


def activity_index(model: LevyModel) -> float | None:
    """Y, from the growth of the characteristic exponent, so that a new model has one too. None for finite activity."""
    if model.jump_rate < math.inf:
        return None
    first, second = np.diff(model.log_moment(1j * np.array([1e8, 1e9, 1e10])).real)
    return max(round(math.log10(second / first), 4), 0.0)


def stray(scenario: Scenario, years: float) -> float:
    """How far the log price typically moves in this time: one deviation, for a diffusion with no drift.

    It is 1/u at the first frequency u where the characteristic exponent reaches 1/2.
    """
    sizes, jumps = np.geomspace(10.0, 1e-12, 600), scenario.jumps
    half_variance = 0.5 * scenario.vol.values[0] ** 2
    drift = scenario.rate.values[0] - scenario.dividend.values[0] - half_variance - (jumps.log_growth if jumps else 0.0)
    power = np.asarray(1j / sizes, np.complex128)
    exponent = half_variance * power**2 + drift * power + (jumps.log_moment(power) if jumps else 0.0)
    return float(sizes[years * np.abs(exponent) >= 0.5].max(initial=sizes[-1]))


def expansion(scenario: Scenario, depth: int = 9) -> list[Power]:
    """By order, and then by logarithms. Two things are small: a step's size, and its next largest part over that.

    `depth` is the highest power of the second that is kept. Where two products have one order, one gains a logarithm.
    """
    index = activity_index(scenario.jumps) if scenario.jumps and scenario.has_jumps else None
    if any(scenario.vol.until(scenario.window_end).values):
        size, ratio = 0.5, None if index is None else 1.0 - 0.5 * index
    elif index is None:
        size, ratio = 1.0, None
    else:
        size, ratio = (1.0 / index, 1.0 - 1.0 / index) if index > 1.0 else (1.0, 1.0 - index)
    if scenario.product in ("bermudan", "american"):
        later = _products(1.0 + size, size, ratio, depth)
        if ratio is None and depth > 1:  # the exercise boundary is steep at the expiry, which brings logarithms
            later += [Power(order, 1) for order, _ in later[1:]]
        return sorted([Power(1.0), *later])
    return _products(size, size, ratio, depth)


def driftless_expansions(scenario: Scenario) -> list[list[Power]]:
    """Under an index Y of less than 1, the drift outruns the jumps only in very short steps. Until then 1/Y shows."""
    index = activity_index(scenario.jumps) if scenario.jumps and scenario.has_jumps else None
    if not index or not 0.2 < index < 1.0 or any(scenario.vol.values) or scenario.has_early_exercise:
        return []
    orders = Counter(round(first + whole, 9) for first in (1.0, 1.0 / index) for whole in range(9))
    return [[Power(order, logs) for order in sorted(orders) for logs in range(orders[order])]]


def leading_power(scenario: Scenario) -> Power:
    powers = expansion(scenario)
    return max(power for power in powers if power.order == powers[0].order)


def _products(first: float, size: float, ratio: float | None, depth: int) -> list[Power]:
    def ratios(sizes: int) -> range:
        return range(1 if ratio is None else min(depth, sizes + 1) + 1 if ratio == 0.0 else depth + 1)

    orders = Counter(round(first + i * size + j * (ratio or 0.0), 9) for i in range(9) for j in ratios(i))
    return [Power(order, logs) for order in sorted(orders) for logs in range(orders[order])]
