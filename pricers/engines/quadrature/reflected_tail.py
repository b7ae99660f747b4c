"""The tail of a reflected walk, G(d) = exp(tilt d) P(Y > d), carried from date to date.

The tail has no atom, unlike the density, and the tilt keeps the digits that the payoff will need. Each sweep
returns a floor, below which P(Y > d) = 1, and G on a mesh above it.
"""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.brownian import hit_value
from pricers.numerics.jit import kernel
from pricers.numerics.normal import normal_cdf
from pricers.numerics.panels.convolution import convolve
from pricers.numerics.panels.killed import barrier_features, convolve_killed
from pricers.numerics.panels.meshes import (
    ORDER,
    REACH,
    count_below,
    graded_edges,
    nodes_of,
    smoothed_jumps,
    suits_uniform,
    uniform_edges,
    uniform_ratio,
    with_edge,
)
from pricers.numerics.panels.toeplitz import convolve_uniform, no_band

Tail = tuple[float, Floats, Floats]  # the floor, the mesh and G


@kernel
def _ceiling(ceiling: float, mean: float, deviation: float, tilt: float) -> float:
    """One step of the reflected path of the drift, tilted upward if the payoff is."""
    return max(ceiling + mean + max(tilt, 0.0) * deviation**2, 0.0)


@kernel
def discrete_tail(start: float, means: Floats, deviations: Floats, tilt: float, level: int) -> Tail:
    """The floor, mesh and G after all steps but the last."""
    dates = len(means) - 1
    floors = np.empty((dates + 1, 1))
    floor = floors[0, 0] = centre = ceiling = high = start
    edges, values, band = np.zeros(1), np.zeros(0), no_band()
    width = variance = drift = 0.0
    for date in range(dates):
        mean, deviation = means[date], deviations[date]
        variance += deviation**2
        drift += mean
        centre, ceiling = max(centre + mean, 0.0), _ceiling(ceiling, mean, deviation, tilt)
        spread = REACH * math.sqrt(variance)
        source, source_width, source_floor = edges, width, floor
        floor = max(floor + mean - REACH * deviation, centre - spread, 0.0)
        high = min(_ceiling(high, mean, deviation, tilt) + REACH * deviation, ceiling + spread)

        finest = min(deviation, deviations[date + 1])
        if date == dates - 1 and deviations[dates] < 1e-20 and means[dates] == 0.0:
            finest = deviation  # no last step: the tail is only summed, from zero
        if high <= floor:
            edges, width = np.array([floor]), 0.0
        elif suits_uniform(min(high - floor, spread), finest, dates) and finest > 1e-13 * high:
            width = uniform_ratio(level) * finest
            edges = uniform_edges(floor, high, 0.0, width)
        else:
            floors[date + 1] = np.inf
            shifts = np.concatenate((np.zeros(1), means[: date + 1]))
            spreads = np.concatenate((np.zeros(1), deviations[: date + 1]))
            features = smoothed_jumps(floors[: date + 2], shifts, spreads)
            edges, width = graded_edges(floor, high, drift, spread + 1e-3 * high, features, level), 0.0
        floor = floors[date + 1, 0] = edges[0]

        nodes, tilted_mean = nodes_of(edges), mean + tilt * deviation**2
        if width > 0.0 and abs(width - source_width) <= 1e-13 * width:
            shift = edges[0] - source[0] - tilted_mean
            values, band = convolve_uniform(values, shift, len(edges) - 1, width, deviation, band)
        else:
            values = convolve(source, values, nodes - tilted_mean, deviation, level)
        values *= math.exp(tilt * mean + 0.5 * deviation**2)
        for index in range(len(nodes)):  # the paths from below the floor
            z = (source_floor + mean - nodes[index]) / deviation
            if z < -REACH - deviation:
                break
            values[index] += math.exp(tilt * nodes[index]) * normal_cdf(z)
    return floor, edges, values


@kernel
def continuous_tail(start: float, means: Floats, deviations: Floats, jumps: Floats, tilt: float, level: int) -> Tail:
    """The floor, mesh and G after all steps but the last, reflected throughout.

    Before each step Y moves by that step's entry of `jumps`, and is reflected. Y exceeds d after a step if the
    step's own rise reaches d, or else if the rest of d was exceeded before it.
    """
    count = len(means) - 1
    levels = np.full((count + 2, 2), np.inf)  # the barrier at zero, in coordinates that move with the drift
    levels[1:, 0] = -np.cumsum(means + jumps)
    levels[0, 0] = start
    padded_means = np.concatenate((np.zeros(1), means))
    padded_deviations = np.concatenate((np.zeros(1) + 1e-30, deviations))
    edges, values = np.zeros(1), np.zeros(0)
    floor = ceiling = start
    variance = 0.0
    for step in range(count):
        mean, deviation, jump = means[step], deviations[step], jumps[step]
        layer = deviation**2 / (abs(mean) + deviation)
        source, values = _after_jump(floor, edges, values, jump, tilt, layer, level)
        variance += deviation**2
        ceiling = _ceiling(max(ceiling + jump, 0.0), mean, deviation, tilt)
        high = ceiling + REACH * math.sqrt(variance)

        features = barrier_features(levels[: step + 3], padded_means[: step + 3], padded_deviations[: step + 3])
        drift = -levels[step + 1, 0]
        features[:, 0] += drift
        floor, edges = 0.0, graded_edges(0.0, high, drift, high, features, level)
        edges = with_edge(edges, -jumps[step + 1])
        nodes, tilted_mean = nodes_of(edges), mean + tilt * deviation**2
        values = convolve_killed(source + tilted_mean, values, nodes, (0.0, math.inf), tilted_mean, deviation, level)
        values *= math.exp(tilt * mean + 0.5 * deviation**2)
        for index in range(len(nodes)):
            values[index] += math.exp(tilt * nodes[index]) * hit_value(-np.inf, nodes[index], mean, deviation, 0.0)
    return floor, edges, values


@kernel
def _after_jump(
    floor: float, edges: Floats, values: Floats, jump: float, tilt: float, layer: float, level: int
) -> tuple[Floats, Floats]:
    """G from zero upward, once Y has moved by `jump`. The mesh has an edge where zero will fall.

    The coming step kills paths within a `layer` or so of zero, which the mesh under the floor has to resolve too.
    """
    dropped = count_below(edges[:-1], -jump)
    edges, values = edges[dropped:] + jump, values[dropped * ORDER :] * math.exp(tilt * jump)
    if floor + jump <= 0.0:
        return edges, values
    features = np.zeros((4, 2))
    for doubling in range(len(features)):
        features[doubling, 1] = layer * (1 << doubling)
    filled = graded_edges(0.0, floor + jump, 0.0, 0.5, features, level)
    return np.concatenate((filled, edges[1:])), np.concatenate((np.exp(tilt * nodes_of(filled)), values))
