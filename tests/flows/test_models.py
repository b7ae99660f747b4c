"""Model risk from end to end."""

import pandas as pd
import pytest

from benchmarks.random_smiles import random_heston, random_local_vols
from benchmarks.sweep import coverage
from pricers import price
from tests.grids.markets.support import desk
from tests.grids.markets.test_smiles import BARRIER, HESTON, surface
from tests.support import read_prices, write_book

MODELS = ["bs", "local_vol", "heston"]


def test_each_trade_is_priced_under_each_model_and_a_wrong_model_is_named(run, tmp_path):
    files = dict(market=surface(HESTON, (0.5, 1)) + "ACME,implied_vol,1,105,27%\n", top=f"compare_models = {MODELS}")
    trade = BARRIER | dict(monitoring=3, lower=95, units=-1000)
    [case] = desk(tmp_path, trade, **files).books[0].rows
    methods = "quadrature", "spectral_element", "fourier_series"
    plain, local, heston = (price(*it).price for it in zip((case.scenario, *case.other_models), methods, strict=True))
    desk(tmp_path, trade | dict(id="right", pv=-1000 * plain), trade | dict(id="wrong", pv=-1000 * heston), **files)

    outcome = run(tmp_path / "study.toml", tmp_path / "run", paths=5000, methods=list(methods))
    assert outcome.failures == ("pv is off by more than 1 bp in 1 scenario.",)
    trades = pd.read_parquet(tmp_path / "run" / "trades.parquet").set_index("id")
    assert trades["reason"].dropna().to_dict() == {"wrong": "matches the model heston"}
    assert trades["pv_benchmark"].sum() == pytest.approx(-2000 * plain)
    assert read_prices(tmp_path / "run").groupby("id")["model"].nunique().tolist() == [3, 3]

    risk = pd.read_parquet(tmp_path / "run" / "model_risk.parquet").set_index("id").loc["right"]
    spread = max(plain, local, heston) - min(plain, local, heston)
    assert risk[[f"price_{model}" for model in MODELS]].tolist() == pytest.approx([plain, local, heston])
    assert risk["pv_spread"] == pytest.approx(1000 * spread)
    assert 0 < risk["pv_numerical_error"] < 0.01 * risk["pv_spread"]
    page = (tmp_path / "run" / "report.html").read_text()
    assert f"{2000 * spread:,.2f}" in page.partition('id="model-totals"')[2].partition("</table>")[0]
    assert "butterfly" in page.partition('id="arbitrage"')[2] and "kappa=1.5" in page.partition('id="fits"')[2]
    assert {"model_risk", "quotes"} <= pd.read_excel(tmp_path / "run" / "report.xlsx", sheet_name=None).keys()


def test_a_slice_of_the_sweeps_is_green(run, tmp_path):
    drawn = random_heston(12, seed=7) + random_local_vols(16, seed=8)
    rows = [it for it in drawn if it.get("monitoring") in range(6) and it.get("exercise") is None]
    assert run(write_book(tmp_path / "book.csv", rows), tmp_path / "run", paths=10_000).passed
    table = coverage(pd.read_parquet(tmp_path / "run" / "prices"))
    assert {"pde", "fourier_series", "spectral_element"} <= set(table.index)
    assert table["covered"].min() == 1.0
