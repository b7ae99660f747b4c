"""The term sheet of an option that can be exercised early, a date at a time: dividends, barriers and offers.

A path has a log spot, over today's, and a state. The first states count the dates past a barrier, so there is just
one unless it is a Parisian. A contract that can knock in has one more, for when it has. Amounts are present values.
"""

import math
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats, Integers
from pricers.reference.dates import Flags, changes, fixing_dates, joined, window_end
from pricers.reference.paths import LOG_OF_ZERO
from pricers.reference.payoffs.options import OPTION_TERMS, option_of
from pricers.reference.steps import PathSteps

TERMS = (
    *OPTION_TERMS,
    *("monitoring", "dates", "monitoring_start", "monitoring_end"),
    *("settlement_lag", "cash_dividends", "proportional_dividends"),
    *("lower", "upper", "knock", "lower_knock", "upper_knock", "rebate", "rebate_at", "knocked", "exercise"),
    *("parisian", "parisian_count", "parisian_so_far"),
)
ENDED = -1
Levels = tuple[float, float]  # the lower and the upper, as logs
UNWATCHED: Levels = (-math.inf, math.inf)


class Date(NamedTuple):
    """A Gaussian step, and what happens at its end, in this order."""

    mean: float
    deviation: float
    carry: float  # the log growth of the forward
    discounts: tuple[float, float]  # of a payment fixed at its start, and at its end
    watched: Levels  # all along it
    log_kept: float  # of the spot, by a proportional dividend
    cash: float  # a dividend, over today's spot
    tested: Levels
    is_offered: bool  # whether the holder may then exercise
    opening: Levels  # in force from the next instant
    is_last: bool


class Outcome(NamedTuple):
    """The holder takes `gain`, or else `paid` and the contract in its new state."""

    gain: Floats
    backdated: Floats  # no less than exercise at any time in the step could gain
    paid: Floats
    # A touch comes at a time within the step that is not drawn. It pays this much less than `paid` at worst,
    # and this much more at best.
    less: Floats | float
    more: Floats | float
    states: Integers
    logs: Floats


def is_american(scenario: Scenario) -> bool:
    return "american" in (scenario.product, scenario.exercise)


def counts_of(scenario: Scenario) -> int:
    """The dates past a barrier that make it act, or 0 if too few are left."""
    needed = scenario.parisian or 1
    return needed if needed <= scenario.parisian_so_far + (scenario.monitoring or 1) else 0


def steps_of(scenario: Scenario, fewest: int) -> PathSteps:
    """An American has at least so many, and nothing changes within one."""
    if not is_american(scenario):
        return PathSteps.through(scenario, fixing_dates(scenario))
    marks = sorted({window_end(scenario), scenario.expiry, *changes(scenario, scenario.expiry)})
    ends = np.unique(PathSteps.through(scenario, joined(fixing_dates(scenario), np.array(marks))).times)
    if not scenario.expiry:
        return PathSteps.through(scenario, fixing_dates(scenario) if scenario.monitoring else ends)
    parts = np.ceil(np.diff(ends, prepend=0.0) * (fewest / scenario.expiry) - 1e-6).clip(1).astype(int)
    cuts = zip([0.0, *ends], ends, parts, strict=False)
    return PathSteps.through(scenario, np.concatenate([np.linspace(a, b, count + 1)[1:] for a, b, count in cuts]))


