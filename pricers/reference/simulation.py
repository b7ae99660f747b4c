"""Any term sheet on the general walker: the numeraire that bounds it, its control, and its discounted cash flows."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.numerics.arrays import Floats
from pricers.reference.dates import discounts
from pricers.reference.moments import Known, add_controls, add_payoffs
from pricers.reference.paths import Paths
from pricers.reference.payoffs import TERM_SHEETS
from pricers.reference.payoffs.lookbacks import hurdle_of, pays_on_maximum
from pricers.reference.payoffs.options import Option, option_of
from pricers.reference.steps import PathSteps, seconds_a_draw
from pricers.reference.streams import Words
from pricers.reference.walker import Walker

# "both" has half of the paths under each. "running" mixes in the share up to many dates, for a maximum on any.
Numeraire = Literal["cash", "share", "both", "running"]
_SAMPLE_PATHS = 64  # drawn apart from the rest, and not counted
_SWITCH_VARIANCE = 1.0  # between a running mixture's dates, under Black-Scholes


def numeraire_of(scenario: Scenario) -> Numeraire:
    """One under which the weighted payoff is bounded, so that the standard error means what it says at any vol."""
    if scenario.product in LOOKBACK_PRODUCTS:
        return "running"
    if scenario.product == "touch" or not (option := option_of(scenario)).shares:
        return "cash"
    if scenario.model is not None:  # the control is then the final spot, which has to be bounded too
        return "both"
    return "cash" if not option.is_unbounded else "both" if scenario.rebate else "share"


def seconds_a_path(scenario: Scenario, steps: int) -> float:
    if scenario.model is None:
        return 2e-8 + steps * (2e-8 if scenario.monitoring is None else 1.2e-9)
    calls = 1e-8 if scenario.dates else 0.0  # uneven steps are drawn a few at a time
    return 2e-8 + steps * (seconds_a_draw(scenario) + calls + (3e-9 if scenario.product in LOOKBACK_PRODUCTS else 1e-9))


class Simulation:
    """Scenarios that share their steps and their numeraire, priced on one set of paths."""

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        first, self._scenarios = scenarios[0], scenarios
        self._numeraire = numeraire_of(first)
        self._steps = PathSteps.of(first, _SWITCH_VARIANCE if self._numeraire == "running" else math.inf)
        self._mixture = _mixture_of(self._numeraire, self._steps, first.model is not None)
        self._walker = Walker(first.spot, self._steps, self._mixture)
        self.block = self._walker.block
        # A barrier's control is its European, where that has a known mean. Any other's is the final spot.
        self._europeans = [
            option_of(each) if each.product == "barrier" and each.model is None else None for each in scenarios
        ]
        self._discounts: dict[float, float] = {}
        sample = self._walker.walk(np.zeros(2, np.uint64), 0, min(_SAMPLE_PATHS, self.block))[0]
        self._levels = [self._usual_rebate(scenario, sample) for scenario in scenarios]
        self.known = [self._known(*each, sample) for each in zip(scenarios, self._europeans, strict=True)]

    def run(self, key: Words, start: int, stop: int, moments: Floats) -> None:
        """Add paths `start` to `stop` to each scenario's moments. `start` begins a block."""
        for first in range(start, stop, self.block):
            count = min(self.block, stop - first)
            paths, weights = self._walker.walk(key, first // self.block, count)
            controls: dict[Option | None, Floats] = {}
            for scenario, european, level, row in zip(
                self._scenarios, self._europeans, self._levels, moments, strict=True
            ):
                if european not in controls:
                    controls = {european: self._control(european, paths, weights)}
                values, certain = self._values(scenario, paths)
                # The weights have a mean of 1, so on a constant they would only add noise.
                payoffs = weights * (values - level) + (certain + level)
                add_controls(row, controls[european], count)
                add_payoffs(row, payoffs, controls[european], count)

    def _control(self, european: Option | None, paths: Paths, weights: Floats) -> Floats:
        if european is None and self._numeraire == "cash":
            return np.zeros(len(weights))  # the final spot is not bounded
        return self._steps.discount * weights * (paths.final if european is None else european.at(paths.final))

    def _values(self, scenario: Scenario, paths: Paths) -> tuple[Floats, float]:
        """The present value of each path's own cash flows, and of those that are certain."""
        total, certain = np.zeros(paths.log_spots.shape[1]), 0.0
        for amount, time in TERM_SHEETS[scenario.product](scenario, paths):
            if isinstance(time, np.ndarray):
                total += amount * discounts(scenario, time)
                continue
            if time not in self._discounts:
                self._discounts[time] = float(discounts(scenario, time))
            if isinstance(amount, np.ndarray):
                total += amount * self._discounts[time]
            else:
                certain += amount * self._discounts[time]
        return total, certain

    def _usual_rebate(self, scenario: Scenario, sample: Paths) -> float:
        """A constant to leave unweighted, for a rebate that most paths pay. Any constant leaves the mean as it is."""
        if self._numeraire != "both" or not scenario.rebate:
            return 0.0
        return min(float(np.median(self._values(scenario, sample)[0])), scenario.rebate)

    def _known(self, scenario: Scenario, european: Option | None, sample: Paths) -> Known:
        steps, flows = self._steps, TERM_SHEETS[scenario.product](scenario, sample)
        if steps.is_certain or not any(isinstance(part, np.ndarray) for flow in flows for part in flow):
            return Known(None, 0.0)
        at_hit = scenario.rebate_at == "hit"
        rebate = scenario.rebate * (max(math.exp(-steps.interest.min()), 1.0) if at_hit else steps.discount)
        bound, ceiling = (
            self._lookback_sizes(scenario) if self._numeraire == "running" else self._sizes(scenario, rebate)
        )
        share, on_share = scenario.spot * steps.share, float(self._mixture[-1])
        if european is not None:
            return Known(european.lognormal_value(scenario.spot, steps), bound, rebate)
        return Known(
            control_mean=share if self._numeraire in ("both", "running") else None,
            bound=bound,
            rebate=rebate,
            can_jump=scenario.model is not None,
            bias=steps.draw_bias * ceiling,
            control_bias=steps.draw_bias * share / on_share if on_share else 0.0,
        )

    def _sizes(self, scenario: Scenario, rebate: float) -> tuple[float, float]:
        """The size that one path's weighted payoff could have, and a ceiling that none can pass."""
        most = rebate
        if scenario.product != "touch":
            option = option_of(scenario)
            most += option.ceiling * (
                scenario.spot * self._steps.share if option.is_unbounded else self._steps.discount
            )
        most *= 2.0 if self._numeraire == "both" else 1.0
        return most, most

    def _lookback_sizes(self, scenario: Scenario) -> tuple[float, float]:
        """As `_sizes`. With jumps a weight is at most 4, and a weighted spot 4 forwards for each date."""
        steps, spot = self._steps, scenario.spot
        if scenario.model is None:
            size = spot * steps.share + steps.discount * (spot + scenario.strike)
            return size, size  # the draws are exact, so no ceiling is needed
        is_floating_put = scenario.product == "lookback_floating" and pays_on_maximum(scenario)
        cash = hurdle_of(scenario) if is_floating_put else scenario.strike
        forward, scale = spot * math.exp(steps.log_forwards.max()), 4.0 * steps.discount
        return scale * max(cash, forward), scale * max(cash, steps.watched * forward)


def _mixture_of(numeraire: Numeraire, steps: PathSteps, can_jump: bool) -> Floats:
    """For each step, the part of the paths that keep the share as numeraire up to its end. The rest have cash."""
    mixture = np.zeros(len(steps.times))
    if numeraire != "running":
        mixture[-1] = {"cash": 0.0, "share": 1.0, "both": 0.5}[numeraire]
    elif can_jump:  # a quarter each: the window's dates between them, its end, the expiry, and cash
        mixture[: steps.watched] = 0.25 / steps.watched
        mixture[steps.watched - 1] += 0.25
        mixture[-1] += 0.25
    else:  # a diffusion cannot stray far between dates that are this close
        switches = np.diff(np.floor(steps.variance / _SWITCH_VARIANCE), prepend=0.0) > 0.0
        mixture[switches] = 1.0 / (1 + switches.sum())
    return mixture
