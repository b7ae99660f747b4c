"""Gather a run's rows into families: scenarios that differ only in m. Memory stays bounded at any size."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pricers.registry import REFERENCE
from reports.store.folder import RunFolder
from reports.store.partitions import partitioned, plain_records
from reports.store.schema import SCENARIO_COLUMNS

_OWN_COLUMNS = ("scenario_id", "id", "monitoring", "step_deviations", "variant_of")  # these differ within a family
FAMILY_COLUMNS = {name: kind for name, kind in SCENARIO_COLUMNS.items() if name not in _OWN_COLUMNS}


@dataclass
class FamilyRows:
    record: dict[str, Any]  # FAMILY_COLUMNS
    counts: set[int] = field(default_factory=set)  # the grid's values of m
    verdicts: dict[str, dict[int, str]] = field(default_factory=dict)  # of each approximation, by m
    listed: dict[str, float | None] = field(default_factory=dict)  # the benchmark of each member with listed dates


def families_of(folder: RunFolder, scenarios: int) -> Iterator[FamilyRows]:
    """In the order of their ids."""
    chunks = folder.chunks([*FAMILY_COLUMNS, "monitoring", "method", "kind", "verdict", "benchmark"])
    members = (rows[rows["family"].notna() & rows["kind"].isin(["reference", "approximation"])] for rows in chunks)
    for rows in partitioned(members, "family", scenarios):
        yield from _gather(rows)


def _gather(rows: pd.DataFrame) -> list[FamilyRows]:
    firsts = rows.drop_duplicates("family")[list(FAMILY_COLUMNS)]
    families = {record["family"]: FamilyRows(record) for record in plain_records(firsts)}
    discrete = rows[rows["monitoring"].notna()]
    for name, dates, method, verdict in zip(
        *(discrete[key].tolist() for key in ("family", "monitoring", "method", "verdict")), strict=True
    ):
        families[name].counts.add(int(dates))
        if isinstance(verdict, str) and method != REFERENCE:
            verdicts = families[name].verdicts.setdefault(method, {})
            if verdicts.get(int(dates), "pass") == "pass":  # even dates and a calendar's can have the same m
                verdicts[int(dates)] = verdict
    listed = rows.loc[rows["dates"].notna(), ["family", "dates", "benchmark"]].drop_duplicates(["family", "dates"])
    for record in plain_records(listed):
        families[record["family"]].listed[record["dates"]] = record["benchmark"]
    return [families[name] for name in sorted(families)]
