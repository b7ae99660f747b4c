"""The adaptive mesh model of Ahn, Figlewski and Gao (1999), for discrete barriers.

A coarse trinomial tree has branches 1/6, 2/3, 1/6. Over its last step before each date, a mesh with half the spacing
and a quarter of the time step is grafted on around each barrier and strike, and a finer one on to that, and so on.
From the date, every node branches to four coarse ones, which joins the meshes to the tree again. That also lets each
period have its own nodes, one of them on a barrier, so curves and uneven dates are taken too. The error is about of
second order in the coarse spacing, and the cost grows as m^1.5.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pricers.contracts.events import Events
from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.contracts.schedule import SCHEDULED_TERMS, schedule_of
from pricers.engines.claims import Claim, claims_of
from pricers.engines.settled import along_the_forward
from pricers.engines.trees import cells
from pricers.engines.trees.induction import REACH, without_a_tree
from pricers.method import Method
from pricers.needs import at_most, discrete_dates, needs
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import GROSS_ERROR, clamped_approximation
from pricers.numerics.jit import kernel
from pricers.result import Result

LEVELS = 5
_STEPS_A_PERIOD, _STEPS_IN_ALL = 16, 400  # the fewest, of the coarse tree
_WIDEST = 0.1  # in log price
_MOST_WORK = 3e8  # nodes in the coarse tree

Nodes = tuple[float, float, int]  # the first, their spacing and their count


@kernel
def _branched(later: Floats, start: float, stride: float, count: int) -> Floats:
    """One coarse step before `later`, at these places on its index. The four branches match three moments."""
    values = np.empty(count)
    for node in range(count):
        place = min(max(start + node * stride, 1.0), len(later) - 3.0)
        at = int(place)
        up, down = place - at, at + 1.0 - place
        inner = later[at] * (4.0 - 3.0 * up**2 * (1.0 + down)) + later[at + 1] * (4.0 - 3.0 * down**2 * (1.0 + up))
        values[node] = (later[at - 1] * down**3 + inner + later[at + 2] * up**3) / 6.0
    return values


@kernel
def _rolled(values: Floats, steps: int) -> None:
    """Each step back loses a node at both ends, and leaves the others at the front."""
    for step in range(steps):
        for node in range(len(values) - 2 * step - 2):
            values[node] = (values[node] + 4.0 * values[node + 1] + values[node + 2]) * (1.0 / 6.0)


@kernel
def _before(
    later: Floats, start: float, width: float, events: Floats, breaks: Floats, nodes: Nodes, cash: float
) -> Floats:
    """Present values one coarse step before a date, on `nodes`.

    `later` is one coarse step after the date, on nodes `width` apart from `start`. `cash` is the date's discount.
    """
    first, coarse, count = nodes
    grafts, values = np.zeros((LEVELS + 2, len(breaks), 4)), np.empty(0)  # each mesh gives four nodes to its parent
    for level in range(LEVELS, -1, -1):
        spacing = coarse / 2**level
        for mesh in range(len(breaks) if level else 1):
            low, size = (2 * math.floor((breaks[mesh] - first) / (2.0 * spacing)) - 5, 13) if level else (0, count)
            edge = first + (low - 1) * spacing
            after = _branched(later, (edge - start) / width, spacing / width, size + 2)
            values = cells.before(events, after.reshape(1, size + 2), edge, 0.0, spacing, cash)[0]
            _rolled(values, 1)
            for finer in range(len(breaks) if level < LEVELS else 0):
                at = math.floor((breaks[finer] - first) / spacing) - 1 - low
                for node in range(max(at, 0), min(at + 4, size)):
                    values[node] = grafts[level + 1, finer, node - at]
            if level:
                _rolled(values[:size], 3)
                for node in range(4):
                    grafts[level, mesh, node] = values[2 * node]
    return values[:count]


@lru_cache(maxsize=64)
def _branches(steps: int) -> Floats:
    """The chances of the nodes that so many coarse steps lead to, but for the far tails."""
    reach = min(steps, math.ceil(7.0 * math.sqrt(steps / 3.0)))
    one = (2.0 + np.cos(np.arange(reach + 1) * math.tau / (2 * reach + 1))) / 3.0
    return np.fft.fftshift(np.fft.irfft(one**steps, 2 * reach + 1))


def _breaks(events: Events) -> Floats:
    """The barriers and strikes, nearest to the spot first."""
    return np.array(sorted({end for event in events for end in event.region.logs if math.isfinite(end)}, key=abs))


def _value(claim: Claim) -> float | None:
    """None if it would cost too much."""
    if claim.schedule.states > 1:  # a knock-in that has no barrier left, so it stays in its first state
        claim = replace(claim, schedule=claim.schedule.mapped(lambda event: None if event.state else event))
    claim = claim.on(claim.eventful_periods())
    variances, means = claim.steps.variances, np.cumsum(claim.steps.means)
    step = min(variances.min() / _STEPS_A_PERIOD, variances.sum() / _STEPS_IN_ALL, _WIDEST**2 / 3.0)  # its variance
    if variances.sum() > step * (_MOST_WORK / REACH) ** (2 / 3) or not step:
        return None
    counts = np.ceil(variances / step - 1e-6)
    spacings, reach = np.sqrt(3.0 * variances / counts), REACH * np.sqrt(np.cumsum(variances))
    tables, breaks = claim.schedule.by_date(cells.table_of), claim.schedule.by_date(_breaks)
    rows = np.column_stack((counts, spacings, means, claim.steps.means, reach, claim.steps.discounts)).tolist()
    later, start, width = np.zeros(4), 0.0, 1.0
    for date, (count, spacing, mean, drift, far, cash) in reversed([*enumerate(rows)]):
        branches = _branches(int(count) - 2)
        half = math.ceil(far / spacing) + len(branches) // 2 + 3
        first = mean - half * spacing
        first += (breaks[date][0] - first) % spacing if len(breaks[date]) else 0.0
        values = _before(later, start, width, tables[date], breaks[date], (first, spacing, 2 * half), cash)
        later, start, width = np.correlate(values, branches), first + len(branches) // 2 * spacing - drift, spacing
    return float(_branched(later, -start / width, 0.0, 1)[0])


def _price(scenario: Scenario) -> Result:
    schedule = schedule_of(scenario)
    if known := without_a_tree(scenario, schedule):
        return known
    total = 0.0
    for claim in claims_of(scenario, schedule):
        parts = claim.by_parity()
        if (value := _value(parts[1] if parts else claim)) is None:
            return Result.not_applicable("costs too much: a step is too short beside the others")
        total += value + (along_the_forward(parts[0]) if parts else 0.0)
    return clamped_approximation(total, scenario.notional, most=GROSS_ERROR)


METHOD = Method(
    name="adaptive_mesh",
    kind="approximation",
    products=BARRIER_PRODUCTS,
    terms=(*SCHEDULED_TERMS, "monitoring_start", "settlement_lag"),
    price=_price,
    why_not=needs(discrete_dates, at_most(520)),
    cost=lambda scenario: 5e-4 + 2e-5 * (scenario.monitoring or 0) + 1.5e-6 * (scenario.monitoring or 0) ** 1.5,
    summary="Ahn-Figlewski-Gao trinomial tree, with finer meshes at the barriers before each date",
)
