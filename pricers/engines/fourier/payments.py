"""What a walk is paid on each date, as exponentials on intervals, whose spectra are known in closed form."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricers.models.base.steps import Steps
from pricers.numerics.arrays import Floats


class Term(NamedTuple):
    """amount * exp(exponent (x - anchor))."""

    amount: float
    exponent: float = 0.0
    anchor: float = 0.0

    def at(self, x: float) -> float:
        return self.amount * math.exp(self.exponent * (x - self.anchor)) if self.exponent else self.amount


@dataclass(frozen=True, slots=True)
class Claim:
    """A walk from zero that dies outside (`lower`, `upper`) on each date, and is paid amounts of about one or less.

    Derivatives are those of exp(`tilt` start) times the value: 1 where the steps take the share as numeraire.
    With `floor_weights` the walk is reflected at `lower` instead. The value at the floor is then taken off the
    function on each date but the last, and counted apart with that date's weight.
    """

    steps: Steps
    lower: Floats
    upper: Floats
    payments: Sequence[Sequence[Term]]  # for each date, if alive after it
    tilt: float = 0.0
    floor_weights: Floats | None = None

    @property
    def size(self) -> float:
        """What errors in the value scale with."""
        return 1.0 if self.floor_weights is None else float(self.floor_weights.max(initial=1.0))


def option_claim(steps: Steps, lower: Floats, upper: Floats, sign: float, strike: float, tilt: float) -> Claim:
    """(1 - exp(-sign (x - strike)))+ at the end: a call per share, or a put per unit of strike."""
    lower, upper = lower.copy(), upper.copy()
    if sign > 0.0:
        lower[-1] = max(lower[-1], strike)
    else:
        upper[-1] = min(upper[-1], strike)
    return Claim(steps, lower, upper, [*[()] * (len(steps) - 1), (Term(1.0), Term(-1.0, -sign, strike))], tilt)


class Pieces(NamedTuple):
    """One date's terms, by where they are paid: under the window, within it, and over it."""

    below: list[Term]
    inside: Sequence[Term]
    above: list[Term]


class Asymptote:
    """The terms that grow towards an open end of their window, faster than exp(`damping` x), going back by date.

    They have no spectrum. Each is paid everywhere instead, which has a known expectation, and taken back beyond the
    window's other end, where it decays.
    """

    def __init__(self, claim: Claim, log_growths: Callable[[float], Floats], damping: float = 0.0) -> None:
        self._log_growths, self._damping = log_growths, damping
        self._windows: list[tuple[float, float]] = [*zip(claim.lower.tolist(), claim.upper.tolist(), strict=True)]
        self._growths: dict[float, list[float]] = {}
        self.terms: list[Term] = []  # the expectation before the latest date's step

    def step_back(self, date: int, payments: Sequence[Term]) -> Pieces:
        """What is left for the spectrum to carry on this date."""
        (lower, upper), pieces = self._windows[date], Pieces([], inside := [], [])
        amounts: dict[float, float] = {}
        for term in (*self.terms, *payments) if lower < upper else ():
            falls = lower == -math.inf and term.exponent < self._damping
            if falls or (upper == math.inf and term.exponent > self._damping):
                amounts[term.exponent] = amounts.get(term.exponent, 0.0) + term.at(0.0)
            else:
                inside.append(term)
        self.terms = []
        for exponent, amount in amounts.items():
            if lower > -math.inf or upper < math.inf:
                (pieces.below if lower > -math.inf else pieces.above).append(Term(-amount, exponent))
            if exponent not in self._growths:
                self._growths[exponent] = np.exp(self._log_growths(exponent)).tolist()
            self.terms.append(Term(amount * self._growths[exponent][date], exponent))
        return pieces
