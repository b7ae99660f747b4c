"""The transform in time of what is paid on the paths that reach a level, by Wiener-Hopf factorisation.

Y is measured from the level, and starts at -h. The kernel K(s) = (1 - z phi(s)) / period, or decay - exponent(s)
when continuous, is K+ K-, where 1 / K+ transforms the maximum, and is analytic on the left. One Cauchy integral of
log K gives both. With u the payoff after 1 / K- has acted on it, and U the transform of its part past the level,
the paths that cross are worth the integral of

    z phi(s) exp(-s h) U(s) / K+(s),

in which z phi takes the first step, since today is not a date. A strike short of the level makes U a second integral.

Contours bend to where their exponentials decay. With finite variation, K has a row of zeros on the side where the
drift grows, and no contour can pass them. So 1 / K is split, as a sum over time, where the drift has covered the
distance. The earlier part has no poles, and the later part decays on the other side.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricers.formulas.wiener_hopf.levy.contours import CauchySums, Contour
from pricers.formulas.wiener_hopf.levy.inversion import Samples
from pricers.formulas.wiener_hopf.levy.walk import Walk
from pricers.numerics.arrays import Complexes, Floats

NEGLIGIBLE = -38.0  # a log
ROUNDING = 2e-15  # of the terms' sizes; fitted
_TAIL = 3.0  # in x: how far past its end a contour's last term is taken to go on
_TABLE = 16_000  # entries in a table of decays by nodes: few enough to stay in the cache


class Kink(NamedTuple):
    """A payoff whose transform is exp(-s place) (cash / -s + share / (tilt - s)).

    `cash` and `share` are the values, at that place, of what is paid below it less what is paid above it. Of the
    two, the one with the higher power is paid below the place, and the other is owed above it.
    """

    place: float
    cash: float
    share: float

    def without_place(self, powers: Complexes, tilt: float) -> Complexes:
        return ((self.cash + self.share) * powers - self.cash * tilt) / (powers * (tilt - powers))


@dataclass(frozen=True)
class OnHit:
    """What is paid if the level is reached. Shares are counted by their value at the level."""

    distance: float  # h
    cash: float = 0.0  # at the expiry, like the next two
    share: float = 0.0
    kink: Kink | None = None  # short of the level
    at_hit: float = 0.0
    best_share: float = 0.0  # at the expiry, valued at the extreme

    def starts_past(self, walk: Walk) -> bool:
        """The contour then passes the kink's, which takes the kink's European off the result."""
        return walk.sectors.drift * walk.period >= self.distance


class _Term(NamedTuple):
    """sign x (z phi)^(time / period) exp(offset s), where `lean` is the offset plus the drift over that time."""

    sign: float
    time: float
    lean: float
    follows: bool = False  # whether the time moves with the offset, so as to keep the lean at zero


def _split(walk: Walk, start: float, offset: float) -> dict[float, list[_Term]]:
    """The terms for each side, -1 or 1, that add up to (z phi)^(start / period) exp(offset s)."""
    drift, period = walk.sectors.drift, walk.period
    lean = offset + drift * start
    side = -1.0 if lean >= 0.0 else 1.0
    first = _Term(1.0, start, lean)
    if side * drift <= 0.0:
        return {side: [first]}
    time, horizon = -offset / drift, 2.0 * walk.expiry
    if time >= horizon:  # what comes after the expiry is no part of the value
        return {side: [first, _Term(-1.0, horizon, offset + drift * horizon)]}
    if period:
        time = max(period * math.ceil(time / period), start + period)
    later = _Term(1.0, time, side * abs(offset + drift * time) if period else 0.0, follows=not period)
    return {side: [first, later._replace(sign=-1.0)], -side: [later]}


def _outer_terms(walk: Walk, paid: OnHit) -> dict[float, list[_Term]]:
    if not math.isfinite(paid.distance):
        return {}
    if paid.starts_past(walk):  # 1 / K+ has no poles on the left, whatever the drift
        return {-1.0: [_Term(1.0, walk.period, walk.sectors.drift * walk.period - paid.distance)]}
    return _split(walk, walk.period, -paid.distance)


def _is_scaled(log_phi: Complexes) -> NDArray[np.bool_]:
    return log_phi.real > 1.0


class _Kernel:
    """K at some powers. Where phi is above one it is K / phi, which cannot overflow."""

    def __init__(self, period: float, exponents: Complexes) -> None:
        self._period, self._exponents = period, exponents
        logs = period * exponents
        self.is_scaled = _is_scaled(logs)
        self._scales = np.exp(np.where(self.is_scaled, -logs, 0.0))
        self._changes = np.where(self.is_scaled, 1.0, -1.0) * np.expm1(np.where(self.is_scaled, -logs, logs))

    def __call__(self, decays: Complexes) -> Complexes:
        if not self._period:
            return decays[:, None] - self._exponents
        logs = -self._period * decays[:, None]
        return np.asarray(np.exp(logs) / self._period * self._changes - np.expm1(logs) / self._period * self._scales)


class _Leg:
    """A contour with its terms. Across log K's contour from its own factor, it divides the other one by K."""

    def __init__(self, walk: Walk, contour: Contour, terms: list[_Term], divides: bool, negligible: float) -> None:
        self._walk, self._terms, self._divides = walk, terms, divides
        powers, drift = contour.points, walk.sectors.drift
        driftless = walk.exponent_on(contour, drift)
        exponents = driftless + drift * powers
        scaled = walk.period * (_is_scaled(walk.period * exponents) & divides)
        logs = np.array([(it.time - scaled) * driftless + (it.lean - drift * scaled) * powers for it in terms])
        self.contour = contour.trimmed(logs.real.max(axis=0) + 2.0 * np.log1p(np.abs(powers)), negligible)
        kept = self.contour.within(contour)
        self._driftless, self._exponentials = driftless[kept], np.exp(logs[:, kept])
        self._kernel = _Kernel(walk.period, exponents[kept])

    def tables(self, decays: Complexes, factor: Complexes, orders: int = 1) -> list[Complexes]:
        """The terms' sum times the factor, and its derivatives in the offset."""
        factor = factor / self._kernel(decays) if self._divides else factor
        totals = [np.zeros_like(factor) for _ in range(orders)]
        for term, exponential in zip(self._terms, self._exponentials, strict=True):
            table = (term.sign * np.exp(-term.time * decays))[:, None] * exponential * factor
            totals[0] += table
            slopes = self.contour.points
            if term.follows and orders > 1:
                slopes = (decays[:, None] - self._driftless) / self._walk.sectors.drift
            for total in totals[1:]:
                table = table * slopes
                total += table
        return totals


