"""Read a market file, which has one quote a row."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from grids.books import units
from grids.books.cells import CellReader, as_text
from grids.books.headers import Column, plain
from grids.books.names import IGNORE
from grids.books.notation import clean
from grids.books.tables import Layout, Table, is_remark, read_table
from grids.dates.clock import When
from grids.errors import InputError, suggestion
from grids.fields import readers
from grids.settings import MarketSettings
from grids.text import read_bytes

_HEADERS = {
    "name": "underlying ticker symbol curve instrument",
    "quote": "quote_type type kind field",
    "date": "tenor expiry maturity date_tenor date_or_tenor pillar",
    "strike": "strike_price",
    "value": "mid level",
}
_NAMES = {other: name for name, others in _HEADERS.items() for other in (name, *others.split())}
# A column that would change what a value means.
_UNSAFE = re.compile(r"(^|_)(units?|scale|compounding|day_?count|basis|delta|moneyness)(_|$)")
_DEBRIS = re.compile(r"[\x00-\x1f<>`]|^\*.*\*$")
_MOST_STRAYS = 200  # each is compared with every name
_OTHER_KINDS = {
    "spot": "fx_spot fx_rate spot_price",
    "zero_rate": "zero",
    "discount_factor": "df discount",
    "dividend_yield": "div_yield",
    "implied_vol": "vol volatility implied_volatility",
    "cash_dividend": "cash_dividends",
    "proportional_dividend": "proportional_dividends",
    "fixing": "fixings",
}
_KINDS = {other: kind for kind, others in _OTHER_KINDS.items() for other in (kind, *others.split())}
_FRACTIONS = ("zero_rate", "dividend_yield", "implied_vol", "proportional_dividend")
_DATED = ("discount_factor", "cash_dividend", "proportional_dividend", "fixing")
_LARGEST_DISCOUNT = 2.0
RATES = "rates"  # zero rates and discount factors make one curve
Series = tuple[str, str]  # a name, and a kind of quote


class Quote(NamedTuple):
    row: int
    kind: str
    when: When | None
    strike: float | None
    value: float


@dataclass
class Quotes:
    file: str
    sha256: str
    series: dict[Series, list[Quote]] = field(default_factory=lambda: defaultdict(list))
    # A bad row spoils its series. Under the kind "" it spoils all of that name's, since it could be any of them.
    problems: dict[Series, list[str]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[str] = field(default_factory=list)

    def of(self, name: str, kind: str) -> Sequence[Quote]:
        """Raises `InputError` if a row that could be among them is bad."""
        key = key_of(name)
        if problems := self.problems.get((key, kind)) or self.problems.get((key, "")):
            raise InputError(problems[0])
        return self.series.get((key, kind), ())

    def rows(self, *quotes: Quote) -> str:
        numbers = sorted({quote.row for quote in quotes})
        return f"{self.file}, row{'s' * (len(numbers) > 1)} {' and '.join(map(str, numbers))}"


def key_of(name: str) -> str:
    """Names match in any case, and a currency pair with or without its slash."""
    return re.sub(r"^([A-Z]{3})[/ ._-]([A-Z]{3})$", r"\1\2", " ".join(clean(name).upper().split()))


def read_quotes(path: Path, settings: MarketSettings) -> Quotes:
    """Raises `InputError` if the file as a whole is unclear. Its bad rows are kept in `problems`."""
    data, mapping = read_bytes(path), {plain(title): target for title, target in settings.columns.items()}
    layout = Layout(partial(_score, mapping=mapping), "quote", "name, quote, date, strike and value", "[market]")
    table = read_table(path, data, settings, layout)
    quotes = Quotes(path.name, hashlib.sha256(data).hexdigest(), warnings=list(table.warnings))
    places = _places(path, table.header, mapping, quotes.warnings)
    reader, seen = _RowReader(table, places, settings), dict[tuple[Any, ...], Quote]()
    for number, row in table.rows:
        if is_remark(row):
            continue
        cells = [*row, *[None] * len(table.header)]
        if not (name := as_text(cells[places["name"][0]])):
            raise InputError(f"{path}, row {number}: name: missing; say whose quote it is")
        if _DEBRIS.search(name):  # its quote would silently be missing from the name that was meant
            raise InputError(f"{path}, row {number}: name: {name!r} holds markup or a control character; mend it")
        written = as_text(cells[places["quote"][0]]) or ""
        kind = _KINDS.get(plain(written), "")
        series = key_of(name), RATES if kind in ("zero_rate", "discount_factor") else kind
        try:
            if not kind:
                raise ValueError(f"quote: {written!r} is not known; {suggestion(written, _OTHER_KINDS)}")
            if any(map(as_text, row[len(table.header) :])):
                raise ValueError("it has more cells than the header; quote any cell that holds the separator")
            quote = reader.quote(number, kind, cells)
        except ValueError as problem:
            quotes.problems[series].append(f"{path.name}, row {number}: {problem}".replace("[[book]]", "[market]"))
            continue
        first = seen.setdefault((series, None if kind == "spot" else quote.when, quote.strike), quote)
        if first is not quote:
            quotes.problems[series].append(f"{quotes.rows(first, quote)}: {name}'s {kind} is given twice; keep one")
        quotes.series[series].append(quote)
    if not quotes.series and not quotes.problems:
        raise InputError(f"{path}: there are no rows under the header; add a quote")
    quotes.warnings += _strays(quotes)
    return quotes


def _strays(quotes: Quotes) -> Iterator[str]:
    """A quote under a misspelt name leaves a gap in a curve that still looks whole."""
    counts = Counter(name for (name, _), own in quotes.series.items() for _ in own)
    lone = [(name, kind, own[0]) for (name, kind), own in quotes.series.items() if counts[name] == 1 and own[0].when]
    for name, kind, quote in [each for each in lone if each[1] != "spot"][:_MOST_STRAYS]:
        meant = [other for other in counts if other in name and (other, kind) in quotes.series]
        if meant := [other for other in meant + get_close_matches(name, counts, 2, 0.75) if other != name]:
            yield f"{quotes.rows(quote)}: this is the only quote for {name}; check that it is not meant for {meant[0]}"


def _score(cells: Sequence[Any], mapping: Mapping[str, str]) -> int:
    keys = {plain(cell) for cell in cells if isinstance(cell, str) and len(cell) < 60}
    names = {mapping.get(key) or _NAMES.get(key) for key in keys} & _HEADERS.keys()
    return len(names) + 1 if {"quote", "value"} <= names else min(len(names), 3)


def _places(path: Path, header: Sequence[Any], mapping: Mapping[str, str], warnings: list[str]) -> dict[str, list[int]]:
    """Where each column is. Dates and tenors may have a column each."""
    titles, problems = [as_text(cell) or "" for cell in header], []
    keys, places = list(map(plain, titles)), {name: list[int]() for name in _HEADERS}
    for title, target in mapping.items():
        if title not in keys or target not in (*_HEADERS, IGNORE):
            problems.append(f"columns: {title!r} = {target!r}; map one of the file's headers to {', '.join(_HEADERS)}")
    for index, (title, key) in enumerate(zip(titles, keys, strict=True)):
        name = mapping.get(key) or _NAMES.get(key)
        if name in places and (key == name or name == "date" or name not in keys or key in mapping):
            places[name].append(index)
        if name != IGNORE and (_UNSAFE.search(key) or (name and "%" in title)) and key not in mapping:
            problems.append(
                f"the column {title!r} may change what a quote means; write each value with its own % or bp and drop"
                f' it, or set columns = {{ "{title}" = "{name or IGNORE}" }} under [market] in a study file'
            )
    for name, found in places.items():
        if not found and name in ("name", "quote", "value"):
            problems.append(f"there is no column {name}; the header is name,quote,date,strike,value")
        elif len(found) > 1 and name != "date":
            problems.append(f"the columns {titles[found[0]]!r} and {titles[found[1]]!r} are both {name}; keep one")
    if problems:
        raise InputError(*problems).within(str(path))
    read = {index for found in places.values() for index in found}
    if unread := [title for at, title in enumerate(titles) if title and at not in read and keys[at] not in mapping]:
        warnings.append(f"{path.name}: these columns are not read: {', '.join(unread)}")
    return places


def _discount_factor(value: Any) -> float:
    if (factor := readers.positive(value)) > _LARGEST_DISCOUNT:
        raise ValueError(f"{factor:g} is no discount factor; give the value today of 1 paid then, such as 0.975")
    return factor


_READERS: dict[str, Callable[[Any], float]] = {
    **dict.fromkeys(("spot", "fixing"), readers.positive),
    **dict.fromkeys(("zero_rate", "dividend_yield"), readers.rate),
    "discount_factor": _discount_factor,
    "implied_vol": readers.vol,
    "cash_dividend": readers.amount,
    "proportional_dividend": readers.proportion,
}


class _RowReader:
    """Reads each cell as a book would read the field that is most like it."""

    def __init__(self, table: Table, places: Mapping[str, list[int]], settings: MarketSettings) -> None:
        self._dates = [Column(index, "date", "field", "monitoring_end") for index in places["date"]]
        self._strikes = [Column(index, "strike", "field", "strike") for index in places["strike"]]
        amount, fraction = (Column(places["value"][0], "value", "field", name) for name in ("spot", "rate"))
        self._values = dict.fromkeys(_READERS, amount) | dict.fromkeys(_FRACTIONS, fraction)
        self._values |= dict.fromkeys(settings.percent, Column(amount.index, "value", "field", "rate", units.PERCENT))
        self._cells = CellReader(table, [*self._dates, *self._strikes, amount, fraction], settings)

    def quote(self, number: int, kind: str, cells: Sequence[Any]) -> Quote:
        times = [
            time for column in self._dates if (time := self._read(column, cells, readers.time_or_date)) is not None
        ]
        when = next((time for time in times if isinstance(time, date)), times[0] if times else None)
        if sum(isinstance(time, date) for time in times) > 1:
            raise ValueError("date: two columns give one; keep one")
        if (when is None and kind in _DATED) or (kind in ("fixing", "spot") and not isinstance(when, date | None)):
            raise ValueError(f"date: a {kind} needs its date; write it as 2027-04-03")
        strike = next((self._read(column, cells, readers.positive) for column in self._strikes), None)
        if strike is not None and kind != "implied_vol":
            raise ValueError(f"strike: a {kind} has none; leave it empty, and check that the cells have not slipped")
        if (value := self._read(self._values[kind], cells, _READERS[kind])) is None:
            raise ValueError(f"value: missing; add the {kind}, or drop the row")
        return Quote(number, kind, when, strike, value)

    def _read(self, column: Column, cells: Sequence[Any], read: Callable[[Any], Any]) -> Any:
        try:
            value = self._cells.read(column, cells[column.index])[1]
            return None if value is None else read(value)
        except ValueError as problem:
            raise ValueError(f"{column.title}: {problem}") from None
