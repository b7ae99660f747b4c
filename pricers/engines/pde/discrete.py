"""The heat equation between dates, each on a mesh of its own with nodes on that date's barriers."""

import math

import numpy as np

from pricers.engines.barrier_claims import Claim
from pricers.engines.pde.finite_differences import REACH, crank_nicolson
from pricers.engines.pde.graded import dated_features, graded_edges, interpolate, share_inside, subdivide
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel


@kernel
def _spans(variances: Floats, lower: Floats, upper: Floats, pays_at_hit: bool) -> Floats:
    """For each step, the places that a live path can reach and where the value is not constant."""
    spans = np.empty((len(variances), 2))
    low = high = so_far = 0.0
    for step in range(len(variances)):
        so_far += variances[step]
        reach, furthest = REACH * math.sqrt(variances[step]), REACH * math.sqrt(so_far)
        spans[step, 0], spans[step, 1] = max(low - reach, -furthest), min(high + reach, furthest)
        low = min(max(spans[step, 0], lower[step]), spans[step, 1])
        high = max(min(spans[step, 1], upper[step]), low)
    low, high = -math.inf, math.inf
    for step in range(len(variances) - 1, -1, -1):
        deviation = math.sqrt(variances[step])
        if pays_at_hit:  # it then matters which date a doomed path dies on
            low, high = -math.inf, math.inf
        low, high = max(low, lower[step]) - REACH * deviation, min(high, upper[step]) + REACH * deviation
        start = min(max(spans[step, 0], low), spans[step, 1])
        spans[step, 0], spans[step, 1] = start, max(min(spans[step, 1], high), start + deviation)
    return spans


@kernel
def _roll_back(
    nodes: Floats,
    alive: Floats,
    lower: float,
    upper: float,
    hit: float,
    variance: float,
    rounds: int,
    level: int,
) -> Floats:
    values = share_inside(nodes, lower, upper)
    for node in range(len(nodes)):
        values[node] = hit + values[node] * (alive[node] - hit)
    return crank_nicolson(nodes, values, variance, 0.0, 0.0, rounds, level)


class DiscreteSolver:
    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        variances = claim.variances
        spans = _spans(variances, claim.lower, claim.upper, claim.hit != 0.0)
        marks = np.column_stack((claim.lower, claim.upper, np.full(len(variances), np.inf)))
        marks[-1] = np.sort((claim.lower[-1], claim.upper[-1], claim.strike))
        marks[(marks <= spans[:, :1]) | (marks >= spans[:, 1:])] = np.inf
        self._meshes = []
        for step, (low, high, spread) in enumerate(np.column_stack((spans, np.sqrt(np.cumsum(variances)))).tolist()):
            features = dated_features(marks[step:], variances[step:], low, high, spread)
            self._meshes.append(graded_edges(low, high, marks[step], features))
        # A step's time error counts for less, the more the steps before it have spread the paths.
        self._rounds = np.ceil(5.9 * np.sqrt(variances / np.cumsum(variances))).astype(int).tolist()
        self._dates = np.column_stack((claim.lower, claim.upper, claim.hits, variances)).tolist()

    @property
    def work(self) -> float:
        """Nodes times time steps, over the level squared."""
        return 2.0 * sum(len(edges) * rounds for edges, rounds in zip(self._meshes, self._rounds, strict=True))

    def values(self, places: Floats, level: int) -> Floats:
        """The claim's value today, if the log price starts at each of `places`."""
        nodes = subdivide(self._meshes[-1], 2 * level)
        values = self._claim.payoff(nodes)
        for step in range(len(self._meshes) - 1, -1, -1):
            lower, upper, hit, variance = self._dates[step]
            values = _roll_back(nodes, values, lower, upper, hit, variance, self._rounds[step], level)
            earlier = subdivide(self._meshes[step - 1], 2 * level) if step else places
            nodes, values = earlier, interpolate(nodes, values, earlier)
        return values
