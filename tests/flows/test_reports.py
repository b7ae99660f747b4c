import html
import json
import re
import shlex
import shutil
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

from flows.cli import main
from flows.run import Run
from grids.study import SHIPPED
from tests.flows.browser import opened
from tests.support import W, read_json, read_prices, write_book, write_study

HOSTILE = ["=1+1", "<script>document.title='hit'</script>", "$\\x$ [red]\x07"]
FAST = {"paths": 20_000, "methods": ["quadrature", "closed_form", "andersen_lake", "bgk"]}


@pytest.fixture(scope="module")
def example(shared_cluster, tmp_path_factory):
    """The shipped book with hostile ids and a small grid beside it, so that every section has data."""
    folder = tmp_path_factory.mktemp("example")
    book = pd.read_csv(SHIPPED / "example-book.csv", dtype=str)
    extra = book.iloc[[1, 1, 9]].assign(**{"Trade ID": HOSTILE, "Price": "1", "Desk": "=2+2"})
    pd.concat([extra[::-1], book]).to_csv(folder / "book.csv", index=False)
    top = 'name = "<b>desk</b>"\n[[book]]\npath = "book.csv"'
    study = write_study(folder, top, lower=[70, 75, 80, 85, 90, 95, 99], monitoring=[5, 50, 200])
    assert Run(study, folder / "run", scheduler=shared_cluster.address, **FAST).execute().exit_code == 1
    return folder / "run"


def test_the_planted_errors_are_caught_and_explained_and_the_right_prices_pass(example):
    prices = read_prices(example).query("kind == 'challenger' and id not in @HOSTILE").set_index("id")
    assert prices.query("verdict != 'pass'")["reason"].to_dict() == {
        "002": "matches continuous monitoring",
        "003": "matches BGK",
        "005": "matches flat vol",
        "006": "matches today counted as a fixing",
        "007": "matches the rebate paid at expiry",
    }
    assert len(prices) == 12


def test_the_page_the_workbook_and_the_parquet_agree(example):
    prices, page = read_prices(example), (example / "report.html").read_text()
    book = pd.read_excel(example / "report.xlsx", sheet_name=None)
    table = re.search(r'<table id="methods">.*?</table>', page, re.S)[0]
    shown = {cells[0]: cells for row in table.split("<tr>")[2:] if (cells := re.findall(r"<td.*?>(.*?)</td>", row))}
    sheet = book["summary"].query("axis == 'all' and product == 'all'").set_index("method")
    for method in "bgk", "price":
        own = prices[prices["method"] == method]
        worst, fails = own["benchmark_error"].abs().max(), (own["verdict"] == "fail").sum()
        assert (shown[method][2], shown[method][3], shown[method][6]) == (
            str(own["price"].count()),
            f"{worst:.2e}",
            str(fails),
        )
        assert (sheet.loc[method, "max_abs_benchmark_error"], sheet.loc[method, "fails"]) == (
            pytest.approx(worst, rel=1e-14),
            fails,
        )
    breaches = pd.read_parquet(example / "breaches.parquet")
    assert len(breaches) == len(book["breaches"]) == (prices["verdict"] == "fail").sum()
    assert f'<span id="breach-count">{len(breaches)}</span>' in page
    assert set(breaches.query("fails_run")["method"]) == {"price"}

    threshold = float(re.search(r"bgk is within 1 bp where the barrier is more than ([\d.]+) step", page)[1])
    assert threshold - 0.1 < prices.query("method == 'bgk' and verdict == 'fail'")["step_deviations"].max() <= threshold


