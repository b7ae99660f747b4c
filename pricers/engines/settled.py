"""Contracts with nothing left to solve: every barrier, choice and cash drop is past, or comes before any variance."""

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
    """The price of such a contract under Black-Scholes, and otherwise None. A European is left to its method.

    Under a smile, it is one that expires today or has nothing left to pay.
    """
    is_open = scenario.product == "european" or schedule.has(Move, Exercise)
    outlasts_window = scenario.product == "autocallable" or scenario.exercise == "american"
    cash_drops = [schedule.periods[number].end for number, drop in schedule.drops.items() if drop.cash]
    last = max([(scenario.expiry if outlasts_window else scenario.window_end) if is_open else 0.0, *cash_drops])
    variance = math.inf if scenario.smile and scenario.expiry else scenario.vol.squared().integral(last)
    if scenario.has_jumps or (variance > NO_VARIANCE and any(schedule.events())):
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
    """The value when every move, exercise and drop sees the forward. Payments after those may be random."""
    steps, values = claim.steps, [0.0] * claim.schedule.states
    rows = zip(*_log_forwards(claim), steps.interest.cumsum().tolist(), steps.variances.cumsum().tolist(), strict=True)
    for number, (before, after, interest, variance) in reversed([*enumerate(rows)]):
        period, discount = claim.schedule.periods[number], math.exp(-interest)
        _apply(period.at_end, values, (math.exp(after), discount), discount, variance if after > -math.inf else 0.0)
        step = float(steps.carry[number]), float(steps.interest[number])
        for instant in _instants(period.throughout, before, interest, *step):
            _apply(period.throughout, values, instant, discount, 0.0)
    return values[0]


def _log_forwards(claim: Claim) -> tuple[list[float], list[float]]:
    """At each period's end, before its drop and after it."""
    befores = np.cumsum(claim.steps.carry)
    afters = befores.copy()
    for number, drop in claim.schedule.drops.items():
        forward = math.exp(befores[number])
        fall = math.log1p(-drop.cash / forward) if drop.cash < forward else -math.inf
        befores[number + 1 :] += fall
        afters[number:] += fall
    return befores.tolist(), afters.tolist()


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
