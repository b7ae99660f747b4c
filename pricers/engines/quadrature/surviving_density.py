"""The density of the paths that have not yet hit a barrier, carried forward from date to date.

Coordinates are the log price less its mean, so the density stays centred and a low vol loses no digits.
An `order` of 1 or 2 gives that derivative, in the walk's start, of everything that a sweep returns.
"""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.brownian import hit_value
from pricers.numerics.jit import kernel
from pricers.numerics.normal import normal_pdf
from pricers.numerics.panels.convolution import convolve
from pricers.numerics.panels.killed import barrier_features, convolve_killed, killed_derivative, killed_mean
from pricers.numerics.panels.meshes import (
    NO_DEVIATION,
    ORDER,
    REACH,
    graded_edges,
    integral,
    nodes_of,
    smoothed_jumps,
    suits_uniform,
    uniform_edges,
    uniform_ratio,
    with_edge,
)
from pricers.numerics.panels.toeplitz import convolve_uniform, no_band

_TOUCH = 1e6 * NO_DEVIATION  # barriers move in by this much, so that a certain path that touches one is out


@kernel
def centred_levels(means: Floats, lower: Floats, upper: Floats) -> tuple[Floats, float]:
    """Each step's two barriers less the mean so far, and the whole mean."""
    levels = np.empty((len(means), 2))
    total = lost = 0.0
    for step in range(len(means)):
        before, total = total, total + means[step]
        added = total - before
        lost += (before - (total - added)) + (means[step] - added)  # a low vol would magnify the sum's rounding
        levels[step, 0], levels[step, 1] = lower[step] - (total + lost), upper[step] - (total + lost)
    return levels, total + lost


@kernel
def _lattice(lower: float, upper: float, low: float, high: float, widest: float) -> tuple[Floats, float]:
    """Uniform panels over [low, high] that have an edge on each barrier in reach, and their width."""
    corridor = upper - lower
    width = corridor / math.ceil(corridor / widest) if corridor < 1e9 * widest else widest
    anchor = lower if lower > low - width else upper if upper < high + width else 0.0
    return uniform_edges(low, high, anchor, width), width


@kernel
def discrete_density(
    levels: Floats, deviations: Floats, level: int, wants_survival: bool, order: int
) -> tuple[Floats, Floats, Floats]:
    """The mesh and density on the last date but one, and if wanted the survival probability after each date to it.

    `levels` has a row for each of two or more dates: the lower and upper barrier.
    """
    dates = len(deviations) - 1
    survival, cuts = np.zeros(dates), np.empty((dates, 2))
    edges, values, band = np.zeros(1), np.zeros(0), no_band()
    width = variance = low = high = 0.0
    for date in range(dates):
        deviation = deviations[date]
        variance += deviation**2
        lower, upper = levels[date, 0] + _TOUCH, levels[date, 1] - _TOUCH
        low = max(low - REACH * deviation, -REACH * math.sqrt(variance))
        high = min(high + REACH * deviation, REACH * math.sqrt(variance))
        cuts[date, 0] = cuts[date, 1] = math.inf
        if lower > low:
            low = cuts[date, 0] = lower
        if upper < high:
            high = cuts[date, 1] = upper
        if low >= high:
            return np.zeros(1), np.zeros(0), survival

        source, source_width = edges, width
        finest = min(deviation, deviations[date + 1])
        if suits_uniform(min(high - low, REACH * math.sqrt(variance)), finest, dates):
            edges, width = _lattice(lower, upper, low, high, uniform_ratio(level) * finest)
        else:
            features = smoothed_jumps(cuts[: date + 1], np.zeros(date + 1), deviations)
            today = math.isfinite(cuts[date, 0]) + math.isfinite(cuts[date, 1])
            features = features[today:]  # today's cuts come first, and are the mesh's ends
            edges, width = graded_edges(low, high, 0.0, math.sqrt(variance), features, level), 0.0

        if date == 0:
            values = nodes_of(edges)
            for node in range(len(values)):
                z = values[node] / deviation
                hermite = 1.0 if order == 0 else z / deviation if order == 1 else (z * z - 1.0) / deviation**2
                values[node] = normal_pdf(z) / deviation * hermite
        # A corridor far narrower than a step would need a band of countless panels.
        elif width > 1e-3 * deviation and abs(width - source_width) <= 1e-13 * width:
            values, band = convolve_uniform(values, edges[0] - source[0], len(edges) - 1, width, deviation, band)
        else:
            values = convolve(source, values, nodes_of(edges), deviation, level)
        if wants_survival:
            survival[date] = integral(edges, values)
    return edges, values, survival


@kernel
def continuous_density(
    levels: Floats, means: Floats, deviations: Floats, interest: Floats, wants_hit: bool, level: int, order: int
) -> tuple[Floats, Floats, float]:
    """The mesh and density at the end of the last step, and the value of one unit of cash at the hit.

    `levels` has a row for each step: its two barriers at its end. The arrays end with one more, unwatched step.
    A derivative of the hit's value leaves out the first step, whose part is `hit_derivatives`.
    """
    edges, values = np.zeros(1), np.zeros(0)
    variance = low = high = hit = 0.0
    discount = 1.0
    for step in range(len(means) - 1):
        mean, deviation = means[step], deviations[step]
        lower, upper = levels[step, 0] + _TOUCH, levels[step, 1] - _TOUCH
        if wants_hit:
            shares = nodes_of(edges) if step else np.zeros(1)
            for node in range(len(shares)):
                x = shares[node]
                share = hit_value(lower + mean - x, upper + mean - x, mean, deviation, interest[step])
                shares[node] = values[node] * share if step else share
            hit += discount * (integral(edges, shares) if step else 0.0 if order else shares[0])
            discount *= math.exp(-interest[step])
        for panel in range(len(edges) - 1):  # where the barrier steps inward, it catches paths at once
            if not lower + mean < 0.5 * (edges[panel] + edges[panel + 1]) < upper + mean:
                for node in range(ORDER):
                    values[panel * ORDER + node] = 0.0

        variance += deviation**2
        low = max(max(low, lower + mean) - REACH * deviation, -REACH * math.sqrt(variance), lower)
        high = min(min(high, upper + mean) + REACH * deviation, REACH * math.sqrt(variance), upper)
        if low >= high:
            return np.zeros(1), np.zeros(0), hit
        features = barrier_features(levels[: step + 2], means[: step + 2], deviations[: step + 2])
        source, edges = edges, graded_edges(low, high, 0.0, math.sqrt(variance), features, level)
        for side in range(2):
            edges = with_edge(edges, levels[step + 1, side] + means[step + 1])
        points = nodes_of(edges)
        if step:
            values = convolve_killed(source, values, points, (lower, upper), mean, deviation, level)
        else:
            values, offset, mass = np.zeros(len(points)), np.zeros(1), np.zeros(1)
            for node in range(len(points)):
                x = points[node]
                offset[0], mass[0] = -x, 1.0
                if order:
                    values[node] = killed_derivative(x, lower, upper, mean, deviation, order)
                else:
                    values[node] = killed_mean(offset, mass, x - lower, upper - x, mean, deviation)
    return edges, values, hit
