"""A book: one scenario a row."""

import csv
import hashlib
import io
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path

from grids.errors import InputError
from grids.fields import FIELDS
from grids.records import STAND_INS, Case
from grids.scenarios import assemble, read_fields
from grids.text import decode, read_bytes


@dataclass(frozen=True)
class Book:
    place: str
    sha256: str
    rows: list[Case]
    carried: list[str]
    warnings: list[str]

    @property
    def size(self) -> int:
        return len(self.rows)

    def cases(self) -> Iterator[Case]:
        """The rows, with those that share paths brought together."""
        groups: dict[Hashable, list[Case]] = {}
        for case in self.rows:
            groups.setdefault(case.scenario.market_and_dates, []).append(case)
        return (case for group in groups.values() for case in group)


def read_book(path: Path) -> Book:
    data = read_bytes(path)
    text, warnings = decode(data, str(path))
    header, *lines = list(csv.reader(io.StringIO(text))) or [[]]
    carried = [name for name in header if name not in FIELDS]
    if carried:
        warnings.append(f"{path}: not scenario fields, so only carried into the output: {', '.join(carried)}")
    rows, problems = [], list[str]()
    for number, cells in enumerate(lines, 2):
        try:
            if len(cells) != len(header):
                raise InputError(f"{len(cells)} cells under {len(header)} headers; make them match")
            row = dict(zip(header, cells, strict=True))
            values = read_fields({name: cell for name, cell in row.items() if name in FIELDS})
            stand_ins = {name: row[name] for name in STAND_INS if name in values}
            rows.append(Case(assemble(values), stand_ins, {name: row[name] or None for name in carried}))
        except InputError as error:
            problems.extend(error.within(f"{path}, row {number}").problems)
    if problems or not rows:
        raise InputError(*problems or [f"{path}: there are no rows under the header; add a scenario"])
    return Book(str(path), hashlib.sha256(data).hexdigest(), rows, carried, warnings)
