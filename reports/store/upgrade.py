"""Read `prices/` from an earlier release as if this one had written it. The files themselves never change."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from reports.store.schema import own_columns


def read_prices(file: pq.ParquetFile, wanted: Sequence[str] | None) -> pa.Table:
    """Columns that came later are null. A book's column whose name has since become a field's gets book_ before it."""
    stored = file.schema_arrow.names
    ours = own_columns(greeks="delta_verdict" in stored)
    fields = list(ours)[: list(ours).index("method")]
    names = [
        f"book_{name}" if name in fields and at > stored.index("method") else name for at, name in enumerate(stored)
    ]
    wanted = list(dict.fromkeys([*ours, *names])) if wanted is None else wanted
    sources = {name: source for name, source in zip(names, stored, strict=True) if name in wanted}
    table = file.read(list(sources.values()), use_threads=False)
    rows = file.metadata.num_rows
    return pa.table({name: table[sources[name]] if name in sources else pa.nulls(rows, ours[name]) for name in wanted})
