"""A grid: the product of its axes, expanded lazily."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from grids.errors import InputError, suggestion
from grids.fields.calendars import CALENDAR_FIELDS
from grids.fields.cautions import CALENDAR_INPUTS, calendar_cautions, dividend_cautions
from grids.fields.model_params import has_own_vol, paired
from grids.fields.scenarios import assemble
from grids.fields.vocabulary import CURVE_FIELDS, FIELDS, read_field
from grids.markets.market import MarketData
from grids.markets.other_models import other_models
from grids.records import STAND_INS, Case, Position
from pricers.contracts.curves import StepCurve
from pricers.models.base.model import BLACK_SCHOLES

MAX_AXIS_VALUES = 1_000_000
_RANGE_KEYS = ("from", "to", "count", "spacing")
# These vary slowest, so that scenarios which share paths come one after another; then those sharing a sweep.
_MARKET_AXES = ("spot", "expiry", "rate", "dividend", "vol", "implied_vol", "model", "model_params", "local_vols")
_DIVIDENDS = ("cash_dividends", "proportional_dividends")
_WINDOW_AXES = ("monitoring", "dates", "monitoring_start", "monitoring_end")
_NAMES = ("underlying", "currency", "foreign_currency")  # in the market file
_OUTER_AXES = (
    *_NAMES,
    *_MARKET_AXES,
    *_DIVIDENDS,
    "settlement_lag",
    *CALENDAR_FIELDS,
    *_WINDOW_AXES,
    "lower",
    "upper",
    *STAND_INS,
)

Axis = list[tuple[Any, Any]]  # each value as it was given, and as it was read


@dataclass(frozen=True)
class Grid:
    place: str
    axes: dict[str, Axis]
    # Where several models are listed: those that go together, as (model, model_params).
    models: frozenset[tuple[str, Any]] = frozenset()
    market: MarketData | None = None

    @property
    def size(self) -> int:
        paired = ("model", "model_params") if self.models else ()
        return math.prod(len(axis) for name, axis in self.axes.items() if name not in paired) * (len(self.models) or 1)

    @property
    def warnings(self) -> list[str]:
        """The cautions of its scenarios, each once, found without expanding the whole grid."""
        read = {name: [value for _, value in axis] for name, axis in self.axes.items()}
        yields = filter(None, read.get("dividend", ()))
        found = dividend_cautions(max(yields, key=lambda curve: max(curve.values), default=None))
        if any(read.get("calendar", ())):
            axes = {name: _for_the_calendar(name, read[name]) for name in CALENDAR_INPUTS if name in read}
            for point in product(*axes.values()):
                values = {name: value for name, value in zip(axes, point, strict=True) if value is not None}
                with suppress(ValueError, OverflowError):  # `cases` refuses such dates, with their field
                    found += calendar_cautions(values)
        return [f"{self.place}: {warning}" for warning in dict.fromkeys(found)]

    def cases(self) -> Iterator[Case]:
        names = list(self.axes)
        stand_ins = [(name, names.index(name)) for name in STAND_INS if name in names]
        for point in product(*self.axes.values()):
            values = {name: value for name, (_, value) in zip(names, point, strict=True) if value is not None}
            model = values.get("model", BLACK_SCHOLES)
            if self.models and (model, values.get("model_params")) not in self.models:
                continue
            if self.models and has_own_vol(model):  # the grid's vol is for its other models
                values = {name: value for name, value in values.items() if name not in ("vol", "implied_vol")}
            given = {name: point[at][0] for name, at in stand_ins if name in values}
            try:
                yield self._in_its_market(values, given) if "underlying" in values else Case(assemble(values), given)
            except InputError as error:
                raise error.within(self.place) from None

    def _in_its_market(self, values: dict[str, Any], stand_ins: dict[str, Any]) -> Case:
        assert self.market is not None
        names = self.market.with_currencies({name: values.pop(name) for name in _NAMES if name in values})
        values = self.market.fill(values, names).values
        scenario, (others, lacking) = assemble(values), other_models(values, names, self.market)
        if lacking:
            raise InputError(*lacking)
        position = Position(None, names["underlying"], names.get("currency"))
        return Case(scenario, stand_ins, position=position, other_models=others)


def read_grid(
    place: str, table: Mapping[str, Any], curves: Mapping[str, str], market: MarketData | None = None
) -> Grid:
    """Check each value of each axis. Checks across fields happen as the grid is expanded."""
    axes, problems = dict[str, Axis](), list[str]()
    for name in sorted(table, key=_depth):
        try:
            if name in _NAMES:
                if market is None or "underlying" not in table:
                    raise InputError(f"{name}: it names quotes; give the study a [market], and the grid an underlying")
                axes[name] = [(value, str(value)) for value in _values(name, table[name])]
                continue
            read_field(name, None)
            given = [_named_curve(name, value, curves) for value in _values(name, table[name])]
            distinct = {read_field(name, value): value for value in given}
            axes[name] = [(value, read) for read, value in distinct.items()]
        except InputError as error:
            problems.extend(error.within(place).problems)
    if market and market.compared and "underlying" not in table:
        problems.append(f"{place}: underlying: missing; compare_models fits the models to its quotes, so name one")
    if problems:
        raise InputError(*problems)
    if len(axes.get("model", ())) < 2:
        return Grid(place, axes, market=market)
    # A grid's product would otherwise hand each model the parameters of all the others.
    given = [pairs for _, pairs in axes.get("model_params", ()) if pairs]
    try:
        models = paired([name or BLACK_SCHOLES for _, name in axes["model"]], given)
    except InputError as error:
        raise error.within(place) from None
    axes["model"] = [(name, name) for name in dict.fromkeys(name for name, _ in models)]
    axes["model_params"] = [(pairs, pairs) for pairs in dict.fromkeys(pairs for _, pairs in models)]
    return Grid(place, {name: axes[name] for name in sorted(axes, key=_depth)}, frozenset(models), market)


def _for_the_calendar(name: str, values: list[Any]) -> list[Any]:
    """Numbers and curves in years are all alike to a calendar, except that the longest time reaches furthest."""
    plain: list[Any] = [value for value in values if isinstance(value, int | float | StepCurve)]
    others = [value for value in values if not isinstance(value, int | float | StepCurve)]
    return others + ([max(plain)] if plain and name in ("expiry", "monitoring_end") else plain[:1])


def _depth(name: str) -> int:
    return _OUTER_AXES.index(name) if name in _OUTER_AXES else len(FIELDS)


def _named_curve(name: str, value: Any, curves: Mapping[str, str]) -> Any:
    if name not in (
        *CURVE_FIELDS,
        "implied_vol",
        "dates",
        "cash_dividends",
        "proportional_dividends",
    ) or not isinstance(value, str):
        return value
    if value not in curves and value[:1].isalpha() and value.lower() not in ("inf", "nan"):
        fix = suggestion(value, curves) if curves else "define it under [curves]"
        raise InputError(f"{name}: no curve is named {value!r}; {fix}")
    return curves.get(value, value)


def _values(name: str, value: Any) -> list[Any]:
    if name == "model_params" and value != []:  # its tables hold parameters, not a range
        return value if isinstance(value, list) else [value]
    if isinstance(value, dict):
        return _range(name, value)
    if not isinstance(value, list) or (name == "calendar" and all(str(item)[:1].isdigit() for item in value)):
        return [value]
    if not value:
        raise InputError(f"{name}: the list is empty, so the grid would be too; give at least one value")
    if name == "dates" and len(value) > 1 and not any(isinstance(item, list) or " " in str(item) for item in value):
        together = " ".join(map(str, value))
        if not all(isinstance(item, str) and item[:1].isalpha() for item in value):
            raise InputError(
                f'dates: a list is an axis, which would make each date a contract; write dates = "{together}"'
            )
    return [each for item in value for each in (_range(name, item) if isinstance(item, dict) else [item])]


def _range(name: str, table: Mapping[str, Any]) -> list[Any]:
    example = "write { from = 0.01, to = 0.3, count = 20 }"
    for key in table:
        if key not in _RANGE_KEYS:
            raise InputError(f"{name}: unknown key {key!r} in the range; {suggestion(key, _RANGE_KEYS)}")
    for key in _RANGE_KEYS[:3]:
        if type(table.get(key)) not in (int, float) or not math.isfinite(table[key]):
            raise InputError(f"{name}: the range needs a finite number for {key!r}; {example}")
    start, stop, count, spacing = table["from"], table["to"], table["count"], table.get("spacing", "linear")
    if count % 1 or not 1 <= count <= MAX_AXIS_VALUES:
        raise InputError(f"{name}: the range's count is {count}; give a whole number from 1 to {MAX_AXIS_VALUES:,}")
    if spacing not in ("linear", "log"):
        raise InputError(f"{name}: the spacing {spacing!r} is not known; {suggestion(str(spacing), ('linear', 'log'))}")
    if spacing == "log" and min(start, stop) <= 0:
        raise InputError(f"{name}: a log range cannot reach zero; start and end it above zero")
    points = (np.geomspace if spacing == "log" else np.linspace)(start, stop, int(count)).tolist()
    # Twelve digits, so that 0.1 to 0.3 holds 0.2 itself, on any machine.
    return [
        round(point) if name in ("monitoring", "lower_monitoring", "parisian") else float(f"{round(point, 15):.12g}")
        for point in points
    ]