def test_users_text_stays_text(example):
    cells = [cell for sheet in openpyxl.load_workbook(example / "report.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value in ("=1+1", "=2+2")} == {"s"}
    assert "<script>" not in (example / "report.html").read_text()
    [failure] = ElementTree.parse(example / "junit.xml").findall(".//failure")
    assert HOSTILE[1] in failure.text


def test_a_worst_cases_command_reproduces_it(example, capsys):
    commands = re.findall(r"<code>(knockout price .*?)</code>", (example / "report.html").read_text())
    command = html.unescape(next(command for command in commands if "0.5:0.15" in command))
    assert main([*shlex.split(command)[1:], "--methods", "quadrature", "--json"]) == 0
    again = json.loads(capsys.readouterr().out)[0]
    stored = read_prices(example).query("id == '005'").iloc[0]
    assert [again[key] for key in ("scenario_id", "reference", "benchmark")] == stored[
        ["scenario_id", "reference", "benchmark"]
    ].tolist()


def test_the_page_opens_offline_in_a_browser(example):
    with opened(example / "report.html") as page:
        assert page.title() == "<b>desk</b>: failed"
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
        assert HOSTILE[1] in page.inner_text("#cases") and HOSTILE[1] in page.inner_text("#book-breaches")


def test_report_writes_the_same_again_from_the_parquet_and_owns_up_to_a_missing_part(example, tmp_path):
    copy = shutil.copytree(example, tmp_path / "copy")
    for name in "summary.parquet", "report.html", "junit.xml":
        (copy / name).unlink()
    assert main(["report", str(copy)]) == 1
    for name in "summary.parquet", "junit.xml":
        assert (copy / name).read_bytes() == (example / name).read_bytes()
    for part in sorted((copy / "prices").iterdir()):
        part.unlink()
        assert main(["report", str(copy)]) == 3
        assert "verdict incomplete" in (copy / "report.html").read_text()
        assert ElementTree.parse(copy / "junit.xml").find(".//error") is not None
        assert read_json(copy / "manifest.json")["passed"] is None
    assert main(["report", str(tmp_path)]) == 2


def test_diff(run, tmp_path, capsys):
    def night(name, rows, seed=1):
        write_book(tmp_path / "book.csv", rows)
        (tmp_path / "study.toml").write_text(f'seed = {seed}\n[[book]]\npath = "book.csv"')
        run(tmp_path / "study.toml", tmp_path / name, paths=5000, methods=["quadrature"])
        return tmp_path / name

    def diff(first, second):
        capsys.readouterr()
        return main(["diff", str(first), str(second)]), capsys.readouterr().out

    # Broadie, Glasserman and Kou's table 2.1
    a, b, c = (
        W | {"id": name, "lower": level, "price": price}
        for name, level, price in [("a", 95, 4.907), ("b", 97, 3.834), ("c", 99, 2.337)]
    )
    monday, tuesday = night("monday", [a, b]), night("tuesday", [a, c], seed=2)
    assert "Exercise boundaries" not in (monday / "report.html").read_text()
    assert diff(monday, monday) == (0, "No differences.\n")
    code, text = diff(monday, tuesday)
    assert (code, "that moved" in text) == (0, False)
    assert "Scenarios added: 1\n  c\nScenarios removed: 1\n  b\n" in text

    wednesday = night("wednesday", [a | {"price": 5}, b | {"spot": 101}])
    code, text = diff(monday, wednesday)
    assert code == 1
    assert "Verdicts that turned to fail: 2\n  a price: pass -> fail\n  b price: pass -> fail" in text
    assert diff(wednesday, monday)[0] == 0

    drifted = shutil.copytree(monday, tmp_path / "drifted")
    for part in (drifted / "prices").iterdir():
        prices = pd.read_parquet(part)
        prices.assign(price=prices["price"] + 1e-8).to_parquet(part)
    manifest = read_json(drifted / "manifest.json")
    manifest["versions"]["numba"] = "99"
    (drifted / "manifest.json").write_text(json.dumps(manifest))
    code, text = diff(monday, drifted)
    assert code == 1
    assert "Prices that moved past their error estimates: 2" in text
    assert re.search(r"numba \S+ -> 99", text)
