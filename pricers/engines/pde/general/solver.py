"""The backward loop for any claim. All the states share a mesh in each period.

Where nothing happens before a period's end, the mesh moves with the drift and takes Crank-Nicolson steps. Otherwise
it stands still, with nodes on the barriers, and takes BDF2 steps: a state's end values are a rebate, or those of the
state that the barrier leads to. A drop reads the next period's values at the lower spots.
"""

import math

import numpy as np

from pricers.contracts.events import Exercise
from pricers.engines.claims import Claim
from pricers.engines.pde.dated_events import apply_events
from pricers.engines.pde.extrapolation import FREE_BOUNDARY, RACING_BOUNDARY, SMOOTH
from pricers.engines.pde.finite_differences import crank_nicolson
from pricers.engines.pde.general.stages import Stage, after, before, outcome, stages_of
from pricers.engines.pde.general.standing import NO_EXERCISE, roll_back_state
from pricers.engines.pde.graded import GRADING, graded_edges, subdivide
from pricers.engines.pde.obstacle import fitted_generator
from pricers.engines.pde.periods import OnMesh
from pricers.numerics.arrays import Floats

Mark = tuple[float, float]  # the place of a jump or a kink, and the deviation that has blurred it
Feature = tuple[float, float, float]

_GRADING_IN_TIME = 2.25  # fitted
_LITTLE_WORK = 4e6  # nodes times time steps
_REMOTE = 0.1  # the width that a mark gains for each unit of distance from the paths
# Fitted: coarse cells, in deviations, at a fresh mark, a blurred one and an exercise boundary; and time steps.
_SHARP, _BLURRED, _BOUNDARY, _STEPS = 0.25, 0.8, 0.2, 18.0