def _angles(walk: Walk, outer: list[float], inner: list[float], is_past: bool) -> dict[tuple[str, float], float]:
    """Spread the contours over their sides. Log K's is where the drift decays, or upright if it is not split off."""
    sectors = walk.sectors
    log_side = -float(np.sign(sectors.drift))
    left = ["outer", "inner"] if is_past else ["inner", "outer"]
    angles = {("log", 0.0): 0.0}
    for side, width, names in (-1.0, sectors.left, left[::-1]), (1.0, sectors.right, ["inner", "outer"]):
        names = [name for name in names if side in (outer if name == "outer" else inner)]
        names = ["log"] * (side == log_side) + names
        angles |= {(name, side): side * width * place / (len(names) + 1) for place, name in enumerate(names, 1)}
    return angles


class Crossing:
    """The transform and its derivatives in the start, on contours whose error is about exp(-effort x digits)."""

    def __init__(self, walk: Walk, paid: OnHit, orders: int, digits: float, reach: float, effort: float) -> None:
        self._walk, self._paid, self._orders = walk, paid, orders
        outer = _outer_terms(walk, paid)
        inner = _split(walk, 0.0, -paid.kink.place) if paid.kink else {}
        angles = _angles(walk, list(outer), list(inner), paid.starts_past(walk))
        edges = sorted([-walk.sectors.left, *angles.values(), walk.sectors.right])
        step = 2.0 * math.pi * float(np.diff(edges).min()) / (effort * digits)
        log_angle = angles["log", -float(np.sign(walk.sectors.drift))]
        whole, negligible = Contour(walk.centre, log_angle, step, int(reach / step)), effort * NEGLIGIBLE
        exponents = walk.exponent_on(whole)
        self._log = whole.trimmed(walk.period * exponents.real, negligible)
        self._exponents = exponents[self._log.within(whole)]
        # Where phi has died out, log K is a constant, which K+ can take whole.
        self._far_log = -math.log(walk.period) if self._log.count < whole.count else 0.0

        def legs(name: str, sides: dict[float, list[_Term]], divided_side: float) -> list[_Leg]:
            contours = (Contour(walk.centre, angles[name, side], step, int((reach - 1.0) / step)) for side in sides)
            pairs = zip(contours, sides.values(), strict=True)
            return [
                _Leg(walk, it, terms, divided_side * (it.angle - log_angle) > 0.0, negligible) for it, terms in pairs
            ]

        self._outer, self._inner = legs("outer", outer, 1.0), legs("inner", inner, -1.0)
        self._kernel = _Kernel(walk.period, self._exponents)
        self._factorise = CauchySums(self._log, [leg.contour for leg in (*self._outer, *self._inner)])
        self._project = [CauchySums(it.contour, [leg.contour for leg in self._outer], True) for it in self._inner]
        self._poles = np.array([0.0, walk.tilt], dtype=np.complex128)  # of cash and of the share
        self._to_poles = self._log.weights[:, None] / (self._log.points[:, None] - self._poles)

    @property
    def nodes(self) -> int:
        contours = [self._log, *(leg.contour for leg in (*self._outer, *self._inner))]
        return 2 * max(contour.count for contour in contours) + 1

    def __call__(self, decays: Complexes) -> Samples:
        rows = max(_TABLE // self.nodes, 1)
        values, doubts = zip(*(self._at(decays[at : at + rows]) for at in range(0, len(decays), rows)), strict=True)
        return Samples(np.hstack(values), np.hstack(doubts))

    def _at(self, decays: Complexes) -> Samples:
        walk, paid = self._walk, self._paid
        kernel = self._kernel(decays)
        logs = np.log(np.abs(kernel)) - self._far_log + 1j * np.angle(kernel)
        if self._kernel.is_scaled.any():
            logs += np.where(self._kernel.is_scaled, walk.period * self._exponents, 0.0)
        integrals = self._factorise(logs)  # log K+ on the left, and -log K- on the right
        for leg, integral in zip((*self._outer, *self._inner), integrals, strict=True):
            integral += self._far_log * (leg.contour.angle < self._log.angle)
        rises, falls = self._at_the_poles(decays, logs)
        lasting = -np.expm1(-walk.period * decays) / walk.period if walk.period else decays
        # U has these residues
        cash = paid.cash * falls[0] + paid.at_hit / (rises[0] * lasting)
        share = paid.share * falls[1] + paid.best_share * falls[0]

        # The integral belongs to the right of both poles. With no level, the share's pole is all there is.
        has_level = math.isfinite(paid.distance)
        pole = 1 if walk.tilt > 0.0 or not has_level else 0
        power = self._poles[pole].real
        first_step = walk.period * ((-walk.rate, -walk.dividend)[pole] - decays)
        residue = (cash, share)[pole] * rises[pole] * np.exp(first_step - (power * paid.distance if has_level else 0))
        values = np.array([residue * power**order for order in range(self._orders)])
        doubts = ROUNDING * np.abs(values)

        kinked, kinked_sizes = self._kinked(decays, integrals[len(self._outer) :])
        for leg, integral, projected in zip(self._outer, integrals, kinked, strict=False):
            powers, weights = leg.contour.points, leg.contour.weights
            payoff = cash[:, None] * (weights / powers) + share[:, None] * (weights / (powers - walk.tilt)) + projected
            sizes = np.abs(payoff)
            for order, table in enumerate(leg.tables(decays, np.exp(-integral), self._orders)):
                values[order] += np.einsum("ij,ij->i", table, payoff)
                moduli = np.abs(table)
                ends = (moduli[:, [0, -1]] * sizes[:, [0, -1]]).sum(axis=1) * (_TAIL / leg.contour.step)
                rounded = np.einsum("ij,ij->i", moduli, sizes) + kinked_sizes * moduli.sum(axis=1)
                doubts[order] += ROUNDING * rounded + ends
        return Samples(values, doubts)

    def _at_the_poles(self, decays: Complexes, logs: Complexes) -> tuple[Complexes, Complexes]:
        """1 / K+ and 1 / K-, in a row for cash and one for the share."""
        walk = self._walk
        shifted = decays + np.array([[walk.rate], [walk.dividend]])
        kernel = -np.expm1(-walk.period * shifted) / walk.period if walk.period else shifted
        is_right = self._poles.real[:, None] > walk.centre
        factors: Complexes = np.exp((logs @ self._to_poles).T + self._far_log * ~is_right)
        plus, minus = np.where(is_right, kernel, 1.0), np.where(is_right, 1.0, kernel)
        return np.asarray(1.0 / (factors * plus)), np.asarray(factors / minus)

    def _kinked(self, decays: Complexes, integrals: list[Complexes]) -> tuple[list[Complexes], Floats]:
        """The kink's part of U ds / (2 pi i) on each outer contour, and the size of the terms in it."""
        parts = [np.zeros((len(decays), 1), dtype=np.complex128) for _ in self._outer]
        sizes = np.zeros(len(decays))
        for leg, integral, project in zip(self._inner, integrals, self._project, strict=True):
            assert self._paid.kink is not None
            payoff = self._paid.kink.without_place(leg.contour.points, self._walk.tilt) * leg.contour.weights
            table = leg.tables(decays, np.exp(integral))[0] * payoff
            parts = [part - more for part, more in zip(parts, project(table), strict=True)]
            sizes += np.abs(table).sum(axis=1) * (leg.contour.step / (2.0 * math.pi))
        return parts, sizes
