"""Asians: an option on the mean of the past fixings and those to come."""

from pricers.contracts.scenario import Scenario
from pricers.reference.paths import CashFlow, Paths
from pricers.reference.payoffs.options import exercise_value


def asian(scenario: Scenario, paths: Paths) -> list[CashFlow]:
    past, level, to_come = scenario.fixings_so_far, scenario.running_average or 0.0, len(paths.steps.fixings)
    if scenario.average == "geometric":
        mean = paths.geometric_mean(past, level) if past else paths.geometric_mean()
    elif scenario.right == "put" and past * level >= (past + to_come) * scenario.strike:
        return []  # the past fixings alone put the mean over the strike
    else:
        mean = (past * level + to_come * paths.mean) / (past + to_come)
    return [CashFlow(exercise_value(scenario, mean), scenario.expiry)]
