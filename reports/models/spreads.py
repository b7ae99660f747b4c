"""`model_risk.parquet`: each trade's benchmark under each compared model, and how far apart they are."""

import pandas as pd
import pyarrow as pa

from reports.judge.gate import scenario_numbers
from reports.store.folder import RunFolder, parquet_bytes
from reports.store.manifest import Manifest

MODEL_RISK = "model_risk.parquet"
_STANDARD_ERRORS = 3.0  # where Monte Carlo is the benchmark
_TRADE = ["scenario_id", "id", "underlying"]
_SHOWN = [*_TRADE, "currency", "units", "product", "right", "knock", "spot", "strike", "lower", "upper", "monitoring"]
_NEEDED = [*_SHOWN, "model", "variant_of", "unread_terms", "method", "kind", "verdict", "benchmark", "benchmark_method"]
_NEEDED += ["error_estimate", "reference_bias", "reference_low", "reference_high"]


def _benchmarks(prices: pd.DataFrame) -> pd.DataFrame:
    """A row for each scenario. An exact price that nothing confirms has no known error."""
    numbers, is_benchmark = scenario_numbers(prices), prices["method"] == prices["benchmark_method"]
    rows = prices[is_benchmark | ((prices["kind"] == "reference") & ~numbers.isin(numbers[is_benchmark]))]
    ends = rows[["reference_low", "reference_high"]].sub(rows["benchmark"], axis=0).abs().max(axis=1)
    sampled = ends.fillna(_STANDARD_ERRORS * rows["error_estimate"] + rows["reference_bias"].fillna(0.0))
    error = sampled.where(rows["kind"] == "reference", rows["error_estimate"].where(rows["verdict"] == "pass"))
    rows = rows.assign(error=error, benchmark=rows["benchmark"].mask(rows["unread_terms"].notna()))
    return rows[[*_SHOWN, "model", "variant_of", "benchmark", "error"]]


def spreads_of(folder: RunFolder, manifest: Manifest) -> pd.DataFrame:
    """Also writes the file. Empty unless the study compares models."""
    if not (manifest.compare_models and manifest.scenarios_priced):
        return pd.DataFrame()
    rows = pd.concat([_benchmarks(chunk) for chunk in folder.chunks(_NEEDED)], ignore_index=True)
    trades = rows[rows["variant_of"].isna()].reset_index(drop=True)
    variants = rows[rows["variant_of"].notna()].assign(scenario_id=lambda it: it["variant_of"])
    models = list(dict.fromkeys([*manifest.compare_models, *trades["model"]]))
    prices, errors = pd.DataFrame(index=trades.index), pd.DataFrame(index=trades.index)
    for model in models:
        others = variants[variants["model"] == model].drop_duplicates(_TRADE)
        found, is_own = trades[_TRADE].merge(others, how="left", on=_TRADE), trades["model"] == model
        prices[model], errors[model] = (trades[name].where(is_own, found[name]) for name in ("benchmark", "error"))
    spread = (prices.max(axis=1) - prices.min(axis=1)).where(prices.count(axis=1) > 1)
    # Either end of the spread may be out by its own error.
    numerical = (2.0 * errors.max(axis=1)).where(spread.notna() & (errors.isna() <= prices.isna()).all(axis=1))
    table = trades[[*_SHOWN, "model"]].join(prices.add_prefix("price_")).join(errors.add_prefix("error_"))
    table = table.assign(spread=spread, spread_bp=1e4 * spread / trades["spot"], numerical_error=numerical)
    table = table.join(prices.mul(trades["units"], axis=0).add_prefix("pv_"))
    table = table.assign(pv_spread=trades["units"].abs() * spread, pv_numerical_error=trades["units"].abs() * numerical)
    table = table.sort_values(["currency", "pv_spread", "spread"], ascending=[True, False, False], kind="stable")
    folder.write(MODEL_RISK, parquet_bytes(pa.Table.from_pandas(table, preserve_index=False)))
    return table


def models_in(spreads: pd.DataFrame) -> list[str]:
    return [name.removeprefix("price_") for name in spreads.columns if name.startswith("price_")]


def totals_of(spreads: pd.DataFrame, compared: list[str]) -> pd.DataFrame:
    """By currency, over the positions that have a value under every compared model."""
    values = [f"pv_{model}" for model in compared]
    whole = spreads[spreads[values].notna().all(axis=1)].assign(trades=1)
    whole = whole.assign(unconfirmed=whole["pv_numerical_error"].isna())
    sums = ["trades", "unconfirmed", *values, "pv_spread", "pv_numerical_error"]
    totals = whole.groupby("currency", dropna=False)[sums].sum().reset_index()
    return totals.assign(net_spread=totals[values].max(axis=1) - totals[values].min(axis=1))
