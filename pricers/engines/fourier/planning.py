"""What a scenario's grid will need."""

import math
from dataclasses import replace

from pricers.contracts.scenario import Scenario
from pricers.models.base.steps import Steps, gaussian_reach, steps_of


def increments_to_expiry(scenario: Scenario) -> Steps:
    """The one step that takes the log of the forward to the expiry."""
    return steps_of(replace(scenario, product="european", monitoring=None, dates=None, dividend=scenario.rate))


def bandwidths_and_span(scenario: Scenario) -> tuple[float, float, float]:
    """For planning: the sum and the largest of the steps' bandwidths, and the span of the log price.

    With jumps the bandwidths can be infinite.
    """
    if scenario.has_jumps:
        steps = steps_of(scenario)
        widths = steps.bandwidths(1)
        span = steps.rises(1, True)[-1] + steps.mirrored().rises(1, True)[-1]
        return float(widths.sum()), float(widths.max()), float(span)
    if scenario.vol.is_flat and scenario.dates is None and scenario.monitoring:
        variance = scenario.vol.value**2 * scenario.window_end / scenario.monitoring
        largest = gaussian_reach(1) / math.sqrt(variance) if variance else 0.0
        total = largest * scenario.monitoring
    else:
        widths = steps_of(scenario).bandwidths(1)
        total, largest = float(widths.sum()), float(widths.max())
    return total, largest, 2.0 * gaussian_reach(1) * math.sqrt(scenario.vol.squared().integral(scenario.expiry))
