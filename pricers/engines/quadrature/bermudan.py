"""Backward integration for Bermudans, on Gauss-Legendre panels that are split at the exercise points.

The payoff is integrated in closed form, and the value of holding on over panels that start where exercise
ends, so no panel holds a kink. Covers any dates and curves, and exercise regions with two ends. Beside a very
short or quiet step the panels are graded towards the later dates' kinks, and interpolated. The error falls
faster than any power of the panel width; the cost grows as m^1.5. After AitSahlia and Lai (1997).

Delta and gamma are the first step's integral, against the derivatives of its Gaussian.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.bermudan.induction import Function, UnitPut, Value, kinks_of
from pricers.engines.bermudan.results import GaussianSolutions, price_bermudans
from pricers.method import Method
from pricers.models.base.steps import steps_of
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel
from pricers.numerics.normal import ROOT_TWO_PI, normal_pdf
from pricers.numerics.panels.convolution import convolve, gaussian_below, rule_near, workspace
from pricers.numerics.panels.meshes import ORDER, REACH, graded_edges, nodes_of, uniform_ratio
from pricers.numerics.panels.toeplitz import convolve_uniform, no_band
from pricers.result import Result

MAX_DATES = 10_000
MAX_SECONDS = 2.0  # by `cost`
RELATIVE_TOLERANCE = 1e-11  # of the spot
# The longest uniform mesh, in step deviations: where Toeplitz products serve it, and where they do not.
_LONGEST_TOEPLITZ, _LONGEST_UNIFORM = 20_000.0, 600.0


class _Mesh(NamedTuple):
    edges: Floats
    values: Floats
    width: float  # zero unless uniform


@kernel
def _mean_of_lines(pieces: Floats, centres: Floats, deviation: float) -> Floats:
    """The Gaussian means of the lines in a `Value.table`, as a sum over the cuts of what ends at each."""
    means = np.zeros(len(centres))
    for row in range(len(pieces)):
        cut, cash, shares = pieces[row, 0], pieces[row, 1], pieces[row, 2]
        if row + 1 < len(pieces):
            cash, shares = cash - pieces[row + 1, 1], shares - pieces[row + 1, 2]
        if cash == 0.0 and shares == 0.0:
            continue
        shares *= math.exp(cut)
        for index in range(len(centres)):
            if cut - centres[index] > -REACH * deviation:
                below, tilted = gaussian_below(cut - centres[index], deviation)
                means[index] += cash * below - shares * tilted
    return means


@kernel
def _mean_at(pieces: Floats, edges: Floats, values: Floats, deviation: float, level: int, x: float) -> float:
    centre = np.full(1, x)
    return float(_mean_of_lines(pieces, centre, deviation)[0] + convolve(edges, values, centre, deviation, level)[0])


def _derivatives_of_lines(pieces: Floats, x: float, deviation: float) -> Floats:
    """The first two derivatives of `_mean_of_lines`."""
    derivatives = np.zeros(2)
    ending = -np.diff(pieces[:, 1:3], axis=0, append=0.0)
    for cut, (cash, shares) in zip(pieces[:, 0].tolist(), ending.tolist(), strict=True):
        if (cash or shares) and (z := (cut - x) / deviation) > -REACH:
            density, shares = normal_pdf(z) / deviation, shares * math.exp(cut)
            jump, tilted = (cash - shares) * density, shares * gaussian_below(cut - x, deviation)[1]
            derivatives -= jump + tilted, jump * z / deviation + tilted - shares * density
    return derivatives


def _derivatives_of_mesh(edges: Floats, values: Floats, x: float, deviation: float, level: int) -> Floats:
    """The first two derivatives of `convolve`."""
    work = workspace(edges, level)
    offsets, masses = work[:, : rule_near(edges, values, x, deviation, level, np.bool_(False), work)]
    z = offsets / deviation
    masses = masses * np.exp(-0.5 * z * z) / (ROOT_TWO_PI * deviation)
    return np.array([masses @ z / deviation, masses @ (z * z - 1.0) / deviation**2])


class _Expectation:
    """Holds the latest value, as lines and meshes, and the step that leads to it."""

    def __init__(self, put: UnitPut, level: int) -> None:
        self._deviations: list[float] = np.sqrt(put.steps.variances).tolist()
        self._level, self._band, self._width = level, no_band(), 0.0
        self._pieces, self._meshes = np.empty((0, 4)), list[_Mesh]()
        self._deviation = self._shift = self._scale = self._drift = 0.0
        self._history: list[tuple[list[float], float]] = []  # each value's kinks plus drift, and its variance

    def _features(self, start: float, end: float) -> Floats:
        """The later dates' kinks that reach into [start, end]: where they are now, and how far smoothed."""
        features, variance = [], 0.0
        for kinks, step_variance in reversed(self._history):
            variance += step_variance
            deviation = math.sqrt(variance)
            reach = (REACH + deviation) * deviation
            centres = (kink - self._drift for kink in kinks)
            features += [(centre, deviation) for centre in centres if start - reach < centre < end + reach]
        return np.array(features).reshape(-1, 2)

    def _panels(self, start: float, end: float, may_overrun: bool, coming: float) -> list[tuple[Floats, float]]:
        """Edges and widths over [start, end], fit for the latest step and for one of deviation `coming`."""
        finest, coarsest = sorted((self._deviation, coming))
        widest = uniform_ratio(self._level) * finest
        # The last width is kept where it can be, since equal widths give a Toeplitz product.
        keeps_width = widest / 3.0 <= self._width <= widest * (1.0 + 1e-6)
        longest = _LONGEST_TOEPLITZ if keeps_width or coarsest < 1.001 * finest else _LONGEST_UNIFORM
        if end - start > longest * finest:
            self._width, features = 0.0, self._features(start, end)
            return [(graded_edges(start, end, -self._drift, 1.0, features, self._level), 0.0)]
        if not keeps_width:
            self._width = widest
        count = math.floor((end - start) / self._width) + may_overrun
        edges = start + self._width * np.arange(count + 1.0)
        whole = [(edges, self._width)] if count else []
        return whole if may_overrun or edges[-1] >= end else [*whole, (np.array([edges[-1], end]), 0.0)]

    def _tabulate(self, edges: Floats, width: float) -> _Mesh:
        centres = nodes_of(edges) + self._shift
        means = _mean_of_lines(self._pieces, centres, self._deviation)
        for source in self._meshes:
            if width and width == source.width:
                offset = edges[0] + self._shift - source.edges[0]
                part, self._band = convolve_uniform(
                    source.values, offset, len(edges) - 1, width, self._deviation, self._band
                )
            else:
                part = convolve(source.edges, source.values, centres, self._deviation, self._level)
            means += part
        return _Mesh(edges, self._scale * means, width)

    def __call__(self, value: Value, step: int, shift: float, scale: float) -> Function:
        deviation, last = self._deviations[step], len(value.cuts) - 1
        self._meshes = [
            self._tabulate(*panels)
            for piece, line in enumerate(value.lines)
            if line is None
            # Past the last cut the value is nothing, so whole panels may run over it.
            for panels in self._panels(value.cuts[piece - 1], value.cuts[piece], piece == last, deviation)
        ]
        self._pieces, self._deviation, self._shift, self._scale = value.table(), deviation, shift, scale
        self._history.append(([kink + self._drift for kink in value.kinks], deviation**2))
        self._drift += shift
        mean = partial(_mean_at, self._pieces, *_joined(self._meshes), deviation, self._level)
        return lambda x: scale * mean(x + shift)

    def derivatives(self, x: float) -> tuple[float, float, float]:
        step = x + self._shift, self._deviation
        lines = _derivatives_of_lines(self._pieces, *step)
        first, second = self._scale * (lines + _derivatives_of_mesh(*_joined(self._meshes), *step, self._level))
        return first, second, 1.0 / self._deviation


