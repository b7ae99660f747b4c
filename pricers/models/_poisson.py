"""Compound Poisson sums, at any number of jumps."""

from collections.abc import Callable

import numpy as np

from pricers.numerics.arrays import Floats

_FEW = 3.0  # jumps a draw, under which it is faster to deal out the jumps than to count each draw's
_MANY = 1e6  # NumPy's Poisson sampler loses digits past this mean


def compound(generator: np.random.Generator, jumps: float, count: int, total: Callable[[Floats], Floats]) -> Floats:
    """`jumps` is the mean number a draw. `total` draws the sum of each given number of them."""
    if jumps >= _FEW:
        return total(counts(generator, np.full(count, jumps)))
    dealt = generator.poisson(jumps * count)
    if not dealt:
        return np.zeros(count)
    return np.asarray(np.bincount(generator.integers(count, size=dealt), total(np.ones(dealt)), count), float)


def counts(generator: np.random.Generator, means: Floats) -> Floats:
    """A long wait is cut short by drawing the time of an arrival that is due 12 deviations before its end."""
    arrived, remaining = np.zeros(len(means)), means
    while remaining.max(initial=0.0) > _MANY:
        skipped = np.maximum(np.floor(remaining - 12.0 * np.sqrt(remaining)), 0.0)
        arrived, remaining = arrived + skipped, np.maximum(remaining - generator.standard_gamma(skipped), 0.0)
    return arrived + generator.poisson(remaining)
