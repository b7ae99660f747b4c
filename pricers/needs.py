"""The usual limits of a method. Each gives the reason why a scenario is beyond it, or None."""

import math
from collections.abc import Callable

from pricers.contracts.scenario import Scenario

Need = Callable[[Scenario], str | None]


def needs(*each: Need) -> Need:
    """A `why_not` that gives the first reason."""
    return lambda scenario: next(filter(None, (need(scenario) for need in each)), None)


def discrete_dates(scenario: Scenario) -> str | None:
    return "needs discrete monitoring" if scenario.is_continuous and scenario.product != "european" else None


def flat_parameters(scenario: Scenario) -> str | None:
    return None if scenario.has_flat_market and scenario.has_flat_barriers else "needs flat parameters"


def finite_expiry(scenario: Scenario) -> str | None:
    return "needs a finite expiry" if scenario.expiry == math.inf else None


def continuous_to_expiry(scenario: Scenario) -> str | None:
    if not scenario.is_continuous:
        return "needs continuous monitoring"
    return None if scenario.monitoring_end is None else "needs monitoring up to the expiry"


def at_most(dates: int) -> Need:
    return lambda scenario: f"costs too much past {dates:,} dates" if (scenario.monitoring or 0) > dates else None
