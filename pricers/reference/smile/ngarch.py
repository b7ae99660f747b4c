"""NGARCH, a day at a time, which is exact. With the share as numeraire, each day's normal gains that day's vol."""

import numpy as np

from pricers.models.ngarch import Ngarch
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import vector_kernel
from pricers.reference.smile.scheme import Run, Scheme
from pricers.reference.streams import Singles

# A day with this variance takes the spot to nothing, or under the share past any level, so more would change no price.
_MOST = 1e4


class NgarchScheme(Scheme):
    is_exact = True
    seconds_a_step = 1.2e-9

    def __init__(self, model: Ngarch) -> None:
        self._model, self.first_state = model, model.first_variance

    def steps_a_year(self, time: float, horizon: float, is_bridged: bool) -> float:
        return self._model.days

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
        model = self._model
        terms = model.floor, model.carried, model.reaction, model.leverage + model.risk_premium
        _advance(np.array(terms, float), run.carries, run.counts, logs, states, noise, on_share, rows)


@vector_kernel
def _advance(
    model: Floats,
    carries: Floats,
    counts: Integers,
    logs: Floats,
    variances: Singles,
    noise: Singles,
    on_share: Integers,
    rows: Floats,
) -> None:
    floor, carried, reaction, shift, drawn = model[0], model[1], model[2], model[3], 0
    for row in range(len(rows)):
        ends, starts, tilted = rows[row], rows[row - 1] if row else logs, on_share[row]
        for lane in range(len(ends)):
            ends[lane] = starts[lane] + carries[row]
        for day in range(drawn, drawn + counts[row]):
            normals = noise[day, 0]
            for lane in range(len(ends)):
                variance = np.float64(variances[lane])
                vol = np.sqrt(variance)
                z = normals[lane] + (vol if lane < tilted else 0.0)
                ends[lane] += vol * z - 0.5 * variance
                following = floor + variance * (carried + reaction * (z - shift) * (z - shift))
                variances[lane] = following if following < _MOST else _MOST
        drawn += counts[row]
