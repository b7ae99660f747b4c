"""Bring together the rows that share a hash, from all of a run's batches, in bounded memory."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_SCENARIOS_A_PARTITION = 10_000


def partitioned(frames: Iterable[pd.DataFrame], key: str, scenarios: int) -> Iterator[pd.DataFrame]:
    """The rows again, in ranges of the hexadecimal column `key`. They wait in temporary files meanwhile."""
    partitions = scenarios // _SCENARIOS_A_PARTITION + 1
    with tempfile.TemporaryDirectory(prefix="knockout-partitions-") as scratch:
        for frame in frames:
            codes, hashes = pd.factorize(frame[key])
            partition_of = np.array([int(text[:8], 16) * partitions >> 32 for text in hashes], dtype=np.int64)
            for partition, rows in frame.groupby(partition_of[codes]):
                with (Path(scratch) / f"{partition:06}").open("ab") as file:
                    pickle.dump(rows, file)
        for path in sorted(Path(scratch).iterdir()):
            pieces = []
            with path.open("rb") as file:
                while file.peek(1):
                    pieces.append(pickle.load(file))
            yield pd.concat(pieces, ignore_index=True)


def plain_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as dictionaries, with None for every kind of null."""
    names, cells = frame.columns.tolist(), frame.to_numpy(dtype=object, copy=True)
    cells[pd.isna(cells)] = None
    return [dict(zip(names, row, strict=True)) for row in cells.tolist()]


def two_digits(values: Any) -> Any:
    """Rounded to two significant digits. Counting by these bounds the size of a tally."""
    unit = 10.0 ** (np.floor(np.log10(np.clip(np.abs(values), 1e-30, None))) - 1)
    return np.round(values / unit) * unit
