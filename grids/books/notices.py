"""What the user is told about a book that was read: which columns were not, and what that leaves unchecked."""

import re
from collections import Counter
from collections.abc import Sequence

from grids.books.headers import Column, mapping_fix, plain, slip_for
from grids.books.names import IGNORE
from grids.books.notation import looks_like_date
from grids.records import Case, is_value

# The likeliest first.
_PRICE_WORDS = (
    r"price|px|prix|preis|precio",
    r"n?pv|mtm|m2m|mark|mv|fv|tv|theo\w*|val|value|valuation|(fair|market|model|present)value",
    r"prem|premium",
)
_NOT_PRICES = re.compile(
    r"(^|_)(date|time|id|ccy|currency|source|strike|spot|barrier|underlying|notional|face|vol)(_|$)"
)


def carried_names(carried: Sequence[Column], present: Sequence[str]) -> str:
    """Each with the absent field that it may be a slip for. Those that the study ignores need no mention."""
    slips = {column.name: slip_for(column, present) for column in carried if column.mapped != IGNORE}
    return ", ".join(f"{name} (did you mean {slip!r}?)" if slip else name for name, slip in slips.items())


def no_price(book: str, cases: Sequence[Case], prices: Sequence[str], carried: Sequence[Column]) -> str | None:
    if not cases:
        return None
    if any(case.challengers[price] is not None for case in cases for price in prices):
        return _value_beside_price(book, cases, carried)
    why = "its price column is empty" if prices else "it has no column named price or pv"
    notice = f"{book}: none of your prices was checked, because {why}."
    likely = dict.fromkeys(
        column.title
        for words in _PRICE_WORDS
        for column in carried
        if column.mapped != IGNORE and re.search(rf"(^|_)({words})\d*(_|$)", key := plain(column.title))
        if not _NOT_PRICES.search(key) and any(_is_number(case.carried[column.name]) for case in cases)
    )
    if not likely:
        return f"{notice} Give the price of one long option under price, or the position's value under pv."
    first, *others = likely
    also = f" (so {'does' if len(others) == 1 else 'do'} {', '.join(map(repr, others))})" if others else ""
    return (
        f"{notice} {first!r} looks like one{also}. If it holds the price of one long option,"
        f" rename it to price, or {mapping_fix({first: 'price'})}. The value of the whole position is pv."
    )


def _value_beside_price(book: str, cases: Sequence[Case], carried: Sequence[Column]) -> str | None:
    for column in (it for it in carried if is_value(plain(it.title)) and not it.mapped):
        if any(_is_number(case.carried[column.name]) for case in cases):
            fix = mapping_fix({column.title: plain(column.title)})
            return f"{book}: {column.title!r} stands beside a price, and was not checked. To check it, {fix}."
    return None


def _is_number(text: str | None) -> bool:
    return bool(text and re.match(r"\W*\d", text) and not looks_like_date(text))


class Tally:
    """Gathers what is said about single rows into one warning for each kind."""

    def __init__(self, book: str) -> None:
        self._book = book
        self._cautions: dict[str, tuple[int, str]] = {}  # by kind: the first row, and its sentence
        self._terms: dict[str, int] = {}  # by header: the first row
        self._caution_counts, self._term_counts = Counter[str](), Counter[str]()
        self._ids: set[str | None] = set()

    def add(self, row: int, case: Case, cautions: Sequence[str]) -> None:
        if case.scenario.id and case.scenario.id in self._ids:
            cautions = [*cautions, "id: an earlier row has it too, so diff cannot tell the two apart"]
        self._ids.add(case.scenario.id)
        # Sentences of one kind differ only in their numbers.
        for kind, sentence in {re.sub(r"[-+]?\d[\d.,e+-]*", "", text): text for text in reversed(cautions)}.items():
            self._cautions.setdefault(kind, (row, sentence))
            self._caution_counts[kind] += 1
        for title in case.unread_terms:
            self._terms.setdefault(title, row)
            self._term_counts[title] += 1

    def warnings(self) -> list[str]:
        found = [
            f"{self._book}, {_place(row, self._caution_counts[kind])}: {sentence}"
            for kind, (row, sentence) in self._cautions.items()
        ]
        if self._terms:
            places = ", ".join(
                f"{title!r} ({_place(row, self._term_counts[title])})" for title, row in self._terms.items()
            )
            found.append(
                f"{self._book}: these columns look like terms of the contract and were not understood, so their trades"
                f" are priced without them and are not verified: {places}. If one is a field under another name, map it"
                f" to that field; if they do not change the price, {mapping_fix(dict.fromkeys(self._terms, IGNORE))}"
            )
        return found


def _place(first: int, count: int) -> str:
    return f"row {first}" if count == 1 else f"{count:,} rows, first row {first}"
