"""A local vol from a table. Any positive table is free of arbitrage."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pricers.contracts.curves import SAME_TIME
from pricers.models.base.smile import LocalModel
from pricers.numerics.arrays import Floats


class Slice(NamedTuple):
    """The vol up to the time `end`: linear in the log spot between `spots`, and flat beyond them."""

    end: float
    spots: tuple[float, ...]
    vols: tuple[float, ...]


@dataclass(frozen=True)
class LocalVol(LocalModel):
    slices: tuple[Slice, ...]  # the last carries on

    name = "local_vol"

    @property
    def parameters(self) -> dict[str, float]:
        return {}

    @property
    def knots(self) -> tuple[float, ...]:
        return tuple(each.end for each in self.slices[:-1])

    def kinks(self, time: float) -> tuple[float, ...]:
        return self.slice_at(time).spots

    def local_vols(self, time: float, spots: Floats) -> Floats:
        _, nodes, vols = self.slice_at(time)
        return np.interp(np.log(spots), np.log(nodes), vols)

    def slice_at(self, time: float) -> Slice:
        return self.slices[bisect_left(self.knots, time - SAME_TIME)]

    def rough_variance(self, spot: float, years: float) -> float:
        ends = np.minimum([0.0, *self.knots, math.inf], years)
        vols = [self.local_vols(each.end, np.array([spot]))[0] for each in self.slices]
        return float(np.diff(ends) @ np.square(vols))

    def rough_vol(self, spot: float) -> float:
        return min(min(each.vols) for each in self.slices)

    def with_more_vol(self, spot: float, amount: float) -> Self:
        """Every local vol moves by the amount."""
        moved = (each._replace(vols=tuple(vol + amount for vol in each.vols)) for each in self.slices)
        return replace(self, slices=tuple(moved))


MODEL = LocalVol
