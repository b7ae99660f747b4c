"""Exact methods judge one another. Those that share code could share a fault, so they have one vote."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

from pricers.registry import NAMES
from pricers.shared_code import SharedCode
from reports.judge.rows import Row

# An estimate is not a proof. Prices disagree once they are this many times their summed estimates apart.
AGREEMENT = 3.0


@dataclass(frozen=True, slots=True)
class Votes:
    shared_code: Callable[[str], frozenset[SharedCode]]  # of each method
    rounding: float

    def agree(self, first: Row, second: Row) -> bool:
        return abs(first.price - second.price) <= AGREEMENT * (first.estimate + second.estimate) + self.rounding

    def are_one_family(self, first: Row, second: Row) -> bool:
        shared = self.shared_code(first.method) & self.shared_code(second.method)
        return first is second or any(code.solves for code in shared)

    def outvoted_by(self, row: Row, rows: Sequence[Row]) -> list[Row]:
        """The methods that agree against this one, if it takes more faults to make them wrong than its own side."""
        for opponent in (other for other in rows if not self.agree(row, other)):
            ours, theirs = self._side(row, opponent, rows), self._side(opponent, row, rows)
            if self._count(theirs, against=ours) > self._count(ours, against=theirs):
                return theirs
        return []

    def _side(self, row: Row, opponent: Row, rows: Iterable[Row]) -> list[Row]:
        """A method too vague to tell the two apart takes no side."""
        return [other for other in rows if self.agree(other, row) and not self.agree(other, opponent)]

    def _count(self, side: Sequence[Row], against: Sequence[Row]) -> int:
        """The fewest faults that would make a whole side wrong, in code that the other side does not run."""
        suspects = set[SharedCode]().union(*(self.shared_code(row.method) for row in side))
        suspects.difference_update(*(self.shared_code(row.method) for row in against))
        if not any(row.method in NAMES for row in against):  # against plugins alone, each family counts
            suspects = {code for code in suspects if code.solves}
        return min(
            count + sum(self.shared_code(row.method).isdisjoint(faulty) for row in side)
            for count in range(len(suspects) + 1)
            for faulty in combinations(suspects, count)
        )
