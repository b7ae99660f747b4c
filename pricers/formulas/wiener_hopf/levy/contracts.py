"""Wiener-Hopf factorisation under a Lévy model, for one barrier or one extreme, on even dates or continuous.

The identities are Spitzer's, as Fusai, Germano and Marazzina (2016) use them, and the integrals are taken on
Boyarchenko and Levendorskii's sinh contours. They converge exponentially, however slowly a step's characteristic
function dies out, and two spacings give the estimate. The cost is flat in m. Delta and gamma differentiate the
transform. The model is known only by its `log_moment`, continued to the plane cut along the real axis.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.formulas.wiener_hopf.levy.crossing import ROUNDING, Kink, OnHit
from pricers.formulas.wiener_hopf.levy.values import value_of_crossing, value_of_kink
from pricers.formulas.wiener_hopf.levy.walk import Walk
from pricers.greeks.derivatives import Derivatives
from pricers.result import Result

# Those whose `log_moment` is known to hold on the whole cut plane. A Lévy model promises it only in a strip.
MODELS = ("merton", "kou", "vg", "nig", "cgmy")
_AIM = 1e-10  # of the contract's size
_APPROACH = 1e-6, 1e-8, 1e-10  # distances from a level, in log price
_SLOWEST = 0.9  # ratio of gaps that is taken to converge


class _Amounts(NamedTuple):
    cash: float = 0.0
    shares: float = 0.0


def _walk(scenario: Scenario) -> Walk:
    rises = scenario.tracks_maximum if scenario.product in LOOKBACK_PRODUCTS else scenario.upper is not None
    return Walk.of(scenario, 1.0 if rises else -1.0)


class _Pricer:
    """Derivatives are in the walk's start, which is tilt x log(spot) and a constant."""

    def __init__(self, scenario: Scenario, greeks: bool, tolerance: float | None) -> None:
        self._scenario, self.walk, self._orders = scenario, _walk(scenario), 3 if greeks else 1
        amounts = scenario.payout if scenario.payoff == "cash" else scenario.spot + scenario.strike
        self.size = amounts * (scenario.product != "touch") + scenario.rebate
        self._tolerance = tolerance or _AIM * self.size

    def _crossing(self, paid: OnHit) -> Derivatives:
        return value_of_crossing(self.walk, paid, self._orders, self.size, self._tolerance)

    def _forward(self, cash: float, shares: float = 0.0) -> Derivatives:
        walk = self.walk
        cash *= math.exp(-walk.rate * walk.expiry)
        shares *= self._scenario.spot * math.exp(-walk.dividend * walk.expiry)
        errors = [ROUNDING * (abs(cash) + abs(shares)), *[ROUNDING * abs(shares)] * 2]
        return Derivatives((cash + shares, walk.tilt * shares, shares), errors)

    def _place(self, level: float, origin: float) -> float:
        return self.walk.tilt * math.log(level / origin)

    def _payoff(self, origin: float, end: float = math.inf) -> tuple[_Amounts, Kink | None]:
        """A forward and a kink, which add up to the payoff at the places below `end`."""
        scenario, tilt = self._scenario, self.walk.tilt
        sign, strike = scenario.sign, scenario.strike
        if scenario.product == "touch":
            return _Amounts(), None
        paid = {
            "vanilla": _Amounts(-sign * strike, sign),
            "cash": _Amounts(cash=scenario.payout),
            "asset": _Amounts(shares=1.0),
        }[scenario.payoff]
        below, above = (_Amounts(), paid) if sign == tilt else (paid, _Amounts())
        if (place := self._place(strike, origin)) >= end:
            return below, None
        forward = _Amounts(below.cash, above.shares) if tilt > 0.0 else _Amounts(above.cash, below.shares)
        return forward, Kink(place, below.cash - above.cash, (below.shares - above.shares) * strike)

    def _european(self) -> Derivatives:
        forward, kink = self._payoff(self._scenario.spot)
        return self._forward(*forward) + (value_of_kink(self.walk, kink, 0.0) if kink else Derivatives())

    def barrier(self) -> Derivatives:
        """A knock-out is its payoff on every path, less that on those that hit. A knock-in follows by parity."""
        scenario = self._scenario
        rebate, knocks_in = scenario.rebate, scenario.product == "barrier" and scenario.knock == "in"
        if_missed = rebate * ((scenario.product == "barrier") != (scenario.knock == "out"))  # a knock-in or a no-touch
        at_hit = (rebate - if_missed) * (scenario.rebate_at == "hit")
        if_hit = rebate - if_missed - at_hit
        european = self._european() if knocks_in else Derivatives()
        if scenario.knocked or scenario.knocks_today:  # an earlier hit's cash has been paid
            return european + self._forward(if_hit) + Derivatives((at_hit * (not scenario.knocked), 0.0, 0.0))

        curve = scenario.upper or scenario.lower
        assert curve is not None
        level, out = curve.value, -1.0 if knocks_in else 1.0
        (cash, shares), kink = self._payoff(level, end=0.0)  # no path that survives ends past the level
        cash, shares = out * cash + if_missed, out * shares
        kink = kink and Kink(kink.place, out * kink.cash, out * kink.share)
        lost = OnHit(self._place(level, scenario.spot), cash - if_hit, shares * level, kink, -at_hit)
        total = european + self._forward(cash, shares)
        if kink and not lost.starts_past(self.walk):
            total += value_of_kink(self.walk, kink, -lost.distance)
        return total if lost == OnHit(lost.distance) else total + -1.0 * self._crossing(lost)

    def lookback(self) -> Derivatives:
        """The extreme is the level to beat, and on the paths that reach that level, the excess over it."""
        scenario, tilt = self._scenario, self.walk.tilt
        is_fixed, spot = scenario.product == "lookback_fixed", scenario.spot
        level = _level_to_beat(scenario)
        owed = self._forward(-tilt * scenario.strike) if is_fixed else self._forward(0.0, -tilt)
        distance = self._place(level, spot) if level else -math.inf

        def beyond(level: float, distance: float) -> Derivatives:
            excess = OnHit(distance, cash=-tilt * level, best_share=tilt * level)
            return owed + self._forward(tilt * level) + self._crossing(excess)

        if level and (distance > 0.0 or not scenario.is_continuous):
            return beyond(level, distance)
        found = owed + self._crossing(OnHit(-math.inf, best_share=tilt * spot))
        if distance or self._orders == 1:
            return found
        # On its level, the level stays in force, so the derivatives are their limits from inside.
        return _limit([beyond(spot, it) for it in _APPROACH]).with_value(found.values[0], found.errors[0])


