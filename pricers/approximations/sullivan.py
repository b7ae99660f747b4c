"""Sullivan (2000): discrete barriers by Gaussian quadrature, with a Chebyshev polynomial for the value on each date.

Between the barriers the value of carrying on is smooth, so its values at the Chebyshev points stand for it. A step
back integrates that polynomial against the step's density, by Gauss-Legendre. Payments are integrated in closed form.
The error falls exponentially with the degree, which is fixed by the shortest step, so there is no estimate. The
degree grows as sqrt(m) and the cost as m^2. His parameters are constant; here each distinct step has its own matrix.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr, roots_legendre

from pricers.contracts.events import Events, Move, Pay
from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.contracts.schedule import SCHEDULED_TERMS, schedule_of
from pricers.engines.claims import Claim, claims_of
from pricers.engines.settled import along_the_forward, settled
from pricers.method import Method
from pricers.needs import at_most, discrete_dates, needs
from pricers.numerics.arrays import Floats
from pricers.numerics.clamps import GROSS_ERROR, clamped_approximation
from pricers.result import Result, without_estimates

_REACH = 6.0  # deviations; a path strays further with probability 2e-9
_POINTS_A_DEVIATION = 1.5  # of the shortest step
_MOST_POINTS = 320
_MOST_ENTRIES = 1e6  # in the matrices of all the distinct steps

Span = tuple[float, float]  # of the log of the underlying


@cache
def _rule(count: int) -> tuple[Floats, Floats, Floats]:
    """On [-1, 1]: Chebyshev points, Gauss-Legendre nodes, and the map from point values to weighted node values."""
    angles, degrees = np.pi * (np.arange(count) + 0.5) / count, np.arange(count)
    nodes, weights = roots_legendre(3 * count // 2)
    to_coefficients = np.cos(np.outer(degrees, angles)) * np.where(degrees, 2.0, 1.0)[:, None] / count
    return np.cos(angles), nodes, weights[:, None] * np.cos(np.outer(np.arccos(nodes), degrees)) @ to_coefficients


def _on(span: Span, points: Floats) -> Floats:
    return 0.5 * (span[0] + span[1]) + 0.5 * (span[1] - span[0]) * points


def _paid(events: Events, means: Floats, deviation: float) -> Floats:
    """The mean of a date's payments. Each is made only where no earlier event has ended the contract."""
    total, floor, cap = np.zeros(len(means)), -math.inf, math.inf
    for event in (event for event in events if event.state == 0):
        low, high = event.region.logs
        if isinstance(event, Move):
            floor, cap = (max(floor, high), cap) if low == -math.inf else (floor, min(cap, low))
        elif isinstance(event, Pay) and max(low, floor) < min(high, cap):
            start, end = (max(low, floor) - means) / deviation, (min(high, cap) - means) / deviation
            total += event.payoff.cash * (ndtr(end) - ndtr(start))
            if event.payoff.shares:
                chance = ndtr(end - deviation) - ndtr(start - deviation)
                total += event.payoff.shares * np.exp(np.minimum(means + 0.5 * deviation**2, 700.0)) * chance
    return total


def _value(claim: Claim) -> float | None:
    """None if it would cost too much."""
    claim = claim.on(claim.eventful_periods())
    steps, periods = claim.steps, claim.schedule.periods
    centres, reach = np.cumsum(steps.means), _REACH * np.sqrt(np.cumsum(steps.variances))
    lower, upper = np.clip(claim.corridors(0), (centres - reach).min(), (centres + reach).max())
    spans = [(0.0, 0.0), *zip(lower.tolist(), np.maximum(lower, upper).tolist(), strict=True)]
    # Steps that differ only by rounding share a matrix.
    moments = np.column_stack((steps.means, np.sqrt(steps.variances))).round(14).tolist()
    keys = [(spans[date], spans[date + 1], *moments[date]) for date in range(len(steps))]
    if not (shortest := min(deviation for _, deviation in moments)):
        return None
    count = 16 * math.ceil(1.0 + _POINTS_A_DEVIATION * float((upper - lower).max()) / shortest / 16)
    if count > _MOST_POINTS or len(set(keys)) * count**2 > _MOST_ENTRIES:
        return None
    points, nodes, weighted = _rule(count)

    @cache
    def matrix(before: Span, after: Span, mean: float, deviation: float) -> Floats:
        starts = _on(before, points[: count if before[0] < before[1] else 1])
        scores = np.minimum(np.abs(_on(after, nodes) - mean - starts[:, None]) / deviation, 12.0)
        density: Floats = np.exp(-0.5 * scores**2) * (0.5 * (after[1] - after[0]) / (deviation * math.sqrt(math.tau)))
        return density @ weighted

    @cache
    def paid(events: Events, before: Span, mean: float, deviation: float) -> Floats:
        return _paid(events, _on(before, points) + mean, deviation)

    values = np.zeros(count)
    for date, discount in reversed([*enumerate(np.exp(-steps.interest).tolist())]):
        carried = matrix(*keys[date]) @ values if date + 1 < len(steps) else 0.0
        values = discount * (carried + paid(periods[date].at_end, spans[date], *moments[date]))
    return float(values[0])


def _price(scenario: Scenario) -> Result:
    schedule = schedule_of(scenario)
    if known := settled(scenario, schedule):
        return without_estimates(known)
    total = 0.0
    for claim in claims_of(scenario, schedule):
        parts = claim.by_parity()
        if (value := _value(parts[1] if parts else claim)) is None:
            return Result.not_applicable("costs too much: a step is too short for one polynomial, or too many differ")
        total += value + (along_the_forward(parts[0]) if parts else 0.0)
    return clamped_approximation(total, scenario.notional, most=GROSS_ERROR)


METHOD = Method(
    name="sullivan",
    kind="approximation",
    products=BARRIER_PRODUCTS,
    terms=(*SCHEDULED_TERMS, "monitoring_start", "settlement_lag"),
    price=_price,
    why_not=needs(discrete_dates, at_most(520)),
    cost=lambda scenario: 1e-3 + 2e-5 * (scenario.monitoring or 0) + 5e-8 * (scenario.monitoring or 0) ** 2,
    summary="Sullivan: Gaussian quadrature of a Chebyshev polynomial, from date to date",
)
