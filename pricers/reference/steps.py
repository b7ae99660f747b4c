"""The steps that a simulated path takes, and their moments."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Floats
from pricers.reference.dates import integrals, observation_times, window_end


@dataclass(frozen=True, eq=False)
class PathSteps:
    """An entry for each step. Log prices are measured from today's spot.

    The martingale is the spot over its forward. Weighting paths by it takes the share as numeraire: the jumps are
    then `share_model`'s, and the mean of each step gains the variance of its diffusion.
    """

    times: Floats  # the step's end
    years: Floats  # its length
    deviations: Floats  # of the diffusion over the step alone
    vol_integrals: Floats  # over the step alone: half the derivative of its variance in the vol
    interest: Floats  # the integral of the rate from today
    log_forwards: Floats
    watched: int  # the steps that lie in the monitoring window come first
    bridged: int  # how many of those are watched all along, and not just at their ends
    model: LevyModel | None  # None when nothing can jump

    @classmethod
    def through(cls, scenario: Scenario, times: Floats) -> Self:
        """Steps to each of `times`, and then to the expiry."""
        watched = len(times)
        if not watched or times[-1] < scenario.expiry:
            times = np.append(times, scenario.expiry)
        starts = np.append(0.0, times[:-1])
        years = times - starts
        if scenario.dates is None and watched == scenario.monitoring:
            years[:watched] = window_end(scenario) / watched  # equal to the last bit, so they can be drawn together
        interest = np.cumsum(integrals(scenario.rate, starts, times))
        return cls(
            times=times,
            years=years,
            deviations=np.sqrt(integrals(scenario.vol, starts, times, power=2)),
            vol_integrals=integrals(scenario.vol, starts, times),
            interest=interest,
            log_forwards=interest - np.cumsum(integrals(scenario.dividend, starts, times)),
            watched=watched,
            bridged=watched if scenario.monitoring is None else 0,
            model=scenario.model if scenario.model and scenario.model.jump_rate and scenario.expiry else None,
        )

    @classmethod
    def of(cls, scenario: Scenario, most_variance: float = math.inf) -> Self:
        """Steps to the observation times. Continuous ones are cut so that none has more variance than this."""
        steps = cls.through(scenario, observation_times(scenario))
        parts = np.ceil(steps.deviations[: steps.bridged] ** 2 / most_variance).clip(1).astype(int)
        if not (parts > 1).any():
            return steps
        cuts = zip([0.0, *steps.times], steps.times, parts, strict=False)
        return cls.through(scenario, np.concatenate([np.linspace(a, b, count + 1)[1:] for a, b, count in cuts]))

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
        lengths, counts = (part.tolist() for part in np.unique(self.years, return_counts=True))
        biases = [max(self.model.draw_bias(years), self.share_model.draw_bias(years)) for years in lengths]
        return math.fsum(bias * count for bias, count in zip(biases, counts, strict=True))

    @property
    def continuous(self) -> bool:
        return self.bridged > 0

    @property
    def discount(self) -> float:
        """From the expiry."""
        return math.exp(-self.interest[-1])

    @property
    def share(self) -> float:
        """Today's value of the share at the expiry, over the spot."""
        return math.exp(self.log_forwards[-1] - self.interest[-1])

    @property
    def is_certain(self) -> bool:
        return self.model is None and not self.variance[-1]


def seconds_a_draw(scenario: Scenario) -> float:
    """Rough CPU time of one step's jumps."""
    return scenario.model.draw_seconds(scenario.expiry / (scenario.monitoring or 1)) if scenario.model else 0.0
