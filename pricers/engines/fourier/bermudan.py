"""The Hilbert transform method for Bermudans (Feng and Lin, 2013), under Black-Scholes or any Lévy model.

The transform of the value of holding on is the next date's, times the step's characteristic function. It is
inverted at single points to find where exercise starts, and cut there by the sinc expansion of the Hilbert
transform: a Toeplitz product, by FFT. The payoff's part is in closed form. Delta and gamma invert today's
transform times powers of the frequency. Covers any dates and curves, and exercise regions with two ends.

With a diffusion, the error falls exponentially with the number of frequencies, and the cost grows as
m^1.5 log m. Jumps alone may need a filter, and then the error falls as a power.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.bermudan.induction import UnitPut, kinks_of
from pricers.engines.bermudan.results import GaussianSolutions, Solutions, price_bermudans
from pricers.engines.fourier.bermudan_jumps import JumpSolutions, grids_for
from pricers.engines.fourier.bermudan_spectra import Grid, SpectralExpectation
from pricers.engines.fourier.planning import bandwidths_and_span
from pricers.engines.fourier.sinc import too_costly
from pricers.method import Method
from pricers.result import Result

MAX_DATES = 5_000
RELATIVE_TOLERANCE = 1e-10  # of the spot
_WORK = 2.5  # for each frequency, against a barrier's: the matrix is new on each date


def _solutions_for(scenario: Scenario, insist: bool) -> Solutions:
    if scenario.has_jumps:
        return JumpSolutions(scenario, insist)
    return GaussianSolutions(scenario, lambda put, level: SpectralExpectation(put, Grid.plain(put, level)))


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    solutions_for = partial(_solutions_for, insist=tolerance is not None)
    return price_bermudans(scenarios, solutions_for, tolerance, RELATIVE_TOLERANCE, greeks)


def why_not(scenario: Scenario) -> str | None:
    if (scenario.monitoring or 0) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    if scenario.has_jumps:  # the frequencies are capped instead
        return None
    total, largest, span = bandwidths_and_span(scenario)
    return too_costly(_WORK * total, largest, span + kinks_of(scenario)[0])


def cost(scenario: Scenario) -> float:
    if scenario.has_jumps:
        grids, usual = grids_for(UnitPut(scenario))
        return 2e-3 + sum(float((7e-5 + 1.5e-7 * np.minimum(grid.counts, grid.cap)).sum()) for grid in grids[:usual])
    total, _, span = bandwidths_and_span(scenario)
    frequencies = total * (span + kinks_of(scenario)[0]) / math.tau
    return 4e-4 + 1.2e-4 * (scenario.monitoring or 0) + 8e-8 * _WORK * frequencies


METHOD = Method(
    name="hilbert",
    kind="exact",
    products=("bermudan",),
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="Feng-Lin Hilbert transform: any exercise dates and curves, with the boundary",
    levy=True,
)
