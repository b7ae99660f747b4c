"""`unpriced.parquet`: the rows of a run's books that were left out, and why."""

from collections.abc import Sequence
from dataclasses import asdict

from grids.errors import InputError
from grids.records import Unpriced
from reports.store.folder import RunFolder, parquet_bytes
from reports.store.manifest import Manifest
from reports.store.schema import NUMBER, TEXT, WHOLE, table_of

UNPRICED = "unpriced.parquet"
_COLUMNS = (
    {"book": TEXT, "row": WHOLE} | dict.fromkeys(("id", "outcome", "reason", "currency"), TEXT) | {"value": NUMBER}
)


def write_unpriced(folder: RunFolder, rows: Sequence[Unpriced]) -> None:
    if rows:
        folder.write(UNPRICED, parquet_bytes(table_of(list(map(asdict, rows)), _COLUMNS)))


def read_unpriced(folder: RunFolder, manifest: Manifest) -> list[Unpriced]:
    """The manifest counts them too, so that a lost file cannot turn into a pass."""
    if not (manifest.bad_rows or manifest.expired):
        return []
    if not folder.is_whole(UNPRICED):
        raise InputError(f"{folder}: {UNPRICED} is missing or damaged; resume the run to write it again")
    return [Unpriced(**row) for row in folder.read_table(UNPRICED).to_pylist()]
