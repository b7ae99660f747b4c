"""What a backward sweep is given: a claim's dates, with their events in the logs of the underlying."""

import math
from typing import NamedTuple

from pricers.contracts.events import Event
from pricers.numerics.panels.meshes import REACH


class Action(NamedTuple):
    """An event in the logs of the underlying."""

    kind: type[Event]
    state: int
    low: float
    high: float
    is_closed: bool
    cash: float = 0.0
    shares: float = 0.0
    to: int | None = None


Actions = tuple[Action, ...]


class Problem(NamedTuple):
    """All that a sweep depends on. Each tuple has an entry for each date."""

    actions: tuple[Actions, ...]
    carries: tuple[float, ...]  # of the step that ends on the date
    log_forwards: tuple[float, ...]  # their running total: the drops are left out
    discounts: tuple[float, ...]
    variances: tuple[float, ...]  # of the step that ends on the date; zero where it is taken as certain
    drops: tuple[float, ...]  # the cash dividend just before the date's events, over the forward
    states: int
    has_exercise: bool
    noise: float  # the rounding in a value

    def reach(self) -> tuple[list[float], list[float]]:
        """The lowest and highest place that matter, today and after each date's drop. With exercise, all do."""
        floors, ceilings, so_far, lost = [-math.inf], [math.inf], 0.0, 0.0
        tilt = 0.5 if any(self.drops) else -0.5  # with drops, calls are in cash, so the highest paths weigh more
        for variance, drop in zip(self.variances, self.drops, strict=True):
            so_far += variance
            depth, is_cut = 0.5 * so_far + REACH * math.sqrt(so_far), so_far and not self.has_exercise
            lost += drop and drop * math.exp(min(depth, 600.0))  # as a share of the lowest path
            floors.append(math.log1p(-lost) - depth if is_cut and lost < 1.0 else -math.inf)
            ceilings.append(tilt * so_far + REACH * math.sqrt(so_far) if is_cut else math.inf)
        return floors, ceilings

    def live_states(self) -> list[frozenset[int]]:
        """Those that the contract can be in before each date's events."""
        live, is_growing = [frozenset([0])], self.states > 1
        for actions in self.actions[:-1]:
            reached = set(live[-1])
            for action in actions if is_growing else ():
                if action.to is not None and action.state in reached:
                    reached.add(action.to)
            live.append(frozenset(reached))
            is_growing = len(reached) < self.states
        return live
