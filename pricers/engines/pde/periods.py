"""A claim's periods as the steppers read them.

A place is the log of the underlying less its mean, so that the walk has no drift. Values are present values.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pricers.contracts.events import Event, Exercise, Move, Pay, Payoff
from pricers.engines.claims import Claim
from pricers.engines.pde.dated_events import CASH, CENTRE, EXERCISE, HIGH, LOW, MOVE, PAY, SHARES, apply_events
from pricers.engines.pde.graded import interpolate
from pricers.numerics.arrays import Floats

# A step with no vol is given this share of the deviation so far, so that it still has a scale.
LEAST_DEVIATION = 1e-8
_NO_DEVIATION = 1e-20
_NO_EVENT = (PAY, 0.0, 0.0, math.inf, math.inf, 0.0, 0.0, 0.0, 0.0, 0.0)

Value = Callable[[Floats], Floats]  # from increasing places to a row of values for each state


@dataclass(slots=True)
class OnMesh:
    """A `Value` that is known on nodes."""

    nodes: Floats
    values: Floats

    def __call__(self, places: Floats) -> Floats:
        return interpolate(self.nodes, self.values, places)


class Periods:
    """`tables` holds the events at each period's end. A period with none is joined to the next."""

    def __init__(self, claim: Claim) -> None:
        self.claim, every, self.is_continuous = claim, claim.schedule.periods, claim.schedule.is_continuous
        kept = [number for number, it in enumerate(every) if it.at_end or self.is_continuous or it is every[-1]]
        steps, self.at_end = claim.steps.joined(kept), [every[number].at_end for number in kept]
        self.times, columns = steps.times, np.array([steps.means, steps.variances, steps.interest, steps.carry])
        self.means, variances, self.interest, self.carry = columns
        self.centres, so_far, interest, _ = columns.cumsum(axis=1)
        self.variances = np.maximum(variances, np.maximum(LEAST_DEVIATION**2 * so_far, _NO_DEVIATION**2))
        self.spreads, self.discounts = np.sqrt(self.variances.cumsum()), np.exp(-interest)
        # Until the vol begins the path is certain. Closed regions grow by this, so that touching one is entering it.
        self.ties = (so_far == 0.0) * 1e4 * _NO_DEVIATION

        distinct = {id(events): events for events in self.at_end}
        self.has_exercise = any(isinstance(event, Exercise) for events in distinct.values() for event in events)
        self.is_discontinuous = any(
            isinstance(it, Move) or not it.payoff.is_put for each in distinct.values() for it in each
        )
        width, index = max(1, *map(len, distinct.values())), {key: number for number, key in enumerate(distinct)}
        rows = [[*map(_row, events), *[_NO_EVENT] * (width - len(events))] for events in distinct.values()]
        self.tables = tables = np.array(rows)[[index[id(events)] for events in self.at_end]]
        centres, ties = self.centres[:, None], self.ties[:, None] * tables[..., -1]
        tables[..., LOW], tables[..., HIGH] = tables[..., LOW] - centres - ties, tables[..., HIGH] - centres + ties
        tables[..., CENTRE] = centres
        tables[..., CASH : SHARES + 1] *= self.discounts[:, None, None]
        self.bands = np.full((len(tables), width, 2), np.nan)  # where each event was last found to be exercised

    def before_events(self, number: int, after: Value) -> Value:
        """The value just before the events at a period's end."""
        if not self.at_end[number]:
            return after
        return lambda places: apply_events(self.tables[number], self.bands[number], places, after(places))

    def drop(self, events: NDArray[np.bool_]) -> None:
        """Take out these events, or all those of these periods."""
        self.tables[..., LOW][events] = self.tables[..., HIGH][events] = np.inf

    def break_points(self) -> Floats:
        """For each period, the places at which its events' regions end: increasing, and then infinite."""
        ends = self.tables[..., LOW : HIGH + 1].reshape(len(self.tables), -1)
        ends = np.sort(np.where(ends > -np.inf, ends, np.inf))
        ends[:, 1:][ends[:, 1:] == ends[:, :-1]] = np.inf
        return np.sort(ends)


def _row(event: Event) -> tuple[float, ...]:
    """In the columns of `dated_events`, and then 1 for a closed region or -1 for an open one."""
    (low, high), closed = event.region.logs, 1.0 if event.region.is_closed else -1.0
    if isinstance(event, Move):
        return MOVE, event.state, -1 if event.to is None else event.to, low, high, 0.0, 0.0, 0.0, 0.0, closed
    amounts = event.payoff.cash, event.payoff.shares, high + 5.0, 0.0, closed
    if isinstance(event, Pay):
        return PAY, event.state, 0.0, low, high, *amounts
    # Past its strike a put's payoff turns negative and is not taken, so the region needs no end there.
    return EXERCISE, event.state, low == -math.inf, low, math.inf if event.payoff.is_put else high, *amounts


def rebate_of(events: Sequence[Event]) -> float | None:
    """The cash for a hit, if these events only end the contract beyond barriers and pay the same at each."""
    barriers = [event.region for event in events if isinstance(event, Move) and event.to is None]
    pays = [event for event in events[: len(events) - len(barriers)] if isinstance(event, Pay)]
    if len(pays) + len(barriers) < len(events) or any(low > 0.0 and high < math.inf for low, high, _ in barriers):
        return None
    if not pays:
        return 0.0
    cash, due = pays[0].payoff.cash, pays[0].due
    return cash if pays == [Pay(0, Payoff(region, cash), due) for region in barriers] else None
