"""The coarse grid in spot, variance and time. A level splits every cell and every step into that many.

One mesh serves all periods. Where the variance is zero nothing blurs a jump, so it could not be moved between meshes.
"""

import math

import numpy as np
from scipy.special import exprel

from pricers.contracts.events import Exercise
from pricers.engines.claims import Claim
from pricers.engines.pde.general.stages import Stage
from pricers.engines.pde.graded import graded_edges, subdivide
from pricers.models.heston import Heston
from pricers.numerics.arrays import Floats

# All fitted. Coarse cells, in deviations: among the paths, at a date's level, and at a continuous barrier.
_BULK, _FRESH, _BARRIER = 0.8, 0.7, 0.3
_SHARPEST = 0.1  # the least share of those that a peak of paths with little variance can ask for
_REMOTE = 0.1  # the width that a level's cells gain for each unit of distance from the paths
# The variance's mesh is even in asinh(sqrt((v + toe) / knee)). The knee is a part of its mean, and the toe of that.
_VARIANCE_CELL, _KNEE, _TOE = 0.28, 0.5, 0.05
# Coarse time steps for a whole life, and the power that crowds them towards a period's end.
_DATED_STEPS, _DATED_GRADING = 4.0, 1.3
_EXERCISE_STEPS, _EXERCISE_GRADING = 5.0, 2.0
_WATCHED_STEPS, _WATCHED_GRADING = 10.0, 2.5
_VARIANCE_REACH, _SPOT_REACH = 6.0, 7.0  # deviations
_FARTHEST = 20.0  # a martingale rises by this much in its log with a chance of 2e-9


def mean_variances(model: Heston, times: Floats, years: Floats) -> Floats:
    """The expected variance of the log price over the periods of these lengths that end at these times."""
    decays = model.reversion * (times - years), model.reversion * years
    kept = np.exp(-decays[0]) * exprel(-decays[1])
    # The series keeps the digits of what the variance gains, when it starts from zero.
    gained = np.where(model.reversion * times < 1e-8, decays[0] + 0.5 * decays[1], 1.0 - kept)
    variances: Floats = years * (kept * model.variance + gained * model.long_variance)
    return variances


