"""How many units a row holds, and on which side."""

from collections.abc import Collection, Mapping
from typing import Any

from grids.books.headers import plain
from grids.fields.readers import number
from grids.markets.market import currencies_of
from pricers.contracts.scenario import Scenario

SIDES = dict.fromkeys(("buy", "bought", "long", "b", "l", "1"), 1.0) | dict.fromkeys(
    ("sell", "sold", "short", "s", "written", "-1"), -1.0
)
_SETTING = 'set notional = "units" or "cash" under [[book]] in a study file'


def side_of(text: Any) -> float | None:
    word = str(text).strip().lower().removesuffix(".0").lstrip("+")
    return SIDES.get(word if word.startswith("-") else plain(word))


def units_of(cells: Mapping[str, Any], columns: Collection[str], scenario: Scenario, notional: str | None) -> float:
    """Negative when short. A book with no such column holds one of each. Raises ValueError, naming the column."""
    name = "units" if "units" in cells or "notional" not in cells else "notional"
    if name not in cells and ("units" in columns or "notional" in columns):
        raise ValueError("units: missing; add how many the position holds")
    try:
        if str(cells.get(name)).endswith("%"):
            raise ValueError(f"{cells[name]!r} is a percentage; give the amount itself")
        count = number(cells.get(name, 1.0)) / (1.0 if name == "units" else _notional_of_one(cells, scenario, notional))
    except ValueError as problem:
        raise ValueError(f"{name}: {problem}") from None
    if "side" not in cells:
        return count
    if (sign := side_of(cells["side"])) is None:
        raise ValueError(f"side: {cells['side']!r} is not known; write buy, sell, long or short")
    if sign > 0.0 > count:
        raise ValueError(f"side: {cells['side']!r} contradicts the negative {name}; keep one")
    return sign * abs(count) + 0.0


def _notional_of_one(cells: Mapping[str, Any], scenario: Scenario, meaning: str | None) -> float:
    is_fx = cells.get("foreign_currency", cells.get("currency")) != cells.get("currency") or currencies_of(cells)
    if meaning == "units" or (meaning is None and is_fx):
        return 1.0
    if meaning is None:
        raise ValueError(f"it could be a number of units, or cash at the strike; {_SETTING}")
    if scenario.product == "autocallable":
        return scenario.payout
    if not scenario.strike:
        raise ValueError(f"cash is turned into units at the strike, and a {scenario.product} has none; give units")
    return scenario.strike
