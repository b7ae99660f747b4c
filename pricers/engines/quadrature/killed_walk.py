"""A Gaussian walk that dies at its barriers, and what its surviving paths are worth.

Only the first step's kernel depends on where the walk starts, and all that follows is linear in it. So a sweep
from that kernel's derivative of some `order` gives the same derivative of every payment's value.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pricers.contracts.events import Payoff
from pricers.engines.quadrature.surviving_density import centred_levels, continuous_density, discrete_density
from pricers.greeks.derivatives import Derivatives
from pricers.numerics.arrays import Floats
from pricers.numerics.brownian_derivatives import hit_derivatives
from pricers.numerics.normal import normal_pdf
from pricers.numerics.panels.convolution import gaussian_below, mass_below
from pricers.numerics.panels.meshes import resolvable_deviations

# After a first step with a deviation under these, rounding swamps a derivative, and differences of prices are used.
# A continuous barrier's price is smoother than the step's kernel, so there differences do better sooner.
_NARROWEST, _NARROWEST_CONTINUOUS = 1e-13, 1e-6
_FAR = 1e3  # a place above every path
Moments = tuple[Floats, Floats, Floats]  # each step's mean, variance and interest


class Density:
    """The surviving paths before the last step, which is taken in closed form."""

    def __init__(
        self, edges: Floats | None, values: Floats, last_step: tuple[float, float, float], level: int, order: int
    ) -> None:
        self.edges = edges  # None when there is only one step, and all paths start from today's spot
        self.values, self.level, self.order = values, level, order
        self.deviation, self.lower, self.upper = last_step
        self.dead = self._below(self.lower)
        self.hit = 0.0  # the value of one unit of cash at the hit, if that was asked for

    def _below(self, cut: float) -> tuple[float, float]:
        if cut == -math.inf:
            return 0.0, 0.0
        if self.edges is not None:
            return mass_below(self.edges, self.values, cut, self.deviation, self.level)
        mass, tilted = gaussian_below(cut, self.deviation)
        for order in range(self.order):
            mass = -normal_pdf(cut / self.deviation) / self.deviation * (cut / self.deviation**2) ** order
            tilted += mass
        return mass, tilted

    def survival(self) -> float:
        return self._below(min(self.upper, _FAR))[0] - self.dead[0]

    def put(self, strike: float) -> float:
        """E[(1 - exp(x - strike))+; alive]."""
        top = min(strike, self.upper)
        if top <= self.lower:
            return 0.0
        (mass, tilted), (dead_mass, dead_tilted) = self._below(top), self.dead
        return mass - dead_mass - math.exp(top - strike) * tilted + math.exp(self.lower - strike) * dead_tilted

    def paid(self, payoff: Payoff, mean: float) -> float:
        """The survivors' mean of a bounded payoff on exp(x + mean)."""
        low, high = (min(max(end - mean, self.lower), self.upper, _FAR) for end in payoff.region.logs)
        total = 0.0
        for end, sign in (high, 1.0), (low, -1.0):
            mass, tilted = self._below(end)
            total += sign * (payoff.cash * mass + (payoff.shares and payoff.shares * math.exp(end + mean) * tilted))
        return total


@dataclass
class Walk:
    """Log prices are measured from their mean. When continuous, the last step is watched only at its end."""

    continuous: bool
    levels: Floats  # a row for each step: its two barriers at its end
    means: Floats
    deviations: Floats
    interest: Floats
    mean: float  # of the whole walk
    _densities: dict[tuple[int, bool, int], Density] = field(default_factory=dict)

    @classmethod
    def of(cls, continuous: bool, moments: Moments, barriers: tuple[Floats, Floats], watches_last_step: bool) -> "Walk":
        (means, variances, interest), (lower, upper) = moments, barriers
        if watches_last_step:  # so an empty step has to follow it
            means, variances, interest = np.append(means, 0.0), np.append(variances, 0.0), np.append(interest, 0.0)
            lower, upper = np.append(lower, -np.inf), np.append(upper, np.inf)
        levels, mean = centred_levels(means, lower, upper)
        return cls(continuous, levels, means, resolvable_deviations(variances, 0.0), interest, mean)

    def density(self, level: int, wants_hit: bool = False, order: int = 0) -> Density:
        if (level, wants_hit, order) not in self._densities:
            self._densities[level, wants_hit, order] = self._sweep(level, wants_hit, order)
        return self._densities[level, wants_hit, order]

    def _sweep(self, level: int, wants_hit: bool, order: int) -> Density:
        last = float(self.deviations[-1]), float(self.levels[-1, 0]), float(self.levels[-1, 1])
        if self.continuous:
            walk = self.levels, self.means, self.deviations, self.interest
            edges, values, hit = continuous_density(*walk, wants_hit, level, order)
            density = Density(edges, values, last, level, order)
            density.hit = hit
            return density
        edges, values, survival = discrete_density(self.levels, self.deviations, level, wants_hit, order)
        density = Density(edges if len(survival) else None, values, last, level, order)
        if wants_hit:
            alive = np.concatenate(([0.0 if order else 1.0], survival, [density.survival()]))
            density.hit = -float(np.diff(alive) @ np.exp(-np.cumsum(self.interest)))
        return density

    @cached_property
    def derivatives(self) -> "WalkDerivatives":
        return WalkDerivatives(self)


