"""PASSED means checked: what happens to a run whose gated prices cannot be, or whose book was not read whole."""

from xml.etree import ElementTree

import pandas as pd
import pytest

from flows.cli import main
from tests.support import W_PRICE, W, read_json, read_prices, write_book, write_study

# Nothing prices an American with a cash dividend under jumps.
UNPRICED = dict(product="american", right="put", spot=100, strike=100, expiry=1, rate=0.04, vol=0.25, model="merton")
UNPRICED |= dict(model_params="lambda=1 jump_mean=-0.1 jump_std=0.1", cash_dividends="0.5:1")
HEAVY_TAIL = dict(product="barrier", right="put", spot=1124.47, strike=1124.47, lower=1000, monitoring="daily")
HEAVY_TAIL |= dict(valuation_date="2025-02-10", expiry_date="2025-02-17", rate=0.019, dividend=0.012, model="cgmy")
HEAVY_TAIL |= dict(model_params="C=0.0244 G=0.0765 M=7.5515 Y=1.2945")
RIGHT = W | dict(id="right", price=W_PRICE)
PLUGINS = """
from pricers import Method, Result, price

def lazily(scenario, tolerance=None):
    return Result(price(scenario, "quadrature").price + 0.5 * (tolerance or 1.0), tolerance or 1.0)

VAGUE = Method(name="vague", kind="exact", products=["barrier"], price=lambda _: Result(50.0, 20.0))
LAZY = Method(name="lazy", kind="exact", products=["barrier"], price=lazily)
"""


@pytest.fixture
def run_book(run, tmp_path):
    def run_book(rows, top="", book="", methods=("quadrature",), paths=20_000):
        write_book(tmp_path / "book.csv", rows)
        (tmp_path / "study.toml").write_text(f'{top}\n[[book]]\npath = "book.csv"\n{book}')
        return run(tmp_path / "study.toml", tmp_path / "run", paths=paths, methods=list(methods))

    return run_book


def printed(folder, capsys):
    capsys.readouterr()
    main(["report", str(folder)])
    return capsys.readouterr().out


def everywhere(folder, capsys):
    """The terminal, the page, the workbook and JUnit, as text."""
    sheets = pd.read_excel(folder / "report.xlsx", sheet_name=None)
    junit = ElementTree.parse(folder / "junit.xml")
    assert junit.find(".//failure") is not None
    page = (folder / "report.html").read_text().partition("<h2>Methods")[0]
    texts = page, sheets["unverified"].to_csv() + sheets["manifest"].to_csv(), "".join(junit.getroot().itertext())
    return printed(folder, capsys), *texts


def test_a_price_that_cannot_be_checked_is_named_everywhere(run_book, tmp_path, capsys):
    outcome = run_book([RIGHT, UNPRICED | dict(id="plausible", price=10)])
    assert (outcome.verdict, outcome.passed, outcome.exit_code) == ("not verified", False, 1)
    for text in everywhere(tmp_path / "run", capsys):
        for words in "not verified", "checked 1 of 2 gated prices", "plausible", "no exact method prices it":
            assert words in text.lower()
    assert pd.read_parquet(tmp_path / "run" / "unverified.parquet")["id"].tolist() == ["plausible"]


def test_a_study_may_ask_for_a_warning_instead(run_book, tmp_path, capsys):
    assert run_book([RIGHT, UNPRICED | dict(id="plausible", price=10)], 'tolerance.unchecked = "warn"').passed
    text = printed(tmp_path / "run", capsys)
    assert "PASSED: study, 2 scenarios. Checked 1 of 2 gated prices and 1 of 1 other price." in text
    assert "plausible" in text


def test_a_run_in_which_nothing_was_priced_is_no_pass(run_book):
    outcome = run_book([UNPRICED], 'tolerance.unchecked = "warn"')
    assert (outcome.verdict, outcome.failures[0][:18]) == ("not verified", "Nothing was priced")


def test_nor_is_one_in_which_nothing_was_checked(run_book):
    assert run_book([W | dict(monitoring=10**6)], methods=["wiener_hopf"]).verdict == "not verified"


def test_a_price_past_its_bound_fails_with_no_benchmark(run_book, tmp_path, capsys):
    assert run_book([UNPRICED | dict(id="absurd", price=999)]).verdict == "failed"
    assert "absurd: price is 999; is above its no-arbitrage bound of 100" in printed(tmp_path / "run", capsys)


