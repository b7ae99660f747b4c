"""A local vol as the solver reads it: by period and place, and where it takes the paths."""

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from pricers.contracts.curves import SAME_TIME
from pricers.engines.claims import Claim
from pricers.engines.pde.finite_differences import REACH
from pricers.engines.pde.general.stages import FLOOR, Stage, stages_of
from pricers.models.base.smile import LocalModel
from pricers.numerics.arrays import Floats

_MOST_VOL = 1e8  # where it is higher, the value is linear in the spot to all digits
_CEILING = 200.0  # the highest place
_BULK = 2.0  # deviations
_LOW_BULK = -3.0  # below this place the value bends by no more than the spot is worth
_PROBES = 80  # on each side of the spot


class Vols:
    """Periods in one `era` have the same vol at each place."""

    def __init__(self, claim: Claim, model: LocalModel) -> None:
        self._model, self._claim, self._years = model, claim, claim.steps.years
        times, knots = claim.steps.times, model.knots
        self._times, self._units = times.tolist(), claim.unit.at(times).tolist()
        self.eras = [
            (bisect_left(knots, time - SAME_TIME), unit) for time, unit in zip(self._times, self._units, strict=True)
        ]
        self._firsts = {era: number for number, era in reversed([*enumerate(self.eras)])}
        self._kinks = {era: self._find_kinks(number) for era, number in self._firsts.items()}
        least = 0.1 * min(float(self.deviations(0, np.zeros(1))[0]), 1.0)
        side = least * np.sinh(np.linspace(0.0, math.asinh(_CEILING / least), _PROBES))
        probes = np.concatenate([side, -side, *(places for places, _ in self._kinks.values())])
        self._probes = np.unique(probes.clip(FLOOR, _CEILING))
        squares = {era: self._vols(number, self._probes) ** 2 for era, number in self._firsts.items()}
        self._squares = np.array([squares[era] for era in self.eras])
        self._spreads = np.sqrt((self._squares * self._years[:, None]).cumsum(axis=0))

    def _vols(self, number: int, places: Floats) -> Floats:
        with np.errstate(over="ignore"):
            vols = self._model.local_vols(self._times[number], self._units[number] * np.exp(places))
        return np.minimum(np.maximum(vols, 1.0 / _MOST_VOL), _MOST_VOL)

    def deviations(self, number: int, places: Floats) -> Floats:
        """Over the period, were the vol at each place to hold everywhere."""
        return math.sqrt(self._years[number]) * self._vols(number, places)

    def spreads(self, number: int, places: Floats) -> Floats:
        """The same from today to the period's end."""
        return np.asarray(np.interp(places, self._probes, self._spreads[number]))

    def kinks(self, number: int) -> tuple[Floats, Floats]:
        """Their places, and from each the distance over which the vol would change by its own size."""
        return self._kinks[self.eras[number]]

    def _find_kinks(self, number: int) -> tuple[Floats, Floats]:
        places, step = np.log(np.array(self._model.kinks(self._times[number])) / self._units[number]), 1e-7
        below, own, above = (self._vols(number, places + shift) for shift in (-step, 0.0, step))
        is_kink = np.abs(below + above - 2.0 * own) > 1e-13 * own
        changes = np.maximum(np.abs(below - own), np.abs(above - own))
        return places[is_kink], step * own[is_kink] / changes[is_kink]

    def stages(self) -> list[Stage]:
        """Their variances are those at today's spot. The paths' span allows for each place's highest vol so far."""
        steps, schedule = self._claim.steps, self._claim.schedule
        variances = self._years * self._squares[:, self._probes.searchsorted(0.0)]
        stages = stages_of(replace(self._claim, steps=replace(steps, variances=variances)))
        widest = np.sqrt(np.maximum.accumulate(self._squares) * steps.times[:, None])
        moves = np.abs(steps.carry).cumsum()
        lows, highs = self._reach(widest, REACH, moves, moves)
        falls, rises = (np.maximum(sign * steps.carry, 0.0).cumsum() for sign in (-1.0, 1.0))
        low_bulks, high_bulks = self._reach(self._spreads, _BULK, falls, rises)
        for number, drop in schedule.drops.items():
            lows[number + 1 :] = FLOOR
            low_bulks[number + 1 :] = np.log(np.maximum(np.exp(low_bulks[number + 1 :]) - drop.cash, math.exp(FLOOR)))
        rows = np.column_stack([lows, highs, np.maximum(low_bulks, _LOW_BULK), high_bulks]).tolist()
        return [replace(it, span=(row[0], row[1]), bulk=(row[2], row[3])) for it, row in zip(stages, rows, strict=True)]

    def _reach(self, spreads: Floats, deviations: float, falls: Floats, rises: Floats) -> tuple[Floats, Floats]:
        """By period, how far a front gets either way. At a flat vol it moves by the deviations and the drift.

        Half the variance is the drift downward in cash, and upward in shares.
        """
        centre, ends = int(self._probes.searchsorted(0.0)), []
        for side, drifts in (slice(centre, None, -1), falls), (slice(centre, None), rises):
            places, own = self._probes[side], spreads[:, side]
            speeds = own * (deviations + 0.5 * own) + drifts[:, None]
            crossings = 2.0 * np.abs(np.diff(places)) / (speeds[:, 1:] + speeds[:, :-1])
            ends.append(np.array([np.interp(1.0, times, places[1:]) for times in crossings.cumsum(axis=1)]))
        return ends[0], ends[1]
