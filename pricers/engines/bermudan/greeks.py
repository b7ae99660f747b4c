"""A Bermudan's delta and gamma, from the derivatives in x of the put with a strike of one."""

import math
from typing import NamedTuple

from pricers.contracts.scenario import Scenario
from pricers.greeks.spot_greeks import spot_greeks
from pricers.numerics.arrays import Floats
from pricers.result import Greek, Greeks


class Moneyness(NamedTuple):
    """A scenario's price is `numeraire` times the unit put's value at `x`."""

    numeraire: float
    x: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Moneyness":
        numeraire = scenario.strike if scenario.right == "put" else scenario.spot
        return cls(numeraire, scenario.sign * math.log(scenario.strike / scenario.spot))


def greeks_of(scenario: Scenario, derivatives: Floats, errors: Floats) -> Greeks:
    """From the unit put's value and first two derivatives, and their errors."""
    numeraire = Moneyness.of(scenario).numeraire
    value, first, second = (numeraire * derivatives).tolist()
    value_error, first_error, second_error = (numeraire * errors).tolist()
    if scenario.right == "put":
        return spot_greeks(scenario.spot, first, second, (first_error, second_error))
    # The numeraire moves with the spot, and x against it. The value cancels out of gamma, and its error with it.
    delta = spot_greeks(scenario.spot, value - first, 0.0, (value_error + first_error, 0.0)).delta
    return Greeks(delta, spot_greeks(scenario.spot, first, second, (first_error, second_error)).gamma)


def without_doubtful(greeks: Greeks, derivatives: Floats, doubts: Floats, stand_in: Greek | None) -> Greeks:
    """With `stand_in` for each Greek whose doubt is more than its derivative's size, and more than one."""
    delta, gamma = (
        greek if doubts[order] <= max(abs(derivatives[order]), 1.0) else stand_in
        for order, greek in enumerate(greeks[:2], 1)
    )
    return Greeks(delta, gamma)
