"""Sums against the Cauchy kernel 1 / (a + b), for complex a and b."""

import numpy as np

from pricers.numerics.arrays import Complexes, Floats, Integers
from pricers.numerics.jit import vector_kernel


@vector_kernel
def _add_up(targets: Complexes, sources: Floats, counts: Integers, sums: Complexes) -> None:
    for row in range(targets.shape[0]):
        for j in range(targets.shape[1]):
            target, real, imag = targets[row, j], 0.0, 0.0
            for k in range(counts[j]):
                x, y = target.real + sources[0, row, k], target.imag + sources[1, row, k]
                scale = 1.0 / (x * x + y * y)
                real += (sources[2, row, k] * x + sources[3, row, k] * y) * scale
                imag += (sources[3, row, k] * x - sources[2, row, k] * y) * scale
            sums[row, j] = complex(real, imag)


def cauchy_sums(
    targets: Complexes, sources: Complexes, weights: Complexes, counts: Integers | None = None
) -> Complexes:
    """For each row and target j, the sum of weights / (target + sources) over the first counts[j] sources."""
    if counts is None:
        counts = np.full(targets.shape[1], sources.shape[1])
    sums = np.empty(targets.shape, dtype=np.complex128)
    parts = np.array((sources.real, sources.imag, weights.real, weights.imag))  # as real arrays, they vectorise
    _add_up(np.ascontiguousarray(targets), parts, counts, sums)
    return sums
