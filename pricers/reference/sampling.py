"""The reference's defaults and limits. They stand apart so that reading them does not load the kernels."""

from pricers.contracts.scenario import Scenario

DEFAULT_PATHS = 1_000_000
DEFAULT_SEED = 1
DEFAULT_MAX_DATES = 20_000  # about ten seconds of one core, at the default paths
FEWEST_PATHS = 100
MOST_PATHS = 10**12

_SEGMENT = 2**22  # paths


def dates_of(scenario: Scenario) -> int:
    """The contract's, or its knock-in's if those are more."""
    own = scenario.lower_monitoring
    return max(scenario.monitoring or 0, own if isinstance(own, int) else len(own) if isinstance(own, tuple) else 0)


def segments(start: int, stop: int) -> list[range]:
    """Paths in up to 1,024 runs. Each is summed alone and then merged in order, whoever drew it."""
    length = _SEGMENT * -((start - stop) // (1024 * _SEGMENT))
    return [range(first, min(first + length, stop)) for first in range(start, stop, length)]
