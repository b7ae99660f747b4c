"""Backward induction over any schedule of discrete dates, with a lattice's or a Markov chain's steps between them.

The nodes are evenly spaced on each date, in the log of the underlying less its mean.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pricers.contracts.counts import typical_counts
from pricers.contracts.dates import knock_in_dates
from pricers.contracts.events import Move, Schedule
from pricers.contracts.scenario import Scenario
from pricers.contracts.schedule import ALL_SCHEDULED_TERMS, DATED_PRODUCTS, schedule_of
from pricers.engines.claims import Claim, claims_of
from pricers.engines.settled import along_the_forward, settled
from pricers.engines.trees import cells
from pricers.greeks.derivatives import Derivatives, through_nodes, with_derivatives
from pricers.method import Method
from pricers.models.base.steps import NO_VARIANCE
from pricers.needs import at_most, discrete_dates, needs
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import GROSS_ERROR, clamped_approximation
from pricers.result import Result, without_estimates

REACH = 5.5  # deviations; a path strays further with probability 8e-8
_WIDEST = 0.03  # in log price; a wider cell blurs the exponential in a payoff
_FINENESS_FOR_JUMPS, _FINENESS_FOR_KINKS = 0.033, 0.04
_MOST_DATES = 10_000
_MOST_NODES = 1e7  # on all the dates together
_MOST_ON_A_DATE = 2e4


@dataclass(frozen=True, slots=True)
class Scheme:
    """`step_back(values, start, count, variance)` gives the mean of `values` one step later.

    It does so for `count` nodes, of which the first lies at `start` on the later nodes' index. Start and
    variance are in units of the spacing. Values are constant past either end.
    """

    step_back: Callable[[Floats, float, int, float], Floats]
    # The finest spacing that its work allows, from each step's variance and the width of its nodes.
    affordable: Callable[[Floats, Floats], float]

    def finest(self, variances: Floats) -> float:
        widths = 2.0 * REACH * np.sqrt(np.cumsum(variances))
        fits = max(widths.sum() / _MOST_NODES, widths[-1] / _MOST_ON_A_DATE)
        return max(self.affordable(variances, widths), float(fits))


def spacing_for(scheme: Scheme, variances: Floats, has_jumps: bool, corridor: float) -> float:
    """A share of a typical short step's deviation. The error goes as that share squared, over sqrt(m).

    A whole number of cells fits into the narrowest corridor, so that both of its barriers lie midway.
    """
    if not has_jumps:  # after a mere kink in the value, a very short step needs no finer nodes than the others
        variances = np.maximum(variances, 0.25 * variances.mean())
    deviations, finest = np.sqrt(np.sort(variances)), scheme.finest(variances)
    share = (_FINENESS_FOR_JUMPS if has_jumps else _FINENESS_FOR_KINKS) * len(variances) ** 0.25
    spacing = max(float(min(share * deviations[len(variances) // 4], deviations[0], _WIDEST)), finest)
    return corridor / math.ceil(corridor / spacing) if finest <= corridor < math.inf else spacing


def origins_for(lower: Floats, upper: Floats, variances: Floats, spacing: float) -> Floats:
    """A node for each date, half a cell from the barrier that is nearer the paths.

    A date with no barrier in reach keeps the nodes of the date before, and so does a step too short to branch.
    """
    nearer = np.where(np.abs(lower) <= np.abs(upper), lower, upper)
    is_moved = (np.abs(nearer) < REACH * np.sqrt(np.cumsum(variances)) + spacing) & (variances > 0.25 * spacing**2)
    latest = np.maximum.accumulate(np.where(is_moved, np.arange(1, len(nearer) + 1), 0))
    return np.concatenate(([0.0], nearer + 0.5 * spacing))[latest]


_NODES_A_DEVIATION = 4.0  # of the first step, for gamma


class _Tree:
    """A claim's events and barriers on each date. Barriers are logs of the underlying, less its mean."""

    def __init__(self, claim: Claim, scheme: Scheme) -> None:
        claim = claim.on(claim.eventful_periods())
        self.claim, self.scheme, self.variances = claim, scheme, claim.steps.variances
        self.means = np.cumsum(claim.steps.means)
        self.lower, self.upper = (barrier - self.means for barrier in claim.corridors(0))
        self.events = claim.schedule.by_date(cells.table_of)
        tables = {id(table): table for table in self.events}
        self.constant_past = []  # below and above
        for way in (-1.0, 1.0):
            levels = {key: cells.constant_past(table, claim.schedule.states, way) for key, table in tables.items()}
            self.constant_past.append(np.array([levels[id(table)] for table in self.events]) - self.means)
        has_jumps = any(map(cells.has_jumps, tables.values()))
        if has_jumps:  # a step with no vol gets a trace of it, so that its date has nodes on both sides of the path
            self.variances = np.maximum(self.variances, np.maximum(1e-16 * np.cumsum(self.variances), 1e-40))
        self.spacing = spacing_for(scheme, self.variances, has_jumps, float((self.upper - self.lower).min()))

    def values(self, spacing: float, margin: int = 0) -> Floats:
        """Today's values on the spot's node, and on `margin` more to either side."""
        reach = REACH * np.sqrt(np.cumsum(self.variances))
        origins = origins_for(self.lower, self.upper, self.variances, spacing)
        # Where the value is constant, one node stands for all.
        bottoms = np.floor((np.clip(self.constant_past[0] - spacing, -reach, reach) - origins) / spacing) - margin
        tops = np.ceil((np.clip(self.constant_past[1] + spacing, -reach, reach) - origins) / spacing) + margin
        firsts, counts = origins + spacing * bottoms, [2 * margin + 1, *(tops - bottoms + 1).astype(int).tolist()]
        starts = -np.diff(firsts, prepend=-margin * spacing) / spacing
        events = self.events.copy()
        for date in np.flatnonzero(reach < spacing).tolist():  # the paths have not yet spread beyond one node
            events[date] = cells.table_of(self.claim.schedule.periods[date].at_end, math.exp(self.means[date]))
        dates = np.column_stack((firsts, self.means, self.claim.steps.discounts, starts, self.variances / spacing**2))

        values, step_back = np.zeros((self.claim.schedule.states, counts[-1])), self.scheme.step_back
        for date, (first, mean, discount, start, variance) in reversed([*enumerate(dates.tolist())]):
            later = cells.before(events[date], values, first, mean, spacing, discount)
            rows = [step_back(later[state], start, counts[date], variance) for state in range(len(later))]
            values = np.array(rows) if len(rows) > 1 else rows[0][None]
        return values[0]  # type: ignore[no-any-return]

    def derivatives(self) -> Derivatives | None:
        """In the log of the spot, or None if no affordable nodes are fine enough to see the first step."""
        deviation = math.sqrt(self.variances[0])
        spacing = max(min(self.spacing, deviation / _NODES_A_DEVIATION), self.scheme.finest(self.variances))
        if spacing > deviation:
            return None
        return self.claim.in_spot(parabola(np.linspace(-spacing, spacing, 3), self.values(spacing, margin=1)))


