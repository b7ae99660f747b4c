"""A block of paths from a mixture of measures, each with the share as numeraire up to one of the dates.

Under the pricing measure alone a call can have no variance, and its mean can come from paths too rare to draw.
The mixture's density is a weighted sum of the martingale over those dates, so a spot on any of them is bounded
once it is divided by the density. One set of paths then serves calls, puts and cash alike.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import kernel
from pricers.reference.exercise.elementary import exp
from pricers.reference.jumps.increments import Increments, generator_of, runs_of
from pricers.reference.streams import LANES, Words, block_state, fill_normals, lane_rows
from pricers.reference.watches import STEPPED

BLOCK = 16 * LANES  # paths; enough to hide the cost of a call to the model
_STEPS_AT_ONCE = 8

# Rows of a block's paths. All but the density are logs: of the martingale, of its highest value on the mixture's
# dates, and of the spot's extremes over today's. The density is kept over exp(PEAK), where it cannot overflow.
MARTINGALE, PEAK, DENSITY, LEAST, MOST = range(5)


class Route(NamedTuple):
    """An entry for each step. Kernels take this tuple as it is."""

    deviations: Floats
    drifts: Floats
    carry: Floats
    shares: Floats  # of the mixture, for the measure that keeps the share as numeraire to the end of this step
    watched: int
    levels: Floats  # this and `modes` are from `Watches`, for the barriers that need more than the extremes
    modes: Integers


def walk(increments: Increments, route: Route, key: Words, block: int, paths: int) -> tuple[Floats, NDArray[np.int32]]:
    """The paths' rows, and for each of the route's watches the number of dates that each path survives."""
    generator, state = generator_of(key, block), block_state(key, block)
    cash_share = 1.0 - route.shares.sum()
    switches = generator.multinomial(paths, np.append(route.shares, cash_share))[:-1]
    on_share = np.cumsum(switches[::-1])[::-1].copy()  # on each step, the first so many paths

    rows = lane_rows(5 * BLOCK // LANES).reshape(5, BLOCK)
    rows[DENSITY], rows[LEAST], rows[MOST] = cash_share, np.inf, -np.inf
    lives = np.zeros((len(route.modes), BLOCK), dtype=np.int32)
    for run in runs_of(np.diff(increments.years), _STEPS_AT_ONCE):
        years, tilted = float(increments.years[run.start]), int(on_share[run.start : run.stop].sum())
        share_jumps = increments.share_model.draw(generator, years, tilted)
        cash_jumps = increments.cash_model.draw(generator, years, len(run) * paths - tilted)
        _advance(state, route, run.start, run.stop, on_share, share_jumps, cash_jumps, paths, rows, lives)
    return rows, lives


@kernel
def _advance(
    state: Words,
    route: Route,
    start: int,
    stop: int,
    on_share: Integers,
    share_jumps: Floats,
    cash_jumps: Floats,
    paths: int,
    rows: Floats,
    lives: NDArray[np.int32],
) -> None:
    martingale, peak, density, least, most = rows[MARTINGALE], rows[PEAK], rows[DENSITY], rows[LEAST], rows[MOST]
    normals = np.empty(LANES, np.float32)
    for step in range(start, stop):
        deviation, drift, tilted = route.deviations[step], route.drifts[step], on_share[step]
        _add(martingale[:tilted], share_jumps, drift + deviation * deviation)
        _add(martingale[tilted:paths], cash_jumps, drift)
        share_jumps, cash_jumps = share_jumps[tilted:], cash_jumps[paths - tilted :]
        for first in range(0, paths if deviation else 0, LANES):
            fill_normals(state, normals)
            moved = martingale[first:]
            for lane in range(LANES):
                moved[lane] += deviation * normals[lane]

        share = route.shares[step]
        if share > 0.0:
            for lane in range(paths):
                rise = martingale[lane] - peak[lane]
                ratio = exp(-abs(rise))
                density[lane] = density[lane] * ratio + share if rise > 0.0 else density[lane] + share * ratio
                peak[lane] = martingale[lane] if rise > 0.0 else peak[lane]
        if step >= route.watched:
            continue
        carry = route.carry[step]
        for lane in range(paths):
            position = martingale[lane] + carry
            least[lane] = position if position < least[lane] else least[lane]
            most[lane] = position if position > most[lane] else most[lane]
        for watch in range(len(route.modes)):
            if route.modes[watch, 0] >= STEPPED:
                row, life = route.modes[watch, 1] + step, lives[watch]
                lower, upper = route.levels[row, 0], route.levels[row, 1]
                for lane in range(paths):
                    position = martingale[lane] + carry
                    life[lane] += (life[lane] == step) & (position > lower) & (position < upper)


@kernel
def _add(martingale: Floats, jumps: Floats, drift: float) -> None:
    for lane in range(len(martingale)):
        martingale[lane] += jumps[lane] + drift
