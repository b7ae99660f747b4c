"""CEV by exact steps, with absorption at zero.

With g = 1 - beta, the discounted spot to the power 2 g is a squared Bessel process on a clock of its own. In units of
a step's time, take twice a gamma variate of shape 1 / (2 g) off it. If nothing is left the path is absorbed, and
otherwise the rest moves as the squared radius of a Brownian motion in the plane. With the share as numeraire, the
gamma variate is added after that move instead.
"""

import math

import numpy as np

from pricers.models.cev import ConstantElasticity
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import vector_kernel
from pricers.reference.paths import LOG_OF_ZERO
from pricers.reference.smile.scheme import Run, Scheme
from pricers.reference.streams import Singles, Words, generator_of

_LEAST_POWER = 1e-12  # stands for beta = 1


class CevScheme(Scheme):
    factors = 3
    is_exact = reads_spot = True
    seconds_a_step = 1.6e-8

    def __init__(self, model: ConstantElasticity, spot: float) -> None:
        self._power = max(1.0 - model.elasticity, _LEAST_POWER)
        self._vol = model.scale * spot ** (model.elasticity - 1.0)  # today's
        self.gamma_shape = 0.5 / self._power

    def steps_a_year(self, time: float, horizon: float, is_bridged: bool) -> float:
        """Only the bridges need them."""
        return float((3.0 / horizon + 40.0 * self._power * (0.5 + self._power) * self._vol**2) * is_bridged)

    def noise(self, key: Words, block: int, steps: int, count: int) -> Singles:
        noise = super().noise(key, block, steps, count)
        noise[:, 2] = generator_of(key[::-1], block).standard_gamma(self.gamma_shape, (steps, count))
        return noise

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
        twice, unit = 2.0 * self._power, (self._power * self._vol) ** 2
        _advance(unit * run.years, twice * run.carries, run.counts, self._grown(twice, logs), noise, on_share, rows)
        self._logs(twice, rows, out=rows)
        if len(spreads):
            spreads[0], spreads[1:] = logs > 0.5 * LOG_OF_ZERO, rows[:-1] > 0.5 * LOG_OF_ZERO
            spreads *= run.years[:, None].astype(np.float32)

    def to_bridge(self, time: float, logs: Floats) -> Floats:
        return np.asarray(self._grown(self._power, logs) / (self._power * self._vol))

    def from_bridge(self, time: float, places: Floats) -> Floats:
        return self._logs(self._power, np.maximum(self._power * self._vol * places, -1.0))

    @staticmethod
    def _grown(power: float, logs: Floats) -> Floats:
        """The spot's power less one, which keeps its digits as beta nears 1."""
        return np.expm1(np.minimum(power * logs, 300.0))

    @staticmethod
    def _logs(power: float, grown: Floats, out: Floats | None = None) -> Floats:
        with np.errstate(divide="ignore"):
            logs: Floats = np.log1p(grown, out=out)
        logs *= 1.0 / power
        return np.maximum(logs, LOG_OF_ZERO, out=logs)


@vector_kernel
def _advance(
    clocks: Floats, growths: Floats, counts: Integers, grown: Floats, noise: Singles, on_share: Integers, rows: Floats
) -> None:
    drawn = 0
    for row in range(len(rows)):
        growth, tilted, ends = growths[row] / counts[row], on_share[row], rows[row]
        clock = clocks[row] / counts[row] * (-math.expm1(-growth) / growth if growth else 1.0)
        gain = math.expm1(growth)
        for step in range(drawn, drawn + counts[row]):
            along, across, gammas = noise[step, 0], noise[step, 1], noise[step, 2]
            for lane in range(len(ends)):
                jump, z, w = 2.0 * clock * gammas[lane], np.float64(along[lane]), np.float64(across[lane])
                left = grown[lane] - (0.0 if lane < tilted else jump)
                moved = left + 2.0 * np.sqrt(abs(1.0 + left) * clock) * z + clock * (z * z + w * w)
                moved += jump if lane < tilted else 0.0
                moved += (1.0 + moved) * gain
                ends[lane] = grown[lane] = moved if (left > -1.0) & (moved > -1.0) else -1.0
        drawn += counts[row]
