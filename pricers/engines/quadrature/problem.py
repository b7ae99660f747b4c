"""What a backward sweep is given: a claim's dates, with their events in the logs of the underlying."""

from typing import NamedTuple

import numpy as np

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
        so_far = np.cumsum([0.0, *self.variances])
        radii = np.where((so_far > 0.0) & (not self.has_exercise), REACH * np.sqrt(so_far), np.inf)
        floors, ceilings = -0.5 * so_far - radii, -0.5 * so_far + radii
        if any(self.drops) and not self.has_exercise:
            # A drop takes most from the lowest path. Calls are then in cash, so the highest paths weigh more.
            lost = np.cumsum([0.0, *self.drops] * np.exp(np.minimum(0.5 * so_far + REACH * np.sqrt(so_far), 600.0)))
            floors = floors + np.log1p(-lost, where=lost < 1.0, out=np.full(len(lost), -np.inf))
            ceilings = ceilings + so_far
        return floors.tolist(), ceilings.tolist()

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
