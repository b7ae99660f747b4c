"""Each exact method's mean z over the independent sets of paths: a bias too small to see in one scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricers.numerics.arrays import Floats
from pricers.result import TRUSTED_PATHS
from reports.judge.quantities import PRICE, as_prices
from reports.judge.verdicts import z_limit

_SAMPLING = ("reference_se", "reference_resolution", "reference_bias", "reference_effective_paths", "path_set")
COLUMNS = ("method", "kind", "z", "error_estimate", *_SAMPLING)
# Sets of paths are pooled by their hash, which bounds memory. Pools are independent, as their sets are.
_POOLS = 16**4
_MOST_SLACK = 0.25


@dataclass(frozen=True)
class BiasTest:
    method: str
    path_sets: int
    mean_z: float
    limit: float
    quantity: str = PRICE

    @property
    def failed(self) -> bool:
        return abs(self.mean_z) > self.limit


class BiasTally:
    """Fed rows of `prices/` a chunk at a time."""

    def __init__(self, quantities: Sequence[str] = (PRICE,)) -> None:
        self._quantities = quantities
        self._sums: dict[tuple[str, str], Floats] = {}

    def add(self, prices: pd.DataFrame) -> None:
        for quantity in self._quantities:
            self._add(as_prices(prices, quantity), quantity)

    def _add(self, prices: pd.DataFrame, quantity: str) -> None:
        rows = prices.loc[(prices["kind"] == "exact") & prices["z"].notna(), list(COLUMNS)]
        # What a right method's z may average: its own error, and the skew of a z built on rare payoffs.
        slack = (rows["error_estimate"] + rows["reference_resolution"] + rows["reference_bias"]) / rows["reference_se"]
        rows = rows.assign(slack=slack)[(slack <= _MOST_SLACK) & (rows["reference_effective_paths"] >= TRUSTED_PATHS)]
        for method, own in rows.groupby("method"):
            codes, names = pd.factorize(own["path_set"])
            pools = np.array([int(name[:4], 16) for name in names])[codes]
            sums = self._sums.setdefault((str(method), quantity), np.zeros((3, _POOLS)))
            sums += [np.bincount(pools, weights, _POOLS) for weights in (None, own["z"], own["slack"])]

    def tests(self) -> list[BiasTest]:
        """A pool's mean z has a variance of at most one, however its scenarios correlate."""
        tests = []
        for (method, quantity), (counts, z_sums, slack_sums) in self._sums.items():
            used = counts > 0
            pools = int(used.sum())
            limit = z_limit(len(self._sums)) / math.sqrt(pools) + float(np.mean(slack_sums[used] / counts[used]))
            tests.append(BiasTest(method, pools, float(np.mean(z_sums[used] / counts[used])), limit, quantity))
        return tests
