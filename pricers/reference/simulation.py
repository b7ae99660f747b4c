"""Any term sheet on the general walker: the numeraire that bounds it, its control, and its discounted cash flows."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Literal

import numpy as np

from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.numerics.arrays import Floats
from pricers.reference.between import plans
from pricers.reference.between.follower import Follower
from pricers.reference.controls import Control, control_of
from pricers.reference.dates import discounts, has_smile, is_always_watched, observation_times
from pricers.reference.moments import Known, add_controls, add_payoffs
from pricers.reference.paths import Paths
from pricers.reference.payoffs import cash_flows
from pricers.reference.payoffs.lookbacks import hurdle_of, pays_on_maximum
from pricers.reference.payoffs.options import option_of
from pricers.reference.steps import PathSteps, seconds_a_draw
from pricers.reference.streams import Words
from pricers.reference.walker import Walker

# "both" has half of the paths under each. "running" mixes in the share up to many dates, for a maximum on any.
# "average" has half under cash, and half under the mean of the fixings.
Numeraire = Literal["cash", "share", "both", "running", "average"]
_SAMPLE_PATHS = 64  # drawn apart from the rest, and not counted
_SWITCH_VARIANCE = 1.0  # between a running mixture's dates, under Black-Scholes


def numeraire_of(scenario: Scenario) -> Numeraire:
    """One under which the weighted payoff is bounded, so that the standard error means what it says at any vol."""
    if scenario.product in LOOKBACK_PRODUCTS:
        return "running"
    if scenario.product == "asian":
        return "average"
    if scenario.product in ("touch", "autocallable") or not (option := option_of(scenario)).shares:
        return "cash"
    if scenario.model is not None:  # the control is then the final spot, which has to be bounded too
        return "both"
    return "cash" if not option.is_unbounded else "both" if scenario.rebate else "share"


def walk_key(scenario: Scenario) -> Hashable:
    """Equal for scenarios that one `Simulation` can take. An autocallable's barrier has dates of its own."""
    times = observation_times(scenario).tobytes() if is_always_watched(scenario) else None
    watch = plans.watch_of(scenario) if plans.takes(scenario) else None
    return scenario.market_and_dates, times, watch, scenario.product == "autocallable", numeraire_of(scenario)


def seconds_a_path(scenario: Scenario, steps: int) -> float:
    fixed = 2e-8 + 1e-8 * len(scenario.cash_dividends)
    if scenario.product == "autocallable":  # its dates are taken one by one, and more steps make narrower blocks
        fixed += (scenario.monitoring or 0) * (6e-9 + 2e-11 * steps)
    each = 8e-9 * (scenario.product == "asian") + 2e-9 * bool(scenario.parisian) + 5e-10 * bool(scenario.cash_dividends)
    if scenario.model is None:
        is_one_step = scenario.product == "european" and steps == 1
        return fixed + steps * (each + (2e-8 if is_always_watched(scenario) or is_one_step else 1.2e-9))
    if plans.takes(scenario):
        return fixed + plans.Plan(scenario).seconds_a_path
    each += 1e-8 if scenario.dates else 0.0  # uneven steps are drawn a few at a time
    return fixed + steps * (seconds_a_draw(scenario) + each + (3e-9 if scenario.product in LOOKBACK_PRODUCTS else 1e-9))


