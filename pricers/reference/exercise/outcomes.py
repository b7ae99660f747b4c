"""Fresh paths, and on each the premium that the policy earns and the most that foresight could.

Both are net of the fit's martingale. It has mean zero at any stopping time, so it takes the noise out of the
lower bound, and it makes the pathwise maximum an upper bound (Rogers 2002; Haugh and Kogan 2004).
"""

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.reference.exercise.exchange import Exchange, fill_gains
from pricers.reference.exercise.regression import BAND, Fit, fill_series
from pricers.reference.streams import LANES, Words, fill_normals

LOWER, CENTRAL, UPPER = range(3)
# Exercise on a grid loses the variance of a Gaussian walk's overshoot, which is a quarter of a step's
# variance. In yield that is a quarter of a step, where the allowance is a whole one.
_LIKELY_SHARE = 0.25


@kernel
def simulate_block(exchange: Exchange, fit: Fit, generators: Words, paths: int, allowed: Floats) -> Floats:
    """The rows LOWER, CENTRAL and UPPER, for up to LANES paths.

    Adds to `allowed`, at each date, the allowances of the paths that the policy stops there.
    """
    last = len(exchange.receive) - 1
    normals, work = np.empty(LANES, dtype=np.float32), np.empty((3, paths))
    states, hedge, alive = np.zeros(paths), np.zeros(paths), np.ones(paths)
    gains, allowances, held, premium = np.empty(paths), np.empty(paths), np.empty(paths), np.empty(paths)
    hedged = np.empty(paths)
    outcomes = np.full((3, paths), -np.inf)
    lower, central, upper = outcomes[LOWER], outcomes[CENTRAL], outcomes[UPPER]

    fill_series(fit.expected[1], 0.0, states, held, work)
    for date in range(1, last + 1):
        fill_normals(generators, normals)
        persistence, innovation = exchange.persistence[date], exchange.innovation[date]
        for lane in range(paths):
            hedged[lane] = 1.0 if abs(states[lane]) < BAND else 0.0  # known before the step, so no bias
            states[lane] = persistence * states[lane] + innovation * normals[lane]
        fill_series(fit.premium[date], 1.0, states, premium, work)
        for lane in range(paths):
            hedge[lane] += hedged[lane] * (premium[lane] - held[lane])

        fill_gains(exchange, date, states, gains, allowances)
        if date < last:
            fill_series(fit.expected[date + 1], exchange.persistence[date + 1], states, held, work)
            allowed[date] += _follow_policy(gains, allowances, held, hedge, alive, lower, central)
            _look_back(gains, allowances, hedge, upper)

    for lane in range(paths):
        backdated = max(gains[lane] + allowances[lane], 0.0)
        upper[lane] = max(upper[lane], backdated - hedge[lane])
        if alive[lane]:
            lower[lane], central[lane] = -hedge[lane], _LIKELY_SHARE * backdated - hedge[lane]
            allowed[last] += backdated
    return outcomes


@kernel
def _follow_policy(
    gains: Floats,
    allowances: Floats,
    held: Floats,
    hedge: Floats,
    alive: Floats,
    lower: Floats,
    central: Floats,
) -> float:
    allowed = 0.0
    for lane in range(len(gains)):
        if (alive[lane] > 0.0) & (gains[lane] > 0.0) & (gains[lane] >= held[lane]):
            alive[lane] = 0.0
            lower[lane] = gains[lane] - hedge[lane]
            central[lane] = lower[lane] + _LIKELY_SHARE * allowances[lane]
            allowed += allowances[lane]
    return allowed


@kernel
def _look_back(gains: Floats, allowances: Floats, hedge: Floats, upper: Floats) -> None:
    """Dates on which exercise pays less than the European are left out: no best policy stops on one."""
    for lane in range(len(gains)):
        backdated, best = gains[lane] + allowances[lane], upper[lane]
        net = backdated - hedge[lane]
        upper[lane] = net if (backdated > 0.0) & (net > best) else best
