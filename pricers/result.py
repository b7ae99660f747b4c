"""What a method returns: a price with its error estimate, or the reason why there is none."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["ok", "not_applicable", "failed"]

# A standard error is not to be trusted on fewer effective paths than this.
TRUSTED_PATHS = 16


@dataclass(frozen=True, slots=True)
class Sampling:
    """How far a simulated price and its standard error can be trusted."""

    paths: int
    # The sample's sum of squares over its largest square: for a digital, the number of paying paths.
    effective_paths: float
    # The most that one path of a kind never drawn could move the price.
    resolution: float
    # Names the random stream. Prices from different streams are independent.
    path_set: str

    @property
    def is_trusted(self) -> bool:
        return self.effective_paths >= TRUSTED_PATHS


@dataclass(frozen=True, slots=True)
class Result:
    """`error_estimate` bounds an exact method's absolute error, and is one standard error for the reference.

    An approximation has none. `price` is None unless `status` is "ok".
    """

    price: float | None
    error_estimate: float | None = None
    status: Status = "ok"
    reason: str | None = None
    sampling: Sampling | None = None

    @classmethod
    def not_applicable(cls, reason: str) -> "Result":
        return cls(None, status="not_applicable", reason=reason)

    @classmethod
    def failed(cls, reason: str) -> "Result":
        return cls(None, status="failed", reason=reason)
