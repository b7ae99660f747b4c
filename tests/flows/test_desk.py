"""A desk's files from end to end: the shipped example, the starter, and one night after another."""

import re
from datetime import date

import pandas as pd
import pytest

from flows.cli import main
from grids.occasion import Occasion
from grids.study import SHIPPED
from tests.flows.browser import opened
from tests.support import W_PRICE, W, read_json, read_prices, write_book

PLANTED = {
    "EQ-079": "at-the-money vol for the strike's",
    "EQ-134": "a unit price given as a value",
    "FX-157": "a continuous contract priced on 100 steps",
    "EQ-050": "a knock in the fixings that was missed",
    "EQ-022": "the side reversed",
    "EQ-179": "the escrowed model",
    "FX-106": "ACT/360 for ACT/365",
}
FAST = {"paths": 1000, "methods": ["quadrature"]}


def test_the_example_desk(run, tmp_path):
    outcome = run("example-desk", tmp_path, paths=2000, methods=["quadrature", "closed_form", "andersen_lake", "pde"])
    assert outcome.failures == ("pv is off by more than its tolerance in 7 scenarios.",)
    book = pd.read_csv(SHIPPED / "example-desk.csv", index_col="Trade ID")
    sheets = pd.read_excel(tmp_path / "report.xlsx", sheet_name=None)
    trades = sheets["trades"].set_index("id")
    assert trades["verdict"].value_counts().to_dict() == {"pass": 196, "fail": 7, "expired": 1}
    assert trades["pv"].dropna().to_dict() == pytest.approx(book["NPV"].drop("EQ-204").to_dict())
    assert list(sheets["breaches"][["id", "reason"]].itertuples(index=False)) == [
        (name, f"matches {slip}") for name, slip in PLANTED.items()
    ]
    totals = sheets["totals"].query("by == 'currency'").set_index("currency")["pv"]
    assert totals.to_dict() == pytest.approx(book.groupby("Currency")["NPV"].sum().to_dict())

    with opened(tmp_path / "report.html") as page:
        assert page.locator("h2").all_inner_texts()[:5] == [
            *("The book", "Breaches, by money", "Near a barrier", "What could not be checked", "Findings")
        ]
        assert f"{totals['JPY']:,.2f}" in page.inner_text("#by-currency")
        ids = page.locator("#book-breaches tr:visible td:first-child")
        assert ids.all_inner_texts() == list(PLANTED)
        page.click("#book-breaches th:text-is('difference')")
        assert ids.all_inner_texts() == trades.loc[list(PLANTED), "pv_error"].sort_values().index.tolist()
        page.locator("input:has(+ #book-breaches)").fill("nordwerk vol")
        assert ids.all_inner_texts() == ["EQ-079"]


def test_the_starter_passes_as_it_is_and_is_never_overwritten(run, tmp_path):
    assert main(["init", str(tmp_path / "desk")]) == 0
    assert run(tmp_path / "desk" / "study.toml", tmp_path / "run", **FAST).passed
    (tmp_path / "desk" / "book.csv").write_text("mine")
    assert main(["init", str(tmp_path / "desk")]) == 2
    assert (tmp_path / "desk" / "book.csv").read_text() == "mine"


def test_night_after_night(run, tmp_path, capsys):
    study, runs = tmp_path / "study.toml", tmp_path / "runs"
    study.write_text('valuation_date = "today"\n[tolerance]\npv = 20\n[[book]]\npath = "{date}.csv"')

    def night(day, **errors):
        """Short a thousand of W under each id. An error of None makes its row bad."""
        values = {name: "x" if error is None else -1000 * W_PRICE + error for name, error in errors.items()}
        rows = [W | dict(id=name, side="sell", units=1000, currency="USD", pv=value) for name, value in values.items()]
        write_book(tmp_path / f"2027-01-0{day}.csv", rows)
        return run(study, runs / str(day), occasion=Occasion(today=date(2027, 1, day), bad_rows="report"), **FAST)

    def printed(*arguments):
        capsys.readouterr()
        return main(list(map(str, arguments))), capsys.readouterr().out

    first = night(4, a=15, b=None)
    assert (first.verdict, first.failures) == ("not verified", ("1 row of the book could not be priced.",))
    assert "b (2027-01-04.csv, row 3): pv: 'x' is not a number" in printed("report", runs / "4")[1]
    row = read_prices(runs / "4").query("method == 'pv'").iloc[0]
    assert row[["units", "pv", "pv_benchmark", "pv_error"]].tolist() == pytest.approx([-1000, -4891.789, -4906.789, 15])
    assert run(study, runs / "4", **FAST) == first  # a resume, on another day
    assert read_json(runs / "4" / "manifest.json")["valuation_date"] == "2027-01-04"

    night(5, a=100, b=200, c=300, d=0)
    night(6, a=100, b=200, c=300, d=0)
    night(7, a=100, b=0, c=None, d=-400)
    code, text = printed("diff", runs / "6", runs / "7")
    assert code == 1
    assert re.match(
        r"New breaches: 1\n  d: .*\(-400.00 USD\).*\nBreaches mended: 1\n  b: pv, after 2 runs\n"
        r"Breaches that are no longer checked: 1\n  c: pv, after 2 runs\nBreaches that stand: 1\n  a: .*; for 3 runs\n",
        text,
    )
    assert "; for 3 runs" in printed("diff", runs / "5", runs / "7")[1]

    code, text = printed("history", runs)
    assert code == 0
    assert re.search(r"2027-01-07 +failed +3 +2 +1 +2 +1", text) and "; for 3 runs" in text
    with opened(runs / "history.html") as page:
        assert page.evaluate("document.images[0].naturalWidth") > 0
        assert "600.00 USD" in page.inner_text("body")
    assert printed("history", runs / "7")[0] == 2