class WalkDerivatives:
    """The derivatives of a walk's values in its start, with their rounding errors.

    Rounding grows as a power of one over the first step's deviation. So the steps before a barrier comes within
    reach are taken as one.
    """

    def __init__(self, walk: Walk) -> None:
        spreads = np.sqrt(np.cumsum(walk.deviations**2))
        self._blur = 2e-16 * (1.0 + float(np.abs(walk.means).sum()))  # of a barrier's place
        room = np.minimum(-walk.levels[:, 0], walk.levels[:, 1])
        if walk.continuous:
            at_start = np.minimum(-walk.levels[:, 0] - walk.means, walk.levels[:, 1] + walk.means)
            room[:-1] = np.minimum(room, at_start)[:-1]
        # The tail that is left out has to be negligible after it has been divided by the variance.
        reach = spreads * np.sqrt(84.0 + 4.0 * np.log(max(spreads[-1], 1.0) / spreads)) + 4.0 * self._blur
        near = room < reach
        first = int(np.argmax(near))
        self.is_free = not near.any()  # no barrier comes within reach
        self._is_doomed = not walk.continuous and room[first] < -reach[first]

        self._walk = walk = _joined(walk, first if walk.continuous and first < len(room) - 1 else first + 1)
        self._spread, self.scale = float(spreads[-1]), min(float(walk.deviations[0]), 1.0)
        narrowest = _NARROWEST_CONTINUOUS if walk.continuous else _NARROWEST
        self.is_resolved = self.is_free or self._is_doomed or self.scale > narrowest
        steepness = 1.0 / self.scale + (_layer_steepness(walk) if walk.continuous else 0.0)
        # Each step's rounding is in proportion to the derivative's mass, which thins as the walk spreads.
        thinning = float(np.sum(self.scale / np.minimum(spreads[-len(walk.means) :], 1.0)))
        rounding = 2e-14 + 6e-16 * thinning * (4.0 if walk.continuous else 1.0) + self._blur * steepness
        self._errors = rounding + 6e-16 * len(walk.means), rounding * steepness, rounding * steepness**2

    def of(self, value: Callable[[Density], float], size: float, level: int, wants_hit: bool = False) -> Derivatives:
        if self.is_free or self._is_doomed:
            return Derivatives()
        first, second = (value(self._walk.density(level, wants_hit, order)) for order in (1, 2))
        return Derivatives.of(first, second, size * self._errors[1], size * self._errors[2])

    def survival(self, level: int) -> Derivatives:
        return self.of(Density.survival, 1.0, level)

    def survival_and_derivative(self, level: int) -> tuple[float, float, float, float]:
        """The chance of survival itself and its first derivative, and then their errors."""
        if self.is_free or self._is_doomed:
            return float(self.is_free), 0.0, 0.0, 0.0
        alive, slope = (self._walk.density(level, order=order).survival() for order in (0, 1))
        return alive, slope, self._errors[0], self._errors[1]

    def put(self, strike: float, level: int) -> Derivatives:
        """For a walk that is not free."""
        payoff = min(0.1 + max(strike, 0.0) + 3.0 * self._spread, 1.0)
        return self.of(lambda density: density.put(strike), payoff, level)

    def hit(self, level: int) -> Derivatives:
        walk = self._walk
        dearest = math.exp(max(-float(np.cumsum(walk.interest).min()), 0.0))
        later = self.of(lambda density: density.hit, dearest, level, wants_hit=True)
        if not walk.continuous or self.is_free:
            return later
        lower, upper = (walk.levels[0] + walk.means[0]).tolist()
        return later + hit_derivatives(lower, upper, float(walk.means[0]), float(walk.deviations[0]), walk.interest[0])


def _joined(walk: Walk, count: int) -> Walk:
    """The walk with its first `count` steps as one, which keeps the barriers of the last of them."""
    if count < 2:
        return walk

    def summed(parts: Floats) -> Floats:
        return np.concatenate(([parts[:count].sum()], parts[count:]))

    levels, deviations = walk.levels[count - 1 :].copy(), walk.deviations[count - 1 :].copy()
    deviations[0] = math.sqrt(np.sum(walk.deviations[:count] ** 2))
    continuous = walk.continuous and len(levels) > 1
    if continuous:
        levels[0] = -math.inf, math.inf
    return Walk(continuous, levels, summed(walk.means), deviations, summed(walk.interest), walk.mean)


def _layer_steepness(walk: Walk) -> float:
    """A drift away from a barrier leaves a layer beside it, of width variance / drift, that the start may be in."""
    mean = float(walk.means[0])
    distance = abs(float(walk.levels[0, 0 if mean > 0.0 else 1]) + mean)
    rate = abs(mean) / float(walk.deviations[0]) ** 2
    return 2.0 * rate * math.exp(-0.5 * rate * distance) if rate else 0.0
