import itertools

import pytest

from grids import InputError
from grids.plan import make_plan
from grids.study import load_study, shipped_studies
from tests.support import W, write_book, write_study


def scenarios_of(path):
    return [case.scenario for batch in make_plan(load_study(path)).batches() for case in batch]


def test_a_grid_is_the_product_of_its_axes_grouped_by_market(tmp_path):
    top = '[curves]\nrising = "0.1:0.2 0.2:0.4"'
    scenarios = scenarios_of(write_study(tmp_path, top, strike=[90, 100], vol=[0.2, "rising"], monitoring=[4, 8, 9]))
    assert len(set(scenarios)) == 12
    assert len(list(itertools.groupby(scenarios, lambda each: each.market_and_dates))) == 6
    assert {each.vol.values for each in scenarios} == {(0.2,), (0.2, 0.4)}


def test_ranges(tmp_path):
    study = write_study(tmp_path, strike=None, monitoring=None)
    ranges = (
        'strike = { from = 0.1, to = 0.3, count = 3 }\nmonitoring = { from = 1, to = 4, count = 9, spacing = "log" }'
    )
    study.write_text(study.read_text() + ranges)
    scenarios = scenarios_of(study)
    assert sorted({each.strike for each in scenarios}) == [0.1, 0.2, 0.3]
    assert sorted(each.monitoring for each in scenarios) == sorted([1, 2, 3, 4] * 3)


def test_a_scenario_that_two_grids_share_is_priced_once_but_a_book_keeps_every_row(tmp_path):
    write_book(tmp_path / "trades.csv", [W, W])
    study = write_study(tmp_path, strike=[90, 100])
    study.write_text(study.read_text() * 2 + '[[book]]\npath = "trades.csv"')
    assert [each.strike for each in scenarios_of(study)] == [90, 100, 100, 100]


@pytest.mark.parametrize(
    ("top", "grid", "message"),
    [
        ("", {"monitorring": 4}, "study.toml, grid 1: unknown key 'monitorring'; did you mean 'monitoring'"),
        ("", {"vol": [0.2, -0.1]}, "study.toml, grid 1: vol: -0.1 is negative"),
        ("", {"upper": [120, 90]}, "study.toml, grid 1: lower: 95 is not below upper 90"),
        ("", {"strike": []}, "strike: the list is empty"),
        ("", {"monitoring": None, "dates": [0.1, 0.2]}, 'write dates = "0.1 0.2"'),
        ('[curves]\nrising = "1:0.2"', {"vol": "risng"}, "did you mean 'rising'"),
        ("sead = 1", {}, "unknown key 'sead'; did you mean 'seed'"),
        ("[reference]\npath = 1000", {}, "reference: unknown key 'path'; did you mean 'paths'"),
        ("[reference]\npaths = 0", {}, "paths: 0 will not do"),
        ("[reference]\npaths = 1000\nstandard_error = 0.1", {}, "keep one"),
        ("[tolerance]\nbp = nan", {}, "bp: nan will not do"),
        ('[tolerance]\ngate = ["bkg"]', {}, "gate: 'bkg' is not known"),
        ('methods = ["quadrature"]\n[tolerance]\ngate = ["bgk"]', {}, "bgk is not run"),
        ('methods = ["quad rature"]', {}, "did you mean 'quadrature'"),
        ('plugins = ["nowhere:METHOD"]', {}, "cannot be loaded"),
        ('plugins = ["math:pi"]', {}, "is not a pricers.Method"),
        ('[[book]]\npath = "gone.csv"', {}, "gone.csv: cannot be read"),
        ("name = ", {}, "not valid TOML.*line 1"),
        ("", {name: list(range(1, 1001)) for name in ("spot", "strike", "monitoring")}, "past the limit"),
    ],
)
def test_a_bad_study_is_refused_with_its_place_and_the_fix(tmp_path, top, grid, message):
    with pytest.raises(InputError, match=message):
        scenarios_of(write_study(tmp_path, top, **grid))


def test_every_bad_row_of_a_book_is_listed(tmp_path):
    book = write_book(tmp_path / "trades.csv", [W, W | {"vol": -1}, W, W | {"spot": "NaN"}])
    with pytest.raises(InputError, match=r"(?s)trades.csv, row 3: vol.*trades.csv, row 5: spot"):
        load_study(book)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_study_may_be_saved_on_windows(tmp_path, encoding):
    study = write_study(tmp_path, 'name = "Zürich"')
    study.write_bytes(study.read_text().replace("\n", "\r\n").replace(" =", "\u00a0=").encode(encoding))
    assert load_study(study).name == "Zürich"


def test_the_shipped_studies_load():
    sizes = {name: load_study(name).size for name in shipped_studies()}
    assert 200 < sizes["quick"] < 1000
    assert 9000 < sizes["barrier-distance"] < 11_000
    with pytest.raises(InputError, match="did you mean 'quick'"):
        load_study("quik")
