"""The usual slips in pricing a trade, each as the scenario and the methods that reproduce it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from grids.dates.day_counts import DEFAULT_DAY_COUNT, read_day_count
from grids.records import Case
from pricers.approximations.continuous import as_continuous
from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import BARRIER_PRODUCTS, EXERCISE_PRODUCTS, LOOKBACK_PRODUCTS, TERM_DEFAULTS, Scenario
from pricers.registry import REFERENCE

# The first that applies prices a slip.
EXACT = ("closed_form", "andersen_lake", "quadrature", "wiener_hopf", "spitzer", "pde", "hilbert", "convolution")
_APPROXIMATIONS = {"continuous": "continuous monitoring", "bgk": "BGK", "escrowed": "the escrowed model"}
_APPROXIMATIONS |= {"turnbull_wakeman": "Turnbull-Wakeman", "curran": "Curran"}
_EARLIER_HIT = "the earlier hit left out"
_DAY_COUNTS = {DEFAULT_DAY_COUNT: ("ACT/360 for ACT/365", 365 / 360), "act/360": ("ACT/365 for ACT/360", 360 / 365)}

_GAPS_OF_A_WINDOW = 3.0  # listed dates that start later than this many of their usual gaps

Slip = tuple[str, Scenario, Sequence[str]]


def slips_of(case: Case) -> Iterator[Slip]:
    scenario = case.scenario
    yield from ((name, scenario, (method,)) for method, name in _APPROXIMATIONS.items() if _differs(method, scenario))
    from_book = dict(_book_slips(case))
    for name, variant in (
        *_market_slips(scenario),
        *_contract_slips(scenario),
        *_term_slips(scenario),
        *from_book.items(),
    ):
        if variant != scenario and not (name == _EARLIER_HIT and variant in from_book.values()):
            yield name, variant, EXACT
    for other in case.other_models:  # only the reference prices a lookback or an Asian under a smile
        yield f"the model {other.dynamics.name}", other, (*EXACT, REFERENCE)


def _differs(approximation: str, scenario: Scenario) -> bool:
    """From the exact price. A continuous contract priced as continuous is no slip."""
    return approximation not in ("continuous", "bgk") or not scenario.is_continuous


def _market_slips(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    expiry = scenario.expiry
    if 0.0 < expiry < math.inf and not scenario.vol.is_flat:
        implied = math.sqrt(scenario.vol.squared().integral(expiry) / expiry)
        yield "flat vol", replace(scenario, vol=StepCurve.constant(implied))
        yield "flat vol at the first step's level", replace(scenario, vol=StepCurve.constant(scenario.vol.values[0]))
    if 0.0 < expiry < math.inf and not (scenario.rate.is_flat and scenario.dividend.is_flat):
        rate, dividend = (
            StepCurve.constant(curve.integral(expiry) / expiry) for curve in (scenario.rate, scenario.dividend)
        )
        yield "flat rates", replace(scenario, rate=rate, dividend=dividend)
    if scenario.jumps is not None:
        vols = tuple(math.sqrt(vol**2 + scenario.jumps.variance) for vol in scenario.vol.values)
        yield "the jumps left out", replace(scenario, model=None)
        yield "Black-Scholes at equal variance", replace(scenario, model=None, vol=StepCurve(scenario.vol.knots, vols))
    undivided = replace(scenario, cash_dividends=(), proportional_dividends=())
    yield "the dividend left out", replace(undivided, dividend=StepCurve.constant(0.0))
    if undivided != scenario and scenario.dividend != StepCurve.constant(0.0):
        yield "the dated dividends left out", undivided
    if undivided != scenario and expiry < math.inf and (left := _share_left(scenario)) > 0.0:
        yields = tuple(value - math.log(left) / expiry for value in scenario.dividend.values)
        yield "the dividends taken as a yield", replace(undivided, dividend=StepCurve(scenario.dividend.knots, yields))


def _share_left(scenario: Scenario) -> float:
    """The forward at expiry, over what it would be without the dated dividends."""
    cash, shares, left = dict(scenario.cash_dividends), dict(scenario.proportional_dividends), 1.0
    for time in sorted(cash | shares):
        growth = math.exp(scenario.rate.integral(time) - scenario.dividend.integral(time))
        left = left * (1.0 - shares.get(time, 0.0)) - cash.get(time, 0.0) / (scenario.spot * growth)
    return left


def _term_slips(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    yield "the settlement lag left out", replace(scenario, settlement_lag=0.0)
    for whole in _without_window(scenario):
        yield "the window left out", whole
    yield "early exercise left out", replace(scenario, exercise="european")
    if scenario.parisian:
        plain = replace(scenario, parisian=None, parisian_count="consecutive", parisian_so_far=0)
        yield "the Parisian count left out", plain
        yield "the Parisian count started afresh", replace(scenario, parisian_so_far=0)
        yield "consecutive dates for cumulative", replace(scenario, parisian_count="consecutive")
        yield "cumulative dates for consecutive", replace(scenario, parisian_count="cumulative")
    if scenario.product == "asian":
        yield "the past fixings left out", replace(scenario, fixings_so_far=0, running_average=None)
        yield "the geometric average", replace(scenario, average="geometric")
        yield "the arithmetic average", replace(scenario, average="arithmetic")
    if scenario.product == "autocallable":
        yield "the memory left out", replace(scenario, memory=False, coupons_missed=0)
        yield "the missed coupons left out", replace(scenario, coupons_missed=0)
        yield "a knock-in at expiry alone", replace(scenario, lower_monitoring=None)
        yield _EARLIER_HIT, replace(scenario, knocked=False)


def _without_window(scenario: Scenario) -> Iterator[Scenario]:
    """Watched from today to the expiry: on as many dates, or as often."""
    times = scenario.monitoring_times()
    gap = float(times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else math.inf
    is_late = scenario.monitoring_start or (len(times) and times[0] > _GAPS_OF_A_WINDOW * gap)
    if scenario.product in ("european", "autocallable") or not (is_late or scenario.window_end < scenario.expiry):
        return
    whole = replace(scenario, dates=None, monitoring_start=0.0, monitoring_end=None)
    yield whole
    if gap < math.inf:
        yield replace(whole, monitoring=round(scenario.expiry / gap))


def _contract_slips(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    if scenario.product in LOOKBACK_PRODUCTS:
        if not scenario.is_continuous:
            extreme = (max if scenario.tracks_maximum else min)(
                scenario.spot, scenario.running_extreme or scenario.spot
            )
            yield "today counted as a fixing", replace(scenario, running_extreme=extreme)
        yield "the running extreme left out", replace(scenario, running_extreme=None)
    if scenario.product in BARRIER_PRODUCTS:
        if not (scenario.is_continuous or scenario.parisian) and as_continuous(scenario).knocks_today:
            yield "today counted as a fixing", as_continuous(scenario)
        if scenario.rebate and (scenario.product == "barrier") == (scenario.knock == "out"):
            yield "the rebate paid at expiry", replace(scenario, rebate_at="expiry")
            yield "the rebate paid at the hit", replace(scenario, rebate_at="hit")
        yield _EARLIER_HIT, replace(scenario, knocked=False)
    if scenario.payoff != "vanilla":
        yield "the vanilla payoff", replace(scenario, payoff="vanilla", payout=1.0)
        yield "a payout of 1", replace(scenario, payout=1.0)
    if scenario.product == "barrier":
        yield "the rebate left out", replace(scenario, rebate=0.0, rebate_at=None)
    if scenario.product in ("barrier", *EXERCISE_PRODUCTS) and scenario.expiry < math.inf:
        kept = ("right", "strike", "payoff", "payout", "settlement_lag", "cash_dividends", "proportional_dividends")
        others: Any = {name: default for name, default in TERM_DEFAULTS.items() if name not in kept}
        yield "the European option", replace(scenario, product="european", **others)
    if scenario.product == "bermudan":
        yield "American exercise", replace(scenario, product="american", monitoring=None, dates=None)


def _book_slips(case: Case) -> Iterator[tuple[str, Scenario]]:
    scenario = case.scenario
    for name, changes in case.market_slips:
        cut: Any = {key: it.until(scenario.expiry) if isinstance(it, StepCurve) else it for key, it in changes.items()}
        yield name, replace(scenario, **cut)
    if slip := _DAY_COUNTS.get(read_day_count(case.stand_ins.get("day_count", DEFAULT_DAY_COUNT))):
        yield slip[0], _stretched(scenario, slip[1])


def _stretched(scenario: Scenario, factor: float) -> Scenario:
    """With every time longer by this factor."""

    def longer(value: Any) -> Any:
        if isinstance(value, StepCurve):
            return StepCurve(longer(value.knots), value.values)
        if isinstance(value, tuple):
            return tuple((factor * it[0], it[1]) if isinstance(it, tuple) else factor * it for it in value)
        return factor * value if isinstance(value, float) else value

    times = ("expiry", "monitoring_start", "monitoring_end", "settlement_lag")
    names = [name for name in Scenario.__slots__ if isinstance(getattr(scenario, name), StepCurve | tuple)]
    return replace(scenario, **{name: longer(getattr(scenario, name)) for name in (*times, *names)})
