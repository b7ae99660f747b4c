"""Slices of the long sweeps, and the shipped studies, through the whole pipeline."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.random_scenarios import random_americans, random_jumps, random_scenarios, random_terms
from benchmarks.sweep import coverage
from pricers.result import GREEKS
from reports.judge.quantities import as_prices
from tests.support import read_prices, write_book, write_study


def test_a_slice_of_the_sweep_is_green_with_estimates_that_are_true_and_useful(run, tmp_path):
    book = write_book(tmp_path / "book.csv", random_scenarios(80, seed=7))
    assert run(book, tmp_path / "run", paths=50_000).passed
    table = coverage(pd.read_parquet(tmp_path / "run" / "prices"))
    assert table["covered"].min() >= 0.99
    limits = pd.Series({"quadrature": 1e-8, "hilbert": 1e-8, "wiener_hopf": 1e-6, "pde": 1e-3})
    assert (table["median_estimate"][limits.index] <= limits).all()


def test_a_slice_of_the_sweep_with_greeks_is_green(run, tmp_path):
    write_book(tmp_path / "book.csv", random_scenarios(16, seed=9) + random_americans(4, seed=10))
    (tmp_path / "study.toml").write_text('greeks = true\n[[book]]\npath = "book.csv"')
    assert run(tmp_path / "study.toml", tmp_path / "run", paths=20_000).passed
    for name in GREEKS:
        assert coverage(as_prices(read_prices(tmp_path / "run").assign(seconds=0), name))["covered"].min() >= 0.99


def test_a_slice_of_the_sweep_over_the_levy_models_is_green(run, tmp_path):
    rows = [fields for fields in random_jumps(36, seed=7) if fields["monitoring"] in (None, *range(8))]
    assert run(write_book(tmp_path / "book.csv", rows), tmp_path / "run", paths=10_000).passed
    passed = read_prices(tmp_path / "run").query("verdict == 'pass'")
    assert (set(passed["method"]), passed["model"].nunique()) == ({"hilbert", "pde", "wiener_hopf"}, 5)
    assert passed["id"].nunique() == len(rows)
    widest = read_prices(tmp_path / "run").query("method == benchmark_method")["error_estimate"].max()
    assert f"own error estimate is at most {widest:.1e}" in (tmp_path / "run" / "report.html").read_text()


def test_a_slice_of_the_sweep_over_the_desks_terms_is_green(run, tmp_path):
    assert run(write_book(tmp_path / "book.csv", random_terms(24, seed=7)), tmp_path / "run", paths=10_000).passed
    table = coverage(pd.read_parquet(tmp_path / "run" / "prices"))
    assert {"quadrature", "hilbert", "pde", "convolution"} <= set(table.index)
    assert table["covered"].min() >= 0.99


def test_jumps_are_fitted_and_what_nothing_prices_is_called_out(run, tmp_path):
    jumps = dict(model="merton", model_params="lambda=1 jump_mean=-0.1 jump_std=0.1", lower=80, monitoring=2)
    unpriced = write_study(tmp_path, **jumps, exercise="american").read_text()
    study = write_study(tmp_path, f"[extrapolate]\nto = [1000]\nmax_knot = 256\n{unpriced}", **jumps)
    assert run(study, tmp_path / "run", paths=2000, methods=["hilbert"]).passed
    far = pd.read_parquet(tmp_path / "run" / "extrapolated.parquet").query("status == 'ok'").set_index("fit")
    far = far.loc["asymptotic"]
    assert abs(far["benchmark_error"]) <= far["error_estimate"] < 1e-3
    page = (tmp_path / "run" / "report.html").read_text()
    assert "No method priced 1 scenario" in page and "as m^-1/2 under merton with a diffusion" in page


def test_americans_are_judged_by_the_interval_and_leave_their_boundaries(run, tmp_path):
    book = write_book(tmp_path / "book.csv", random_americans(24, seed=7))
    assert run(book, tmp_path / "run", paths=20_000).passed
    prices = read_prices(tmp_path / "run").query("method == 'andersen_lake'")
    assert prices["price"].between(prices["reference_low"] - 1e-9, prices["reference_high"] + 1e-9).all()
    assert prices["z"].isna().all()
    boundaries = pd.read_parquet(tmp_path / "run" / "boundaries").merge(
        prices, on=["scenario_id", "id"], suffixes=("", "_")
    )
    assert {"andersen_lake", "aitsahlia_lai", "pde", "kim"} <= set(boundaries["method"])
    puts = boundaries.query("right == 'put'")
    drift = puts["rate"] - puts["dividend"] - puts["vol"] ** 2 / 2
    np.testing.assert_allclose(puts["s"], -(puts["vol"] ** 2) * puts["time_to_expiry"])
    np.testing.assert_allclose(puts["z"], np.log(puts["boundary"] / 100) + drift * puts["time_to_expiry"], atol=1e-12)


def test_the_papers_are_met_and_their_printed_values_do_not_gate(run, tmp_path):
    assert run("papers", tmp_path, paths=2000, methods=["closed_form", "quadrature", "wiener_hopf"]).passed
    prices = read_prices(tmp_path).set_index(["id", "method"])
    assert ((prices["benchmark"] - prices["expected"].astype(float)).abs() <= 1e-7).all()
    assert prices.loc[("g-in-8", "printed"), "verdict"] == "fail"
    assert "no reference" in prices.loc[("gaf-down-1000000", "wiener_hopf"), "reason"]


def test_the_worked_plugin_runs_on_the_workers(run, tmp_path):
    assert run(Path(__file__).parents[2] / "docs" / "examples" / "quantlib.toml", tmp_path, paths=10_000).passed
    assert read_prices(tmp_path).query("method == 'quantlib'")["verdict"].tolist() == ["pass"] * 12


def test_early_exercise_with_curves_uneven_dates_and_negative_rates_is_green(run, tmp_path):
    rows = []
    for number, fields in enumerate(random_scenarios(40, seed=8, products=("lookback_fixed",))):
        fields |= {"running_extreme": None, "monitoring_end": None, "product": "bermudan"}
        if fields.get("monitoring") == "continuous" or fields.get("monitoring", 0) > 30:
            fields |= {"product": "american", "monitoring": None}
        rows.append(fields | ({"rate": -0.01, "dividend": -0.04} if number % 4 == 0 else {}))
    assert run(write_book(tmp_path / "book.csv", rows), tmp_path / "run", paths=20_000).passed
    assert pd.read_parquet(tmp_path / "run" / "boundaries")["far_boundary"].notna().any()
