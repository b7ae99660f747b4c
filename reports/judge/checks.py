"""How many of a run's prices were checked, and the largest trades that failed or could not be checked."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from grids.settings import Tolerance
from reports.judge import gate
from reports.judge.quantities import PRICE, as_prices
from reports.store.partitions import plain_records
from reports.wording import listed

COLUMNS = (
    *("scenario_id", "id", "method", "kind", "status", "verdict", "reason", "benchmark"),
    *("methods_disagree", "unread_terms", "units", "currency"),
)
MOST_NAMED = 10
# A topic is what one sentence of the verdict is about: a problem, with the method and the quantity that have it.
Topic = tuple[str, str, str]
NO_PRICE, BREACH, DISPUTE, UNREAD, OPEN = "no price", "breach", "dispute", "unread terms", "open"
_GROUPS = ("gated prices", "prices", "gated Greeks", "Greeks")


@dataclass(frozen=True)
class Checked:
    checked: int  # those that passed or failed
    of: int


def checked_sentence(counts: Mapping[str, Checked]) -> str:
    parts = []
    for group, count in counts.items():
        noun = f"other {group}" if f"gated {group}" in counts else group
        parts.append(f"{count.checked:,} of {count.of:,} {noun[:-1] if count.of == 1 else noun}")
    return f"Checked {listed(parts or ['0 of 0 prices'])}."


class CheckTally:
    """Fed rows of `prices/` a chunk at a time."""

    def __init__(self, quantities: Sequence[str], tolerance: Tolerance) -> None:
        self._quantities, self._tolerance = quantities, tolerance
        self._given, self._checked = Counter[str](), Counter[str]()
        self.scenarios = self.scenarios_without_price = 0
        self.blank_prices = Counter[str]()  # by challenger
        self.problems = Counter[Topic]()  # in scenarios
        self._largest: dict[Topic, pd.DataFrame] = {}

    @property
    def checked(self) -> dict[str, Checked]:
        return {group: Checked(self._checked[group], self._given[group]) for group in _GROUPS if self._given[group]}

    def named(self, topic: Topic) -> list[str]:
        return [gate.described(row, topic[2]) for row in plain_records(self._largest[topic])]

    def add(self, prices: pd.DataFrame) -> None:
        numbers, is_challenger = gate.scenario_numbers(prices), prices["kind"] == "challenger"
        self.scenarios += numbers.nunique()
        priced = numbers[(prices["status"] == "ok") & ~is_challenger]
        self.scenarios_without_price += numbers.nunique() - priced.nunique()
        self.blank_prices.update(prices.loc[is_challenger & (prices["status"] == "not_applicable"), "method"])
        for quantity in self._quantities:
            rows = as_prices(prices, quantity).assign(number=numbers)
            self._count(rows, "prices" if quantity == PRICE else "Greeks")
            self._note_problems(rows, quantity)

    def _count(self, rows: pd.DataFrame, noun: str) -> None:
        is_gated, is_checked = gate.must_be_checked(rows, self._tolerance), rows["verdict"].isin(["pass", "fail"])
        is_other = (rows["status"] == "ok") & (rows["kind"] != "reference") & ~is_gated
        for group, members in (f"gated {noun}", is_gated), (noun, is_other):
            self._given[group] += int(members.sum())
            self._checked[group] += int((members & is_checked).sum())

    def _note_problems(self, rows: pd.DataFrame, quantity: str) -> None:
        for (status, method), own in rows[gate.fails_run(rows, self._tolerance)].groupby(["status", "method"]):
            self._note((NO_PRICE if status == "failed" else BREACH, str(method), quantity), own)
        unverified = gate.unverified(rows, self._tolerance, quantity)
        is_disputed, is_unread = gate.disputed(unverified), gate.has_unread_terms(unverified)
        self._note((DISPUTE, "", quantity), unverified[is_disputed])
        if quantity == PRICE:
            self._note((UNREAD, "", quantity), unverified[is_unread])
        for method, own in unverified[~is_disputed & ~is_unread].groupby("method"):
            self._note((OPEN, str(method), quantity), own)

    def _note(self, topic: Topic, rows: pd.DataFrame) -> None:
        if len(rows := rows.drop_duplicates("number")):
            self.problems[topic] += len(rows)
            rows = pd.concat([self._largest[topic], rows]) if topic in self._largest else rows
            self._largest[topic] = gate.by_money(rows, MOST_NAMED)
