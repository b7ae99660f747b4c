"""Implied vols as prices, and the quotes among them that admit arbitrage.

A quote is the flat Black-Scholes vol that prices its European, with the underlying's own rates and dividends.
Prices here are undiscounted, and of the option that is out of the money.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.scenario import Dividends, Scenario
from pricers.formulas.european import black
from pricers.numerics.arrays import Floats
from pricers.pricing import price

LEAST_VEGA = 1e-4  # of the forward times the root of the time; under it a price says next to nothing of its vol
_SLACK = 1e-9  # of the forward: a smaller arbitrage is rounding


class Underlying(NamedTuple):
    spot: float
    rate: StepCurve
    dividend: StepCurve
    cash_dividends: Dividends = ()
    proportional_dividends: Dividends = ()

    def growth(self, start: float, end: float) -> float:
        """Of the forward, in logs, but for the dated dividends."""
        rate, dividend = (curve.integral(end) - curve.integral(start) for curve in (self.rate, self.dividend))
        return rate - dividend

    def drops(self, start: float, end: float) -> list[tuple[float, float, float]]:
        """The time, cash and proportion of each dividend after `start` and up to `end`."""
        cash, parts = dict(self.cash_dividends), dict(self.proportional_dividends)
        times = sorted(time for time in cash | parts if start + SAME_TIME < time <= end + SAME_TIME)
        return [(min(time, end), cash.get(time, 0.0), parts.get(time, 0.0)) for time in times]

    def forward(self, time: float) -> float:
        forward, start = self.spot, 0.0
        for when, cash, part in [*self.drops(0.0, time), (time, 0.0, 0.0)]:
            forward, start = forward * math.exp(self.growth(start, when)) * (1.0 - part) - cash, when
        return forward


@dataclass(frozen=True)
class Smile:
    """The quotes for one expiry, by rising strike."""

    underlying: Underlying
    time: float
    strikes: Floats
    vols: Floats

    def only(self, are_kept: Sequence[bool]) -> "Smile":
        return replace(self, strikes=self.strikes[[*are_kept]], vols=self.vols[[*are_kept]])

    @cached_property
    def forward(self) -> float:
        return self.underlying.forward(self.time)

    @cached_property
    def black_prices(self) -> Floats:
        """By Black's formula on the forward, which leaves out how a cash dividend changes the variance."""
        return np.array([*map(self._black, self.strikes.tolist(), self.vols.tolist())])

    @cached_property
    def prices(self) -> Floats:
        if not any(cash for _, cash, _ in self.underlying.drops(0.0, self.time)):
            return self.black_prices
        return np.array([*map(self._with_drops, self.strikes.tolist(), self.vols.tolist())])

    @cached_property
    def vegas(self) -> Floats:
        deviations = np.maximum(self.vols, 1e-8) * math.sqrt(self.time)
        scores = np.log(self.forward / self.strikes) / deviations + 0.5 * deviations
        return np.asarray(self.forward * math.sqrt(self.time) * np.exp(-0.5 * scores**2) / math.sqrt(math.tau))

    @property
    def weights(self) -> Floats:
        """They turn an error in price into one in vol, but for quotes that are too far out to say much."""
        return 1.0 / np.maximum(self.vegas, LEAST_VEGA * self.forward * math.sqrt(self.time))

    def vol_errors(self, errors: Floats) -> list[float | None]:
        """What these errors in price are in vol. None where the vega is too small to tell."""

        def implied(at: int) -> float | None:
            def excess(vol: float) -> float:
                return float(self._black(self.strikes[at], vol) - self.black_prices[at] - errors[at])

            is_clear = self.vegas[at] * self.weights[at] > 0.999 and excess(1e-8) < 0.0 < excess(10.0)
            return float(brentq(excess, 1e-8, 10.0, xtol=1e-12) - self.vols[at]) if is_clear else None

        return [*map(implied, range(len(errors)))]

    def _black(self, strike: float, vol: float) -> float:
        return black(1.0 if strike >= self.forward else -1.0, self.forward, strike, vol * math.sqrt(self.time))

    def _with_drops(self, strike: float, vol: float) -> float:
        spot, rate, dividend, *_ = self.underlying
        times, cash, parts = zip(*self.underlying.drops(0.0, self.time), strict=True)
        option = Scenario(
            product="european",
            right="call" if strike >= self.forward else "put",
            spot=spot,
            strike=strike,
            expiry=self.time,
            rate=rate.until(self.time),
            dividend=dividend.until(self.time),
            vol=StepCurve.constant(vol),
            cash_dividends=tuple(compress(zip(times, cash, strict=True), cash)),
            proportional_dividends=tuple(compress(zip(times, parts, strict=True), parts)),
        )
        if (found := price(option, "quadrature")).price is None:
            raise ArithmeticError(f"the option at the strike {strike:g} has no price: {found.reason}")
        return found.price * math.exp(rate.integral(self.time))


def arbitrages(smiles: Sequence[Smile]) -> list[list[str | None]]:
    """For each quote, why it admits arbitrage beside those that are kept, or None."""
    found, earlier = [], list[Smile]()
    for smile in smiles:
        reasons = _across_strikes(smile, _across_time(smile, earlier))
        found.append(reasons)
        if not all(reasons):
            earlier.append(smile.only([not reason for reason in reasons]))
    return found


def _across_time(smile: Smile, earlier: Sequence[Smile]) -> list[str | None]:
    """Total variance may not fall at a fixed ratio of strike to forward, within the earlier strikes."""
    least = np.zeros(len(smile.strikes))
    for each in earlier:
        outside = None if len(each.strikes) == 1 else 0.0
        vols = np.interp(smile.strikes / smile.forward, each.strikes / each.forward, each.vols, outside, outside)
        least = np.maximum(least, vols * math.sqrt(each.time / smile.time))
    return [
        f"calendar spread: total variance falls from an earlier expiry unless the vol is at least {floor:.2%}"
        if vol < (1.0 - 1e-9) * floor
        else None
        for vol, floor in zip(smile.vols.tolist(), least.tolist(), strict=True)
    ]


def _across_strikes(smile: Smile, reasons: list[str | None]) -> list[str | None]:
    """Calls must fall with the strike, and be convex in it. The quote that does most to break that goes first."""
    calls = smile.black_prices + np.maximum(smile.forward - smile.strikes, 0.0)

    def faults(kept: list[int]) -> tuple[float, float]:
        """What call spreads, and what butterflies, would earn. A strike of zero is worth the forward."""
        strikes, values = np.append(0.0, smile.strikes[kept]), np.append(smile.forward, calls[kept])
        widths = np.diff(strikes)
        bends = np.diff(np.diff(values) / widths) * widths[1:] * widths[:-1] / (widths[1:] + widths[:-1])
        slack = _SLACK * smile.forward
        return float((np.diff(values) - slack).clip(0.0).sum()), float((-bends - slack).clip(0.0).sum())

    def strangeness(at: int, others: list[int]) -> float:
        return float(abs(smile.vols[at] - np.median(smile.vols[sorted(others, key=lambda it: abs(it - at))[:4]])))

    kept = [at for at, reason in enumerate(reasons) if not reason]
    while any(found := faults(kept)):
        rests = {at: [it for it in kept if it != at] for at in kept}
        worst = min(kept, key=lambda at: (sum(faults(rests[at])), -strangeness(at, rests[at])))
        reasons[worst] = (
            "call spread: a call would be worth more than one with a lower strike"
            if found[0] > faults(rests[worst])[0]
            else "butterfly: the calls around this strike are not convex"
        )
        kept = rests[worst]
    return reasons
