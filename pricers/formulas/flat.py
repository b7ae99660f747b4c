"""What the continuous closed forms need of a scenario."""

from pricers.contracts.scenario import Scenario


def why_not_flat_and_continuous(scenario: Scenario) -> str | None:
    if not scenario.is_continuous:
        return "needs continuous monitoring"
    if not (scenario.has_flat_market and scenario.has_flat_barriers):
        return "needs flat parameters"
    if scenario.monitoring_end is not None:
        return "needs monitoring up to the expiry"
    return None
