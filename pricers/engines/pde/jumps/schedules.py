"""Any schedule under jumps: what is refused, what it costs, and its claims."""

import math

from pricers.contracts.scenario import Scenario
from pricers.contracts.schedule import payoff_of, schedule_of
from pricers.engines.claims import claims_of
from pricers.engines.pde.jumps.pricing import Parts, solve
from pricers.result import Result

MAX_STATE_DATES = 2000
MAX_PERIODS = 24  # of a continuous contract; each inverts a matrix
MAX_LEVELS = 8  # of continuous barriers; each needs its own fine cells
NARROWEST_PEAK = 0.004


def _parts(scenario: Scenario) -> Parts:
    claims = claims_of(scenario, schedule_of(scenario))
    parts = [it for claim in claims for it in (claim.schedule.is_continuous and claim.without_knock_in()) or [claim]]
    return Parts([part for part in parts if any(part.schedule.events())])


def price(scenario: Scenario, tolerance: float | None, greeks: bool) -> Result:
    least = 0.0
    if scenario.product == "american":
        least = payoff_of(scenario).at(scenario.spot) * math.exp(-scenario.rate.integral(scenario.settlement_lag))
    return solve(scenario, _parts, tolerance, greeks, least)


def needs_density(scenario: Scenario) -> str | None:
    model = scenario.jumps
    if model is None or not model.has_density:
        return f"needs the Lévy density, and {scenario.dynamics.name} gives no log_density"
    if model.peak_width < NARROWEST_PEAK:
        return f"needs a Lévy density with no peak narrower than {NARROWEST_PEAK}"
    if (scenario.monitoring or 0) > MAX_STATE_DATES:
        return f"costs too much past {MAX_STATE_DATES:,} dates under jumps"
    return None


def why_not(scenario: Scenario) -> str | None:
    if reason := needs_density(scenario):
        return reason
    if scenario.cash_dividends:
        return "does not price cash dividends under jumps"
    schedule = schedule_of(scenario)
    if not schedule.is_continuous:
        is_costly = len(schedule.periods) * schedule.states > MAX_STATE_DATES * 2
        return f"costs too much: its dates times its states are over {2 * MAX_STATE_DATES:,}" if is_costly else None
    if scenario.product == "autocallable" or scenario.exercise != "european":
        return "does not mix continuous events with dated ones, or barriers with free exercise, under jumps"
    if scenario.proportional_dividends or (scenario.product == "american" and scenario.payoff != "vanilla"):
        return "prices continuous events under jumps with no discrete dividend, and exercise only of a vanilla"
    levels = {level for curve in (scenario.lower, scenario.upper) if curve for level in curve.values}
    if len(schedule.periods) > MAX_PERIODS or len(levels) > MAX_LEVELS:
        return f"costs too much under jumps past {MAX_PERIODS} steps of its curves, or {MAX_LEVELS} barrier levels"
    return None


def cost(scenario: Scenario) -> float:
    if scenario.is_continuous and scenario.product != "european":
        return 0.3 + 0.1 * sum(len(curve.knots) for curve in (scenario.vol, scenario.rate, scenario.dividend))
    per_date = 1e-3 if all(scenario.vol.values) else 4e-3
    return 0.02 + per_date * min(scenario.monitoring or 1, 200) * min(scenario.parisian or 1, 4)
