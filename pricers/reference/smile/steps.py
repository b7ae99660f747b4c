"""A scenario's scheme, and the steps that it takes: those of the price, and longer ones that measure their bias."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.models.cev import ConstantElasticity
from pricers.models.heston import Heston
from pricers.models.local_vol import LocalVol
from pricers.models.ngarch import Ngarch
from pricers.numerics.arrays import Floats, Integers
from pricers.reference.dates import changes, is_always_watched, joined, observation_times
from pricers.reference.sampling import DEFAULT_PATHS
from pricers.reference.smile.cev import CevScheme
from pricers.reference.smile.heston import HestonScheme
from pricers.reference.smile.local_vol import LocalVolScheme
from pricers.reference.smile.ngarch import NgarchScheme
from pricers.reference.smile.scheme import Scheme
from pricers.reference.steps import PathSteps

RATIO = 4  # fine steps in a coarse one
_ON_A_DAY = 1e-6  # days
_MOST_DAYS = 40_000
_MOST_STEPS = 512  # coarse ones at the default paths, besides one for each date
_MOST_EXCESS = 16.0  # the steps wanted over those allowed, past which the bias cannot be measured


class Layout(NamedTuple):
    """Each row of `steps` is so many steps of the scheme. A dividend's has none."""

    steps: PathSteps
    counts: Integers


def scheme_of(scenario: Scenario) -> Scheme:
    match model := scenario.model:
        case Heston():
            return HestonScheme(model)
        case ConstantElasticity():
            return CevScheme(model, scenario.spot)
        case LocalVol():
            return LocalVolScheme(model, scenario.spot, scenario.expiry)
        case Ngarch():
            return NgarchScheme(model)
    raise TypeError(f"the reference has no scheme for {scenario.dynamics.name}")


def why_not(scenario: Scenario) -> str | None:
    model = scenario.model
    if scenario.expiry == math.inf:
        return f"under {scenario.dynamics.name} it has no bounds for a perpetual"
    if isinstance(model, Ngarch):
        return _why_not_daily(scenario, model.days)
    scheme = scheme_of(scenario)
    if _wanted(scheme, legs_of(scenario, scheme)).sum() > _MOST_EXCESS * _MOST_STEPS:
        return "the vol changes too sharply for its steps to follow"
    return None


def _why_not_daily(scenario: Scenario, days: float) -> str | None:
    if is_always_watched(scenario) or "american" in (scenario.product, scenario.exercise):
        return "ngarch has a spot once a day, so nothing can be continuous; give dates that fall on days"
    if scenario.expiry * days > _MOST_DAYS:
        return f"costs too much past {_MOST_DAYS:,} days of ngarch"
    times = PathSteps.through(scenario, observation_times(scenario)).times
    if len(between := times[abs(times * days - np.round(times * days)) > _ON_A_DAY]):
        return f"ngarch has {days:g} days a year, and the time {between[0]:.6g} falls between two of them"
    return None


def legs_of(scenario: Scenario, scheme: Scheme) -> PathSteps:
    """Steps to the dates, and to each time at which something changes that the scheme or a bridge would notice."""
    times = observation_times(scenario)
    if scheme.reads_spot:
        for more in changes(scenario, scenario.expiry), scheme.knots:
            times = joined(times, np.array(sorted(time for time in more if time < scenario.expiry - 1e-9)))
    return PathSteps.through(scenario, times)


def _wanted(scheme: Scheme, legs: PathSteps) -> Floats:
    """Coarse steps in each leg. A contract that is settled early needs them as short as one that expires then."""
    expiry, seen = float(legs.times[-1]), np.flatnonzero(legs.in_sight)
    last = int(seen[-1]) if len(seen) else -1
    ends = np.array([*scheme.knots, math.inf]).clip(max=expiry)
    slices = np.searchsorted(ends[:-1], legs.times - 1e-9)

    def densities(horizon: float, is_bridged: bool) -> Floats:
        return np.array([scheme.steps_a_year(end, horizon, is_bridged) for end in ends.tolist()])[slices]

    a_year = densities(expiry, False)
    if last >= 0 and legs.times[last]:
        a_year[: last + 1] = np.maximum(a_year, densities(float(legs.times[last]), legs.continuous))[: last + 1]
    return a_year * legs.years


def counts_of(scheme: Scheme, legs: PathSteps, paths: int) -> Integers:
    """Coarse steps in each leg. More paths get shorter steps, so that the bias falls with the standard error."""
    if isinstance(scheme, NgarchScheme):
        days = np.round(legs.times * scheme.steps_a_year(0.0, 0.0, False))
        return np.diff(days, prepend=0.0).astype(int)
    wanted = _wanted(scheme, legs)
    wanted *= _MOST_STEPS / max(wanted.sum(), _MOST_STEPS) * np.clip((paths / DEFAULT_PATHS) ** (1 / 3), 0.5, 8.0)
    return np.where(legs.is_drop, 0, np.ceil(wanted - 1e-6).clip(1)).astype(int)


def layouts_of(scheme: Scheme, legs: PathSteps, counts: Integers) -> list[Layout]:
    """The fine one, and the coarse one if there is a bias. Where bridges join the steps, each has a row."""
    if not legs.continuous:
        return [Layout(legs, counts)] if scheme.is_exact else [Layout(legs, RATIO * counts), Layout(legs, counts)]
    layouts = []
    for parts, each in (RATIO * counts, 1), (counts, RATIO if scheme.is_exact else 1):
        steps = cut(legs, parts)
        layouts.append(Layout(steps, each * ~steps.is_drop))
    return layouts


def cut(legs: PathSteps, parts: Integers) -> PathSteps:
    """Each leg in so many equal steps. The rates are taken as constant over a leg."""
    parts = parts.clip(1)
    leg, ends = np.repeat(np.arange(len(parts)), parts), np.cumsum(parts)
    left = (ends[leg] - 1 - np.arange(len(leg))) / parts[leg]  # the part of its leg that is still to come

    def along(values: Floats, today: float = 0.0) -> Floats:
        return np.asarray(values[leg] - left * np.diff(values, prepend=today)[leg])

    watched = int(ends[legs.watched - 1]) if legs.watched else 0
    return replace(
        legs,
        times=along(legs.times),
        years=(legs.years / parts)[leg],
        deviations=legs.deviations[leg],
        vol_integrals=legs.vol_integrals[leg],
        interest=along(legs.interest, legs.lag_interest),
        log_forwards=along(legs.log_forwards),
        is_drop=legs.is_drop[leg],
        cash_drops=legs.cash_drops[leg],
        fixings=ends[legs.fixings] - 1,
        watched=watched,
        bridged=watched if legs.continuous else 0,
        in_sight=legs.in_sight[leg[:watched]] & (legs.continuous | (left[:watched] == 0.0)),
    )
