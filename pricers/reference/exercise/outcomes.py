"""Fresh paths, and on each the premium that the policy earns and the most that foresight could.

Both are net of the fit's martingale. It has mean zero at any stopping time, so it takes the noise out of the
lower bound, and it makes the pathwise maximum an upper bound (Rogers 2002; Haugh and Kogan 2004).
"""

from typing import NamedTuple

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.reference.exercise.exchange import Exchange, fill_gains
from pricers.reference.exercise.regression import BAND, TERMS_A_PASS, Fit, fill_series, fit_premium
from pricers.reference.moments import Tally
from pricers.reference.streams import LANES, Words, block_state, fill_normals

LOWER, CENTRAL, UPPER = range(3)
# Exercise on a grid loses the variance of a Gaussian walk's overshoot, which is a quarter of a step's
# variance. In yield that is a quarter of a step, where the allowance is a whole one.
LIKELY_SHARE = 0.25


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
            lower[lane], central[lane] = -hedge[lane], LIKELY_SHARE * backdated - hedge[lane]
            allowed[last] += backdated
    return outcomes


@kernel
def _follow_policy(
    gains: Floats, allowances: Floats, held: Floats, hedge: Floats, alive: Floats, lower: Floats, central: Floats
) -> float:
    allowed = 0.0
    for lane in range(len(gains)):
        if (alive[lane] > 0.0) & (gains[lane] > 0.0) & (gains[lane] >= held[lane]):
            alive[lane] = 0.0
            lower[lane] = gains[lane] - hedge[lane]
            central[lane] = lower[lane] + LIKELY_SHARE * allowances[lane]
            allowed += allowances[lane]
    return allowed


@kernel
def _look_back(gains: Floats, allowances: Floats, hedge: Floats, upper: Floats) -> None:
    """Dates on which exercise pays less than the European are left out: no best policy stops on one."""
    for lane in range(len(gains)):
        backdated, best = gains[lane] + allowances[lane], upper[lane]
        net = backdated - hedge[lane]
        upper[lane] = net if (backdated > 0.0) & (net > best) else best


_STEPS_A_PATH = 24
_MOST_TERMS = 64
_MOST_TRAINING = 2**14  # training paths are held in memory together


class Budget(NamedTuple):
    training: int
    fresh: int  # each serves both bounds
    terms: int


class Summary(NamedTuple):
    """The first three have an entry for each of the outcomes LOWER, CENTRAL and UPPER."""

    mean: Floats
    standard_error: Floats
    largest: Floats  # distance of one path from the mean
    allowed: Floats  # the mean allowance, split by the step on which the policy stops
    misfit: float
    paths: int


def budget_of(paths: int, dates: int) -> Budget:
    drawn = max(paths * _STEPS_A_PATH // max(dates, _STEPS_A_PATH), paths // 64, 100)
    training = min(max(drawn // 24, min(drawn // 2, 1024)), _MOST_TRAINING)
    terms = min(max(training // 16, TERMS_A_PASS), _MOST_TERMS)
    return Budget(training, drawn - training, terms - terms % TERMS_A_PASS)


def simulate(exchange: Exchange, key: Words, paths: int, stake: float) -> Summary:
    """Block 0 of the stream trains the fit, and the others are the fresh paths."""
    dates = len(exchange.receive) - 1
    training, fresh, terms = budget_of(paths, dates)
    fit = fit_premium(exchange, block_state(key, 0), training, terms, stake)
    tally, allowed = Tally(3), np.zeros(dates + 1)
    for block, first in enumerate(range(0, fresh, LANES), 1):
        tally.add(simulate_block(exchange, fit, block_state(key, block), min(LANES, fresh - first), allowed))
    return Summary(*tally.summary(), allowed[1:] / fresh, fit.misfit, fresh)