class Simulation:
    """Scenarios that share their steps and their numeraire, priced on one set of paths."""

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self._scenarios, self._numeraire = scenarios, numeraire_of(scenarios[0])
        self._plan = plans.Plan(scenarios[0]) if plans.takes(scenarios[0]) else None
        self._prepare(scenarios[0])
        self._controls = [control_of(scenario, self.steps) for scenario in scenarios]
        self._discounts: dict[float, float] = {}
        sample = self._sample(min(_SAMPLE_PATHS, self.block)).less_cash_dividends()
        self.levels = [self._usual_rebate(scenario, sample) for scenario in scenarios]
        self.known = [self._known(*each, sample) for each in zip(scenarios, self._controls, strict=True)]

    def _prepare(self, first: Scenario) -> None:
        """The steps, the mixture, and what walks them."""
        most_variance, plan = _SWITCH_VARIANCE if self._numeraire == "running" else math.inf, self._plan
        self.steps = plan.steps if plan else PathSteps.of(first, most_variance)
        self._mixture = mixture_of(self._numeraire, self.steps, first.model is not None)
        self.walker = (
            Follower(first.spot, plan, self._mixture) if plan else Walker(first.spot, self.steps, self._mixture)
        )
        self.block = self.walker.block

    def _sample(self, count: int) -> Paths:
        return self.walker.walk(np.zeros(2, np.uint64), 0, count)[0]

    def run(self, key: Words, start: int, stop: int, moments: Floats) -> None:
        """Add paths `start` to `stop` to each scenario's moments. `start` begins a block."""
        for first in range(start, stop, self.block):
            count = min(self.block, stop - first)
            outcomes = self._outcomes(*self.walker.walk(key, first // self.block, count))
            for row, (payoffs, controls) in zip(moments, outcomes, strict=True):
                add_controls(row, controls, count)
                add_payoffs(row, payoffs, controls, count)

    def _outcomes(self, gross: Paths, weights: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Each scenario's weighted payoffs, and its controls."""
        paths = gross.less_cash_dividends()
        controls: dict[Control, Floats] = {}
        for scenario, control, level, known in zip(
            self._scenarios, self._controls, self.levels, self.known, strict=True
        ):
            if control not in controls:
                controls = {control: self._control(control, gross, weights)}
            values, certain = self._values(scenario, paths)
            # The weights have a mean of 1, so on a constant they would only add noise.
            payoffs = weights * (values - level) + (certain + level)
            if control.on == "geometric" and known.control_mean is not None:
                # It fits so closely that only the difference shows how many paths the error rests on.
                payoffs += known.control_mean - controls[control]
            yield payoffs, controls[control]

    def _control(self, control: Control, gross: Paths, weights: Floats) -> Floats:
        if control.option is None and self._numeraire == "cash":
            return np.zeros(len(weights))  # the final spot is not bounded
        return self.steps.discount * weights * control.at(gross)

    def _values(self, scenario: Scenario, paths: Paths) -> tuple[Floats, float]:
        """The present value of each path's own cash flows, and of those that are certain."""
        total, certain = np.zeros(paths.log_spots.shape[1]), 0.0
        for amount, time in cash_flows(scenario, paths):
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

    def _known(self, scenario: Scenario, control: Control, sample: Paths) -> Known:
        steps, flows = self.steps, cash_flows(scenario, sample)
        is_certain = steps.is_certain and not has_smile(scenario)
        if is_certain or not any(isinstance(part, np.ndarray) for flow in flows for part in flow):
            return Known(None, 0.0)
        rebate = scenario.rebate * (self._largest_discount if scenario.rebate_at == "hit" else steps.discount)
        bound, ceiling = self._sizes(scenario, control, rebate)
        mean = control.price(scenario.spot, steps)
        if control.option is not None:
            return Known(mean, bound, rebate)
        draw_bias = self._plan.draw_bias if self._plan else steps.draw_bias
        on_share = 0.5 if self._numeraire == "average" else float(self._mixture[-1])
        return Known(
            control_mean=mean if self._numeraire in ("both", "running", "average") else None,
            bound=bound * (self._plan.largest_weight if self._plan else 1.0),
            rebate=rebate,
            can_jump=scenario.model is not None,
            bias=draw_bias * ceiling + (self._plan.bias(scenario, ceiling, rebate) if self._plan else 0.0),
            control_bias=draw_bias * mean / on_share if mean and on_share else 0.0,
        )

    @property
    def _largest_discount(self) -> float:
        return math.exp(-min(self.steps.interest.min(), self.steps.lag_interest))

    def _sizes(self, scenario: Scenario, control: Control, rebate: float) -> tuple[float, float]:
        """The size that one path's weighted payoff could have, and a ceiling that none can pass."""
        if self._numeraire == "running":
            return self._lookback_sizes(scenario)
        steps, most = self.steps, rebate
        if scenario.product == "autocallable":
            coupons = scenario.coupon * (len(steps.fixings) + scenario.coupons_missed)
            most = (scenario.payout + coupons) * self._largest_discount
        elif scenario.product == "asian" and scenario.right == "put":
            most = steps.discount * max(scenario.strike, control.option.cash if control.option else 0.0)
        elif scenario.product == "asian":
            forward = scenario.spot * float(np.exp(steps.log_forwards[steps.fixings]).mean())
            most = steps.discount * max(forward, scenario.running_average or 0.0)
        elif scenario.product != "touch":
            option = option_of(scenario)
            most += option.ceiling * (scenario.spot * steps.share if option.is_unbounded else steps.discount)
        most *= 2.0 if self._numeraire in ("both", "average") else 1.0
        return most, most

    def _lookback_sizes(self, scenario: Scenario) -> tuple[float, float]:
        """As `_sizes`. With jumps a weight is at most 4, and a weighted spot 4 forwards for each date."""
        steps, spot = self.steps, scenario.spot
        if scenario.model is None:
            size = spot * steps.share + steps.discount * (spot + scenario.strike)
            return size, size  # the draws are exact, so no ceiling is needed
        is_floating_put = scenario.product == "lookback_floating" and pays_on_maximum(scenario)
        cash = hurdle_of(scenario) if is_floating_put else scenario.strike
        forward, scale = spot * math.exp(steps.log_forwards.max()), 4.0 * steps.discount
        return scale * max(cash, forward), scale * max(cash, steps.watched * forward)


def mixture_of(numeraire: Numeraire, steps: PathSteps, can_jump: bool) -> Floats:
    """For each step, the part of the paths that keep the share as numeraire up to its end. The rest have cash."""
    mixture = np.zeros(len(steps.times))
    if numeraire == "average":
        forwards = np.exp(steps.log_forwards[steps.fixings] - steps.log_forwards[steps.fixings].max())
        mixture[steps.fixings] = 0.5 * forwards / forwards.sum()
    elif numeraire != "running":
        mixture[-1] = {"cash": 0.0, "share": 1.0, "both": 0.5}[numeraire]
    elif can_jump:  # a quarter each: the window's dates between them, its end, the expiry, and cash
        mixture[: steps.watched] = 0.25 / steps.watched
        mixture[steps.watched - 1] += 0.25
        mixture[-1] += 0.25
    else:  # a diffusion cannot stray far between dates that are this close
        switches = np.diff(np.floor(steps.variance / _SWITCH_VARIANCE), prepend=0.0) > 0.0
        mixture[switches] = 1.0 / (1 + switches.sum())
    return mixture
