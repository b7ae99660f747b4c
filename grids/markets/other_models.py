"""`compare_models`: a trade again, under each other model of the list."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from grids.errors import InputError
from grids.fields.scenarios import assemble
from grids.markets.market import MarketData
from grids.records import Case, scenario_id
from pricers.contracts.scenario import Scenario
from pricers.models.base.model import BLACK_SCHOLES

_OF_A_MODEL = ("model", "model_params", "local_vols", "vol", "implied_vol")


def other_models(
    values: Mapping[str, Any], names: Mapping[str, Any], market: MarketData | None
) -> tuple[tuple[Scenario, ...], list[str]]:
    """With a caution for each model that cannot be built. `values` are the trade's fields, once they are filled in."""
    found, cautions = [], []
    for model in market.compared if market else ():
        if market and model != values.get("model", BLACK_SCHOLES):
            plain = {name: value for name, value in values.items() if name not in _OF_A_MODEL}
            try:
                found.append(assemble(market.with_model(plain | {"model": model}, names)))
            except InputError as error:
                cautions.append(f"compare_models: it is not priced under {model}, since {error.problems[0]}")
    return tuple(found), cautions


def variant_of(case: Case, model: str) -> Case | None:
    """The user's own prices stay with the trade itself."""
    if not (scenario := next((it for it in case.other_models if it.dynamics.name == model), None)):
        return None
    stand_ins = {name: value for name, value in case.stand_ins.items() if name not in _OF_A_MODEL}
    plain = replace(case, challengers={}, market_slips=(), other_models=())
    return replace(plain, scenario=scenario, stand_ins=stand_ins, variant_of=scenario_id(case.scenario))
