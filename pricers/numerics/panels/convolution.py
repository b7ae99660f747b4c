"""Integrals of a function on a mesh against a Gaussian, or against its distribution function."""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.elementary import decay
from pricers.numerics.jit import kernel, vector_kernel
from pricers.numerics.normal import ROOT_TWO_PI, mills_ratio, normal_cdf, normal_pdf
from pricers.numerics.panels.meshes import NODES, ORDER, REACH, TO_CHEBYSHEV, WEIGHTS, count_below, uniform_ratio


@kernel
def workspace(edges: Floats, level: int) -> Floats:
    """Room for the offsets and masses that `rule_near` writes."""
    return np.empty((2, (len(edges) + int(4.0 * REACH / uniform_ratio(level)) + 8) * ORDER))


@vector_kernel
def _interpolate(values: Floats, left: float, width: float, start: float, end: float, work: Floats, count: int) -> None:
    """Write a panel's worth of rule for [start, end], which lies in the panel [left, left + width]."""
    points, previous, current = np.empty(ORDER), np.zeros(ORDER), np.zeros(ORDER)
    for node in range(ORDER):
        work[0, count + node] = start + (end - start) * NODES[node]
        points[node] = 2.0 * (work[0, count + node] - left) / width - 1.0
    for degree in range(ORDER - 1, -1, -1):  # Clenshaw's recurrence
        coefficient = 0.0
        for node in range(ORDER):
            coefficient += TO_CHEBYSHEV[degree, node] * values[node]
        factor = 2.0 if degree else 1.0
        for node in range(len(points)):
            previous[node], current[node] = (
                current[node],
                factor * points[node] * current[node] - previous[node] + coefficient,
            )
    for node in range(ORDER):
        work[1, count + node] = current[node] * WEIGHTS[node] * (end - start)


@kernel
def rule_near(
    edges: Floats, values: Floats, centre: float, deviation: float, level: int, from_left: np.bool_, work: Floats
) -> int:
    """Write offsets from `centre` and masses that integrate the function against a Gaussian there.

    With `from_left`, the rule also covers everything to the left. Returns how many points it wrote.
    NumPy scalars stand for literals here, as Numba compiles a function anew for each literal that it is passed.
    """
    reach, widest = REACH * deviation, 1.001 * uniform_ratio(level) * deviation
    first = 0 if from_left else max(count_below(edges, centre - reach) - 1, 0)
    count = int(np.int64(0))
    for panel in range(first, len(edges) - 1):
        left, right = edges[panel] - centre, edges[panel + 1] - centre
        width = edges[panel + 1] - edges[panel]
        if left >= reach:
            break
        if right <= -reach and not from_left:
            continue
        if width <= widest or right <= -reach:
            for node in range(ORDER):
                work[0, count + node] = left + width * NODES[node]
                work[1, count + node] = values[panel * ORDER + node] * WEIGHTS[node] * width
            count += ORDER
            continue
        own = values[panel * ORDER : (panel + 1) * ORDER]
        start, end = max(left, -reach), min(right, reach)
        if from_left and left < start:
            _interpolate(own, left, width, left, start, work, count)
            count += ORDER
        parts = math.ceil((end - start) / widest)
        for part in range(parts):
            length = (end - start) / parts
            _interpolate(own, left, width, start + part * length, start + (part + 1) * length, work, count)
            count += ORDER
    return count


@vector_kernel
def gaussian_sum(offsets: Floats, masses: Floats, deviation: float) -> float:
    total, curvature = 0.0, 0.5 / deviation**2
    for point in range(len(offsets)):
        total += masses[point] * decay(curvature * offsets[point] * offsets[point])
    return total / (ROOT_TWO_PI * deviation)


@kernel
def convolve(edges: Floats, values: Floats, centres: Floats, deviation: float, level: int) -> Floats:
    """The function's mean under a Gaussian at each centre."""
    work, means = workspace(edges, level), np.empty(len(centres))
    for index in range(len(centres)):
        count = rule_near(edges, values, centres[index], deviation, level, np.bool_(False), work)
        means[index] = gaussian_sum(work[0, :count], work[1, :count], deviation)
    return means


def mean_and_derivative(
    edges: Floats, values: Floats, centre: float, deviation: float, level: int
) -> tuple[float, float]:
    """The function's mean under a Gaussian, and the derivative of that in the centre."""
    work = workspace(edges, level)
    count = rule_near(edges, values, centre, deviation, level, np.bool_(False), work)
    offsets, masses = work[0, :count], work[1, :count]
    return gaussian_sum(offsets, masses, deviation), gaussian_sum(offsets, masses * offsets, deviation) / deviation**2


@kernel
def mass_below(edges: Floats, values: Floats, cut: float, deviation: float, level: int) -> tuple[float, float]:
    """Add a centred Gaussian step to x, giving y. Returns the integrals over y < cut of 1 and exp(y - cut)."""
    work = workspace(edges, level)
    mass = tilted = 0.0
    for point in range(rule_near(edges, values, cut, deviation, level, np.bool_(True), work)):
        below, weighted = gaussian_below(-work[0, point], deviation)
        mass += work[1, point] * below
        tilted += work[1, point] * weighted
    return mass, tilted


@kernel
def gaussian_below(cut: float, deviation: float) -> tuple[float, float]:
    """P(y < cut) and E[exp(y - cut); y < cut] for a centred Gaussian y."""
    z = cut / deviation
    exponent = 0.5 * deviation**2 - cut
    if exponent > 1.0:  # a large factor times a small tail would lose digits, or overflow
        return normal_cdf(z), normal_pdf(z) * mills_ratio(deviation - z)
    growth = math.exp(exponent)
    return (1.0, growth) if z - deviation > REACH else (normal_cdf(z), growth * normal_cdf(z - deviation))