def test_a_heavy_tail_does_not_shelter_a_wrong_price(run_book, tmp_path, capsys):
    rows = [HEAVY_TAIL | dict(id="wrong", price=5.0), HEAVY_TAIL | dict(id="right", price=4.6743)]
    assert run_book(rows, methods=["hilbert"]).verdict == "failed"
    assert read_prices(tmp_path / "run").query("method == 'price'")["verdict"].tolist() == ["pass", "fail"]
    assert "wrong: price is 5 against 4.674" in printed(tmp_path / "run", capsys)


def test_more_paths_settle_what_the_first_ones_left_open_and_only_that(run_book, tmp_path):
    rows = [RIGHT, RIGHT | dict(id="near", price=W_PRICE + 0.03), RIGHT | dict(id="far", price=9), W | dict(id="none")]
    assert run_book(rows, methods=[]).failures == ("price is off by more than 1 bp in 2 scenarios.",)
    prices = read_prices(tmp_path / "run").query("method == 'price'").set_index("id")
    assert prices["verdict"].dropna().to_dict() == {"right": "pass", "near": "fail", "far": "fail"}
    assert (prices["reference_paths"] > 20_000).to_dict() == {"right": True, "near": True, "far": False, "none": False}


def test_the_second_look_keeps_to_its_budget(run_book, tmp_path):
    assert run_book([RIGHT], "tolerance.retry_seconds = 0.005", methods=[]).verdict == "not verified"
    assert read_prices(tmp_path / "run")["reason"].iloc[-1].endswith("even with 80,000 paths")


@pytest.mark.parametrize(("name", "verdict"), [("lazy", "passed"), ("vague", "not verified")])
def test_a_wide_estimate_must_tighten_to_pass(name, verdict, run, tmp_path):
    (tmp_path / f"{name}_pricer.py").write_text(PLUGINS)
    top = f'plugins = ["{name}_pricer:{name.upper()}"]\nmethods = ["{name}", "quadrature"]'
    assert run(write_study(tmp_path, top), tmp_path / "run", paths=20_000).verdict == verdict


def test_exact_methods_in_dispute_fail_the_run(run, tmp_path):
    slightly_off = PLUGINS.replace("Result(50.0, 20.0)", f"Result({W_PRICE + 1e-4}, 1e-14)")
    (tmp_path / "sharp_pricer.py").write_text(slightly_off)
    top = 'plugins = ["sharp_pricer:VAGUE"]\nmethods = ["vague", "quadrature"]\n'
    top += 'tolerance = { unchecked = "warn", retry_seconds = 1 }'
    outcome = run(write_study(tmp_path, top), tmp_path / "run", paths=20_000)
    assert outcome.failures[0] == "Exact methods disagree in 1 scenario, and nothing says which is right."
    assert "fail" not in set(read_prices(tmp_path / "run")["verdict"])


@pytest.mark.parametrize("price", [W_PRICE, 0.5, None])
def test_a_term_that_was_not_read_leaves_its_trade_not_verified(price, run_book, tmp_path, capsys):
    outcome = run_book([RIGHT, RIGHT | {"id": "capped", "Cap Level": 120, "price": price}])
    assert outcome.verdict == "not verified"
    for text in everywhere(tmp_path / "run", capsys):
        assert "capped" in text and "Cap Level" in text
    assert set(read_prices(tmp_path / "run").query("verdict == 'pass'")["id"]) == {"right"}


def test_a_study_may_say_to_ignore_it(run_book):
    assert run_book([RIGHT | {"Cap Level": 120}], book='columns = { "Cap Level" = "ignore" }').passed


def test_a_book_with_no_price_says_so_beside_the_verdict(run_book, tmp_path, capsys):
    assert run_book([W | {"Premium": 4.9}]).passed
    assert "Premium" in printed(tmp_path / "run", capsys).partition("PASSED")[2]


def test_a_column_that_differs_from_ours_only_by_case_gets_a_copy(run_book, tmp_path):
    assert run_book([RIGHT | {"Status": "live", "Quantity": "1"}]).passed
    row = read_prices(tmp_path / "run").iloc[0]
    assert row[["status", "Status", "book_Status"]].tolist() == ["ok", "live", "live"]
    assert any("book_Status" in warning for warning in read_json(tmp_path / "run" / "manifest.json")["warnings"])
