"""What each column of a book holds, from its header: in any case, with stray spaces, under a common name."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, Literal

from grids.books import units
from grids.books.workbooks import Unreadable
from grids.errors import InputError, suggestion
from grids.fields import FIELDS
from pricers.result import GREEKS

BARRIER, STYLE = "barrier", "barrier_type"  # a level, and the words that say which side it is on
_OTHER_NAMES = {
    "id": "trade_id trade deal_id deal trade_ref reference_id",
    "product": "product_type instrument_type",
    "right": "call_put put_call callput putcall c_p cp call_or_put",
    "spot": "spot_price underlying_price s s0",
    "strike": "strike_price k",
    "expiry": "maturity time_to_expiry time_to_maturity expiration tenor t ttm",
    "rate": "interest_rate risk_free_rate riskfree_rate risk_free r",
    "dividend": "dividend_yield dividends div div_yield q",
    "vol": "volatility sigma",
    "implied_vol": "implied_volatility iv",
    "monitoring": "monitoring_frequency frequency m",
    "dates": "monitoring_dates fixing_dates exercise_dates observation_dates",
    "valuation_date": "as_of as_of_date asof pricing_date",
    "expiry_date": "maturity_date expiration_date",
    "lower": "lower_barrier down_barrier",
    "upper": "upper_barrier up_barrier",
    "knock": "knock_type in_out",
    "rebate": "cash_rebate",
    "model_params": "model_parameters",
    BARRIER: "barrier_level",
    STYLE: "direction barrier_direction barrier_style",
}
_NAMES = {other: name for name, others in _OTHER_NAMES.items() for other in (name, *others.split())}
_NAMES |= {name: name for name in FIELDS}
# These are read only when no other column gives the field, as is a name with a unit, such as `Rate (bp)`.
_SPARE_NAMES = dict.fromkeys(("divs", "dvd", "dividend_rate", "div_rate", "dividend_yld", "div_yld"), "dividend")
_RIVALS = (
    {"expiry", "expiry_date"},
    {"vol", "implied_vol"},
    {"monitoring", "dates"},
    {BARRIER, "lower", "lower_distance"},
    {BARRIER, "upper", "upper_distance"},
)
IGNORE = "ignore"
_LOOSE = ("type", "option_type", "style", "exercise", "exercise_style")  # a description, if it reads as one


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    role: Literal["field", "loose", "challenger", "carried"]
    name: str
    unit: str = ""
    mapped: str = ""  # what the study's `columns` says that it holds

    @property
    def could_be_cash(self) -> bool:
        """`Dividends` may head amounts or yields; `Dividend Yield` and `q` may not."""
        said = f"{plain(self.title)} {self.mapped}"
        is_yield = self.unit or re.search(r"yield|yld|rate|\bq\b", said)
        return self.name == "dividend" and bool(re.search("div|dvd", plain(self.title))) and not is_yield


def plain(title: Any) -> str:
    """In lower case, with words joined by underscores, and without a unit such as (%) or (years)."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", unicodedata.normalize("NFKC", str(title))).lower()
    text = re.sub(r"[(\[]\s*(%|years?|yrs?|y)\s*[)\]]", "", text)
    return re.sub(r"[\W_]+", "_", text).strip("_")


def score(cells: Sequence[Any], mapping: Mapping[str, str]) -> int:
    """How many of a row's cells are known headers."""
    keys = {plain(cell) for cell in cells if isinstance(cell, str) and len(cell) < 60}
    mapped = keys & set(map(plain, mapping))
    return len(mapped) + len({_NAMES.get(key) or _spare_name(key)[0] for key in keys - mapped} - {None})


def columns_of(header: Sequence[Any], mapping: Mapping[str, str]) -> list[Column]:
    titles = ["" if cell is None or isinstance(cell, Unreadable) else " ".join(str(cell).split()) for cell in header]
    mapped = _mapped(titles, mapping)
    keys = [mapped.get(index, plain(title)) for index, title in enumerate(titles)]
    columns = []
    for index, (title, key) in enumerate(zip(titles, keys, strict=True)):
        name, target, unit = _NAMES.get(key), mapped.get(index, ""), units.PERCENT if "%" in title else ""
        if name is not None and (target or name == key or name not in keys):  # the field's own name wins over another
            columns.append(
                Column(index, title, "field", name, unit or (_header_unit(title, name) if target else ""), target)
            )
        elif key in _LOOSE:
            columns.append(Column(index, title, "loose", key))
        elif _is_price(key):
            columns.append(Column(index, title, "challenger", key, unit, target))
        else:
            taken = not title or title in titles[:index]
            name = f"{title or 'column'}_{index + 1}" if taken else title
            columns.append(Column(index, title, "carried", name, mapped=target))
    for column in columns:
        name, unit = _spare_name(keys[column.index]) if column.role == "carried" else (None, "")
        rivals = {name}.union(*(group for group in _RIVALS if name in group))
        if name and not any(other.role == "field" and other.name in rivals for other in columns):
            unit = units.PERCENT if "%" in column.title else unit
            columns[column.index] = replace(column, role="field", name=name, unit=unit)
    _check_distinct(columns)
    return columns


def _is_price(key: str) -> bool:
    return key == "price" or key.startswith("price_")


