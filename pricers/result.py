"""What a method returns: a price with its error estimate, or the reason why there is none."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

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
    # A bound on the bias, where increments cannot be drawn exactly.
    bias: float = 0.0

    @property
    def is_trusted(self) -> bool:
        return self.effective_paths >= TRUSTED_PATHS


@dataclass(frozen=True, slots=True)
class Boundary:
    """Where early exercise starts, in spot terms: a put is exercised at or below `level`, a call at or above.

    Times increase. With negative rates the exercise region can be a band, which ends at `far_level`; that is
    0 for a put and infinity for a call where it is not. Times with no exercise at all are left out.
    """

    time_to_expiry: tuple[float, ...]
    level: tuple[float, ...]
    far_level: tuple[float, ...] | None = None


@dataclass(frozen=True, slots=True)
class Greek:
    """One derivative of a price. `error_estimate` means what a price's does. With no `value`, `reason` says why."""

    value: float | None
    error_estimate: float | None = None
    reason: str | None = None
    sampling: Sampling | None = None


class Greeks(NamedTuple):
    """Vega and rho are per unit parallel shift of the curve. Barriers and a running extreme stay fixed.

    A method leaves out those that it has no formula for, and `price` takes them from differences of its prices.
    """

    delta: Greek | None = None
    gamma: Greek | None = None
    vega: Greek | None = None
    rho: Greek | None = None


GREEKS = Greeks._fields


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
    # From a biased reference: bounds on the true price, with their sampling error included.
    interval: tuple[float, float] | None = None
    boundary: Boundary | None = field(default=None, repr=False)
    greeks: Greeks | None = None  # when they were asked for

    @property
    def delta(self) -> float | None:
        return self.greek("delta").value

    @property
    def gamma(self) -> float | None:
        return self.greek("gamma").value

    @property
    def vega(self) -> float | None:
        return self.greek("vega").value

    @property
    def rho(self) -> float | None:
        return self.greek("rho").value

    def greek(self, name: str) -> Greek:
        return getattr(self.greeks or Greeks(), name) or Greek(None, reason=self.reason or "not asked for")

    @classmethod
    def not_applicable(cls, reason: str) -> "Result":
        return cls(None, status="not_applicable", reason=reason)

    @classmethod
    def failed(cls, reason: str) -> "Result":
        return cls(None, status="failed", reason=reason)


def without_estimates(result: Result) -> Result:
    """An exact result for one contract, as an approximation to another."""
    greeks = result.greeks and Greeks(*(greek and replace(greek, error_estimate=None) for greek in result.greeks))
    return replace(result, error_estimate=None, greeks=greeks)
