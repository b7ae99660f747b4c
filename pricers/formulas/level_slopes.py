"""The part of a lookback's delta and gamma that follows from its price.

Its level is the running extreme, or a fixed strike beyond that. But for a constant, the price is homogeneous in
the spot and the level. So it is linear where the level moves with the spot, and elsewhere what is left to find
is its derivative in the level, which is a chance of reaching that level.
"""

from pricers.contracts.scenario import Scenario
from pricers.formulas.european import discount
from pricers.greeks.derivatives import Derivatives
from pricers.result import Result


def level_moves_with_spot(scenario: Scenario) -> bool:
    """Whether the spot counts, and is strictly beyond every fixed level."""
    levels = [scenario.strike] if scenario.product == "lookback_fixed" else []
    if scenario.running_extreme is not None:
        levels.append(scenario.running_extreme)
    tilt = 1.0 if scenario.tracks_maximum else -1.0
    return not levels or (scenario.is_continuous and all(tilt * (scenario.spot - level) > 0.0 for level in levels))


def linear_slopes(result: Result, constant: float) -> Derivatives:
    """Those of a price that is `constant` plus a multiple of the spot."""
    assert result.price is not None
    error = result.error_estimate or 0.0
    return Derivatives.slopes(result.price - constant, result.price - constant, error, error)


def level_slopes(pull: float, curvature: float, pull_error: float, curvature_error: float) -> Derivatives:
    """What a fixed level adds to `linear_slopes`.

    `pull` is minus the derivative in the log of the level, and `curvature` is gamma times the spot squared.
    """
    return Derivatives.slopes(pull, pull + curvature, pull_error, pull_error + curvature_error)


def moving_level_slopes(result: Result, scenario: Scenario) -> Derivatives:
    return linear_slopes(result, -scenario.sign * scenario.strike * discount(scenario))
