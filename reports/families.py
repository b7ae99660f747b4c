"""Gather a run's rows into families: scenarios that differ only in m. Memory stays bounded at any size."""

import pickle
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pricers.registry import REFERENCE
from reports.schema import SCENARIO_COLUMNS
from reports.store import RunFolder

_SCENARIOS_A_PARTITION = 20_000
_OWN_COLUMNS = ("scenario_id", "id", "monitoring", "step_deviations")  # these differ within a family
FAMILY_COLUMNS = {name: kind for name, kind in SCENARIO_COLUMNS.items() if name not in _OWN_COLUMNS}


@dataclass
class FamilyRows:
    record: dict[str, Any]  # FAMILY_COLUMNS
    counts: set[int] = field(default_factory=set)  # the grid's values of m
    verdicts: dict[str, dict[int, str]] = field(default_factory=dict)  # of each approximation, by m


def plain_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as dictionaries, with None for every kind of null."""
    records: Any = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return list(records)


def families_of(folder: RunFolder, scenarios: int) -> Iterator[FamilyRows]:
    """In the order of their ids. Rows are first dealt into temporary files by id, since a family spans batches."""
    partitions = scenarios // _SCENARIOS_A_PARTITION + 1
    with tempfile.TemporaryDirectory(prefix="knockout-families-") as scratch:
        for prices in folder.chunks([*FAMILY_COLUMNS, "monitoring", "method", "kind", "verdict"]):
            prices = prices[prices["family"].notna() & prices["kind"].isin(["reference", "approximation"])]
            codes, names = pd.factorize(prices["family"])
            partition_of = pd.array([int(name[:8], 16) * partitions >> 32 for name in names], dtype="int64")
            for partition, rows in prices.groupby(partition_of.to_numpy()[codes]):
                with (Path(scratch) / f"{partition:06}").open("ab") as file:
                    pickle.dump(rows, file)
        for path in sorted(Path(scratch).iterdir()):
            yield from _gather(path)


def _gather(path: Path) -> list[FamilyRows]:
    frames = []
    with path.open("rb") as file:
        while file.peek(1):
            frames.append(pickle.load(file))
    rows = pd.concat(frames)
    firsts = rows.drop_duplicates("family")[list(FAMILY_COLUMNS)]
    families = {record["family"]: FamilyRows(record) for record in plain_records(firsts)}
    discrete = rows[rows["monitoring"].notna()]
    for name, dates, method, verdict in zip(
        *(discrete[key].tolist() for key in ("family", "monitoring", "method", "verdict")), strict=True
    ):
        families[name].counts.add(int(dates))
        if isinstance(verdict, str) and method != REFERENCE:
            families[name].verdicts.setdefault(method, {})[int(dates)] = verdict
    return [families[name] for name in sorted(families)]
