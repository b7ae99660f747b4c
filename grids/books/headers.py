"""What each column of a book holds, from its header: in any case, with stray spaces, under a common name."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, Literal

from grids.books import units
from grids.books.names import (
    BARRIER,
    IGNORE,
    LATER_FIELDS,
    LATER_NAMES,
    LOOSE,
    NAMES,
    POSITION_HEADERS,
    RIVALS,
    SPARE_NAMES,
    STYLE,
    VALUE_NAMES,
)
from grids.books.workbooks import Unreadable
from grids.errors import InputError, suggestion
from grids.fields.vocabulary import FIELDS
from grids.records import greek_column, is_value
from pricers.result import GREEKS


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    role: Literal["field", "loose", "challenger", "position", "carried"]
    name: str
    unit: str = ""
    mapped: str = ""  # what the study's `columns` says that it holds
    is_later: bool = False  # the first release carried it, so a row that cannot be read with it still opens

    def __hash__(self) -> int:
        return self.index

    def carried(self) -> "Column":
        return replace(self, role="carried", name=self.title)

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
    known = {NAMES.get(key) or _spare_name(key)[0] for key in keys - mapped} - {None}
    return len(mapped) + len(known) + (len(known) > 1 and "underlying" in map(LATER_NAMES.get, keys))


def columns_of(header: Sequence[Any], mapping: Mapping[str, str]) -> list[Column]:
    titles = ["" if cell is None or isinstance(cell, Unreadable) else " ".join(str(cell).split()) for cell in header]
    mapped = _mapped(titles, mapping)
    keys = [mapped.get(index, plain(title)) for index, title in enumerate(titles)]
    columns = []
    for index, (title, key) in enumerate(zip(titles, keys, strict=True)):
        name, target, unit = NAMES.get(key), mapped.get(index, ""), units.PERCENT if "%" in title else ""
        if name is not None and (target or name == key or name not in keys):  # the field's own name wins over another
            unit = unit or (_header_unit(title, name) if target else "")
            columns.append(Column(index, title, "field", name, unit, target, name in LATER_FIELDS and not target))
        elif target and key in LATER_NAMES:
            name = LATER_NAMES[key]
            columns.append(Column(index, title, _role_of(name), name, _header_unit(title, name), target))
        elif key in LOOSE and key not in keys[:index]:
            columns.append(Column(index, title, "loose", key, mapped=target, is_later=key in LOOSE[-2:]))
        elif _is_price(key) or (target and is_value(key)):
            columns.append(Column(index, title, "challenger", key, unit, target))
        else:
            taken = not title or title in titles[:index]
            name = f"{title or 'column'}_{index + 1}" if taken else title
            columns.append(Column(index, title, "carried", name, mapped=target))
    for column in columns:
        name, unit = _spare_name(keys[column.index]) if column.role == "carried" else (None, "")
        if name and _is_free(name, columns):
            unit = units.PERCENT if "%" in column.title else unit
            columns[column.index] = replace(column, role="field", name=name, unit=unit)
    for key, name in LATER_NAMES.items():
        if key in keys and (column := columns[keys.index(key)]).role == "carried" and _is_free(name, columns):
            unit = units.PERCENT if "%" in column.title else ""
            columns[column.index] = replace(column, role=_role_of(name), name=name, unit=unit, is_later=True)
    _check_distinct(columns)
    return columns


def _role_of(name: str) -> Literal["position", "field"]:
    return "position" if name in POSITION_HEADERS else "field"


def _is_free(name: str, columns: Sequence[Column]) -> bool:
    rivals = {name}.union(*(group for group in RIVALS if name in group))
    return not any(other.role in ("field", "position") and other.name in rivals for other in columns)


def with_values(columns: Sequence[Column], beside_prices: bool) -> list[Column]:
    """`pv` and its other names as challengers. The first release carried them, and beside a price they stay so."""
    found, challengers = list(columns), [column.name for column in columns if column.role == "challenger"]
    keys = {column: plain(column.title) for column in columns if column.role == "carried" and not column.mapped}
    values = {column: key for column, key in keys.items() if is_value(key) and key not in challengers}
    if any(map(_is_price, challengers)) and not beside_prices:
        return found
    if not challengers and not values:
        named = (column for name in VALUE_NAMES for column, key in keys.items() if _in_currency(key)[0] == name)
        values = dict.fromkeys(sorted(named, key=lambda column: bool(_in_currency(keys[column])[1]))[:1], "pv")
    for column, name in values.items():
        unit = _in_currency(keys[column])[1]
        found[found.index(column)] = replace(column, role="challenger", name=name, unit=unit, is_later=True)
    _check_distinct(found)
    return found


def _in_currency(key: str) -> tuple[str, str]:
    """A header such as `NPV (USD)`, as its name and its currency."""
    stem, _, last = key.rpartition("_")
    unit = units.unit_named(last) or ""
    return (stem.removesuffix("_in"), unit) if stem and units.is_currency(unit) else (key, "")


def _is_price(key: str) -> bool:
    return key == "price" or key.startswith("price_")


def _spare_name(key: str) -> tuple[str | None, str]:
    """The field and the unit of a header such as `Expiry (days)` or `vol_pct`."""
    stem, _, last = key.rpartition("_")
    stem = stem.removesuffix("_in")
    name, unit = NAMES.get(stem) or SPARE_NAMES.get(stem), units.unit_named(last) or ""
    is_clear = unit in ("years", *units.PERIODS, units.PERCENT, units.BASIS_POINTS) or units.is_currency(unit)
    if name and is_clear and len(stem) > 1 and units.suits(unit, name):
        return name, unit
    return SPARE_NAMES.get(key), ""


def _header_unit(title: str, name: str) -> str:
    """The unit in a header that the study maps, such as `Days Left` or `Carry (bp)`."""
    found = (units.unit_named(word) or "" for word in plain(title).split("_") if len(word) > 1)
    return next((unit for unit in found if units.suits(unit, name) and unit != units.CASH), "")


def _mapped(titles: Sequence[str], mapping: Mapping[str, str]) -> dict[int, str]:
    """The study's `columns`, by position."""
    found, problems = dict[int, str](), []
    for header, target in mapping.items():
        key = plain(target)
        if key not in (IGNORE, *NAMES, *LATER_NAMES, *FIELDS) and key.partition("_")[0] not in (
            "price",
            "pv",
            *GREEKS,
        ):
            fix = suggestion(key, [IGNORE, "price", "pv", *FIELDS, *POSITION_HEADERS, BARRIER, STYLE])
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
        if not column.is_later or column.role == "challenger" or units.unit_named(str(row[column.index]))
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
    """A challenger's Greeks stand beside its price: `delta_murex` beside `price_murex` or `pv_murex`."""
    prices = [column.name for column in columns if column.role == "challenger"]
    pairs = [(price, greek) for price in prices for greek in GREEKS]
    names = {price.replace("pv", greek, 1): greek_column(price, greek) for price, greek in pairs if is_value(price)}
    names |= {greek_column(*pair): greek_column(*pair) for pair in pairs}
    found = [
        replace(column, role="challenger", name=names[key])
        if (key := column.mapped or plain(column.title)) in names
        else column
        for column in columns
    ]
    _check_distinct(found)
    return found


def slip_for(column: Column, present: Sequence[str]) -> str | None:
    """The absent field that a carried column's header may be a slip for."""
    key = plain(column.title)
    absent = [other for other, name in NAMES.items() if name not in present and len(other) > 2 and other[0] == key[:1]]
    close = [] if column.mapped else get_close_matches(key, absent, 1, cutoff=0.8)
    if not close or close[0] == key:
        return None
    # A word swapped for another is no slip: monitoring_start does not mean monitoring_dates.
    words, meant = key.split("_"), close[0].split("_")
    if len(words) == len(meant) and any(
        not get_close_matches(a, [b], 1, 0.7) for a, b in zip(words, meant, strict=True)
    ):
        return None
    return NAMES[close[0]]
