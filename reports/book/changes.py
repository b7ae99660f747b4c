"""A book's breaches from run to run, followed by the trades' ids."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from grids.errors import InputError
from reports.judge.gate import by_money
from reports.judge.quantities import PRICE, as_prices, columns_for
from reports.store.folder import BREACHES, RunFolder
from reports.store.manifest import Manifest, read_manifest

CHANGES = "changes.parquet"
NEW, STANDING, MENDED, LOST = "new", "standing", "mended", "no longer checked"
KEYS = ["id", "method", "quantity"]
Breach = tuple[str, str, str]
_COLUMNS = ["id", "method", "kind", "status", "verdict", "reason", "benchmark", "units", "currency"]


class PastRun(NamedTuple):
    folder: RunFolder
    manifest: Manifest

    @classmethod
    def of(cls, folder: RunFolder) -> "PastRun":
        return cls(folder, read_manifest(folder))

    @property
    def order(self) -> tuple[str, str]:
        return self.manifest.started, self.folder.location


def runs_in(parent: RunFolder) -> list[PastRun]:
    """The oldest first. Whatever else the folder holds is passed over."""
    runs = []
    with contextlib.suppress(OSError):
        for folder in map(parent.child, parent.names()):
            with contextlib.suppress(InputError, OSError):
                runs.append(PastRun.of(folder))
    return sorted(runs, key=lambda run: run.order)


def breaches_of(folder: RunFolder) -> pd.DataFrame:
    """The book's own, where the trade has an id."""
    names, found = [*_COLUMNS, PRICE, "quantity"], []
    for chunk in folder.file_chunks(BREACHES):
        own = chunk[(chunk["kind"] == "challenger") & chunk["id"].notna()]
        own = own if "next_barrier" in own else own.assign(units=math.nan)  # the first release's would be a book's text
        found += [as_prices(rows, str(name)).reindex(columns=names) for name, rows in own.groupby("quantity")]
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=names)


def keys_of(rows: pd.DataFrame) -> set[Breach]:
    return set(rows[KEYS].itertuples(index=False, name=None))


def streaks(latest_first: Iterable[RunFolder]) -> Counter[Breach]:
    """For each breach of the first of these runs, in how many of them in a row it has stood."""
    counts, standing = Counter[Breach](), None
    for folder in latest_first:
        try:
            found = keys_of(breaches_of(folder))
        except (pa.ArrowException, OSError):
            break
        if not (standing := found if standing is None else standing & found):
            break
        counts.update(standing)
    return counts


def _back_from(run: PastRun, others: Iterable[PastRun]) -> Iterator[RunFolder]:
    yield run.folder
    for other in sorted(others, key=lambda it: it.order, reverse=True):
        if (
            other.order < run.order
            and other.manifest.state == "complete"
            and run.manifest.is_same_study(other.manifest)
        ):
            yield other.folder


def _verdicts(run: PastRun) -> pd.DataFrame:
    """The worst for each id, should several trades share one."""
    quantities, found = run.manifest.quantities, []
    for chunk in run.folder.chunks(columns_for(quantities, _COLUMNS)):
        own = chunk[(chunk["kind"] == "challenger") & chunk["id"].notna()]
        found += [as_prices(own, name)[[*_COLUMNS, PRICE]].assign(quantity=name) for name in quantities]
    rows = pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=[*_COLUMNS, PRICE, "quantity"])
    return rows.sort_values("verdict", kind="stable").drop_duplicates(KEYS)


def changes(before: PastRun, after: PastRun) -> pd.DataFrame:
    """Each breach of either run, with its `change`, and the `runs` that it has stood or did stand.

    Runs of the same study that lie beside the first are counted too.
    """
    then, now = _verdicts(before), _verdicts(after)
    then = then[then["verdict"] == "fail"]
    others = runs_in(before.folder.parent()) if (now["verdict"] == "fail").any() or len(then) else []
    stood = streaks(_back_from(before, others)) | Counter(keys_of(then))
    between = list(_back_from(after, (it for it in others if it.order > before.order)))[1:]
    until_tonight = streaks([*between, *_back_from(before, others)]) if between else stood
    rows = now.merge(then[KEYS].assign(failed_before=True), "outer", KEYS)
    fails, failed = rows["verdict"] == "fail", rows["failed_before"].notna()
    rows["change"] = pd.Series(LOST, rows.index).mask(rows["verdict"] == "pass", MENDED).mask(fails, STANDING)
    rows = rows.assign(change=rows["change"].where(failed, NEW))[fails | failed]
    keys = list(rows[KEYS].itertuples(index=False, name=None))
    runs = [
        until_tonight[key] + 1 if is_open else stood[key] for key, is_open in zip(keys, fails[rows.index], strict=True)
    ]
    rows = by_money(rows.assign(runs=pd.Series(runs, rows.index, "int64")))
    return rows.drop(columns=["failed_before", "status"]).reset_index(drop=True)
