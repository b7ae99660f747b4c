"""The steps that a simulated path takes, and their moments."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Floats, Integers
from pricers.reference.dates import (
    Flags,
    are_among,
    are_watched,
    fixing_dates,
    integrals,
    is_always_watched,
    joined,
    log_levels,
    nearest,
    observation_times,
    window_end,
)


@dataclass(frozen=True, eq=False)
class PathSteps:
    """An entry for each step. Log prices are measured from today's spot.

    A dividend is a step of no length, so a path has its spot both before and after it. The moments are those of the
    gross spot, which pays the proportional dividends but not those in cash.

    The martingale is the gross spot over its forward. Weighting paths by it takes the share as numeraire: the jumps
    are then `share_model`'s, and the mean of each step gains the variance of its diffusion.
    """

    times: Floats  # the step's end
    years: Floats  # its length
    deviations: Floats  # of the diffusion over the step alone
    vol_integrals: Floats  # over the step alone: half the derivative of its variance in the vol
    interest: Floats  # the integral of the rate from today, until a payment fixed at the step's end is made
    lag_interest: float  # the same for one fixed today
    lag: float
    log_forwards: Floats
    is_drop: Flags
    cash_drops: Floats
    fixings: Integers  # the step that ends on each of the contract's dates
    watched: int  # the steps up to the end of the monitoring window come first
    bridged: int  # how many of those are followed all along, and not just to their ends
    in_sight: Flags  # for each of the watched steps, whether a barrier or an extreme sees it
    model: LevyModel | None  # None when nothing can jump

    @classmethod
    def through(cls, scenario: Scenario, times: Floats) -> Self:
        """Steps to each of `times`, to each dividend and through it, and to the expiry."""
        ends = times if len(times) and times[-1] >= scenario.expiry else np.append(times, scenario.expiry)
        ends, is_drop, cash_drops, log_kept = _with_drops(scenario, ends)
        # A date sees the spot after that day's drop.
        marks = np.searchsorted(ends, times, side="right") - 1 if is_drop.any() else np.arange(len(times))
        watched, is_bridged = int(marks.max(initial=-1)) + 1, is_always_watched(scenario)
        in_sight = are_watched(scenario, ends[:watched])
        if not is_bridged:
            in_sight &= np.bincount(marks, minlength=watched) > 0
        starts = np.append(0.0, ends[:-1])
        years = ends - starts
        if scenario.dates is None and scenario.monitoring:  # equal to the last bit, so they can be drawn together
            even = (window_end(scenario) - scenario.monitoring_start) / scenario.monitoring
            years[:watched][abs(years[:watched] - even) <= 1e-15 * scenario.expiry] = even
        growth, lag = np.cumsum(integrals(scenario.rate, starts, ends)), scenario.settlement_lag
        return cls(
            times=ends,
            years=years,
            deviations=np.sqrt(integrals(scenario.vol, starts, ends, power=2)),
            vol_integrals=integrals(scenario.vol, starts, ends),
            interest=growth + integrals(scenario.rate, ends, ends + lag) if lag else growth,
            lag_interest=float(integrals(scenario.rate, 0.0, lag)) if lag else 0.0,
            lag=lag,
            log_forwards=growth - np.cumsum(integrals(scenario.dividend, starts, ends) - log_kept),
            is_drop=is_drop,
            cash_drops=cash_drops,
            fixings=marks[are_among(times, fixing_dates(scenario))],
            watched=watched,
            bridged=watched if is_bridged else 0,
            in_sight=in_sight,
            model=scenario.jumps if scenario.jumps and scenario.jumps.jump_rate and scenario.expiry else None,
        )

    @classmethod
    def of(cls, scenario: Scenario, most_variance: float = math.inf, jump_variance: float = 0.0) -> Self:
        """Steps to the observation times. Continuous ones are cut so that none has more variance than this.

        `jump_variance` is what the jumps count for, a year.
        """
        steps = cls.through(scenario, observation_times(scenario))
        variances = steps.deviations**2 + jump_variance * steps.years
        parts = np.ceil(variances[: steps.bridged] / most_variance).clip(1).astype(int)
        if not (parts > 1).any():
            return steps
        cuts = zip([0.0, *steps.times], steps.times, parts * ~steps.is_drop[: steps.bridged], strict=False)
        return cls.through(scenario, np.concatenate([np.linspace(a, b, count + 1)[1:] for a, b, count in cuts]))

    def levels(self, scenario: Scenario) -> tuple[Floats, Floats]:
        """The log barriers on each watched step. They are infinite on a step that is out of sight."""
        lower, upper = log_levels(scenario, self.times[: self.watched])
        return np.where(self.in_sight, lower, -math.inf), np.where(self.in_sight, upper, math.inf)

    @cached_property
    def sees_every_step(self) -> bool:
        return bool(self.in_sight.all())

    @cached_property
    def cash_paid(self) -> Floats:
        """What the cash dividends so far take off the forward at each step, if the spot can always pay them."""
        return np.exp(self.log_forwards) * np.cumsum(self.cash_drops * np.exp(-self.log_forwards))

    @cached_property
    def variance(self) -> Floats:
        """Of the diffusion, from today."""
        return np.cumsum(self.deviations**2)

    @cached_property
    def drift(self) -> Floats:
        """From today, with cash as numeraire. It has the jumps' martingale correction, but not the jumps."""
        return self.log_forwards - 0.5 * self.variance - (self.model.log_growth if self.model else 0.0) * self.times

    @cached_property
    def share_model(self) -> LevyModel | None:
        return self.model.tilted(1.0) if self.model else None

    @cached_property
    def draw_bias(self) -> float:
        """A bound on the total variation distance between a drawn path and a true one, under either numeraire."""
        if not (self.model and self.share_model):
            return 0.0
        lengths, counts = (part.tolist() for part in np.unique(self.years[~self.is_drop], return_counts=True))
        biases = [max(self.model.draw_bias(years), self.share_model.draw_bias(years)) for years in lengths]
        return math.fsum(bias * count for bias, count in zip(biases, counts, strict=True))

    @property
    def continuous(self) -> bool:
        return self.bridged > 0

    @property
    def discount(self) -> float:
        """Of a payment that is fixed at the expiry."""
        return math.exp(-self.interest[-1])

    @property
    def share(self) -> float:
        """Today's value of the gross spot at the expiry, as a payment, over the spot."""
        return math.exp(self.log_forwards[-1] - self.interest[-1])

    @property
    def is_certain(self) -> bool:
        return self.model is None and not self.variance[-1]


