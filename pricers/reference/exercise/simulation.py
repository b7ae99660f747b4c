"""One simulation on given dates: divide the paths, fit the premium, and sum the fresh paths' outcomes."""

from typing import NamedTuple

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.reference.exercise.exchange import Exchange
from pricers.reference.exercise.outcomes import simulate_block
from pricers.reference.exercise.regression import TERMS_A_PASS, fit_premium
from pricers.reference.streams import LANES, Words, block_state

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
    origin, total, squares, least, most = np.zeros((5, 3))
    allowed = np.zeros(dates + 1)
    for block, first in enumerate(range(0, fresh, LANES), 1):
        outcomes = simulate_block(exchange, fit, block_state(key, block), min(LANES, fresh - first), allowed)
        if first == 0:
            origin = outcomes[:, 0].copy()
        outcomes -= origin[:, None]  # keeps the digits of a small variance
        total += outcomes.sum(axis=1)
        squares += (outcomes * outcomes).sum(axis=1)
        least, most = np.minimum(least, outcomes.min(axis=1)), np.maximum(most, outcomes.max(axis=1))
    mean = total / fresh
    error = np.sqrt(np.maximum(squares - total * mean, 0.0) / (fresh * (fresh - 1)))
    largest = np.maximum(most - mean, mean - least)
    return Summary(origin + mean, error, largest, allowed[1:] / fresh, fit.misfit, fresh)
