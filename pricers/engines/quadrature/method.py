"""The method `quadrature`, for Europeans, barriers, touches and Bermudans.

Barriers and touches with no terms but the first release's go to the forward sweep, which serves a ladder of strikes at
once. All else is rolled back. The two modules give their sources, orders and costs.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pricers.contracts.scenario import BARRIER_PRODUCTS, FIRST_TERMS, TERM_DEFAULTS, Scenario
from pricers.contracts.schedule import DATED_PRODUCTS, SCHEDULED_TERMS, schedule_of
from pricers.engines.quadrature import forward
from pricers.engines.quadrature.backward import roll_back
from pricers.engines.quadrature.continuation import LONGEST_TOEPLITZ, LONGEST_UNIFORM
from pricers.engines.quadrature.discrete import Sweeps
from pricers.method import Method, in_groups
from pricers.models.base.steps import steps_of
from pricers.numerics.panels.meshes import REACH
from pricers.result import Result

MAX_DATES = 10_000
MAX_SECONDS = 3.0  # by `cost`
_MOST_SWEEPS = 64  # that are kept for other scenarios
_LATER_TERMS = [(name, default) for name, default in TERM_DEFAULTS.items() if name not in FIRST_TERMS]


def _goes_forward(scenario: Scenario) -> bool:
    # `scenario.terms` would slow a ladder by a tenth.
    return scenario.product in BARRIER_PRODUCTS and all(getattr(scenario, name) == it for name, it in _LATER_TERMS)


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    def price_group(group: list[Scenario]) -> Iterator[Result]:
        if _goes_forward(group[0]):
            yield from forward.price_many(group, tolerance, greeks)
            return
        sweeps = Sweeps()
        for scenario in group:
            yield roll_back(scenario, schedule_of(scenario), tolerance, greeks, sweeps)
            while len(sweeps) > _MOST_SWEEPS:
                del sweeps[next(iter(sweeps))]

    return in_groups(scenarios, _goes_forward, price_group)


def why_not(scenario: Scenario) -> str | None:
    if _goes_forward(scenario):
        return forward.why_not(scenario)
    if scenario.product == "european" or scenario.monitoring is None:
        return None
    if scenario.monitoring > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    if cost(scenario) > MAX_SECONDS:
        return "costs too much: with this many dates and so low a vol, the value has too many sharp kinks"
    return None


def cost(scenario: Scenario) -> float:
    if scenario.product == "european":
        return 3e-4
    if scenario.monitoring is None or _goes_forward(scenario):
        return forward.cost(scenario)
    dates, (span, kinks) = scenario.monitoring, _kinks(scenario, scenario.monitoring)
    variance = scenario.vol.squared().integral(scenario.expiry)
    span += 2.0 * REACH * math.sqrt(variance)
    if scenario.vol.is_flat and scenario.dates is None:
        return 4e-4 + dates * _date_cost(math.sqrt(variance / dates), span, kinks, dates, LONGEST_TOEPLITZ)
    deviations = np.sqrt(steps_of(scenario).variances)
    longest = LONGEST_TOEPLITZ if scenario.dates is None else LONGEST_UNIFORM
    sample = np.sort(deviations)[np.arange(1, 16, 2) * len(deviations) // 16].tolist()
    return 4e-4 + dates * sum(_date_cost(each, span, kinks, dates, longest) for each in sample) / len(sample)


def _kinks(scenario: Scenario, dates: int) -> tuple[float, int]:
    """How far apart the kinks that need panels lie when there is no vol, in log price, and how many there can be.

    A Bermudan's start at the strike and, on each date, at rate / dividend of it. They move with the carry.
    """
    if scenario.product in BARRIER_PRODUCTS:
        return 0.0, 0
    if is_flat := scenario.rate.is_flat and scenario.dividend.is_flat:
        pairs = [(scenario.rate.value, scenario.dividend.value)]
        drift = abs(scenario.rate.value - scenario.dividend.value) * scenario.expiry
    else:
        steps = steps_of(scenario)
        pairs = [*zip(steps.interest.tolist(), (steps.interest - steps.carry).tolist(), strict=True)]
        drift = float(np.ptp(np.cumsum([0.0, *steps.carry])))
    gaps = [
        scenario.sign * math.log(rate / dividend) for rate, dividend in pairs[:-1] or pairs if rate * dividend > 0.0
    ]
    gap = max([0.0, *gaps])
    return drift + gap, dates if gap or not is_flat else 0


def _date_cost(deviation: float, span: float, kinks: int, dates: int, longest: float) -> float:
    if span <= longest * deviation or deviation < 1e-13:
        return 9e-5 + (4e-8 * span / deviation if deviation >= 1e-13 else 0.0)
    # Kinks that overlap share their panels. One that stands alone needs a few for each halving.
    halvings = math.log2(1.0 + 1e-3 * span / (deviation * dates))
    return 1e-3 + 1e-7 * dates + kinks * (1e-5 + 6e-5 * halvings)


METHOD = Method(
    name="quadrature",
    kind="exact",
    products=DATED_PRODUCTS,
    terms=SCHEDULED_TERMS,
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="AitSahlia-Lai recursion: any dates, curves and step barriers, discrete or continuous; Bermudans",
)
