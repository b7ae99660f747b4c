"""A scenario written back in the vocabulary that it was read from, and its identity."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from grids.fields.calendars import CALENDAR_FIELDS
from grids.fields.local_vols import local_vols_text
from grids.fields.readers import CONTINUOUS
from pricers.contracts.curves import StepCurve
from pricers.contracts.scenario import Scenario
from pricers.models.base.model import Model
from pricers.models.local_vol import LocalVol

# Ways to give a field that the scenario itself no longer shows.
STAND_INS = ("lower_distance", "upper_distance", "implied_vol", *CALENDAR_FIELDS)


@dataclass(frozen=True, slots=True)
class Position:
    """How much of a trade a book holds."""

    units: float | None  # negative when short; None when the book is not clear about it
    underlying: str | None = None
    currency: str | None = None


@dataclass(frozen=True, slots=True)
class Case:
    """A scenario of a study, with what its source said beside it."""

    scenario: Scenario
    stand_ins: Mapping[str, Any] = field(default_factory=dict)
    carried: Mapping[str, str | None] = field(default_factory=dict)  # a book's other columns
    challengers: Mapping[str, float | None] = field(default_factory=dict)  # its own prices and Greeks, by column
    # The headers of this row's filled columns that look like terms of the contract, and were not read.
    unread_terms: tuple[str, ...] = ()
    position: Position | None = None  # None in a grid that names no underlying
    # Ways to misread the market file: the slip's name, and the fields of the scenario that it would change.
    market_slips: tuple[tuple[str, Mapping[str, Any]], ...] = ()
    other_models: tuple[Scenario, ...] = ()  # the same contract under each of `compare_models` but its own
    variant_of: str | None = None  # the id of the scenario that has this one among those


@dataclass(frozen=True, slots=True)
class Unpriced:
    """A book's row that is left out of the run."""

    book: str
    row: int
    id: str | None
    outcome: str  # EXPIRED or BAD_ROW
    reason: str
    currency: str | None = None
    value: float | None = None  # its first price or pv, as the book gives it


EXPIRED, BAD_ROW = "expired", "bad row"


def is_value(key: str) -> bool:
    """Whether a challenger gives the value of the position, and not the price of one unit."""
    return key == "pv" or key.startswith("pv_")


def greek_column(challenger: str, greek: str) -> str:
    """Where a case keeps a challenger's Greek: `delta_murex` for `price_murex`, and `delta_pv` for `pv`."""
    return challenger.replace("price", greek, 1) if challenger.startswith("price") else f"{greek}_{challenger}"


def number_text(number: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(number).removesuffix(".0")


@lru_cache(maxsize=8192)  # a book's trades share their dates
def _list_text(items: tuple[Any, ...]) -> str:
    """Times, or time:amount pairs."""
    return " ".join(
        ":".join(map(number_text, item)) if isinstance(item, tuple) else number_text(item) for item in items
    )


def curve_text(curve: StepCurve, expiry: float) -> str:
    last = expiry if curve.knots[-1] < expiry < float("inf") else 2.0 * curve.knots[-1]
    steps = zip((*curve.knots, last), curve.values, strict=True)
    return " ".join(f"{number_text(end)}:{number_text(value)}" for end, value in steps)


def parameters_text(model: Model) -> str:
    return " ".join(f"{name}={number_text(value)}" for name, value in model.parameters.items())


def fields_of(scenario: Scenario) -> dict[str, Any]:
    """The fields that `scenario()` turns back into this scenario, without its id and those at their default."""
    fields: dict[str, Any] = {"product": scenario.product}
    for name in "spot", "expiry", "rate", "dividend", "vol", *scenario.terms:
        value = getattr(scenario, name)
        if isinstance(value, StepCurve):
            value = curve_text(value, scenario.expiry) if value.knots else value.values[0]
        fields[name] = _list_text(value) if isinstance(value, tuple) else value
    if scenario.product == "autocallable":  # a face of 1 is the field's default, but not a note's
        fields["payout"] = scenario.payout
    if isinstance(model := scenario.model, LocalVol):
        fields |= {"model": model.name, "local_vols": local_vols_text(model)}
    elif model:
        fields |= {"model": model.name, "model_params": parameters_text(model)}
    if scenario.smile:
        del fields["vol"]
    if scenario.dates is not None:
        del fields["monitoring"]  # which only counts them
    elif scenario.product not in ("european", "american"):
        fields["monitoring"] = scenario.monitoring or CONTINUOUS
    return fields


def digest(fields: Mapping[str, Any]) -> str:
    """Empty fields are left out, so a field added in a later release changes no existing id."""
    return hashlib.blake2b(repr(sorted(fields.items())).encode(), digest_size=8).hexdigest()


def scenario_id(scenario: Scenario) -> str:
    """A hash of the contract and the market, the same in every run. The user's label is not part of it."""
    return digest(fields_of(scenario))
