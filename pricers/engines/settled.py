"""Contracts with nothing left to solve: every barrier and every choice is past, or comes before any variance."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pricers.contracts.events import Event, Exercise, Move, Pay, Payoff, Schedule
from pricers.contracts.scenario import Scenario
from pricers.engines.claims import Claim, claims_of
from pricers.formulas.european import ROUNDING, expected_payoff
from pricers.models.base.steps import NO_VARIANCE
from pricers.numerics.clamps import clamped
from pricers.result import Result

Instant = tuple[float, float]  # the underlying, and the discount factor to today


def settled(scenario: Scenario, schedule: Schedule) -> Result | None:
    """The price of such a contract under Black-Scholes, and otherwise None. A European is left to its method."""
    is_open = scenario.product == "european" or schedule.has(Move, Exercise)
    if scenario.has_jumps or (is_open and scenario.vol.squared().integral(scenario.window_end) > NO_VARIANCE):
        return None
    claims = claims_of(scenario, schedule)
    return clamped(sum(map(along_the_forward, claims)), ROUNDING * sum(map(size_of, claims)))


def size_of(claim: Claim) -> float:
    """The size of the terms that make up a claim's value, which its rounding errors scale with."""
    steps, sizes = claim.steps, [0.0]
    ends = zip(steps.discounts.tolist(), np.exp(np.cumsum(steps.carry - steps.interest)).tolist(), strict=True)
    cash = share = 1.0
    for period, (cash_at_end, share_at_end) in zip(claim.schedule.periods, ends, strict=True):
        if period.throughout:
            sizes.append(_size(period.throughout, max(cash, cash_at_end), max(share, share_at_end)))
        cash, share = cash_at_end, share_at_end
        sizes.append(_size(period.at_end, cash, share))
    return max(sizes)


def _size(events: Sequence[Event], cash: float, share: float) -> float:
    payoffs = (event.payoff for event in events if not isinstance(event, Move))
    return sum(abs(payoff.cash) * cash + abs(payoff.shares) * share for payoff in payoffs)


def along_the_forward(claim: Claim) -> float:
    """The value when every move and exercise sees the forward. Payments after those may be random."""
    steps, values = claim.steps, [0.0] * claim.schedule.states
    columns = (np.cumsum(each).tolist() for each in (steps.carry, steps.interest, steps.variances))
    for number, (rise, interest, variance) in reversed([*enumerate(zip(*columns, strict=True))]):
        period, discount = claim.schedule.periods[number], math.exp(-interest)
        _apply(period.at_end, values, (math.exp(rise), discount), discount, variance)
        step = float(steps.carry[number]), float(steps.interest[number])
        for instant in _instants(period.throughout, rise, interest, *step):
            _apply(period.throughout, values, instant, discount, 0.0)
    return values[0]


def _apply(events: Sequence[Event], values: list[float], instant: Instant, at_end: float, variance: float) -> None:
    """Take the states' present values back across these events. `at_end` discounts from the period's end."""
    forward, discount = instant
    for event in reversed(events):
        if isinstance(event, Pay):
            amount = expected_payoff(event.payoff, forward, math.sqrt(variance) if variance > NO_VARIANCE else 0.0)
            values[event.state] += amount * (discount if event.due is None else at_end)
        elif isinstance(event, Exercise):
            values[event.state] = max(values[event.state], discount * event.payoff.at(forward))
        elif event.region.holds(forward):
            values[event.state] = 0.0 if event.to is None else values[event.to]


def _instants(events: Sequence[Event], rise: float, interest: float, carry: float, rate: float) -> Iterator[Instant]:
    """Those of a period at which these events can matter, latest first: its ends, and the levels met between."""
    if not events:
        return
    levels = [level for event in events for level in event.region[:2] if 0.0 < level < math.inf]
    levels += [level for event in events if isinstance(event, Exercise) for level in _peak(event.payoff, carry, rate)]
    met = [((rise - math.log(level)) / carry, level) for level in levels if carry]
    for earlier, forward in sorted([(0.0, math.exp(rise)), (1.0, math.exp(rise - carry)), *met]):
        if 0.0 <= earlier <= 1.0:  # as a share of the period
            yield forward, math.exp(earlier * rate - interest)


def _peak(payoff: Payoff, carry: float, rate: float) -> list[float]:
    """The level at which interest on the cash balances dividends on the shares, if there is one."""
    dividends = (carry - rate) * payoff.shares
    return [level] if dividends and (level := rate * payoff.cash / dividends) > 0.0 else []
