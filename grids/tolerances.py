"""Each trade's own tolerance: the study's, with its overrides, and with money turned into a price."""

from collections.abc import Mapping
from typing import Any

from grids.books.positions import side_of
from grids.records import Case, fields_of, number_text
from grids.settings import Override, Tolerance
from pricers.models.base.model import BLACK_SCHOLES


def tolerance_for(case: Case, tolerance: Tolerance) -> Tolerance:
    """Where several overrides set one limit, the last wins."""
    if not (tolerance.override or tolerance.pv):
        return tolerance
    limits, columns = {"abs": tolerance.abs, "pv": tolerance.pv}, columns_of(case) if tolerance.override else {}
    for override in tolerance.override:
        limits |= override.limits if applies(override, columns) else {}
    if case.position and case.position.units:
        limits["abs"] = max(limits["abs"], limits["pv"] / abs(case.position.units))
    return tolerance.model_copy(update=limits)


def columns_of(case: Case) -> dict[str, Any]:
    """What an override can choose a trade by."""
    scenario, position = case.scenario, case.position
    columns: dict[str, Any] = {
        "id": scenario.id,
        "model": BLACK_SCHOLES,
        "payoff": scenario.payoff,
        "knocked": scenario.knocked,
    }
    if position:
        columns |= {"underlying": position.underlying, "currency": position.currency}
        columns["side"] = position.units and ("short" if position.units < 0.0 else "long")
    own = {name: text for name, text in case.carried.items() if text is not None}
    return columns | fields_of(scenario) | dict(case.stand_ins) | own


def applies(override: Override, columns: Mapping[str, Any]) -> bool:
    def same(name: str, wanted: str) -> bool:
        if name == "side" and side_of(wanted):
            return side_of(wanted) == side_of(columns.get(name))
        return _text(wanted) == _text(columns.get(name))

    return all(any(same(name, each) for each in wanted) for name, wanted in override.where.items())


def _text(value: Any) -> str:
    return "" if value is None else number_text(value) if isinstance(value, float) else str(value).strip().casefold()
