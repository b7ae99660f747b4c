"""The reference's defaults and limits. They stand apart so that reading them does not load the kernels."""

from collections.abc import Hashable

from pricers.contracts.scenario import Scenario

DEFAULT_PATHS = 1_000_000
DEFAULT_SEED = 1
DEFAULT_MAX_DATES = 20_000  # about ten seconds of one core, at the default paths
FEWEST_PATHS = 100
MOST_PATHS = 10**12

_SEGMENT = 2**22  # paths
_FLAT_TERMS = frozenset(("right", "strike", "monitoring", "dates", "monitoring_end", "lower", "upper", "knock"))


def is_flat_barrier(scenario: Scenario) -> bool:
    """Whether the fast kernel takes it: a Black-Scholes vanilla, with or without flat barriers on dates."""
    is_flat = not any(curve.knots for curve in (scenario.lower, scenario.upper) if curve)
    is_plain = scenario.product == "european" or (scenario.product == "barrier" and is_flat and scenario.monitoring)
    return bool(is_plain) and scenario.model is None and _FLAT_TERMS.issuperset(scenario.terms)


def first_step(scenario: Scenario) -> tuple[float, ...] | None:
    """For a flat barrier on listed dates. A calendar's dates nest, so trades that start alike can share paths."""
    if scenario.dates is None or not is_flat_barrier(scenario):
        return None
    return scenario.spot, *(it.values[0] for it in (scenario.rate, scenario.dividend, scenario.vol)), scenario.dates[0]


def sharing_key(scenario: Scenario) -> Hashable:
    """Equal for scenarios that are worth giving to the reference together."""
    return first_step(scenario) or scenario.market_and_dates


def dates_of(scenario: Scenario) -> int:
    """The contract's, or its knock-in's if those are more."""
    own = scenario.lower_monitoring
    return max(scenario.monitoring or 0, own if isinstance(own, int) else len(own) if isinstance(own, tuple) else 0)


def segments(start: int, stop: int) -> list[range]:
    """Paths in up to 1,024 runs. Each is summed alone and then merged in order, whoever drew it."""
    length = _SEGMENT * -((start - stop) // (1024 * _SEGMENT))
    return [range(first, min(first + length, stop)) for first in range(start, stop, length)]
