"""The Markov chain under NGARCH (Duan and Simonato, 2001; Duan, Dudley, Gauthier and Simonato, 2003).

A state is a cell of the log price, less its carry, and a node of tomorrow's variance. A day's move to another cell
gives the shock, and so the next variance. Unlike the papers, a move's chance is the normal density at its cell's
centre, which keeps the moments that a cell's mass would blur, and the next variance is shared among three nodes so as
to keep its mean and its variance. The error is of second order in the cell's width, and the cost grows as days^1.5.
"""

import math

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from pricers.contracts.dates import period_ends
from pricers.contracts.scenario import Scenario
from pricers.contracts.schedule import schedule_of
from pricers.engines.claims import Claim, claims_of
from pricers.engines.settled import settled
from pricers.engines.trees import cells
from pricers.models.ngarch import Ngarch
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.clamps import GROSS_ERROR, clamped_approximation
from pricers.result import Result, without_estimates

MAX_STATE_DAYS = 4_000
_VARIANCE_NODES = 25
_SHOCK = 7.0  # deviations of a day's move
_REACH, _FARTHEST = 10.0, 6.0  # of the whole move: in deviations, and at most in logs
_CELLS_A_DEVIATION, _MOST_CELLS = 6.0, 2**14  # of a typical day's move
_ON_A_DAY = 1e-6  # days


def _variance_nodes(model: Ngarch, days: int) -> Floats:
    """Even in their logs, from the least that can be reached to one that hardly is."""
    least = mean = most = model.first_variance
    shift, square, lowest = model.leverage + model.risk_premium, mean**2, least
    for _ in range(days - 1):
        square = model.floor**2 + 2.0 * model.floor * model.persistence * mean + square * _growth_squared(model, shift)
        least, mean = model.floor + model.carried * least, model.floor + model.persistence * mean
        square = min(square, 10.0 * mean**2)
        lowest = min(lowest, max(least, 0.02 * mean))
        most = max(most, mean * math.exp(7.0 * math.sqrt(max(math.log(square / mean**2), 0.0))))
    most = min(most, 300.0 * model.rough_variance(1.0, days / model.days) / days)
    return np.geomspace(0.98 * lowest, 1.02 * max(most, model.first_variance), _VARIANCE_NODES)


def _growth_squared(model: Ngarch, shift: float) -> float:
    """The mean square of beta1 + beta2 (z - shift)^2."""
    return model.persistence**2 + model.reaction**2 * (2.0 + 4.0 * shift**2)


def _shares(nodes: Floats, variances: Floats) -> Floats:
    """A row for each variance: the weights of a parabola through the three nodes around it."""
    variances = variances.clip(nodes[0], nodes[-1])
    middles = np.abs(np.log(variances[:, None] / nodes)).argmin(axis=1).clip(1, len(nodes) - 2)
    shares, rows = np.zeros((len(variances), len(nodes))), np.arange(len(variances))
    for own, *others in (-1, 0, 1), (0, -1, 1), (1, -1, 0):
        factors = [(variances - nodes[middles + it]) / (nodes[middles + own] - nodes[middles + it]) for it in others]
        shares[rows, middles + own] = factors[0] * factors[1]
    return shares


def _transitions(model: Ngarch, starts: Floats, nodes: Floats, spacing: float, count: int) -> Complexes:
    """By frequency, variance today and node tomorrow. They are alike for every cell, so a day is a convolution."""
    chances = np.zeros((count, len(starts), len(nodes)))
    for row, variance in enumerate(starts.tolist()):
        half = min(math.ceil((_SHOCK * math.sqrt(variance) + variance) / spacing), count // 2 - 1)
        moves = np.arange(-half, half + 1)
        shocks = (spacing * moves + 0.5 * variance) / math.sqrt(variance)
        masses, shifted = np.exp(-0.5 * shocks**2), shocks - model.leverage - model.risk_premium
        following = model.floor + variance * (model.carried + model.reaction * shifted**2)
        chances[-moves, row] = (masses / masses.sum())[:, None] * _shares(nodes, following)
    return np.asarray(rfft(chances, axis=0))


def _value(model: Ngarch, claim: Claim) -> float:
    claim = claim.on(claim.eventful_periods())
    steps, ends = claim.steps, np.rint(claim.steps.times * model.days).astype(int).tolist()
    nodes, variance = _variance_nodes(model, ends[-1]), model.rough_variance(1.0, ends[-1] / model.days)
    reach = min(_REACH * math.sqrt(variance) + variance, _FARTHEST)
    spacing = min(math.sqrt(variance / ends[-1]) / _CELLS_A_DEVIATION, math.sqrt(variance) / 50.0, math.sqrt(nodes[0]))
    count = next_fast_len(min(math.ceil(2.0 * reach / spacing), _MOST_CELLS), real=True)
    spacing, spot = 2.0 * reach / count, count // 2
    daily = _transitions(model, nodes, nodes, spacing, count)
    first_day = _transitions(model, np.array([model.first_variance]), nodes, spacing, count)
    spots = np.exp(spacing * (np.arange(count) - spot))

    values = np.zeros((len(nodes), claim.schedule.states, count))
    dates = zip(claim.schedule.by_date(cells.table_of), steps.carry.cumsum(), steps.discounts, strict=True)
    for (events, carry, discount), start, end in reversed([*zip(dates, [0, *ends], ends, strict=False)]):
        values = np.array([cells.before(events, own, -spot * spacing, carry, spacing, discount) for own in values])
        # The line through the two ends keeps its mean, and what is left joins up where the cells wrap round.
        line = values[:1, :, :1] + (values[:1, :, -1:] - values[:1, :, :1]) * (spots - spots[0]) / np.ptp(spots)
        series = rfft(values - line).transpose(2, 0, 1)
        for day in range(end, start, -1):
            series = (daily if day > 1 else first_day) @ series
        values = np.ascontiguousarray(irfft(series.transpose(1, 2, 0), count) + line)
    return float(values[0, 0, spot])


def price(scenario: Scenario) -> Result:
    model, schedule = scenario.model, schedule_of(scenario)
    assert isinstance(model, Ngarch)
    if known := settled(scenario, schedule):
        return without_estimates(known)
    claims = [claim for claim in claims_of(scenario, schedule) if any(claim.schedule.events())]
    return clamped_approximation(sum(_value(model, claim) for claim in claims), scenario.notional, most=GROSS_ERROR)


def _state_days(scenario: Scenario, model: Ngarch) -> float:
    return scenario.expiry * model.days * schedule_of(scenario).states


def why_not(scenario: Scenario, model: Ngarch) -> str | None:
    days = period_ends(scenario)[0] * model.days
    if len(between := days[(np.abs(days - days.round()) > _ON_A_DAY) | ((days > 0.0) & (days < 0.5))]):
        return f"ngarch has {model.days:g} days a year, and the time {between[0] / model.days:.6g} is not on one"
    if _state_days(scenario, model) > MAX_STATE_DAYS:
        return f"costs too much under ngarch: its days times its states are over {MAX_STATE_DAYS:,}"
    if model.persistence >= 1.0:
        return "needs a variance that reverts: beta1 + beta2 (1 + (theta + lambda)^2) must be under 1"
    return None


def cost(scenario: Scenario, model: Ngarch) -> float:
    return 0.03 + 1e-4 * _state_days(scenario, model) * math.sqrt(scenario.expiry * model.days)
