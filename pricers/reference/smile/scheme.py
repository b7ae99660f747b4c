"""What the walker asks of a model's scheme. Log spots are measured from today's spot."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel
from pricers.reference.streams import LANES, Singles, Words, block_state, fill_normals


class Run(NamedTuple):
    """Rows of a block of paths, with no dividend among them and no change of the model."""

    end: float
    years: Floats
    carries: Floats  # the log growth of the forward over each row
    counts: Integers  # the scheme's steps in each row


class Scheme(ABC):
    """Each path has a log spot and a state, which is its variance if the model has one."""

    factors: ClassVar[int] = 1  # random numbers a step
    is_exact: ClassVar[bool] = False  # whether the spots have their true law, however long the steps
    reads_spot: ClassVar[bool] = False  # whether the vol depends on the spot, and so on the rates
    seconds_a_step: ClassVar[float]

    first_state = 0.0
    skew = 0.0  # how a bridge's variance a year rises with its level
    knots: tuple[float, ...] = ()  # the times at which the model changes

    @abstractmethod
    def steps_a_year(self, time: float, horizon: float, is_bridged: bool) -> float:
        """Up to `time`, for a bias of about the standard error of a million paths that end at `horizon`."""

    @abstractmethod
    def advance(
        self,
        run: Run,
        logs: Floats,
        states: Singles,
        noise: Singles,
        on_share: Integers,
        rows: Floats,
        spreads: Singles,
    ) -> None:
        """Fill `rows` with the log spots from `logs` on, and move `states` to the run's end.

        On each row, the first `on_share` paths have the share as numeraire. `spreads` gets the variance of each
        row's bridge, if it has rows.
        """

    def noise(self, key: Words, block: int, steps: int, count: int) -> Singles:
        """By step, factor and path. Normals, unless the scheme says otherwise."""
        size = steps * self.factors * count
        normals = np.empty((-(-size // LANES), LANES), np.float32)
        _fill(block_state(key, block), normals)
        return normals.ravel()[:size].reshape(steps, self.factors, count)

    def to_bridge(self, time: float, logs: Floats) -> Floats:
        """The coordinate in which a path is most like a Brownian motion."""
        return logs

    def from_bridge(self, time: float, places: Floats) -> Floats:
        return places


@kernel
def _fill(state: Words, normals: Singles) -> None:
    for row in range(len(normals)):
        fill_normals(state, normals[row])
