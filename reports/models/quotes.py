"""`quotes.parquet`: how well each fitted model reprices each implied vol of the market file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from reports.store.folder import RunFolder, parquet_bytes
from reports.store.schema import NUMBER, TEXT, WHOLE, table_of

QUOTES = "quotes.parquet"
_COLUMNS = {
    **{"underlying": TEXT, "model": TEXT, "model_params": TEXT, "row": WHOLE, "date": TEXT},
    **dict.fromkeys(("expiry", "strike", "forward", "implied_vol", "vol_error", "price_error_bp"), NUMBER),
    "arbitrage": TEXT,
}


def write_quotes(folder: RunFolder, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        folder.write(QUOTES, parquet_bytes(table_of(rows, _COLUMNS)))


def read_quotes(folder: RunFolder) -> pd.DataFrame:
    """Empty if no model was fitted."""
    return (folder.read_table(QUOTES) if folder.exists(QUOTES) else table_of([], _COLUMNS)).to_pandas()  # type: ignore[no-any-return]


def fits_of(quotes: pd.DataFrame) -> pd.DataFrame:
    """A row for each underlying and model. Errors are in points of vol, over the quotes that were fitted."""
    is_fitted = quotes["arbitrage"].isna()
    points, in_bp = (quotes[name].abs().where(is_fitted) for name in ("vol_error", "price_error_bp"))
    facts = quotes.assign(fitted=is_fitted, left_out=~is_fitted, worst=100.0 * points, worst_bp=in_bp)
    fits = facts.assign(rms=facts["worst"] ** 2).groupby(["underlying", "model", "model_params"], dropna=False)
    found = fits.agg({"fitted": "sum", "left_out": "sum", "rms": "mean", "worst": "max", "worst_bp": "max"})
    return found.assign(rms=np.sqrt(found["rms"])).reset_index()
