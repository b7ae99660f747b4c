"""An Asian option as a put on exp(Y), where Y depends on the steps between its dates alone.

For an arithmetic average, exp(Y) is the sum of the fixings to come over the spot. From the last date back,
Y = step + log(1 + exp(the next date's Y)), so one variable is enough (Carverhill and Clewlow, 1990). For a geometric
one, Y is the sum of the steps, each weighted by the share of the fixings that it moves. Past fixings change the strike.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricers.contracts.curves import SAME_TIME
from pricers.contracts.scenario import Scenario
from pricers.greeks.derivatives import Derivatives
from pricers.method import in_groups
from pricers.models.base.levy import LevyModel
from pricers.models.base.steps import steps_of
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.clamps import clamped
from pricers.result import Greek, Greeks, Result

# A cash dividend makes the steps depend on the spot, which is then a second variable.
TERMS = (
    *("right", "strike", "monitoring", "dates", "monitoring_start", "monitoring_end"),
    *("average", "fixings_so_far", "running_average", "settlement_lag", "proportional_dividends"),
)
_RELATIVE_TOLERANCE = 1e-10  # of the spot
_CERTAIN = 1e-28  # a step's variance that is lost in the last digits of the log price
_KINK = Greek(None, reason="the price has a kink here: no variance is left, and the average is at the strike")

# From a strike k and a tolerance: E[(k - exp(Y))+], k times its slope in k, and k squared times its second derivative.
Put = Callable[[float, float], Derivatives]


@dataclass(frozen=True)
class Fixings:
    """The steps to each date, from the first date that is not certain."""

    means: Floats  # of the log price, with the dividends' drops
    variances: Floats  # of the diffusion
    years: Floats
    jumps: LevyModel | None
    weights: Floats | None  # of each step in a geometric average; None for an arithmetic one
    certain: float  # the earlier dates' sum over the spot or, if geometric, their part of its log
    neglected: float  # the deviation of the steps that are taken as certain

    @cached_property
    def _jump_mean(self) -> float:
        return self.jumps.mean if self.jumps else 0.0

    def jump_exponent(self, powers: Complexes) -> Complexes:
        """log E[exp(power (a year's jumps - their mean))]."""
        return self.jumps.log_moment(powers) - self._jump_mean * powers if self.jumps else np.zeros_like(powers)

    @cached_property
    def forward(self) -> float:
        """E[exp(Y)]."""
        powers = np.ones(len(self.means)) if self.weights is None else self.weights
        logs = powers * (self.means + 0.5 * self.variances * powers)
        logs += self.years * self.jump_exponent(powers.astype(np.complex128)).real
        return float(np.exp(np.cumsum(logs)).sum()) if self.weights is None else math.exp(logs.sum())


def fixings_of(scenario: Scenario) -> Fixings:
    times = scenario.monitoring_times()
    steps, count = steps_of(scenario)[: len(times)], len(times)
    means, jumps = steps.means.copy(), scenario.jumps if scenario.has_jumps else None
    for time, proportion in scenario.proportional_dividends:
        if (step := np.searchsorted(times, time - SAME_TIME)) < count:
            means[step] += math.log1p(-proportion)
    is_random = steps.variances > _CERTAIN
    first = 0 if jumps else int(np.argmax(np.append(is_random, True)))
    path, total = np.cumsum(means[: first + 1]), count + scenario.fixings_so_far
    means[first : first + 1] = path[first:]
    is_geometric = scenario.average == "geometric"
    return Fixings(
        means=means[first:],
        variances=np.where(is_random, steps.variances, 0.0)[first:],
        years=steps.years[first:],
        jumps=jumps,
        weights=np.arange(count - first, 0, -1) / total if is_geometric else None,
        certain=float(path[:first].sum() / total if is_geometric else np.exp(path[:first]).sum()),
        neglected=math.sqrt(steps.variances[~is_random].sum()),
    )


def price_averages(
    scenarios: Sequence[Scenario], put_of: Callable[[Fixings], Put], tolerance: float | None, greeks: bool
) -> list[Result]:
    """Spots, strikes and running averages share the law of Y. `put_of` sees only laws with a random step."""

    def price_group(group: list[Scenario]) -> Iterator[Result]:
        fixings = fixings_of(group[0])
        put = put_of(fixings) if len(fixings.means) else None
        return (_result(scenario, fixings, put, tolerance, greeks) for scenario in group)

    return in_groups(scenarios, lambda it: it.key_without("spot", "right", "strike", "running_average"), price_group)


def _result(scenario: Scenario, fixings: Fixings, put: Put | None, tolerance: float | None, greeks: bool) -> Result:
    """The average is `past` + `scale` (`certain` + exp(Y)), and `scale` goes as the spot to the `power`."""
    spot, dates, so_far = scenario.spot, scenario.monitoring or 1, scenario.running_average or scenario.spot
    share = dates / (dates + scenario.fixings_so_far)
    if fixings.weights is None:
        past, scale, certain, power = (1.0 - share) * so_far, spot * share / dates, fixings.certain, 1.0
    else:
        past, scale, certain, power = 0.0, so_far * (spot / so_far) ** share * math.exp(fixings.certain), 0.0, share
    interest = scenario.rate.integral(scenario.expiry + scenario.settlement_lag)
    cash, moving = math.exp(-interest), scale * (certain + fixings.forward)
    drift = abs(interest) + abs(scenario.dividend.integral(scenario.expiry)) + float(np.abs(fixings.means).sum())
    # Fitted: the last digits of the sums over the dates, and of their exponentials.
    last_digits = (2e-15 + 2e-16 * math.sqrt(dates)) * (1.0 + drift) + fixings.neglected
    rounding, gain = last_digits * (scenario.strike + past + moving), past + moving - scenario.strike

    strike = (scenario.strike - past) / scale - certain
    forward = Derivatives((gain, power * moving, power**2 * moving))
    if put is None or strike <= 0.0:  # the option is sure to pay, or sure not to
        total = (scenario.sign * (scenario.sign * gain > 0.0)) * forward
    else:
        found = put(strike, (tolerance or _RELATIVE_TOLERANCE * spot) / (cash * scale))
        total = scale * _in_spot(found, 1.0 + certain / strike, power) + (scenario.right == "call") * forward
    total = cash * (total + Derivatives(errors=(rounding, rounding, rounding)))
    result = clamped(total.values[0], total.errors[0])
    if not greeks or result.price is None:
        return result
    if put is None and abs(gain) <= rounding:
        return replace(result, greeks=Greeks(_KINK, _KINK))
    own = (greek if greek and greek.value is not None else None for greek in total.greeks(spot))
    return replace(result, greeks=Greeks(*own))  # a Greek that is left out is taken from differences


def _in_spot(put: Derivatives, leverage: float, power: float) -> Derivatives:
    """Derivatives in the log of the spot, which moves the log of the strike `leverage` times as fast as the scale."""

    def chained(parts: Sequence[float], sign: float) -> tuple[float, float, float]:
        first = power * (parts[0] + sign * leverage * parts[1])
        return parts[0], first, power * (first + power * leverage**2 * parts[2])

    return Derivatives(chained(put.values, -1.0), chained(put.errors, 1.0))
