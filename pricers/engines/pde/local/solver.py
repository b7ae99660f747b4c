"""The general solver's backward loop, with each node's own variance.

Every mesh stands still, since the vol is tied to the spot, and has nodes on the vol's kinks. Differences are taken in
the spot, so they are exact for a value that is linear in it, as it is near zero. The lowest node keeps its present
value, which is absorption.
"""

import math

import numpy as np

from pricers.engines.claims import Claim
from pricers.engines.pde.finite_differences import damped_rounds
from pricers.engines.pde.general.solver import GeneralSolver, Mark, sharpest
from pricers.engines.pde.general.stages import Stage, before
from pricers.engines.pde.graded import graded_edges
from pricers.engines.pde.local.vols import Vols
from pricers.engines.pde.periods import OnMesh
from pricers.models.base.smile import LocalModel
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel

# Fitted. Coarse cells, in deviations, at a fresh mark and a blurred one; and at a kink of the vol, in its own scale.
_SHARP, _BLURRED, _KINK = 0.25, 0.8, 0.5
_REMOTE = 0.1  # the width that a mark gains for each unit of distance from the paths
_MOST_CELLS = 60  # for the bulk of the paths, or for a mark's way through the mesh
_NOISE = 4e-15  # in a node's value, relative to the claim's size
_ACROSS = np.linspace(0.0, 1.0, 9)


@kernel
def _weights(nodes: Floats, deviations: Floats, carry: float, steps: int) -> Floats:
    """Of each node's lower and upper neighbour, in variance S^2 V'' / 2 + carry S V'.

    A cell too wide for the drift gets a negative weight, which keeps the second order. It gets more variance only
    where that weight would rival the diagonal of one of the time `steps`.
    """
    weights = np.zeros((2, len(nodes)))
    right = math.expm1(nodes[1] - nodes[0])
    for node in range(1, len(nodes) - 1):
        left, right = right / (1.0 + right), math.expm1(nodes[node + 1] - nodes[node])
        down, up = left * (left + right), right * (left + right)
        variance = max(deviations[node] ** 2, carry * right - 0.25 * steps * down, -carry * left - 0.25 * steps * up)
        weights[0, node], weights[1, node] = (variance - carry * right) / down, (variance + carry * left) / up
    return weights


