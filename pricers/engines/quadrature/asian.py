"""Asians by the trapezoid rule, on Carverhill and Clewlow's recursion for the log of the sum of the fixings to come.

The law is carried from the last date to the first as masses on an even grid. Each step spreads them by its Gaussian
over a new grid, so nothing is interpolated, and the first step is integrated against the payoff in closed form, with
delta and gamma. The integrands are analytic, so the error falls exponentially with the nodes. The cost grows as m^1.5.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import ndtr

from pricers.contracts.scenario import Scenario
from pricers.engines.averages import TERMS, Fixings, Put, fixings_of, price_averages
from pricers.greeks.derivatives import Derivatives
from pricers.method import Method
from pricers.models.base.steps import depth_of
from pricers.needs import at_most
from pricers.numerics.arrays import Floats
from pricers.numerics.refinement import refine_derivatives
from pricers.numerics.spreading import REACH, spread
from pricers.result import Result

MAX_DATES = 20_000
MAX_SECONDS = 3.0  # by `cost`
_STRIP = 2.5  # log(1 + exp(y)) is analytic within pi of the real line
_NEGLIGIBLE = 1e-18  # the mass that each step may cut from each tail


def _deviations(fixings: Fixings) -> Floats:
    return np.sqrt(fixings.variances) * (1.0 if fixings.weights is None else fixings.weights)


def _spacings(deviations: Floats, level: int) -> Floats:
    """For each random step but the first. Its grid resolves its own Gaussian times that of the random step before."""
    random, depth = deviations[deviations > 0.0], depth_of(level)
    widths = 1.0 / np.hypot(1.0 / random[1:], 1.0 / random[:-1])
    strips = np.minimum(widths * math.sqrt(2.0 * depth), _STRIP)
    spacings: Floats = math.tau * strips / (depth + 0.5 * (strips / widths) ** 2)
    return np.minimum(spacings, 0.75 * random[1:])  # a step's masses must add up to the last digit


def _law(fixings: Fixings, level: int) -> tuple[Floats, Floats]:
    """Places and masses, of Y less its first step's noise."""
    deviations = _deviations(fixings)
    means = fixings.means * (1.0 if fixings.weights is None else fixings.weights)
    spacings = _spacings(deviations, level).tolist()
    places, masses = np.zeros(1), np.ones(1)
    for mean, deviation in zip(means[:0:-1].tolist(), deviations[:0:-1].tolist(), strict=True):
        if deviation:
            spacing, origin = spacings.pop(), places[len(places) // 2]
            first, masses = spread((places - origin) / spacing, masses, deviation / spacing)
            low, high = (int(np.searchsorted(np.cumsum(side), _NEGLIGIBLE)) for side in (masses, masses[::-1]))
            places = origin + spacing * np.arange(first + low, first + len(masses) - high)
            masses = masses[low : len(masses) - high]
        places = np.logaddexp(0.0, places + mean) if fixings.weights is None else places + mean
    return places + means[0], masses / masses.sum()


def _put_of(fixings: Fixings) -> Put:
    law, deviation = cache(lambda level: _law(fixings, level)), float(_deviations(fixings)[0])
    dates = len(fixings.means)

    def at(strike: float, level: int) -> Derivatives:
        places, masses = law(level)
        scores = (math.log(strike) - places) / deviation
        shares = np.exp(np.minimum(places + 0.5 * deviation**2, 700.0)) * ndtr(scores - deviation)
        densities = masses * np.exp(-0.5 * scores**2) * (strike / (deviation * math.sqrt(math.tau)))
        chance, density = strike * float(masses @ ndtr(scores)), float(densities.sum())
        # Fitted: the masses' last digits, and those of the places, which a low vol magnifies in the derivatives.
        rounding, blur = 4e-15 + 2e-17 * dates, 4e-16 * (1.0 + abs(math.log(strike))) * math.sqrt(dates)
        steepness = float(densities @ np.abs(scores)) / deviation
        errors = [rounding * strike + blur * each for each in (chance, density, steepness + density)]
        return Derivatives((chance - float(masses @ shares), chance, density), errors)

    return lambda strike, tolerance: refine_derivatives(lambda level: at(strike, level), tolerance)


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    return price_averages(scenarios, _put_of, tolerance, greeks)


def cost(scenario: Scenario) -> float:
    if (scenario.monitoring or 0) > MAX_DATES:
        return MAX_SECONDS
    deviations = _deviations(fixings_of(scenario))
    random, spacings = deviations[deviations > 0.0][1:], _spacings(deviations, 1)
    nodes = 2.0 * REACH * np.sqrt(np.cumsum(random[::-1] ** 2))[::-1] / spacings
    products = nodes[1:] @ (2.0 * REACH * random / spacings)[:-1]
    return 5e-4 + 6e-5 * len(deviations) + 1.5e-7 * float(nodes.sum()) + 2e-9 * float(products)


def why_not(scenario: Scenario) -> str | None:
    if reason := at_most(MAX_DATES)(scenario):
        return reason
    if cost(scenario) > MAX_SECONDS:
        return "costs too much: the dates are so many, or a step is so short or quiet, that it needs too many nodes"
    return None


METHOD = Method(
    name="quadrature",
    kind="exact",
    products=("asian",),
    terms=TERMS,
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="Carverhill-Clewlow recursion by the trapezoid rule: Asians on any dates and curves",
)
