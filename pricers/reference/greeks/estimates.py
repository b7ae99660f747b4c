"""The reference's Greeks: unbiased, with finite variance, and never from a bumped price.

Discrete dates and Europeans integrate the first Gaussian move exactly and take pathwise derivatives of the rest
(`smoothing`). Continuous barriers take likelihood ratios (`corridors`), and so do cash dividends, Parisians, Asians
and autocallables on dates (`scores`). Memory does not grow with the paths.
Scenarios with the same market and dates share paths, and each gets the Greeks that it would get alone.
"""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from pricers.contracts.scenario import FIRST_TERMS, LOOKBACK_PRODUCTS, Scenario
from pricers.method import in_groups
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.reference.dates import can_exercise_early, is_always_watched
from pricers.reference.greeks import scores
from pricers.reference.greeks.barriers import barrier_plan
from pricers.reference.greeks.lookbacks import lookback_plan
from pricers.reference.greeks.plans import CHUNK, JET, Plan, Size
from pricers.reference.greeks.samplers import Samplers
from pricers.reference.moments import Tally
from pricers.reference.payoffs import why_unknown
from pricers.reference.payoffs.options import OPTION_TERMS
from pricers.reference.simulation import walk_key
from pricers.reference.streams import LANES, key_of, path_set_of
from pricers.result import GREEKS, Greek, Greeks, Sampling

_EARLY = "there is no sound estimator under early exercise, where a fitted policy biases the Greeks"
# The plans do not run the term sheets. A new term goes here once they know it, or `scores.takes` it.
_TERMS = (
    *(*FIRST_TERMS, *OPTION_TERMS, "monitoring_start", "settlement_lag", "proportional_dividends"),
    *("lower_knock", "upper_knock", "cash_dividends", "parisian", "parisian_count", "parisian_so_far"),
    *("average", "fixings_so_far", "running_average"),
    *("coupon", "coupon_barrier", "memory", "coupons_missed", "lower_monitoring"),
)
_GROUP = 48  # scenarios that are simulated together, which bounds the memory
_PILOT = 2 * LANES  # paths that set the controls, and are not counted
# A path counts as no smaller than this much of what one could give. Where rare paths carry the weight and none
# was drawn, the spread of the rest is then not taken for a standard error to trust.
_UNSEEN = 1 / 8


def greeks_many(scenarios: Sequence[Scenario], paths: int, seed: int) -> list[Greeks]:
    """All four Greeks of each scenario, each with its standard error or the reason why there is none."""

    def sharing(scenario: Scenario) -> Hashable:
        return walk_key(scenario) if _is_scored(scenario) else scenario.market_and_dates

    def in_parts(group: list[Scenario]) -> Iterator[Greeks]:
        path_set = path_set_of(group[0], seed)
        for first in range(0, len(group), _GROUP):
            part = group[first : first + _GROUP]
            found = (
                scores.simulate(part, key_of(path_set), paths)
                if _is_scored(part[0])
                else _simulate(part, paths, path_set)
            )
            yield from (Greeks(*_greeks(*each, part[0].spot, paths, path_set)) for each in found)

    return in_groups(scenarios, sharing, in_parts)


def _is_scored(scenario: Scenario) -> bool:
    return scores.takes(scenario) and not _why_none(scenario)


def _why_none(scenario: Scenario) -> str | None:
    if can_exercise_early(scenario):
        return _EARLY
    if scenario.smile:
        return "it has no estimator under a smile"
    if is_always_watched(scenario) and (scenario.cash_dividends or scenario.product == "autocallable"):
        what = "across a cash dividend" if scenario.cash_dividends else "of an autocallable"
        return f"there is no estimator for continuous monitoring {what}"
    return why_unknown(scenario, _TERMS, "its Greeks do")


def _plan_of(scenario: Scenario, samplers: Samplers) -> Plan:
    if reason := _why_none(scenario):
        return Plan(declined=dict.fromkeys(range(len(GREEKS)), reason))
    return (lookback_plan if scenario.product in LOOKBACK_PRODUCTS else barrier_plan)(scenario, samplers)


def _simulate(scenarios: list[Scenario], count: int, path_set: str) -> list[tuple[Plan, Tally, list[Size]]]:
    samplers = Samplers(path_set, count)
    plans = [(_plan_of(scenario, samplers), Tally(len(GREEKS))) for scenario in scenarios]
    simulated = [(plan, tally) for plan, tally in plans if plan.estimators and len(plan.declined) < len(GREEKS)]
    room = np.empty((JET + len(GREEKS)) * CHUNK)
    for chunk in range(1 - count // -CHUNK if simulated else 0):
        wanted = min(CHUNK, count - (chunk - 1) * CHUNK) if chunk else _PILOT
        drawn = samplers.draw(wanted)
        rows = room[: len(room) // CHUNK * drawn].reshape(-1, drawn)
        jets, greeks = rows[:JET], rows[JET:]
        for plan, tally in simulated:
            greeks.fill(0.0)
            for matrix, estimator in plan.estimators:
                estimator.fill(jets)
                _add_product(matrix, jets, greeks)
            if chunk:
                tally.add(greeks[:, :wanted])
    return [(plan, tally, plan.sizes) for plan, tally in plans]


@kernel
def _add_product(matrix: Floats, jets: Floats, greeks: Floats) -> None:
    """Not BLAS, whose bits can depend on its threads."""
    for greek in range(len(greeks)):
        for row in range(JET):
            factor = matrix[greek, row]
            if factor != 0.0:
                for path in range(jets.shape[1]):
                    greeks[greek, path] += factor * jets[row, path]


def _greeks(plan: Plan, tally: Tally, parts: list[Size], spot: float, count: int, path_set: str) -> Iterator[Greek]:
    """The resolution always rests on what a path could give. The largest one seen is no guide: a rare path near a
    barrier can outweigh the common ones a thousandfold, in either direction.
    """
    units = spot, spot * spot, 1.0, 1.0
    rows = np.transpose(tally.summary() if tally.paths else np.zeros((3, len(GREEKS)))).tolist()
    for index, ((mean, error, largest), unit) in enumerate(zip(rows, units, strict=True)):
        sizes = [(float(limits[index]), bias) for limits, bias in parts]
        size, squares = max(sum(size for size, _ in sizes), largest), count * (count - 1) * error**2
        effective = squares / max(largest, _UNSEEN * size) ** 2 if size > 1e-150 else 0.0 if size else float(count)
        bias = sum(2.0 * size * bias for size, bias in sizes)  # a path's Greek lies between -size and size
        sampling = Sampling(count, effective, size / count / unit, path_set, bias / unit)
        found = Greek((float(plan.known[index]) + mean) / unit, error / unit, sampling=sampling)
        yield Greek(None, reason=plan.declined[index]) if index in plan.declined else found
