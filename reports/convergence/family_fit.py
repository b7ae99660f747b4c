"""Fit one family, carry it out to high m, and measure how it converges. This runs on the workers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from grids.fields.scenarios import scenario
from grids.records import Case
from grids.settings import Extrapolate
from pricers.approximations.splines import asymptotic, guillaume
from pricers.approximations.splines.family import Family, NoPrice, why_not_fitted
from pricers.approximations.splines.fit import Fit
from pricers.approximations.splines.orders import leading_power
from pricers.contracts.scenario import Scenario
from pricers.pricing import price
from pricers.registry import implementations
from pricers.result import Result
from reports.convergence.families import FamilyRows
from reports.convergence.fits import CONVERGENCE, EXTRAPOLATED, SPLINES, Rows
from reports.convergence.membership import joins_even_dates
from reports.store.schema import fields_from_record, scenario_record

_JUDGES = ("wiener_hopf", "spitzer", "quadrature", "hilbert")  # the two that price no knots come first
_CHEAP_SECONDS = 1.0
_FITS = ("asymptotic", "guillaume")
_UNEVEN = "the dates are too uneven for m to describe them; daily, weekly or monthly ones from today are fitted"


def fit_families(families: Sequence[FamilyRows], settings: Extrapolate) -> Rows:
    rows: Rows = {SPLINES: [], EXTRAPOLATED: [], CONVERGENCE: []}
    for gathered in families:
        # Some products and terms have no continuous member to be read.
        member = scenario(**fields_from_record(gathered.record | {"monitoring": 1}))
        family, record, reason = Family(member), gathered.record, why_not_fitted(member)
        if member.dates is not None and not joins_even_dates(member):
            reason = reason or _UNEVEN
        elif member.dates is not None:
            record = record | {"dates": None, "monitoring_end": family.continuous.monitoring_end}
        fits = dict.fromkeys(_FITS, Result.not_applicable(reason)) if reason else _fits(family, settings.last_knot)
        orders = _orders(family, ours.knots) if isinstance(ours := fits["asymptotic"], Fit) else {}
        for name, fit in fits.items():
            found = _stored(family, fit, orders, gathered.listed) if isinstance(fit, Fit) else _status(fit)
            rows[SPLINES].append(record | {"fit": name} | found)
        for dates in dict.fromkeys(settings.to):
            rows[EXTRAPOLATED] += _extrapolated(record, family.member(dates), fits)
        least = {f"least_m_{name}": _least_passing(verdicts) for name, verdicts in gathered.verdicts.items()}
        rows[CONVERGENCE].append(record | orders | least)
    return rows


def _stored(
    family: Family, fit: Fit, orders: Mapping[str, float | None], listed: Mapping[str, float | None]
) -> dict[str, Any]:
    """With the family's order, and how far the fit, which is for even dates, is from each member on a calendar's."""
    power = leading_power(family.continuous)
    found = {"status": "ok", "knot_method": family.priced(1)[0], "limit_method": family.priced(None)[0]}
    members = sorted((len(text.split()), benchmark) for text, benchmark in listed.items() if benchmark is not None)
    misses = [(fit.at(dates).price or 0.0) - benchmark for dates, benchmark in members]
    calendar = {"calendar_m": [dates for dates, _ in members], "calendar_errors": misses}
    order = {"order": power.order, "order_logs": power.logs, "measured_order": orders["gap_order"]}
    return asdict(fit) | found | order | (calendar if members else {})


def _status(result: Result) -> dict[str, Any]:
    return {"status": result.status, "reason": result.reason}


def _fits(family: Family, max_knot: int) -> dict[str, Fit | Result]:
    """Each fit, or the reason why there is none."""
    try:
        ours = asymptotic.fit(family, max_knot)
        if not all(math.isfinite(value) for values in (*ours.coefficients, ours.error_values) for value in values):
            raise ArithmeticError("the fit is not finite")
    except NoPrice as reason:
        return dict.fromkeys(_FITS, Result.not_applicable(str(reason)))
    except Exception as error:
        return dict.fromkeys(_FITS, Result.failed(f"{type(error).__name__}: {error}"))
    if family.continuous.has_early_exercise:
        return {"asymptotic": ours, "guillaume": Result.not_applicable("his spline is for barriers and lookbacks")}
    try:
        return {"asymptotic": ours, "guillaume": guillaume.fit(family, ours)}
    except guillaume.NoLogarithm as reason:
        return {"asymptotic": ours, "guillaume": Result.not_applicable(str(reason))}


def _extrapolated(record: dict[str, Any], member: Scenario, fits: Mapping[str, Fit | Result]) -> list[dict[str, Any]]:
    judge, benchmark = (None, None) if record["dates"] else _cheap_benchmark(member)
    shared = scenario_record(Case(member)) | record | {"benchmark": benchmark, "benchmark_method": judge}
    records = []
    for name, fit in fits.items():
        result = fit.at(member.monitoring or 1) if isinstance(fit, Fit) else fit
        error = None if benchmark is None or result.price is None else result.price - benchmark
        found = {"fit": name, "price": result.price, "error_estimate": result.error_estimate, "benchmark_error": error}
        records.append(shared | found | _status(result))
    return records


def _cheap_benchmark(member: Scenario) -> tuple[str | None, float | None]:
    for method in (method for name in _JUDGES for method in implementations(name)):
        cheap = (
            member.product in method.products and not method.refusal(member) and method.cost(member) <= _CHEAP_SECONDS
        )
        if cheap and (value := price(member, method).price) is not None:
            return method.name, value
    return None, None


def _orders(family: Family, knots: list[int]) -> dict[str, float | None]:
    """The exponent p in error ~ m^-p, between the last knot and one with half as many dates."""
    last = knots[-1]
    half = min(knots, key=lambda dates: abs(dates - last / 2))

    def order(approximations: list[float | None]) -> float | None:
        if None in approximations:
            return None
        before, after = (
            (value or 0.0) - family.price(m) for value, m in zip(approximations, (half, last), strict=True)
        )
        if min(abs(before), abs(after)) < 30.0 * (family.noise(last) + family.noise(None)) or before * after <= 0.0:
            return None  # lost in rounding, or changing sign
        return math.log(before / after) / math.log(last / half)

    return {
        "limit": family.price(None),
        "gap_order": order([family.price(None)] * 2),
        "bgk_order": order([price(family.member(dates), "bgk").price for dates in (half, last)]),
    }


def _least_passing(verdicts: Mapping[int, str]) -> int | None:
    """The least m of the grid from which every verdict is a pass."""
    worst = max((dates for dates, verdict in verdicts.items() if verdict != "pass"), default=0)
    return min((dates for dates in verdicts if dates > worst), default=None)
