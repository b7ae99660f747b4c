"""The files of the fits in m, and the function that evaluates a stored fit."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

import pyarrow as pa

from pricers.approximations.splines.fit import Fit
from pricers.result import Result
from reports.convergence.families import FAMILY_COLUMNS
from reports.store.folder import RunFolder
from reports.store.schema import NUMBER, SCENARIO_COLUMNS, TEXT, WHOLE, table_of

SPLINES, EXTRAPOLATED, CONVERGENCE = "splines.parquet", "extrapolated.parquet", "convergence.parquet"
Rows = dict[str, list[dict[str, Any]]]  # by file

_NUMBERS = pa.list_(NUMBER)
_STATUS = {"fit": TEXT, "status": TEXT, "reason": TEXT}
_SPLINE_COLUMNS = {
    **FAMILY_COLUMNS,
    **_STATUS,
    **{"variable": TEXT, "scale": TEXT, "knots": pa.list_(WHOLE), "knot_prices": _NUMBERS, "limit": NUMBER},
    **{"breaks": _NUMBERS, "coefficients": pa.list_(_NUMBERS), "held_out_error": NUMBER},
    **dict.fromkeys(("error_points", "error_values", "step_ends", "step_slopes"), _NUMBERS),
    **{"order": NUMBER, "order_logs": WHOLE, "measured_order": NUMBER, "knot_method": TEXT, "limit_method": TEXT},
    **{"calendar_m": pa.list_(WHOLE), "calendar_errors": _NUMBERS},
}
_EXTRAPOLATED_COLUMNS = {
    **SCENARIO_COLUMNS,
    **_STATUS,
    **{"price": NUMBER, "error_estimate": NUMBER, "benchmark": NUMBER},
    **{"benchmark_method": TEXT, "benchmark_error": NUMBER},
}


def evaluate_fit(row: Mapping[str, Any], monitoring: float) -> Result:
    """The price and its error estimate at any number of dates, from one row of `splines.parquet`."""
    if row["status"] != "ok":
        return Result(None, status=row["status"], reason=row["reason"])

    def plain(value: Any) -> Any:  # pandas gives arrays, and arrays of arrays
        if isinstance(value, str):
            return value
        return [plain(item) for item in value] if hasattr(value, "__len__") else float(value)

    return Fit(**{field.name: plain(row[field.name]) for field in fields(Fit)}).at(monitoring)


@contextlib.contextmanager
def writing_fits(folder: RunFolder, approximations: Sequence[str]) -> Iterator[Callable[[Rows], None]]:
    """Yields a function that appends rows. A file with no rows is not written; `splines.parquet` appears last."""
    convergence = {**FAMILY_COLUMNS, "limit": NUMBER, "gap_order": NUMBER, "bgk_order": NUMBER}
    convergence |= {f"least_m_{name}": WHOLE for name in approximations}
    columns = {SPLINES: _SPLINE_COLUMNS, EXTRAPOLATED: _EXTRAPOLATED_COLUMNS, CONVERGENCE: convergence}
    pending: Rows = {name: [] for name in columns}

    def append(rows: Rows, enough: int = 5_000) -> None:
        for name, records in rows.items():
            pending[name].extend(records)
        for name in filter(pending.get, pending) if sum(map(len, pending.values())) >= enough else ():
            write(name, table_of(pending[name], columns[name]))
            pending[name].clear()

    with folder.appending() as write:
        yield append
        append({}, enough=1)