def _spare_name(key: str) -> tuple[str | None, str]:
    """The field and the unit of a header such as `Expiry (days)` or `vol_pct`."""
    stem, _, last = key.rpartition("_")
    stem = stem.removesuffix("_in")
    name, unit = _NAMES.get(stem) or _SPARE_NAMES.get(stem), units.unit_named(last) or ""
    is_clear = unit in ("years", *units.PERIODS, units.PERCENT, units.BASIS_POINTS) or units.is_currency(unit)
    if name and is_clear and len(stem) > 1 and units.suits(unit, name):
        return name, unit
    return _SPARE_NAMES.get(key), ""


def _header_unit(title: str, name: str) -> str:
    """The unit in a header that the study maps, such as `Days Left` or `Carry (bp)`."""
    found = (units.unit_named(word) or "" for word in plain(title).split("_") if len(word) > 1)
    return next((unit for unit in found if units.suits(unit, name) and unit != units.CASH), "")


def _mapped(titles: Sequence[str], mapping: Mapping[str, str]) -> dict[int, str]:
    """The study's `columns`, by position."""
    found, problems = dict[int, str](), []
    for header, target in mapping.items():
        key = plain(target)
        if not (key == IGNORE or key in _NAMES or _is_price(key) or key.partition("_")[0] in GREEKS):
            fix = suggestion(key, [IGNORE, "price", *FIELDS, BARRIER, STYLE])
            problems.append(
                f"columns: {header!r} is mapped to {target!r}, which is not a field, a price or {IGNORE}; {fix}"
            )
        same = [index for index, title in enumerate(titles) if title == " ".join(header.split())]
        same = same or [index for index, title in enumerate(titles) if title and plain(title) == plain(header)]
        if not same:
            close = get_close_matches(header, titles, 1)
            fix = f"did you mean {close[0]!r}?" if close else f"its headers are {', '.join(filter(None, titles))}"
            problems.append(f"columns: the book has no column {header!r}; {fix}")
        found |= dict.fromkeys(same, key)
    if problems:
        raise InputError(*problems)
    return found


def _check_distinct(columns: Sequence[Column]) -> None:
    first: dict[str, Column] = {}
    for column in columns:
        if column.role != "carried" and first.setdefault(column.name, column) is not column:
            raise InputError(
                f"the columns {first[column.name].title!r} and {column.title!r} are both {column.name}; rename one,"
                f" or {mapping_fix({column.title: IGNORE})}"
            )


def mapping_fix(mapping: Mapping[str, str]) -> str:
    pairs = ", ".join(f'{json.dumps(title, ensure_ascii=False)} = "{target}"' for title, target in mapping.items())
    return f"set columns = {{ {pairs} }} under [[book]] in a study file"


def with_units(columns: Sequence[Column], row: Sequence[Any]) -> list[Column] | None:
    """The columns with the units that this row gives them. None if it is no row of units."""
    texts = {
        column: cell.strip() if isinstance(cell, str) else cell
        for column in columns
        if column.role in ("field", "challenger") and units.suiting(column.name) and column.index < len(row)
        if (cell := row[column.index]) is not None
    }
    if any(not isinstance(text, str) or re.match(r"\W*\d[\d\W]*$", text) for text in texts.values()):
        return None
    # A header that is merged down into this row gives no unit.
    named = {column: units.unit_named(text) for column, text in texts.items() if text.split() != column.title.split()}
    if not any(named.values()) and not any(units.unit_named(word) for key in named for word in texts[key].split()):
        return None
    problems = []
    for column, unit in named.items():
        if unit != "" and not units.suits(unit, column.name):
            known = ", ".join(units.suiting(column.name))
            problems.append(f"{column.title}: it cannot be read in {texts[column]!r}; give it in one of: {known}")
        elif unit and column.unit not in ("", unit) and not (unit == units.CASH and units.is_currency(column.unit)):
            problems.append(f"{column.title}: the unit {texts[column]!r} contradicts the header; keep one")
    if len(currencies := sorted({unit for unit in named.values() if unit and units.is_currency(unit)})) > 1:
        problems.append(f"the amounts are in {' and '.join(currencies)}; give them all in the currency of the spot")
    if problems:
        raise InputError(*problems)
    return [replace(column, unit=named.get(column) or column.unit) for column in columns]


def with_greek_columns(columns: Sequence[Column]) -> list[Column]:
    """A challenger's Greeks stand beside its price: `delta_murex` beside `price_murex`."""
    prices = [column.name for column in columns if column.role == "challenger"]
    names = {price.replace("price", greek, 1) for price in prices for greek in GREEKS}
    found = [
        replace(column, role="challenger", name=key)
        if (key := column.mapped or plain(column.title)) in names
        else column
        for column in columns
    ]
    _check_distinct(found)
    return found


def slip_for(column: Column, present: Sequence[str]) -> str | None:
    """The absent field that a carried column's header may be a slip for."""
    key = plain(column.title)
    absent = [other for other, name in _NAMES.items() if name not in present and len(other) > 2 and other[0] == key[:1]]
    close = [] if column.mapped else get_close_matches(key, absent, 1, cutoff=0.8)
    if not close or close[0] == key:
        return None
    # A word swapped for another is no slip: monitoring_start does not mean monitoring_dates.
    words, meant = key.split("_"), close[0].split("_")
    if len(words) == len(meant) and any(
        not get_close_matches(a, [b], 1, 0.7) for a, b in zip(words, meant, strict=True)
    ):
        return None
    return _NAMES[close[0]]