class GeneralSolver:
    """A level splits each cell of the meshes, and each time step, into that many."""

    def __init__(self, claim: Claim, stages: list[Stage] | None = None) -> None:
        schedule, self._stages = claim.schedule, stages or stages_of(claim)
        self._states, self._today = schedule.states, outcome(schedule.periods[0].throughout, 0, 1.0)
        has_exercise = schedule.has(Exercise)
        is_smooth = not (has_exercise or schedule.is_continuous)
        self.levels, self._scale = (SMOOTH, 1) if is_smooth else (FREE_BOUNDARY, 2)
        if has_exercise and schedule.is_continuous:
            self.levels = RACING_BOUNDARY
        self._time_steps = [self._steps_for(stage) for stage in self._stages]
        # From the latest pass, for each period: the kinks that exercise leaves at its end, and its boundaries' places.
        self._kinks, self._tracks = [np.empty(0)] * len(self._stages), [np.empty(0)] * len(self._stages)
        self._lay_meshes()
        if has_exercise:
            self.values(1)
            self._lay_meshes()
        # On the fourth level the changes can still be small by accident, so a fifth is tried where it costs little.
        if self.work * self.levels.levels[4] ** 2 < _LITTLE_WORK:
            self.levels = self.levels._replace(fewest=5)

    @property
    def work(self) -> float:
        """Nodes times time steps, over the level squared."""
        cells = sum(len(edges) * steps for edges, steps in zip(self._meshes, self._time_steps, strict=True))
        return 2.0 * self._scale * self._states * cells

    @property
    def least(self) -> float:
        """What exercise pays today."""
        payoffs = (rule.payoff for rule in self._stages[0].rules if rule.state == self._today.to)
        return max((payoff.at(1.0) for payoff in payoffs if payoff), default=0.0)

    def _steps_for(self, stage: Stage) -> int:
        """A step's time error counts for less, the more the steps before it have spread the paths."""
        share = math.sqrt(stage.variance) / stage.spread
        if not stage.rules:
            return self._scale * max(math.ceil(5.9 * share), 2)
        drift = abs(stage.mean) / math.sqrt(stage.variance)
        return math.ceil(_STEPS * math.sqrt(share) + 5.0 * drift + 4.0 * (abs(stage.interest) + stage.variance))

    def _lay_meshes(self) -> None:
        marks: list[Mark] = []
        meshes = []
        for number, stage in reversed([*enumerate(self._stages)]):
            if drop := stage.drop:
                spots = [(math.exp(place), min(width, 1.0)) for place, width in marks]
                marks = [(before(drop, spot), width * spot / (spot + drop.cash)) for spot, width in spots]
            barriers = sorted({level for rule in stage.rules for level in rule.barriers if math.isfinite(level)})
            marks += [(place, 0.0) for place in (*stage.breaks, *barriers, *self._kinks[number].tolist())]
            marks = sharpest(marks)
            # The pull of a barrier, or of exercise, fades over this distance against the drift.
            layer = 0.5 * stage.variance / (max(abs(stage.mean), abs(stage.interest), abs(stage.carry)) or 1e-300)
            features = self._features(stage, marks) + [(level, level, layer) for level in barriers]
            features += self._boundary_features(number, min(layer, stage.spread, 1.0))
            anchors = {*stage.breaks, *barriers} | ({0.0} if stage.rules and not number else set())
            meshes.append(graded_edges(*stage.span, np.array(sorted(anchors)), np.array(features)))
            deviation = math.sqrt(stage.variance)
            marks = [(place - stage.mean, math.hypot(width, deviation)) for place, width in marks]
            marks += [(level, min(layer, deviation)) for level in barriers]
        self._meshes = meshes[::-1]

    def _boundary_features(self, number: int, bend: float) -> list[Feature]:
        """Where the latest pass found free exercise to start. The premium has its `bend` over this distance."""
        stage, track = self._stages[number], self._tracks[number]
        track = track[(stage.bulk[0] - 2.0 * stage.spread < track) & (track < stage.bulk[1] + 2.0 * stage.spread)]
        if not len(track):
            return []
        width = max(_BOUNDARY * bend, np.ptp(track) / 20.0)
        # In the cells beside the boundary the error jumps about with the mesh, so a spot there needs smaller ones.
        is_beside = not number and np.abs(track).min() < width
        return [(track[0], track[-1], width), *[(0.0, 0.0, 0.2 * width)] * bool(is_beside)]

    @staticmethod
    def _features(stage: Stage, marks: list[Mark]) -> list[Feature]:
        (low, high), deviation = stage.bulk, math.sqrt(stage.variance)
        widest = min(stage.spread, 0.7)  # an exponential bends over a distance of 1
        features = [(low, high, max(widest, (high - low) / 40.0))]
        if stage.drop:  # all the decades of the spot above zero come from the cells beside this place
            marks = [*marks, (before(stage.drop, 0.0), 0.05 * min(deviation, 1.0))]
        for place, width in marks:
            remote = _REMOTE * max(low - place, place - high, 0.0)
            fresh = min(deviation, 1.0) * (_SHARP if stage.rules else 1.0)
            # A mark that is blurred has no node of its own, so the cells have to follow it.
            features.append((place, place, (max(_BLURRED * width, 0.03 * fresh) if width else fresh) + remote))
            if stage.rules:  # the mark travels through a mesh that stands still
                ends = min(place, place - stage.mean), max(place, place - stage.mean)
                features.append((*ends, _BLURRED * math.hypot(width, deviation) + remote))
        return features

    def values(self, level: int) -> Floats:
        """Today's, at the spot and to either side of it."""
        return self._read(self._rolled_back(level))

    def _rolled_back(self, level: int) -> list[OnMesh]:
        """Today's values of all the states, in parts that have a mesh each."""
        later = [OnMesh(np.arange(2.0), np.zeros((self._states, 2)))]
        for number, stage in reversed([*enumerate(self._stages)]):
            nodes = subdivide(self._meshes[number], 2 * self._scale * level)
            places = after(stage.drop, nodes) if stage.drop else nodes
            values = np.concatenate([part(places) for part in later])
            if len(stage.table):
                bands = np.empty((len(stage.table), 2))
                values = apply_events(stage.table, bands, nodes, values)
                self._kinks[number] = bands[np.isfinite(bands)]
            later = (self._standing if stage.rules else self._unwatched)(number, nodes, values, level)
        return later

    def _read(self, later: list[OnMesh]) -> Floats:
        first, (state, at_once, at_the_end) = self._stages[0], self._today
        paid = np.full(3, at_once + at_the_end * first.discount)
        if state is None:
            return paid
        nearby = np.array([-0.3, 0.0, 0.3]) * min(math.sqrt(first.variance), 0.5)
        return paid + np.concatenate([part(nearby) for part in later])[state]  # type: ignore[no-any-return]

    def _unwatched(self, number: int, nodes: Floats, values: Floats, level: int) -> list[OnMesh]:
        stage, rounds = self._stages[number], self._time_steps[number] // self._scale
        values = crank_nicolson(nodes, values, stage.variance, 0.0, 0.0, rounds, self._scale * level)
        return [OnMesh(nodes - stage.mean, values)]

    def _generator(self, number: int, nodes: Floats, level: int) -> Floats:
        return np.array(fitted_generator(nodes, self._stages[number].variance, self._stages[number].mean))

    def _standing(self, number: int, nodes: Floats, values: Floats, level: int) -> list[OnMesh]:
        """Each state's values at the period's start, between its barriers."""
        stage = self._stages[number]
        # A jump spreads as the root of the time left, and a boundary starts a little faster. The steps follow them.
        left = np.linspace(0.0, 1.0, level * self._time_steps[number] + 1) ** _GRADING_IN_TIME
        discounts = stage.discount * np.exp(stage.interest * left)
        barriers = {barrier for rule in stage.rules for barrier in rule.barriers}
        node_of = {it: int(np.abs(nodes - min(max(it, nodes[0]), nodes[-1])).argmin()) for it in barriers}
        watched, edges = np.array([*node_of.values()]), np.zeros(len(nodes))
        found: dict[int, OnMesh] = {}
        traces: dict[int, dict[float, Floats]] = {}
        for state, ends, hits, payoff in stage.rules:
            first, last = (node_of[end] for end in ends)
            if last - first < 2:  # no path is between its barriers
                found[state] = OnMesh(nodes, values[state : state + 1])
                traces[state] = dict.fromkeys(barriers, np.zeros(len(left)))
                continue
            course = np.empty((5, len(left)))
            course[0] = left
            for row, end, hit in zip((1, 2), ends, hits, strict=True):
                if hit is None or not stage.span[0] < end < stage.span[1]:
                    course[row] = values[state, node_of[end]]
                    continue
                course[row] = hit.at_once * discounts + hit.at_the_end * stage.discount
                course[row] += 0.0 if hit.to is None else traces[hit.to][end]
            course[3:] = np.outer(payoff[1:], discounts) if payoff else ((NO_EXERCISE,), (0.0,))
            own, inside = slice(first, last + 1), watched.clip(first, last) - first
            generator = self._generator(number, nodes[own], level)
            trace = roll_back_state(nodes[own], values[state, own], generator, course, inside, edges[own])
            found[state] = OnMesh(nodes[own], values[state, own][None])
            traces[state] = dict(zip(node_of, trace, strict=True))
        self._tracks[number] = nodes[edges > 0.0]
        return [found[state] for state in range(self._states)]


def sharpest(marks: list[Mark]) -> list[Mark]:
    """Without those that a sharper one's cells already serve."""
    kept: list[Mark] = []
    for place, width in sorted(marks, key=lambda mark: mark[1]):
        if all(own + GRADING * abs(place - other) > 1.3 * width for other, own in kept):
            kept.append((place, width))
    return kept
