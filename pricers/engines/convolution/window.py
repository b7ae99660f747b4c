"""The range of Y that a periodic grid must hold, and the damping that keeps a heavy tail from wrapping round it.

On every date, exp(Y - its centre) is an average of the exponentials of partial sums of the centred steps. So
Chernoff's bounds for the whole walk hold for it. The payoff, min(exp(Y), strike), fades in the lower tail, which
therefore ends within `depth` of the centre however heavy it is.
"""

import math
from typing import NamedTuple

import numpy as np

from pricers.engines.averages import Fixings
from pricers.numerics.arrays import Floats

NEGLECTED = 1e-14  # of the strike and the forward, for each tail and for each one's copy, over all the dates
_DAMPINGS = 0.2, 0.5, 0.8  # under 1, so that no damped value outgrows the strike and the forward
_POWERS = 2.0 ** np.arange(-8.0, 56.0, 0.25)
_NEAR_THE_LIMIT = 1.0 - 2.0 ** -np.arange(0.25, 12.0, 0.5)


class Window(NamedTuple):
    below: float  # the centre
    above: float
    damping: float  # the law is weighted by exp(damping Y)

    @property
    def length(self) -> float:
        return self.below + self.above


def _log_moments(fixings: Fixings, side: float) -> tuple[Floats, Floats]:
    """Powers above zero, and at each a bound on log E[exp(power side (Y - its centre))]."""
    weight = 1.0 if fixings.weights is None else float(fixings.weights[0])
    limit = abs(fixings.jumps.moment_range[side > 0.0]) if fixings.jumps else math.inf
    powers = _POWERS if math.isinf(limit) else np.append(_POWERS[0.5 * limit > _POWERS], limit * _NEAR_THE_LIMIT)
    if side > 0.0 and fixings.weights is None:  # Jensen's inequality needs a convex power
        powers = np.append(powers[powers > 1.0], 1.0)
    with np.errstate(all="ignore"):
        logs = fixings.years.sum() * fixings.jump_exponent((side * powers).astype(np.complex128)).real
    kept = logs < 1e100  # past that they overflow
    return powers[kept] / weight, (np.maximum(logs, 0.0) + 0.5 * fixings.variances.sum() * powers**2)[kept]


def window_of(fixings: Fixings) -> Window:
    """The shortest, over the dampings."""
    depth = math.log(len(fixings.means) / NEGLECTED)
    (falls, fall_logs), (rises, rise_logs) = _log_moments(fixings, -1.0), _log_moments(fixings, 1.0)
    below = float(((depth + fall_logs) / (1.0 + falls)).min())
    # The mass below the window comes back at the top, less the damping over one period.
    unwrapped = depth - max(float((falls * below - fall_logs).max()), 0.0)

    def damped(damping: float) -> Window:
        above = float(((depth + rise_logs)[rises > damping] / (rises[rises > damping] - damping)).min())
        return Window(below, max(above, unwrapped / damping - below), damping)

    return min(map(damped, _DAMPINGS), key=lambda window: window.length)