def _limit(approach: list[Derivatives]) -> Derivatives:
    """Of three whose gaps shrink geometrically, if they do: with no diffusion, gamma usually grows without bound."""
    values, errors = np.array([it.values for it in approach]), np.array([it.errors for it in approach])
    (earlier, later), noise = np.abs(np.diff(values, axis=0)), errors[1] + errors[2]
    ratios = np.maximum(later - noise, 0.0) / (earlier + 1e-300)
    to_come = np.where(ratios < _SLOWEST, 2.0 * later / (1.0 - np.minimum(ratios, _SLOWEST)), math.inf)
    return Derivatives(values[2].tolist(), (noise + to_come).tolist())


def _level_to_beat(scenario: Scenario) -> float | None:
    levels = [scenario.strike] * (scenario.product == "lookback_fixed")
    levels += [] if scenario.running_extreme is None else [scenario.running_extreme]
    return (max if scenario.tracks_maximum else min)(levels, default=None)


def _until_fixed(scenario: Scenario) -> Scenario:
    """A fixed lookback's payoff is known when its window ends."""
    return replace(scenario, expiry=scenario.window_end) if scenario.product == "lookback_fixed" else scenario


def price(scenario: Scenario, greeks: bool = False, tolerance: float | None = None) -> Result:
    fixed = _until_fixed(scenario)
    pricer = _Pricer(fixed, greeks, tolerance)
    found = pricer.lookback() if scenario.product in LOOKBACK_PRODUCTS else pricer.barrier()
    found = math.exp(-pricer.walk.rate * (scenario.expiry - fixed.expiry)) * found.chained(pricer.walk.tilt)
    # A derivative that is unknown to the size of the contract, and to its own, has not converged.
    pairs = zip(found.values[1:], found.errors[1:], strict=True)
    errors = [error if error <= pricer.size + abs(value) else math.inf for value, error in pairs]
    return replace(found, errors=[found.errors[0], *errors]).result(scenario.spot, greeks)


def why_not(scenario: Scenario) -> str | None:
    scenario = _until_fixed(scenario)
    if scenario.lower and scenario.upper:
        return "needs a single barrier under jumps"
    if scenario.window_end < scenario.expiry:
        return "needs monitoring up to the expiry"
    if not (scenario.is_continuous or scenario.has_even_dates):
        return "needs evenly spaced dates"
    if not scenario.expiry or not (scenario.has_jumps or scenario.vol.value):
        return "needs something random before the expiry"
    if not _walk(scenario).sectors.spacing:
        return "the jumps are so nearly of one size that their transform leaves a contour no room to bend"
    return None


def cost(scenario: Scenario) -> float:
    """The contours' nodes go as one over their spacing, and the inversion's terms stop growing at 48 dates."""
    spacing = 1.0 if why_not(scenario) else _walk(_until_fixed(scenario)).sectors.spacing
    return 0.003 + 0.005 * min(scenario.monitoring or 48, 48) / 48 / spacing
