"""A count of dates as states: a Parisian's dates past its barrier, or a note's missed coupons."""

from collections.abc import Sequence

from pricers.contracts.events import Events, Move, Region
from pricers.contracts.scenario import Scenario


def count_states(today: int, dates: int, limit: int, can_reset: bool, first: int = 0) -> dict[int, int]:
    """A state for each count under `limit` that can be held going into one of the dates. Today's is `first`."""
    counts = [*range(today, min(today + dates, limit)), *range(min(dates - 1, today) * can_reset)]
    return {count: state for state, count in enumerate(counts, first)}


def typical_counts(scenario: Scenario) -> int:
    """For costs: about how many counts the contract can hold on a date. It is 1 if nothing is counted."""
    dates = scenario.monitoring or 1
    if scenario.memory:
        return 1 + dates // 2
    needed = scenario.parisian or 1
    return 1 if scenario.knocked or scenario.parisian_so_far + dates < needed else min(needed, dates)


def counted(states: dict[int, int], rises: Sequence[Region], resets: Sequence[Region]) -> Events:
    """One date's moves. The highest count goes first, so that none rises twice."""
    rising = sorted((count for count in states if count + 1 in states), reverse=True)
    return (
        *(Move(states[count], region, states[count + 1]) for count in rising for region in rises),
        *(Move(states[count], region, states[0]) for count in states if count and 0 in states for region in resets),
    )