def parabola(logs: Floats, values: Floats) -> Derivatives:
    value, first, bend = through_nodes(logs, values).tolist()
    return Derivatives((value, first, first + bend))


def without_a_tree(scenario: Scenario, schedule: Schedule) -> Result | None:
    """The price if a barrier's fate is known, or nothing is random. Anything else is rolled back, a European too."""
    is_certain = scenario.vol.squared().integral(scenario.expiry) <= NO_VARIANCE
    known = settled(scenario, schedule) if is_certain or scenario.knocked or schedule.has(Move) else None
    return known and without_estimates(known)


def _value(claim: Claim, scheme: Scheme) -> float:
    if parts := claim.by_parity():
        return along_the_forward(parts[0]) + _value(parts[1], scheme)
    tree = _Tree(claim, scheme)
    return float(tree.values(tree.spacing)[0])


def roll_back(scenario: Scenario, schedule: Schedule, scheme: Scheme, greeks: bool = False) -> Result:
    """Delta and gamma are read off today's nodes. With a barrier they are left to differences of the price."""
    if schedule.is_continuous:
        return Result.not_applicable("needs discrete monitoring")
    if known := without_a_tree(scenario, schedule):
        return known
    claims = claims_of(scenario, schedule)
    result = clamped_approximation(sum(_value(claim, scheme) for claim in claims), scenario.notional, most=GROSS_ERROR)
    if not greeks or result.price is None or schedule.has(Move):
        return result
    found = [each for claim in claims if (each := _Tree(claim, scheme).derivatives())]
    return with_derivatives(result, scenario.spot, sum(found, Derivatives()) if len(found) == len(claims) else None)


def _dates_in_all_states(scenario: Scenario) -> int:
    dates = (scenario.monitoring or 0) * typical_counts(scenario)
    return dates + 2 * len(knock_in_dates(scenario)) if scenario.product == "autocallable" else dates


def _why_not(scenario: Scenario) -> str | None:
    if scenario.exercise == "american" or scenario.lower_monitoring == "continuous":
        return "takes barriers and exercise only on dates"
    if _dates_in_all_states(scenario) > _MOST_DATES:
        return f"costs too much past {_MOST_DATES:,} dates, counting each once for every state"
    return None


def tree_method(name: str, scheme: Scheme, seconds: tuple[float, float], summary: str) -> Method:
    """`seconds` is the cost of a price, and of each of its dates."""
    return Method(
        name=name,
        kind="approximation",
        products=(*DATED_PRODUCTS, "autocallable"),
        terms=[term for term in ALL_SCHEDULED_TERMS if term != "cash_dividends"],  # which would fall between nodes
        price=lambda scenario, greeks=False: roll_back(scenario, schedule_of(scenario), scheme, greeks),
        why_not=needs(discrete_dates, at_most(_MOST_DATES), _why_not),
        cost=lambda scenario: seconds[0] * typical_counts(scenario) + seconds[1] * _dates_in_all_states(scenario),
        summary=summary,
    )
