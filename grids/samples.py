"""Cheap scenarios that run the same kernels as a study's own. A worker prices them first, off the clock."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from grids.fields.scenarios import scenario
from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario

_DATES = 6
_NOTE: dict[str, Any] = {"lower": 70, "lower_monitoring": 12, "upper": 105, "coupon": 2, "coupon_barrier": 80}


def kind_of(it: Scenario) -> Hashable:
    """Equal for scenarios that `samples_like` serves alike."""
    if it.model is None and not it.has_later_terms:
        return it.product
    is_settled = it.knocked or not it.expiry or (it.product in BARRIER_PRODUCTS and it.knocks_today)
    is_watched = it.is_continuous or it.lower_monitoring == "continuous"
    terms = bool(it.cash_dividends), bool(it.parisian or it.lower_knock), is_watched and bool(it.monitoring_start)
    exercise = it.exercise, it.has_early_exercise and bool(it.proportional_dividends or it.settlement_lag)
    return (
        it.product,
        it.smile.name if it.smile else it.dynamics.family,
        any(it.vol.values),
        is_settled,
        is_watched,
        it.average,
        terms,
        exercise,
    )


def samples_like(it: Scenario) -> list[Scenario]:
    """Itself on a few dates, unless it is plain. Specialists price some later terms too, so they get plain samples."""
    plain = plain_samples(it.product) if it.model is None else []
    return plain if it.model is None and not it.has_later_terms else [*plain, _on_few_dates(it)]


def plain_samples(product: str) -> list[Scenario]:
    """Under Black-Scholes, flat and with a curve."""
    fields: dict[str, Any] = {"product": product, "spot": 100, "expiry": 1, "rate": 0.05}
    fields |= {"touch": {"rebate": 1}, "autocallable": _NOTE}.get(product, {"right": "put"})
    fields |= {} if product in ("touch", "lookback_floating") else {"strike": 100}
    fields |= {"lower": 90, "rebate": 1} if product in BARRIER_PRODUCTS else {}
    windows = (2, _DATES) if product in ("bermudan", "asian", "autocallable") else (2, _DATES, "continuous")
    samples = (
        scenario(**fields, monitoring=monitoring, vol=vol)
        for monitoring in ((None,) if product == "american" else windows)
        for vol in (0.2, "0.5:0.2 1:0.3")
    )
    return list(dict.fromkeys(samples))


def _on_few_dates(it: Scenario) -> Scenario:
    def thinned(times: tuple[float, ...]) -> tuple[float, ...]:
        return times[:: -max(len(times) // _DATES, 1)][::-1]

    if it.dynamics.family == "ngarch" and it.monitoring:  # its dates must stay on days
        it = replace(it, dates=tuple(it.monitoring_times().tolist()), monitoring_start=0.0, monitoring_end=None)
    dates, watched = it.dates and thinned(it.dates), it.lower_monitoring
    if isinstance(watched, int | tuple):
        watched = min(watched, 2 * _DATES) if isinstance(watched, int) else thinned(watched)
    return replace(
        it,
        id=None,
        dates=dates,
        monitoring=len(dates) if dates else it.monitoring and min(it.monitoring, _DATES),
        lower_monitoring=watched,
        parisian=it.parisian and min(it.parisian, 2),
        parisian_so_far=0,
        cash_dividends=it.cash_dividends[:1],
        proportional_dividends=it.proportional_dividends[:1],
    )