class Grid:
    def __init__(self, model: Heston, claim: Claim, stages: list[Stage]) -> None:
        self._model, self._stages, self._years = model, stages, claim.steps.years
        self._expiry, self._spread = float(claim.steps.times[-1]), stages[-1].spread
        self._typical = self._spread**2 / self._expiry
        # The root of the variance is about Gaussian, with this deviation.
        self._vol_spread = 0.5 * model.vol_of_vol * math.sqrt(self._expiry * exprel(-model.reversion * self._expiry))
        self._lay_variances()
        self._edges = self._spot_edges(claim)
        self._blocks = [self._steps_for(stage) for stage in stages]

    def work(self, level: int) -> float:
        """Nodes times time steps, for one state."""
        steps = sum(
            blocks * self._parts(stage, level) for stage, blocks in zip(self._stages, self._blocks, strict=True)
        )
        return 2.0 * len(self._edges) * level * (self._variance_cells * level + 1) * steps

    @staticmethod
    def _parts(stage: Stage, level: int) -> int:
        """Splitting off free exercise is of first order in time, so its steps shrink as the square of the cells."""
        return level**2 if any(rule.payoff for rule in stage.rules) else level

    def places(self, level: int) -> Floats:
        return subdivide(self._edges, 2 * level)

    def variances(self, level: int) -> Floats:
        """Evenly spaced near zero, then in the root of the variance, and then in its log."""
        angles = np.linspace(self._angles[0], self._angles[1], self._variance_cells * level + 1)
        variances: Floats = np.maximum(self._knee * np.sinh(angles) ** 2 - self._toe, 0.0)
        return variances

    def lengths(self, number: int, level: int) -> Floats:
        """A period's steps, latest first."""
        stage, blocks = self._stages[number], self._blocks[number]
        parts = self._parts(stage, level)
        if stage.rules and parts == level:
            return np.asarray(
                self._years[number] * np.diff(np.linspace(0.0, 1.0, blocks * level + 1) ** _WATCHED_GRADING)
            )
        shares = np.diff(np.linspace(0.0, 1.0, blocks + 1) ** (_EXERCISE_GRADING if stage.rules else _DATED_GRADING))
        return np.repeat(shares * self._years[number] / parts, parts)

    def _lay_variances(self) -> None:
        model = self._model
        levels = (model.variance, model.long_variance) if model.reversion else (model.variance,)
        reach = (_VARIANCE_REACH + 0.5 * math.log1p(0.25 * model.reversion * self._expiry)) * self._vol_spread
        low = max(0.8 * math.sqrt(min(levels)) - reach, 0.0) ** 2
        high = (1.2 * math.sqrt(max(levels)) + reach) ** 2
        self._knee = _KNEE * self._typical
        self._toe = _TOE * self._knee
        self._angles = [math.asinh(math.sqrt((end + self._toe) / self._knee)) for end in (low, high)]
        self._variance_cells = max(math.ceil((self._angles[1] - self._angles[0]) / _VARIANCE_CELL), 3)

    def _steps_for(self, stage: Stage) -> int:
        """A step's time error counts for less, the more the steps before it have spread the paths."""
        share = math.sqrt(stage.variance) / stage.spread
        share = math.sqrt(share * math.sqrt(stage.variance) / self._spread)
        drift = abs(stage.carry) / stage.spread
        base = (
            _EXERCISE_STEPS
            if any(rule.payoff for rule in stage.rules)
            else _WATCHED_STEPS
            if stage.rules
            else _DATED_STEPS
        )
        return math.ceil(base * share + 3.0 * drift + 2.0 * (abs(stage.interest) + abs(stage.carry) + stage.variance))

    def _sharpness(self, variance: float, years: float) -> float:
        """The scale of the log price's peak, which paths with little variance make, after starting at `variance`."""
        model = self._model
        return (variance + model.reversion * model.long_variance * years) / max(model.vol_of_vol, 1e-100)

    def _spot_edges(self, claim: Claim) -> Floats:
        model, stages, spread = self._model, self._stages, self._spread
        forwards = np.append(claim.steps.carry.cumsum(), 0.0)
        widest = min(_BULK * spread, 0.5) * (0.5 if claim.schedule.has(Exercise) else 1.0)
        low, high = min(it.bulk[0] for it in stages), max(it.bulk[1] for it in stages)
        low, high = max(min(low, 0.0), forwards.min() - 4.0 * spread - spread**2), max(high, 0.0)
        features = {(low, high): max(widest, (high - low) / 60.0)}

        def ask(place: float, width: float) -> None:
            width += _REMOTE * max(low - place, place - high, 0.0)
            features[place, place] = min(width, features.get((place, place), math.inf))

        anchors = set[float]()
        for stage, years, time in zip(stages, self._years.tolist(), claim.steps.times.tolist(), strict=True):
            deviation = min(math.sqrt(stage.variance), 1.0)
            # Paths with little variance are few until there has been time for it to fall.
            least = max(math.sqrt(model.variance) - model.vol_of_vol * math.sqrt(time), 0.0) ** 2
            peak = self._sharpness(least, years) / deviation
            sharp = deviation * min(max(peak, _SHARPEST), 1.0)
            barriers = {level for rule in stage.rules for level in rule.barriers if math.isfinite(level)}
            for place in stage.breaks:
                ask(place, _FRESH * sharp)
            for place in barriers:
                ask(place, min(_BARRIER * sharp, 0.5 * stage.variance / max(abs(stage.carry), 1e-100)))
            anchors |= {*stage.breaks, *barriers}
        first = math.sqrt(stages[0].variance)
        ask(0.0, min(first, max(self._sharpness(model.variance, self._years[0]), _SHARPEST * first)))

        wild = spread + 3.0 * self._vol_spread * math.sqrt(self._expiry)  # the deviation of paths with a high variance
        reach = min(_SPOT_REACH * wild + 0.5 * wild**2, _FARTHEST)
        bottom, top = forwards.min() - reach, forwards.max() + reach
        if cash := sum(stage.drop.cash for stage in stages if stage.drop):
            left = math.exp(bottom) - cash * math.exp(np.ptp(forwards))
            bottom = math.log(left) if left > math.exp(bottom - 3.0) else min(bottom, math.log(cash)) - 12.0
        rows = np.array([(*places, width) for places, width in features.items()])
        return graded_edges(bottom, top, np.array(sorted(anchors)), rows)
