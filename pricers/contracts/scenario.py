"""A scenario: one contract in one market, as immutable data. `grids.scenario` builds and checks one."""

from collections.abc import Callable, Hashable
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from operator import attrgetter
from typing import Literal

import numpy as np

from pricers.contracts.curves import StepCurve
from pricers.models.base.levy import LevyModel
from pricers.models.base.model import BlackScholes, Model
from pricers.models.base.smile import SmileModel
from pricers.numerics.arrays import Floats

BARRIER_PRODUCTS = ("barrier", "touch")
LOOKBACK_PRODUCTS = ("lookback_fixed", "lookback_floating")
EXERCISE_PRODUCTS = ("american", "bermudan")
PRODUCTS = ("european", *BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS, *EXERCISE_PRODUCTS, "asian", "autocallable")
# The terms of the first release. A method that lists none prices these, so never add to them.
FIRST_TERMS = (
    *("right", "strike", "monitoring", "dates", "monitoring_end"),
    *("lower", "upper", "knock", "rebate", "rebate_at", "knocked", "running_extreme"),
)
_BLACK_SCHOLES = BlackScholes()

Dividends = tuple[tuple[float, float], ...]  # (time, amount) in order, after today and up to the expiry


@dataclass(frozen=True, slots=True, kw_only=True)
class Scenario:
    """Times are in years, and rates are continuously compounded. Curves end at the expiry, the rate at settlement."""

    product: str
    right: Literal["call", "put"] | None = None
    spot: float
    strike: float = 0.0  # zero where the product has none
    expiry: float  # infinite for a perpetual American
    rate: StepCurve
    dividend: StepCurve
    vol: StepCurve  # of the diffusion; zero under a model that has its own
    model: Model | None = None  # None for Black-Scholes
    monitoring: int | None = None  # the number of dates; None when continuous
    dates: tuple[float, ...] | None = None  # None when the dates are evenly spaced
    monitoring_end: float | None = None  # None when it is the expiry, or when `dates` says
    lower: StepCurve | None = None  # a step at 0 has no barrier
    upper: StepCurve | None = None  # a step at infinity has no barrier
    knock: Literal["out", "in"] | None = None
    rebate: float = 0.0
    rebate_at: Literal["hit", "expiry"] | None = None
    knocked: bool = False
    running_extreme: float | None = None
    payoff: Literal["vanilla", "cash", "asset"] = "vanilla"
    payout: float = 1.0  # of a cash digital, or an autocallable's face
    monitoring_start: float = 0.0  # the window is (start, end]; zero when `dates` says
    # Both are set, one to each word, only for a knock-in-knock-out. `knock` is then None, and there is no rebate.
    lower_knock: Literal["out", "in"] | None = None
    upper_knock: Literal["out", "in"] | None = None
    exercise: Literal["european", "bermudan", "american"] = "european"  # of a barrier option
    parisian: int | None = None  # the dates past a barrier, either one, that make a hit
    parisian_count: Literal["consecutive", "cumulative"] = "consecutive"
    parisian_so_far: int = 0
    settlement_lag: float = 0.0  # from when each payment is fixed to when it is made
    # At each time the spot becomes max(spot x (1 - proportion) - cash, 0), before anything else sees it.
    cash_dividends: Dividends = ()
    proportional_dividends: Dividends = ()
    average: Literal["arithmetic", "geometric"] = "arithmetic"
    fixings_so_far: int = 0
    running_average: float | None = None  # of those, of the same kind as `average`
    coupon: float = 0.0
    coupon_barrier: StepCurve | None = None
    memory: bool = False
    coupons_missed: int = 0
    # When an autocallable can knock in: on so many even dates, at these times, always, or (None) at the expiry alone.
    lower_monitoring: int | tuple[float, ...] | Literal["continuous"] | None = None
    id: str | None = field(default=None, compare=False)

    @property
    def terms(self) -> list[str]:
        """The optional fields that it uses: those that are not at their default. A method must know them all."""
        return [name for name, default in TERM_DEFAULTS.items() if getattr(self, name) != default]

    @property
    def has_later_terms(self) -> bool:
        """Whether it uses a term that the first release did not have."""
        return any(getattr(self, name) != default for name, default in _LATER_TERMS)

    @property
    def dynamics(self) -> Model:
        """The model, Black-Scholes included."""
        return self.model or _BLACK_SCHOLES

    @property
    def jumps(self) -> LevyModel | None:
        """The model, if it is a Lévy model."""
        return self.model if isinstance(self.model, LevyModel) else None

    @property
    def smile(self) -> SmileModel | None:
        """The model, if it has a vol of its own."""
        return self.model if isinstance(self.model, SmileModel) else None

    def rough_variance(self, time: float) -> float:
        """Of the log price by this time. It is exact but under a smile, so it sizes things, and prices nothing."""
        if smile := self.smile:
            return smile.rough_variance(self.spot, time)
        return self.vol.squared().integral(time) + (jumps.variance * time if (jumps := self.jumps) else 0.0)

    @property
    def has_jumps(self) -> bool:
        """False also under a Lévy model that cannot jump before the expiry."""
        return (jumps := self.jumps) is not None and self.expiry > 0.0 and jumps.jump_rate > 0.0

    @property
    def sign(self) -> float:
        """1 for a call and -1 for a put."""
        return -1.0 if self.right == "put" else 1.0

    @property
    def tracks_maximum(self) -> bool:
        """Whether a lookback pays on the maximum: a fixed call or a floating put."""
        return (self.product == "lookback_fixed") == (self.right == "call")

    @property
    def notional(self) -> float:
        """What basis points are measured on: the spot, or the amount of a touch, a cash digital or a note."""
        if self.product == "touch":
            return self.rebate
        return self.payout if self.payoff == "cash" or self.product == "autocallable" else self.spot

    @property
    def has_early_exercise(self) -> bool:
        return self.product in EXERCISE_PRODUCTS or self.exercise != "european"

    @property
    def is_continuous(self) -> bool:
        return self.monitoring is None

    @property
    def window_end(self) -> float:
        """The last time at which the spot is observed."""
        if self.dates is not None:
            return self.dates[-1]
        return self.expiry if self.monitoring_end is None else self.monitoring_end

    @property
    def has_even_dates(self) -> bool:
        """Whether the dates are i T / m for i = 1..m, however they were given."""
        if self.monitoring is None or self.window_end != self.expiry or self.monitoring_start:
            return False
        step = self.expiry / self.monitoring
        return all(abs(date - i * step) <= 1e-13 * date for i, date in enumerate(self.dates or (), 1))

    @property
    def knocks_today(self) -> bool:
        """Whether the spot is on or past a continuous barrier."""
        lower, upper = self.lower.values[0] if self.lower else 0.0, self.upper.values[0] if self.upper else np.inf
        return self.is_continuous and not self.monitoring_start and not lower < self.spot < upper

    @property
    def has_flat_market(self) -> bool:
        return self.rate.is_flat and self.dividend.is_flat and self.vol.is_flat

    @property
    def has_flat_barriers(self) -> bool:
        return (self.lower is None or self.lower.is_flat) and (self.upper is None or self.upper.is_flat)

    def key_without(self, *names: str) -> Hashable:
        """Equal for scenarios that differ in these fields alone. A new field keeps them apart until it is named."""
        return _getter_without(names)(self)

    @property
    def market_and_dates(self) -> Hashable:
        """Equal for scenarios that can share simulated paths and per-date quantities."""
        return self.key_without(*_PAYOFF_FIELDS)

    def monitoring_times(self) -> Floats:
        """The discrete dates; empty when there are none. Today is never one, unless it is the expiry."""
        if self.dates is not None:
            return np.array(self.dates)
        count = self.monitoring or 0
        shares = np.arange(1, count + 1) / max(count, 1)
        return (1.0 - shares) * self.monitoring_start + shares * self.window_end


TERM_DEFAULTS = {
    each.name: each.default
    for each in fields(Scenario)
    if each.default is not MISSING and each.name not in ("model", "id")
}
_LATER_TERMS = [(name, default) for name, default in TERM_DEFAULTS.items() if name not in FIRST_TERMS]
_PAYOFF_FIELDS = (
    *("product", "right", "strike", "payoff", "payout"),
    *("lower", "upper", "knock", "rebate", "rebate_at", "knocked", "running_extreme"),
    *("lower_knock", "upper_knock", "parisian", "parisian_count", "parisian_so_far"),
    *("average", "fixings_so_far", "running_average", "coupon", "coupon_barrier", "memory", "coupons_missed"),
)


@cache
def _getter_without(names: tuple[str, ...]) -> Callable[[Scenario], Hashable]:
    return attrgetter(*(each.name for each in fields(Scenario) if each.compare and each.name not in names))
