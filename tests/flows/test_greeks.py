"""Greeks through the whole pipeline: columns, verdicts, the summary, the reports and the diff."""

import json
import shlex
from html import unescape

import pandas as pd
import pytest

from flows.cli import main
from pricers import price
from pricers.result import GREEKS
from reports.book.changes import PastRun
from reports.store.folder import RunFolder
from reports.summary.diff import compare
from tests.support import W, like_w, read_json, read_prices, write_book, write_study

TOP = """greeks = true
methods = ["quadrature", "hilbert", "bgk"{}]
{}
extrapolate.fit = false
reference.paths = 100_000"""
GRID = dict(lower=[85, 95, 99.99], monitoring=[5, 20])

# Right prices, with the delta of a barrier that moves with the spot.
STICKY = """
from dataclasses import replace
from pricers import Greek, Greeks, Method, price

def sticky(scenario, greeks=False):
    result = price(scenario, "quadrature")
    return replace(result, greeks=Greeks(Greek(result.price / scenario.spot, 1e-12))) if greeks else result

METHOD = Method(name="sticky", kind="exact", products=["barrier"], price=sticky)
"""


def test_each_greek_has_its_reference_benchmark_and_verdict(run, tmp_path):
    assert run(write_study(tmp_path, TOP.format("", ""), **GRID), tmp_path / "run").passed
    prices, summary = read_prices(tmp_path / "run"), pd.read_parquet(tmp_path / "run" / "summary.parquet")
    exact, bgk = prices.query("kind == 'exact'"), prices.query("method == 'bgk'")
    total = summary.query("method == 'bgk' and axis == 'all' and product == 'all'").iloc[0]
    page = (tmp_path / "run" / "report.html").read_text()
    for name in GREEKS:
        assert (exact[f"{name}_verdict"] == "pass").all()
        assert ((exact[name] - exact[f"{name}_reference"]).abs() < 5 * exact[f"{name}_reference_se"]).all()
        errors = (bgk[name] - bgk[f"{name}_benchmark"]).abs()
        assert total[f"{name}_max_abs_benchmark_error"] == errors.max()
        assert total[f"{name}_fails"] == (bgk[f"{name}_verdict"] == "fail").sum() > 0
        assert f"{errors.max():.2e}" in page.partition(f'<table id="{name}">')[2].partition("</table>")[0]
    # 1 bp of the spot, on a move of 10% in it.
    assert ((bgk["delta_verdict"] == "fail") == (bgk["delta_benchmark_error"].abs() > 1e-3)).all()
    breaches = pd.read_parquet(tmp_path / "run" / "breaches.parquet")
    assert (breaches["quantity"] == "gamma").sum() == total["gamma_fails"]
    assert not breaches["fails_run"].any()
    assert "Each approximation's worst error in each Greek" in page

    for part in (tmp_path / "run" / "prices").iterdir():
        part.unlink()
    assert main(["report", str(tmp_path / "run")]) == 3


def test_a_wrong_delta_fails_the_run_though_its_price_is_right(run, tmp_path, capsys, monkeypatch):
    (tmp_path / "sticky_delta.py").write_text(STICKY)
    study = write_study(tmp_path, TOP.format(', "sticky"', 'plugins = ["sticky_delta:METHOD"]'), **GRID)
    outcome = run(study, tmp_path / "run")
    assert "sticky is contradicted on delta in 6 scenarios." in outcome.failures
    own = read_prices(tmp_path / "run").query("method == 'sticky'")
    assert (own[["verdict", "gamma_verdict", "vega_verdict"]] == "pass").all(axis=None)
    assert "sticky" not in set(own["delta_benchmark_method"])
    assert ": sticky delta is " in (tmp_path / "run" / "junit.xml").read_text()

    monkeypatch.chdir(tmp_path)
    command = unescape((tmp_path / "run" / "report.html").read_text().partition("<code>")[2].partition("</code>")[0])
    assert main([*shlex.split(command)[1:], "--methods", "sticky", "--json"]) == 1
    rows = {row["method"]: row for row in json.loads(capsys.readouterr().out)}
    assert rows["sticky"]["delta_verdict"] == "fail"


def test_a_books_own_greeks_are_judged_and_a_change_in_them_is_a_regression(run, tmp_path):
    right = price(like_w(), "wiener_hopf", greeks=True)
    (tmp_path / "study.toml").write_text(TOP.format("", 'book = [{ path = "book.csv" }]'))
    for name, vega in ("before", right.vega), ("after", right.vega / 100):
        row = W | {"id": "w", "price_desk": right.price, "Delta Desk": right.delta, "vega_desk": vega, "rho": "text"}
        write_book(tmp_path / "book.csv", [row])
        outcome = run(tmp_path / "study.toml", tmp_path / name)
    assert outcome.failures == ("desk is off by more than 1 bp on vega in 1 scenario.",)
    desk = read_prices(tmp_path / "after").set_index("method").loc["desk"]
    assert (desk["delta_verdict"], desk["gamma_reason"], desk["book_rho"]) == ("pass", "the book gives none", "text")
    before, after = (PastRun.of(RunFolder(tmp_path / name)) for name in ("before", "after"))
    diff = compare(before, after)
    assert diff.examples["verdicts that turned to fail"] == ["w desk vega: pass -> fail"]
    assert compare(after, after).lines()[::2] == ["Breaches that stand: 1", "No differences."]


def test_where_the_reference_has_no_estimator_the_exact_methods_judge_one_another(run, tmp_path):
    study = write_study(tmp_path, "greeks = true", product="american", right="put", lower=None, monitoring=None)
    assert run(study, tmp_path / "run", paths=5000).passed
    rows = read_prices(tmp_path / "run").set_index("method")
    assert rows["delta_reference"].isna().all()
    assert "estimator" in rows.loc["monte_carlo", "delta_reason"]
    for name in GREEKS:
        assert rows.loc[["andersen_lake", "aitsahlia_lai", "pde"], f"{name}_verdict"].tolist() == ["pass"] * 3
    assert read_json(tmp_path / "run" / "manifest.json")["z_limit"] == pytest.approx(3.89, abs=0.01)  # 5 tests
