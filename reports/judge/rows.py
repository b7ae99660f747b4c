"""One method's result for a scenario, and the judgement of them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pricers.result import Result

Verdict = Literal["pass", "fail", "inconclusive"]


@dataclass(slots=True, eq=False)
class Row:
    """`judge` fills in the verdict and what follows it."""

    method: str
    kind: str
    result: Result
    seconds: float = 0.0
    verdict: Verdict | None = None
    reason: str | None = None
    disputed: bool = False  # another exact method disagrees with it, and nothing says which is right

    @property
    def price(self) -> float:
        assert self.result.price is not None
        return self.result.price

    @property
    def estimate(self) -> float:
        return self.result.error_estimate or 0.0


class WrongPrice(NamedTuple):
    price: float  # of one unit
    is_value: bool  # whether the book gave it for the whole position


@dataclass(frozen=True, slots=True)
class Judgement:
    rows: Sequence[Row]
    reference: Row | None  # None when it has no price
    benchmark: Row | None
    allowed: float  # the tolerance, in the units of the rows
    greeks: dict[str, "Judgement"] = field(default_factory=dict)  # each with its rows in the same order
