"""Gaussian convolution between two uniform meshes of one panel width: a banded block-Toeplitz product."""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.elementary import decay
from pricers.numerics.jit import kernel, vector_kernel
from pricers.numerics.normal import ROOT_TWO_PI
from pricers.numerics.panels.meshes import NODES, ORDER, REACH, WEIGHTS
from pricers.numerics.panels.rows import combine_rows

# The key of a band: panel width, deviation, and the target lattice's offset from the source lattice.
Band = tuple[Floats, tuple[float, float, float]]


@kernel
def no_band() -> Band:
    return np.empty((0, ORDER)), (0.0, 0.0, 0.0)


@vector_kernel
def _weights(width: float, deviation: float, offset: float) -> Floats:
    """Row (block, source node) and column (target node) of the kernel. The middle block is the nearest."""
    half = math.ceil(REACH * deviation / width + abs(offset) / width)
    weights = np.empty(((2 * half + 1) * ORDER, ORDER))
    for row in range(len(weights)):
        source = (row // ORDER - half + NODES[row % ORDER]) * width - offset
        scale = WEIGHTS[row % ORDER] * width / (ROOT_TWO_PI * deviation)
        for node in range(weights.shape[1]):
            z = (NODES[node] * width - source) / deviation
            weights[row, node] = scale * decay(0.5 * z * z)
    return weights


@kernel
def convolve_uniform(
    values: Floats, shift: float, panels: int, width: float, deviation: float, band: Band
) -> tuple[Floats, Band]:
    """Gaussian means at the nodes of `panels` panels that start `shift` to the right of the source mesh.

    Pass the returned band back in: it is built again only when the step has changed.
    """
    whole = round(shift / width)
    offset = shift - whole * width
    weights, key = band
    if abs(key[0] - width) + abs(key[1] - deviation) > 1e-13 * width or abs(key[2] - offset) > 1e-12 * deviation:
        weights, key = _weights(width, deviation, offset), (width, deviation, offset)
    means = np.empty(panels * ORDER)
    for panel in range(panels):
        start = (panel + whole - len(weights) // (2 * ORDER)) * ORDER
        first, last = max(-start, 0), min(len(weights), len(values) - start)
        combine_rows(means, panel * ORDER, weights, first, values, start + first, max(last - first, 0))
    return means, (weights, key)
