"""The backward loop over a claim's periods: a stepper takes each from after its last events to its start."""

import numpy as np

from pricers.contracts.events import Exercise, Pay, Payoff, Schedule
from pricers.engines.claims import Claim
from pricers.engines.pde.american import AmericanStepper
from pricers.engines.pde.dated_events import LOW
from pricers.engines.pde.extrapolation import FREE_BOUNDARY, KINKED, SMOOTH
from pricers.engines.pde.periods import OnMesh, Periods, Value, rebate_of
from pricers.engines.pde.plain import PlainStepper
from pricers.engines.pde.watched import WatchedStepper
from pricers.numerics.arrays import Floats


def _free_exercise(schedule: Schedule) -> Payoff | None:
    events = (event for period in schedule.periods for event in period.throughout)
    return next((event.payoff for event in events if isinstance(event, Exercise)), None)


def has_a_stepper(claim: Claim) -> bool:
    """For a bounded claim with no drops: any events on dates, a plain American, or one state with continuous barriers.

    Steppers are faster than the general solver, and hold at any vol.
    """
    schedule = claim.schedule
    if schedule.drops or not claim.is_bounded:
        return False
    if not schedule.is_continuous:
        return True
    if put := _free_exercise(schedule):
        found, exercise = [(period.throughout, period.at_end) for period in schedule.periods], (Exercise(0, put),)
        is_plain = found == [(exercise, ())] * (len(found) - 1) + [(exercise, (Pay(0, put),))]
        return is_plain and schedule.states == 1 and put.is_put and put.cash > 0.0
    has_one_rebate = all(rebate_of(period.throughout) is not None for period in schedule.periods)
    return has_one_rebate and schedule.states == 1 and not schedule.has(Exercise)


class Solver:
    """The meshes are laid once. A level splits each of their cells, and each time step, into that many."""

    def __init__(self, claim: Claim) -> None:
        self.periods = periods = Periods(claim)
        self.stepper: PlainStepper | WatchedStepper | AmericanStepper
        if not periods.is_continuous:
            self.stepper, self.levels = PlainStepper(periods), KINKED if periods.has_exercise else SMOOTH
        elif put := _free_exercise(claim.schedule):
            self.stepper, self.levels = AmericanStepper(periods, put), FREE_BOUNDARY
            self.today(1)  # a coarse pass finds where the boundary runs
            self.stepper.lay_meshes()
        else:
            self.stepper, self.levels = WatchedStepper(periods), SMOOTH
        self._coarsest = self.today(self.levels.levels[0])
        self.work = self.stepper.work

    def shifted(self, claim: Claim) -> Periods:
        """The periods of the same claim in a slightly different market, for `today` to solve on the same meshes."""
        periods = Periods(claim)
        periods.drop(self.periods.tables[..., LOW] == np.inf)
        return periods

    def today(self, level: int, shifted: Periods | None = None, derivatives: int = 0) -> Value:
        """The value in each state, by the place at which the walk starts. `derivatives` adds rows for a stepper's."""
        periods, step_back = shifted or self.periods, self.stepper.roll_back
        value: Value = OnMesh(np.arange(2.0), np.zeros((periods.claim.schedule.states + derivatives, 2)))
        for number in reversed(range(len(periods.tables))):
            value = step_back(periods, number, value, level)
        return value

    def values(self, level: int) -> Floats:
        """Today's, at the spot and to either side of it."""
        today = self._coarsest if level == self.levels.levels[0] else self.today(level)
        return today(self.stepper.nearby)[0]  # type: ignore[no-any-return]
