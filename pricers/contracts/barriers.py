"""The schedule of a barrier option. A touch is one with a rebate and no option.

Its first states are the Parisian counts, of which a plain barrier has one. A knock-in has one more, which is the last.
"""

import math
from functools import cache

from pricers.contracts.counts import count_states, counted
from pricers.contracts.dates import are_watched
from pricers.contracts.dividends import drops_of
from pricers.contracts.events import EVERYWHERE, Events, Exercise, Move, Pay, Payoff, Period, Region, Schedule
from pricers.contracts.scenario import Scenario
from pricers.numerics.arrays import Floats


def barrier_schedule(scenario: Scenario, ends: Floats, option: Payoff | None) -> Schedule:
    rebate = [Payoff(EVERYWHERE, scenario.rebate)] if scenario.rebate else []
    # A knock-out's rebate and a one-touch are owed for a hit. A knock-in's and a no-touch are owed for none.
    if_hit, if_never_hit = (rebate, []) if bool(option) == (scenario.knock == "out") else ([], rebate)
    due = scenario.expiry if scenario.rebate_at == "expiry" else None
    # For the lower barrier and the upper, whether a hit brings the option to life. Any other hit ends the contract.
    opens = [bool(option) and (own or scenario.knock) == "in" for own in (scenario.lower_knock, scenario.upper_knock)]
    hits = _hits_so_far(scenario, opens)
    if False in hits:
        is_paid = scenario.knocked and due is None
        owed = () if is_paid else tuple(Pay(0, payoff, due or 0.0) for payoff in if_hit)
        return Schedule([Period(end) for end in ends.tolist()]).ending_with(owed)

    is_waiting, needed = any(opens) and not hits, 1 if hits else scenario.parisian or 1
    resets = scenario.parisian_count == "consecutive"
    today, dates_left = scenario.parisian_so_far, scenario.monitoring or 1
    counts = count_states(today, dates_left, needed, resets) if today + dates_left >= needed else {today: 0}
    last_count = [counts[needed - 1]] if needed - 1 in counts else []
    knocked_in = [len(counts)] * is_waiting
    holders = knocked_in or [*counts.values()]
    rights = tuple(Exercise(state, option) for state in holders if option and scenario.exercise != "european")
    always = rights if scenario.exercise == "american" else ()

    @cache
    def tested(lower: float, upper: float, at_a_touch: Events = (), then: Events = ()) -> Events:
        """Touching a barrier is crossing it. The rights `at_a_touch` come after a knock-in and before a knock-out."""
        sides = [(Region(high=lower), opens[0])] * (lower > 0.0) + [(Region(low=upper), opens[1])] * (upper < math.inf)
        ins, outs = [it for it, is_in in sides if is_in and is_waiting], [it for it, is_in in sides if not is_in]
        return (
            *(Move(state, region, len(counts)) for state in last_count for region in ins),
            *at_a_touch,
            *(Pay(state, it._replace(region=region), due) for state in last_count for it in if_hit for region in outs),
            *(Move(state, region) for state in last_count + knocked_in for region in outs),
            *counted(counts, ins + outs, [Region(lower, upper, is_closed=False)] * resets),
            *then,
        )

    levels, watched = _levels(scenario, ends), are_watched(scenario, ends).tolist()
    if scenario.is_continuous:
        within = [tested(*each, always) if is_on else always for each, is_on in zip(levels, watched, strict=True)]
        periods = [Period(end, (), events) for end, events in zip(ends.tolist(), within, strict=True)]
        for at in drops_of(scenario, ends):
            # The next period would test the spot after the drop, if it has this barrier and offers no exercise first.
            if watched[at] and (always or within[at + 1 : at + 2] != [within[at]]):
                periods[at] = periods[at]._replace(at_end=tested(*levels[at]))
    else:
        on_date = {each: tested(*each, (), () if always else rights) for each in set(levels)}
        dates = zip(ends.tolist(), levels, watched, strict=True)
        periods = [Period(end, on_date[each] if is_on else (), always) for end, each, is_on in dates]
    paid = [Pay(state, option) for state in holders if option]
    paid += [Pay(state, payoff) for state in counts.values() for payoff in if_never_hit if not hits]
    return Schedule(periods, len(counts) + is_waiting).ending_with(tuple(paid))


def _hits_so_far(scenario: Scenario, opens: list[bool]) -> set[bool]:
    """For each hit, today's included, whether it brought the option to life."""
    hits = {any(opens)} if scenario.knocked else set()
    if scenario.knocks_today:
        hits.add(opens[0] if scenario.lower and scenario.spot <= scenario.lower.values[0] else opens[1])
    return hits


def _levels(scenario: Scenario, ends: Floats) -> list[tuple[float, float]]:
    lowers = scenario.lower.at(ends).tolist() if scenario.lower else [0.0] * len(ends)
    uppers = scenario.upper.at(ends).tolist() if scenario.upper else [math.inf] * len(ends)
    return list(zip(lowers, uppers, strict=True))
