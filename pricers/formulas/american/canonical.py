"""The canonical coordinates of AitSahlia and Lai, in which the log price is a standard Brownian motion."""

import numpy as np
from numpy.typing import ArrayLike

from pricers.contracts.scenario import Scenario
from pricers.formulas.american.symmetric_put import put_of
from pricers.numerics.arrays import Floats


def canonical_coordinates(scenario: Scenario, time_to_expiry: ArrayLike, level: ArrayLike) -> tuple[Floats, Floats]:
    """(s, z) for points of a boundary in spot terms: equations 15 and 16 of Dey (2008).

    s = -vol^2 tau and z = ln(level / strike) - (rho - alpha rho - 1/2) s, with rho = rate / vol^2 and
    alpha = dividend / rate. Multiplied out, neither divides by the rate or the vol. A call has those of
    its symmetric put, whose boundary is strike^2 / level. Raises ValueError unless the market is flat.
    """
    if not scenario.has_flat_market:
        raise ValueError("canonical coordinates need a flat rate, dividend and vol")
    put = put_of(scenario)
    times = np.asarray(time_to_expiry, dtype=np.float64)
    with np.errstate(divide="ignore"):
        log_level = -scenario.sign * np.log(np.asarray(level, dtype=np.float64) / scenario.strike)
    return _over(times, -(put.vol**2)), log_level + _over(times, put.drift)


def _over(times: Floats, speed: float) -> Floats:
    """No speed goes nowhere, even in a perpetual's infinite time."""
    return speed * times + 0.0 if speed else np.zeros_like(times)
