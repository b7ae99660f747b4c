"""A schedule's runs over time, from their manifests and their breaches."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from grids.errors import InputError
from reports.book.changes import KEYS, Breach, PastRun, breaches_of, keys_of, runs_in
from reports.judge.gate import by_money
from reports.judge.quantities import PRICE
from reports.store.folder import RunFolder
from reports.store.manifest import MANIFEST, Manifest
from reports.store.partitions import plain_records


@dataclass(frozen=True)
class Night:
    name: str  # of its folder
    manifest: Manifest
    # The book's breaches. None where they are not known, as in a run that stopped early.
    breaches: int | None = None
    new: int | None = None
    ended: int | None = None
    in_money: dict[str, float] = field(default_factory=dict)  # the sum of their sizes, by currency

    @property
    def day(self) -> str:
        return str(self.manifest.valuation_date or self.manifest.started[:10])

    @property
    def unchecked(self) -> int:
        gated = self.manifest.checked.get("gated prices")
        return (gated.of - gated.checked if gated else 0) + self.manifest.bad_rows


@dataclass(frozen=True)
class History:
    """Of one study."""

    nights: list[Night]
    standing: list[dict[str, Any]]  # the last complete run's breaches, each with the `runs` that it has stood

    @property
    def name(self) -> str:
        return self.nights[-1].manifest.name


def histories(parent: RunFolder) -> list[History]:
    studies: list[list[PastRun]] = []
    for run in runs_in(parent):
        if (same := next((it for it in studies if run.manifest.is_same_study(it[-1].manifest)), None)) is None:
            studies.append(same := [])
        same.append(run)
    if not studies:
        fix = "it is one run, so give the folder above it" if parent.exists(MANIFEST) else "give a schedule's --out"
        raise InputError(f"{parent}: there are no runs in this folder; {fix}")
    return list(map(_history, studies))


def _history(runs: list[PastRun]) -> History:
    nights, stood, last = [], Counter[Breach](), None
    for folder, manifest in runs:
        try:
            rows = breaches_of(folder) if manifest.state == "complete" else None
        except (pa.ArrowException, OSError):
            rows = None
        if rows is None:
            nights.append(Night(folder.name, manifest))
            continue
        keys, prices = keys_of(rows), rows[rows["quantity"] == PRICE]
        sizes = (prices["units"] * (prices["price"] - prices["benchmark"])).abs().dropna()
        in_money = {str(name): float(size) for name, size in sizes.groupby(prices["currency"].fillna("")).sum().items()}
        new, ended = (None, None) if last is None else (len(keys - stood.keys()), len(stood.keys() - keys))
        nights.append(Night(folder.name, manifest, len(rows), new, ended, in_money))
        stood, last = Counter({key: stood[key] + 1 for key in keys}), rows
    standing = [] if last is None or last.empty else plain_records(by_money(last))
    return History(nights, [row | {"runs": stood[tuple(row[key] for key in KEYS)]} for row in standing])
