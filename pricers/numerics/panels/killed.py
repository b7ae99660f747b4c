"""Convolution with the Gaussian kernel that is killed on touching a level between two dates."""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.brownian import HOPELESS_WIDTH, image_pairs
from pricers.numerics.elementary import decay
from pricers.numerics.jit import kernel, vector_kernel
from pricers.numerics.normal import ROOT_TWO_PI
from pricers.numerics.panels.convolution import gaussian_sum, rule_near, workspace
from pricers.numerics.panels.meshes import REACH


@vector_kernel
def _image_sum(offsets: Floats, masses: Floats, deviation: float, constant: float, slope: float) -> float:
    """The Gaussian sum with each point's bridge factor, exp(-2 (constant + slope offset) / variance)."""
    total, precision = 0.0, 1.0 / deviation**2
    for point in range(len(offsets)):
        offset = offsets[point]
        bridge = constant + slope * offset
        total += masses[point] * decay(precision * (0.5 * offset * offset + 2.0 * (bridge if bridge > 0 else 0.0)))
    return total / (ROOT_TWO_PI * deviation)


@kernel
def killed_mean(offsets: Floats, masses: Floats, above: float, below: float, mean: float, deviation: float) -> float:
    """The surviving density at a point `above` the lower level and `below` the upper one.

    The paths come from `masses`, at `offsets` from the point less `mean`, all between the levels.
    """
    width = above + below
    if above <= 0.0 or below <= 0.0 or width < HOPELESS_WIDTH * deviation:
        return 0.0
    total = gaussian_sum(offsets, masses, deviation)
    for distance, inward in (above, 1.0), (below, -1.0):
        origin = distance - inward * mean  # the distance from this level of a path at offset zero
        if distance * (origin - REACH * deviation) < 20.0 * deviation**2:
            total -= _image_sum(offsets, masses, deviation, distance * origin, distance * inward)
        for pair in range(1, image_pairs(width, deviation) + 1):
            far = pair * width
            total += _image_sum(offsets, masses, deviation, far * (far - inward * mean), far * inward)
            beyond = distance + far
            total -= _image_sum(offsets, masses, deviation, beyond * (origin + far), beyond * inward)
    return total


@kernel
def _image_derivative(point: float, image: float, bridge: float, deviation: float, order: int) -> float:
    """One image's term of `killed_derivative`. Its log has the slope (point - image) / variance."""
    precision = 1.0 / deviation**2
    slope = (point - image) * precision
    density = math.exp(-precision * (0.5 * point**2 + 2.0 * max(bridge, 0.0))) / (ROOT_TWO_PI * deviation)
    return density * (slope if order == 1 else slope**2 - precision)


@kernel
def killed_derivative(point: float, lower: float, upper: float, mean: float, deviation: float, order: int) -> float:
    """The first or second derivative of one step's surviving density in its start, which is zero.

    The point and the levels are less the step's `mean`. With no levels it is the Gaussian's own derivative.
    """
    width = upper - lower
    if not lower < point < upper or width < HOPELESS_WIDTH * deviation:
        return 0.0
    total = _image_derivative(point, 0.0, 0.0, deviation, order)
    for level, inward in (lower, 1.0), (upper, -1.0):
        if not math.isfinite(level):
            continue
        distance, origin = inward * (point - level), -inward * (level + mean)
        for pair in range(image_pairs(width, deviation) + 1):
            far = pair * width if pair else 0.0
            total -= _image_derivative(
                point, 2.0 * inward * (distance + far), (distance + far) * (origin + far), deviation, order
            )
            if pair:
                total += _image_derivative(point, 2.0 * inward * far, far * (far + origin - distance), deviation, order)
    return total


@kernel
def convolve_killed(
    edges: Floats,
    values: Floats,
    points: Floats,
    levels: tuple[float, float],
    mean: float,
    deviation: float,
    level: int,
) -> Floats:
    """The density at `points` after a step that is killed at the two `levels`.

    The source mesh has the points' coordinates, less the step's `mean`: it moves with the drift.
    """
    work, density = workspace(edges, level), np.empty(len(points))
    for index in range(len(points)):
        point = points[index]
        count = rule_near(edges, values, point, deviation, level, np.bool_(False), work)
        above, below = point - levels[0], levels[1] - point
        density[index] = killed_mean(work[0, :count], work[1, :count], above, below, mean, deviation)
    return density


@kernel
def barrier_features(levels: Floats, means: Floats, deviations: Floats) -> Floats:
    """Where a function varies fast, after all steps but the last, which is still to come.

    `levels` has a row for each step: its two barriers at its end, in coordinates that move with the drift.
    A strong drift leaves a layer at a barrier, of width variance / drift, much thinner than a deviation.
    """
    features = np.empty((len(means) * 22, 2))
    count, since, coming = 0, 0.0, len(means) - 1
    for step in range(coming, -1, -1):
        deviation = deviations[step]
        layer = deviation**2 / (abs(means[step]) + deviation)
        for side in range(2):
            end = levels[step, side]
            if not math.isfinite(end):
                continue
            start = end + means[step]
            near, far = (start, end) if step == coming else (end, start)
            features[count, 0], features[count, 1] = far, math.sqrt(since + deviation**2)
            features[count + 1, 0], features[count + 1, 1] = near, math.sqrt(since) if since > 0.0 else deviation
            count += 2
            for doubling in range(4):
                features[count, 0], features[count, 1] = near, math.sqrt(since + (layer * (1 << doubling)) ** 2)
                count += 1
        if step < coming:
            since += deviation**2
    return features[:count]
