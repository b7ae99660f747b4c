"""A claim that ends at continuous barriers, valued against the density of the paths that survive them."""

import math
from collections import Counter
from dataclasses import replace
from itertools import groupby

import numpy as np

from pricers.contracts.events import Events, Move, Pay, Period, Region, Schedule
from pricers.engines.claims import Claim
from pricers.engines.quadrature.killed_walk import Density, Walk
from pricers.engines.settled import size_of
from pricers.greeks.derivatives import Derivatives


def knock_outs_of(claim: Claim) -> list[Claim]:
    """Claims of one state that add up to this one, where it has such. Their dated barriers are watched for no time."""
    if not claim.schedule.is_continuous:
        return [claim]
    return [_with_instants(it) if it.schedule.is_continuous else it for it in claim.without_knock_in() or [claim]]


def _with_instants(claim: Claim) -> Claim:
    """A date's barriers, with what they pay, become a period of no length."""
    periods, instants, netted = [], [], claim.schedule.by_date(_netted)
    for number, (period, events) in enumerate(zip(claim.schedule.periods, netted, strict=True)):
        stop = max((at + 1 for at, event in enumerate(events) if isinstance(event, Move)), default=0)
        stop *= all(_is_one_sided(event.region) for event in events[:stop])
        periods.append(period._replace(at_end=() if stop else events))
        if stop:
            periods.append(Period(period.end, events[stop:], events[:stop]))
            instants.append(number)
    return replace(claim, schedule=Schedule(periods, claim.schedule.states), steps=claim.steps.with_instants(instants))


def _is_one_sided(region: Region) -> bool:
    return (region.low > 0.0) != (region.high < math.inf)


def _netted(events: Events) -> Events:
    """Without the payments that cancel, as a note's face does when one state is taken from the other."""
    kept: Events = ()
    for _, group in groupby(events, type):
        run = [*group]
        counts = Counter(run)
        kept += tuple(it for it in run if not isinstance(it, Pay) or counts[it] != counts[_opposite(it)])
    return kept


def _opposite(pay: Pay) -> Pay:
    return replace(pay, payoff=pay.payoff._replace(cash=-pay.payoff.cash, shares=-pay.payoff.shares))


def why_not_killed(claim: Claim) -> str | None:
    """Why the surviving density cannot value this claim, or None if it can."""
    periods = claim.schedule.periods
    if claim.schedule.drops:
        return "takes a cash dividend only with discrete monitoring"
    for event in (event for period in periods for event in period.throughout):
        is_plain = isinstance(event, Pay) or (isinstance(event, Move) and event.to is None)
        if not is_plain or event.state or not _is_one_sided(event.region):
            return "between dates it takes only barriers that knock out or knock in"
    if any(period.at_end for period in periods[:-1]) or not all(
        isinstance(event, Pay) and not event.state and not (event.payoff.shares and event.region.high == math.inf)
        for event in periods[-1].at_end
    ):
        return "beside a continuous barrier it takes no dated event but a barrier, or a bounded payment at expiry"
    if any(event.region.holds(1.0) for event in periods[0].throughout):
        return "the spot is already past a continuous barrier"
    return None if _rebate(claim) else "every hit of a continuous barrier must pay the same cash"


def _rebate(claim: Claim) -> tuple[float, float] | None:
    """The cash paid at a hit, and the present value of that paid later for one. None if hits differ in them."""
    rebates = []
    for period, discount in zip(claim.schedule.periods, claim.steps.discounts.tolist(), strict=True):
        barriers = {event.region for event in period.throughout if isinstance(event, Move)}
        pays = [event for event in period.throughout if isinstance(event, Pay)]
        if any(pay.payoff.shares or pay.region not in barriers for pay in pays):
            return None
        for region in barriers:
            owed = [(pay.payoff.cash, pay.due is None) for pay in pays if pay.region == region]
            rebates.append([sum(c for c, now in owed if now), discount * sum(c for c, now in owed if not now)])
    return (rebates[0][0], rebates[0][1]) if np.allclose(rebates, rebates[0], rtol=1e-13, atol=0.0) else None


class KilledClaim:
    def __init__(self, claim: Claim) -> None:
        steps, last = claim.steps, claim.schedule.periods[-1]
        self.walk = Walk.of(
            True, (steps.means, steps.variances, steps.interest), claim.corridors(0), bool(last.throughout)
        )
        self._payoffs = [event.payoff for event in last.at_end if isinstance(event, Pay)]
        self._at_hit, self._after_hit = _rebate(claim) or (0.0, 0.0)
        self._discount, self._size = float(steps.discounts[-1]), size_of(claim)
        variance = float(steps.variances[: None if last.throughout else -1].sum())
        # Each step adds a little, and a low vol magnifies a barrier's last digit.
        blur = 2e-16 * (1.0 + float(np.abs(steps.interest).sum() + np.abs(steps.interest - steps.carry).sum()))
        self._rounding = self._size * (4e-14 + 2.4e-15 * len(steps) + blur / math.sqrt(variance))

    def _to_survivors(self, density: Density) -> float:
        paid = sum(density.paid(payoff, self.walk.mean) for payoff in self._payoffs)
        return self._discount * paid - (self._after_hit and self._after_hit * density.survival())

    def at(self, level: int, greeks: bool) -> Derivatives:
        """The errors are those of rounding. A derivative's is infinite where differences of prices would do better."""
        density, moving = self.walk.density(level, wants_hit=bool(self._at_hit)), self.walk.derivatives
        derivatives = Derivatives.of(0.0, 0.0, math.inf, math.inf)
        if greeks and moving.is_resolved:
            derivatives = moving.of(self._to_survivors, self._size, level)
            if self._at_hit:
                derivatives += self._at_hit * moving.hit(level)
        value = self._to_survivors(density) + self._after_hit + self._at_hit * density.hit
        return derivatives.with_value(value, self._rounding)