class Rights:
    def __init__(self, scenario: Scenario, steps: PathSteps) -> None:
        self._scenario, self.option, self.is_american = scenario, option_of(scenario), is_american(scenario)
        self._knocks = scenario.lower_knock or scenario.knock, scenario.upper_knock or scenario.knock
        self._counts, self._knocks_in = max(counts_of(scenario), 1), "in" in self._knocks
        self.states = self._counts + self._knocks_in
        self._last_discount = steps.discount
        self.dates = self._dates(steps)

    def _dates(self, steps: PathSteps) -> list[Date]:
        levels = [UNWATCHED] * (len(steps.times) + 1)
        if counts_of(self._scenario):
            levels[: steps.watched] = zip(*(side.tolist() for side in steps.levels(self._scenario)), strict=True)
        along = levels if steps.continuous else [UNWATCHED] * len(levels)
        discounts = np.exp(-np.append(steps.lag_interest, steps.interest)).tolist()
        means, carries = (np.diff(logs, prepend=0.0).tolist() for logs in (steps.drift, steps.log_forwards))
        moves, fixings, dates = np.flatnonzero(~steps.is_drop).tolist(), set(steps.fixings.tolist()), []
        for step, following in zip(moves, [*moves[1:], len(steps.times)], strict=True):
            last, is_last = following - 1, following == len(steps.times)
            date = Date(
                mean=means[step],
                deviation=float(steps.deviations[step]),
                carry=carries[step],
                discounts=(discounts[step], discounts[step + 1]),
                watched=along[step],
                log_kept=carries[last] if last > step else 0.0,
                cash=float(steps.cash_drops[last]) / self._scenario.spot,
                tested=levels[last] if last > step or not steps.continuous else UNWATCHED,
                is_offered=self.is_american or is_last or last in fixings,
                opening=along[following] if along[following] != along[step] else UNWATCHED,
                is_last=is_last,
            )
            dates.append(date)
        return dates

    def today(self) -> tuple[int, float, float]:
        """The state, what is owed if the contract has already ended, and what exercise would gain now."""
        scenario, first = self._scenario, self.dates[0]
        if scenario.knocked and not self._knocks_in:
            return ENDED, 0.0 if scenario.rebate_at == "hit" else self._rebate(1.0), 0.0
        count = scenario.parisian_so_far if counts_of(scenario) else 0
        states = self._tested(np.array([self._counts if scenario.knocked else count]), np.zeros(1), first.watched)
        gain = first.discounts[0] * self.option.at(np.array([scenario.spot])) * self._may_exercise(states)
        return int(states[0]), self._rebate(first.discounts[0]), float(gain[0]) * self.is_american

    def outcome(self, date: Date, states: Integers, logs: Floats, touched: tuple[Flags, Flags] | None) -> Outcome:
        """`logs` are at the end of the step, and `touched` says which of its watched levels each path met."""
        discount, spots = date.discounts[1], self._scenario.spot * np.exp(logs)
        gain = backdated = paid = np.zeros(np.broadcast_shapes(states.shape, logs.shape))
        less: Floats | float = 0.0
        more: Floats | float = 0.0
        if touched is not None:
            before, states = states, self._knocked(states, *touched)
            paid, less, more = self._at_touch(date, before, states == ENDED, touched)
        if self.is_american:
            may = self._may_exercise(states)
            gain, backdated = may * (discount * self.option.at(spots)), may * self._backdated(date, spots)
        if date.log_kept or date.cash:
            spots = np.maximum(spots * math.exp(date.log_kept) - date.cash * self._scenario.spot, 0.0)
            logs = np.log(spots / self._scenario.spot, out=np.full(spots.shape, LOG_OF_ZERO), where=spots > 0.0)
        running, states = states != ENDED, self._tested(states, logs, date.tested)
        if date.is_offered and (not self.is_american or date.log_kept or date.cash or date.tested != UNWATCHED):
            gain = np.maximum(gain, self._may_exercise(states) * (discount * self.option.at(spots)))
            backdated = np.maximum(backdated, gain)
        states = self._tested(states, logs, date.opening)
        if self._scenario.rebate and not self._knocks_in:
            paid = paid + self._rebate(discount) * (running & (states == ENDED))
        elif self._scenario.rebate and date.is_last:
            paid = paid + self._scenario.rebate * discount * (states < self._counts)
        return Outcome(gain, backdated, paid, less, more, np.full_like(states, ENDED) if date.is_last else states, logs)

    def edges(self, date: Date) -> list[float]:
        """The log spots at the end of the step where the outcome can jump, but for its watched levels."""
        levels = {*date.tested, *date.opening} - {*UNWATCHED}
        if date.is_offered and self.option.at_strike:
            levels.add(math.log(self.option.strike / self._scenario.spot))
        return [(math.log(math.exp(it) + date.cash) if date.cash else it) - date.log_kept for it in sorted(levels)]

    def _may_exercise(self, states: Integers) -> Flags:
        return np.asarray(states == self._counts if self._knocks_in else states != ENDED)

    def _rebate(self, discount: float) -> float:
        """For knocking out, when a payment has this discount."""
        return self._scenario.rebate * (discount if self._scenario.rebate_at == "hit" else self._last_discount)

    def _tested(self, states: Integers, logs: Floats, levels: Levels) -> Integers:
        if levels == UNWATCHED:
            return states
        return self._knocked(states, logs <= levels[0], logs >= levels[1])

    def _knocked(self, states: Integers, under: Flags, over: Flags) -> Integers:
        if self._knocks[0] != self._knocks[1]:
            knocks_out, knocks_in = (under, over) if self._knocks[0] == "out" else (over, under)
            return np.where(knocks_out | (states == ENDED), ENDED, np.where(knocks_in, self._counts, states))
        counts = np.where(under | over, states + 1, states * (self._scenario.parisian_count == "cumulative"))
        if self._knocks_in:
            return np.where(states == self._counts, states, counts)
        return np.where((states == ENDED) | (counts == self._counts), ENDED, counts)

    def _backdated(self, date: Date, spots: Floats) -> Floats:
        """Exercise within a step pays cash + shares x spot, and that spot is the expectation of a later one less its
        carry. So a holder who may backdate exercise from the step's end, or from a touch, does at least as well.

        Both parts are exponential in the time, so their sum is under its chord by an eighth of its curvature.
        """
        (earlier, discount), cash, shares = date.discounts, self.option.cash, self.option.shares * spots
        share_earlier = earlier * math.exp(-date.carry)
        bulges = [0.125 * max(it, discount) * math.log(it / discount) ** 2 for it in (earlier, share_earlier)]
        at_ends = np.maximum(earlier * cash + share_earlier * shares, discount * (cash + shares))
        return np.asarray(at_ends + (bulges[0] * abs(cash) + bulges[1] * abs(shares)))

    def _at_touch(
        self, date: Date, states: Integers, ends: Flags, touched: tuple[Flags, Flags]
    ) -> tuple[Floats, Floats, Floats]:
        """`paid`, `less` and `more`: the better of the rebate and exercise at the level. Which of two levels came
        first is not drawn either.
        """
        low, high = sorted(date.discounts)
        amounts = np.zeros((3, 4))  # the least, the likely and the most, for no touch, each side, and both
        sides = [side for side in (0, 1) if self._knocks[side] == "out" and math.isfinite(date.watched[side])]
        for side in sides:
            spots = self._scenario.spot * np.exp(date.watched[side] - np.array([0.0, date.carry]))
            gain, backdated = self.option.at(spots).tolist()
            terms = (low, gain), (0.5 * (low + high), gain), (high, max(gain, backdated))
            amounts[:, 1 + side] = [max(self._rebate(discount), discount * each) for discount, each in terms]
        if sides:
            least, likely, most = amounts[:, 1 + np.array(sides)]
            amounts[:, 3] = least.min(), likely.mean(), most.max()
        kind, may = touched[0] + 2 * touched[1], ends & self._may_exercise(states)
        least, likely, most = (row[kind] for row in amounts)
        return may * likely, may * (likely - least), (may | (ends & (kind == 3))) * most - may * likely