def _with_drops(scenario: Scenario, ends: Floats) -> tuple[Floats, Flags, Floats, Floats]:
    """The steps' ends, which of them are drops, the cash that each takes, and the log of the part that it leaves."""
    if not (scenario.cash_dividends or scenario.proportional_dividends):
        return ends, np.zeros(len(ends), bool), np.zeros(len(ends)), np.zeros(len(ends))
    cash, proportions = (
        np.reshape(each, (-1, 2)).T for each in (scenario.cash_dividends, scenario.proportional_dividends)
    )
    ends = joined(joined(ends, cash[0]), proportions[0])
    cash_days, proportion_days = nearest(cash[0], ends), nearest(proportions[0], ends)
    days = np.union1d(cash_days, proportion_days)
    taken = np.bincount(cash_days, cash[1], len(ends))[days]
    log_kept = np.bincount(proportion_days, np.log1p(-proportions[1]), len(ends))[days]
    nothing, after = np.zeros(len(ends)), days + 1
    is_drop = np.insert(nothing, after, 1.0) > 0.0
    return (
        np.insert(ends, after, ends[days]),
        is_drop,
        np.insert(nothing, after, taken),
        np.insert(nothing, after, log_kept),
    )


def seconds_a_draw(scenario: Scenario) -> float:
    """Rough CPU time of one step's jumps."""
    return scenario.jumps.draw_seconds(scenario.expiry / (scenario.monitoring or 1)) if scenario.jumps else 0.0