def _joined(meshes: list[_Mesh]) -> tuple[Floats, Floats]:
    """One mesh, with a panel of zeros across each gap."""
    if len(meshes) < 2:
        return meshes[0][:2] if meshes else (np.zeros(1), np.zeros(0))
    values = np.concatenate([part for mesh in meshes for part in (np.zeros(ORDER), mesh.values)])
    return np.concatenate([mesh.edges for mesh in meshes]), values[ORDER:]


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    solutions_for = partial(GaussianSolutions, expectation=_Expectation)
    return price_bermudans(scenarios, solutions_for, tolerance, RELATIVE_TOLERANCE, greeks)


def why_not(scenario: Scenario) -> str | None:
    if (scenario.monitoring or 0) > MAX_DATES:
        return f"costs too much past {MAX_DATES:,} dates"
    if cost(scenario) > MAX_SECONDS:
        return "costs too much: with this many dates and so low a vol, the value has too many sharp kinks"
    return None


def cost(scenario: Scenario) -> float:
    dates, (span, kinks) = scenario.monitoring or 1, kinks_of(scenario)
    variance = scenario.vol.squared().integral(scenario.expiry)
    span += 2.0 * REACH * math.sqrt(variance)
    if scenario.vol.is_flat and scenario.dates is None:
        return 4e-4 + dates * _date_cost(math.sqrt(variance / dates), span, kinks, dates, _LONGEST_TOEPLITZ)
    deviations = np.sqrt(steps_of(scenario).variances)
    longest = _LONGEST_TOEPLITZ if scenario.dates is None else _LONGEST_UNIFORM
    sample = np.sort(deviations)[np.arange(1, 16, 2) * len(deviations) // 16].tolist()
    return 4e-4 + dates * sum(_date_cost(each, span, kinks, dates, longest) for each in sample) / len(sample)


def _date_cost(deviation: float, span: float, kinks: int, dates: int, longest: float) -> float:
    if span <= longest * deviation or deviation < 1e-13:
        return 9e-5 + (4e-8 * span / deviation if deviation >= 1e-13 else 0.0)
    # Kinks that overlap share their panels. One that stands alone needs a few for each halving.
    halvings = math.log2(1.0 + 1e-3 * span / (deviation * dates))
    return 1e-3 + 1e-7 * dates + kinks * (1e-5 + 6e-5 * halvings)


METHOD = Method(
    name="quadrature",
    kind="exact",
    products=("bermudan",),
    price_many=price_many,
    why_not=why_not,
    cost=cost,
    summary="backward integration, split at the exercise points: any dates and curves, with the boundary",
)