class LocalSolver(GeneralSolver):
    def __init__(self, claim: Claim, model: LocalModel) -> None:
        self._vols, self._solved = Vols(claim, model), dict[int, list[OnMesh]]()
        super().__init__(claim, self._vols.stages())

    def _rolled_back(self, level: int) -> list[OnMesh]:
        if level not in self._solved:
            self._solved[level] = super()._rolled_back(level)
        return self._solved[level]

    def _generator(self, number: int, nodes: Floats, level: int) -> Floats:
        deviations = self._vols.deviations(number, nodes)
        return _weights(nodes, deviations, self._stages[number].carry, level * self._time_steps[number])

    def _unwatched(self, number: int, nodes: Floats, values: Floats, level: int) -> list[OnMesh]:
        rounds, steps = self._time_steps[number] // self._scale, self._scale * level
        weights = self._generator(number, nodes, level) * (0.5 / (rounds * steps))
        return [OnMesh(nodes, damped_rounds(weights, 0.0, values, rounds, steps))]

    def _steps_for(self, stage: Stage) -> int:
        """Jumps travel through a mesh that stands still, even where nothing is watched."""
        drift = 0.0 if stage.rules else abs(stage.carry) / math.sqrt(stage.variance) + 0.5 * stage.variance
        return super()._steps_for(stage) + self._scale * round(3.0 * drift)

    def _lay_meshes(self) -> None:
        self._solved.clear()
        marks: list[Mark] = []
        meshes, vols = [], self._vols
        for number, stage in reversed([*enumerate(self._stages)]):
            if drop := stage.drop:
                spots = [(math.exp(place), width) for place, width in marks]
                marks = [(before(drop, spot), width * spot / (spot + drop.cash)) for spot, width in spots]
            barriers = sorted({level for rule in stage.rules for level in rule.barriers if math.isfinite(level)})
            marks = sharpest(marks + [(it, 0.0) for it in (*stage.breaks, *barriers, *self._kinks[number].tolist())])
            places, widths = np.array(marks).reshape(-1, 2).T
            deviations = np.minimum(vols.deviations(number, places), 1.0)
            kinks, scales = vols.kinks(number)
            features = [self._bulk_features(number), self._mark_features(stage, places, widths, deviations)]
            features.append(np.column_stack([kinks, kinks, _KINK * scales]))
            blurred = np.hypot(widths, deviations)
            marks = [*zip((places - stage.carry)[blurred < 1.0].tolist(), blurred[blurred < 1.0].tolist(), strict=True)]
            if stage.rules:
                layers = self._layers(number, np.array(barriers))
                features.append(np.column_stack([barriers, barriers, layers]))
                marks += zip(barriers, np.minimum(layers, vols.deviations(number, np.array(barriers))), strict=True)
                bend = self._layers(number, self._tracks[number]).min(initial=min(stage.spread, 1.0))
                features.append(np.reshape(self._boundary_features(number, bend), (-1, 3)))
            if drop:  # all the decades of the spot above zero come from the cells beside this place
                zero = np.full(1, before(drop, 0.0))
                width = 0.05 * np.minimum(vols.deviations(number, zero), 1.0) + _remoteness(stage, zero)
                features.append(np.column_stack([zero, zero, width]))
            if number and vols.eras[number - 1] != vols.eras[number]:  # the value bends sharply where the vol dips
                marks += zip(kinks.tolist(), scales.tolist(), strict=True)
            anchors = sorted({*stage.breaks, *barriers, *kinks.tolist(), *[0.0] * (not number)})
            meshes.append(graded_edges(*stage.span, np.array(anchors), np.concatenate(features)))
        self._meshes = meshes[::-1]

    def _layers(self, number: int, places: Floats) -> Floats:
        """The pull of a barrier, or of exercise, fades over this distance against the drift."""
        stage, variances = self._stages[number], self._vols.deviations(number, places) ** 2
        return 0.5 * variances / np.maximum(0.5 * variances, max(abs(stage.interest), abs(stage.carry)))

    def _bulk_features(self, number: int) -> Floats:
        stage = self._stages[number]
        low, high = stage.bulk
        places = low + (high - low) * _ACROSS
        widths = np.minimum(self._vols.spreads(number, places), stage.spread + 0.25 * np.abs(places))
        widths = np.maximum(np.minimum(widths, 0.7), (high - low) / _MOST_CELLS)  # an exponential bends over 1
        rows = np.column_stack([places[:-1], places[1:], np.minimum(widths[:-1], widths[1:])])
        return np.append(rows, [[0.0, 0.0, stage.spread]], axis=0)

    @staticmethod
    def _mark_features(stage: Stage, places: Floats, widths: Floats, deviations: Floats) -> Floats:
        """Where each mark is at the period's end, and its way from there."""
        fresh, remote = deviations * (_SHARP if stage.rules else 1.0), _remoteness(stage, places)
        at_first = np.where(widths > 0.0, np.maximum(_BLURRED * widths, 0.03 * fresh), fresh)
        on_the_way = np.maximum(_BLURRED * np.hypot(widths, deviations), abs(stage.carry) / _MOST_CELLS)
        starts, ends = places - max(stage.carry, 0.0), places - min(stage.carry, 0.0)
        return np.array([[places, starts], [places, ends], [at_first + remote, on_the_way + remote]]).reshape(3, -1).T

    def slopes(self, level: int) -> Floats:
        """The value's first two derivatives in the underlying, and under them the errors that no level shows.

        They are NaN if the spot has no node between two barriers.
        """
        if (state := self._today.to) is None:
            return np.zeros((2, 2))
        nodes, values = [(part.nodes, row) for part in self._rolled_back(level) for row in part.values][state]
        centre = int(np.abs(nodes).argmin())
        if not 2 <= centre < len(nodes) - 2:
            return np.full((2, 2), math.nan)
        moves, values = np.expm1(nodes[centre - 2 : centre + 3]), values[centre - 2 : centre + 3]
        gaps = np.diff(moves)
        chords = np.diff(values) / gaps
        bends = 2.0 * np.diff(chords) / (gaps[1:] + gaps[:-1])
        noise = _NOISE * level * np.abs(values).max() / gaps.min()
        # Gamma jumps at an exercise boundary, which may lie between these nodes.
        jump = abs(np.diff(bends, 2)[0]) if len(self._tracks[0]) else 0.0
        slope = chords[1] - 0.5 * bends[1] * (moves[1] + moves[2])
        return np.array([[slope, bends[1]], [noise + jump * gaps.max(), 4.0 * noise / gaps.min() + jump]])


def _remoteness(stage: Stage, places: Floats) -> Floats:
    return _REMOTE * np.maximum(np.maximum(stage.bulk[0] - places, places - stage.bulk[1]), 0.0)
