"""What each column of a book holds, from its header: in any case, with stray spaces, under a common name."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, Literal

from grids.errors import InputError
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
_LOOSE = ("type", "option_type", "style", "exercise", "exercise_style")  # a description, if it reads as one


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    role: Literal["field", "loose", "challenger", "carried"]
    name: str
    in_percent: bool = False


def plain(title: Any) -> str:
    """In lower case, with words joined by underscores, and without a unit such as (%) or (years)."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", unicodedata.normalize("NFKC", str(title))).lower()
    text = re.sub(r"[(\[]\s*(%|years?|yrs?|y)\s*[)\]]", "", text)
    return re.sub(r"[\W_]+", "_", text).strip("_")


def score(cells: Sequence[Any]) -> int:
    return len({_NAMES.get(plain(cell)) for cell in cells if isinstance(cell, str) and len(cell) < 60} - {None})


def columns_of(header: Sequence[Any]) -> list[Column]:
    titles = ["" if cell is None else " ".join(str(cell).split()) for cell in header]
    keys = [plain(title) for title in titles]
    columns = []
    for index, (title, key) in enumerate(zip(titles, keys, strict=True)):
        name = _NAMES.get(key)
        if name is not None and (name == key or name not in keys):  # the field's own name wins over another
            columns.append(Column(index, title, "field", name, "%" in title))
        elif key in _LOOSE:
            columns.append(Column(index, title, "loose", key))
        elif key == "price" or key.startswith("price_"):
            columns.append(Column(index, title, "challenger", key))
        else:
            taken = not title or title in titles[:index]
            columns.append(Column(index, title, "carried", f"{title or 'column'}_{index + 1}" if taken else title))
    _check_distinct(columns)
    return columns


def _check_distinct(columns: Sequence[Column]) -> None:
    first: dict[str, Column] = {}
    for column in columns:
        if column.role != "carried" and first.setdefault(column.name, column) is not column:
            raise InputError(
                f"the columns {first[column.name].title!r} and {column.title!r} are both {column.name}; rename one"
            )


def with_greek_columns(columns: Sequence[Column]) -> list[Column]:
    """A challenger's Greeks stand beside its price: `delta_murex` beside `price_murex`."""
    prices = [column.name for column in columns if column.role == "challenger"]
    names = {price.replace("price", greek, 1) for price in prices for greek in GREEKS}
    found = [
        replace(column, role="challenger", name=key) if (key := plain(column.title)) in names else column
        for column in columns
    ]
    _check_distinct(found)
    return found


def with_hint(column: Column, present: Sequence[str]) -> str:
    """A carried column's name, and the absent field that it may be a slip for."""
    absent = [other for other, name in _NAMES.items() if name not in present and len(other) > 2]
    close = get_close_matches(plain(column.title), absent, 1, cutoff=0.8)
    return f"{column.name} (did you mean {_NAMES[close[0]]!r}?)" if close else column.name
