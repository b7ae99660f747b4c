import pytest

from grids import InputError, scenario
from grids.records import fields_of, scenario_id
from grids.study import load_study
from pricers import price
from pricers.registry import NAMES
from tests.support import W, like_w, write_book, write_study

CGMY, NIG = "C=4 G=50 M=60 Y=0.7", "alpha=15 beta=-5 delta=0.5"


@pytest.mark.parametrize(
    "typed", ["y=0.7, m=60, g=50, c=4", " C = 4; G = 50; M = 6e1; Y = 70% ", {"C": 4, "G": 50, "M": 60, "Y": 0.7}]
)
def test_parameters_may_be_typed_in_any_order_and_case(typed):
    read = like_w(model="CGMY", model_params=typed)
    assert fields_of(read)["model_params"] == CGMY
    assert read == scenario(**fields_of(read))


def test_the_model_is_part_of_the_id_and_vol_is_zero_if_empty():
    ids = {scenario_id(like_w(**each)) for each in ({}, dict(model="bs"), dict(model="nig", model_params=NIG))}
    assert len(ids) == 2
    assert like_w(model="nig", model_params=NIG, vol=None).vol.value == 0


@pytest.mark.parametrize(
    ("model", "parameters", "message"),
    [
        ("kou", "lambda=1 p=0.5 eta_up=1 eta_down=5", "no finite forward unless eta_up is above 1"),
        ("vg", "sigma=0.2 nu=2 theta=0.5", "no finite forward"),
        ("nig", "alpha=3 beta=2.5 delta=1", "no finite forward"),
        ("cgmy", "C=1 G=5 M=0.9 Y=0.5", "no finite forward"),
        ("cgmy", "C=1 G=5 M=5 Y=2", "Y must be under 2"),
        ("merton", "lambda=-1 jump_mean=0 jump_std=0.1", "lambda is negative"),
        ("merton", "lambda=1 jump_mean=-10 jump_std=15", "write 0.15"),
        ("nig", None, "add alpha, beta, delta"),
        ("nig", "alpha=15 beta=-5 delat=0.5", "'delat' is not known; nig takes alpha, beta, delta"),
        ("nig", "alpha=15 beta=-5 delta=0,5", "delta: '0,5' is not a number"),
        ("nig", "alpha=15 beta=-5 delta=nan", "NaN"),
        ("nig", "alpha=15 beta=-5 delta=1 Alpha=3", "given twice"),
        ("nig", "15 -5 0.5", "not name=value pairs"),
        (None, NIG, "set model to nig"),
        ("sabr", None, "is not known"),
    ],
)
def test_bad_parameters_are_refused_with_the_reason(model, parameters, message):
    with pytest.raises(InputError, match=message):
        like_w(model=model, model_params=parameters)


def test_an_implied_vol_is_not_taken_for_the_diffusion_part():
    with pytest.raises(InputError, match="give the diffusion part as vol"):
        like_w(model="nig", model_params=NIG, vol=None, implied_vol=0.2)


def test_methods_that_assume_black_scholes_say_so():
    results = {name: price(like_w(model="nig", model_params=NIG), name) for name in set(NAMES) - {"monte_carlo"}}
    assert {name for name, it in results.items() if it.status != "not_applicable"} == {"hilbert", "pde", "wiener_hopf"}
    assert results["quadrature"].reason == "assumes Black-Scholes, not nig"


def test_a_grid_gives_each_model_its_own_parameters(tmp_path):
    other = "alpha=9 beta=0 delta=1"
    study = load_study(
        write_study(tmp_path, model=["bs", "nig", "cgmy"], model_params=[CGMY, NIG, other], lower=[90, 95])
    )
    found = [fields_of(case.scenario).get("model_params") for case in study.cases()]
    assert found == [None, None, NIG, NIG, other, other, CGMY, CGMY]
    assert study.size == 8
    for parameters, message in ([NIG], "add an item for each model"), ([NIG, CGMY, "a=1"], "none of the grid's"):
        with pytest.raises(InputError, match=message):
            load_study(write_study(tmp_path, model=["nig", "cgmy"], model_params=parameters))


def test_a_book_may_mix_models(tmp_path):
    study = load_study(write_book(tmp_path / "book.csv", [W, W | dict(model="NIG", model_params=NIG, vol=None)]))
    assert [case.scenario for case in study.cases()] == [like_w(), like_w(model="nig", model_params=NIG, vol=0)]
    assert "model" in study.axes


def test_parameters_follow_a_books_decimal_comma(tmp_path):
    text = "product;right;spot;strike;expiry;rate;monitoring;lower;model;model_params\n"
    text += "barrier;call;100;100;0,2;0,1;50;95;Variance Gamma;sigma=0,125, nu=0,2, theta=-0,14\n"
    (tmp_path / "book.csv").write_text(text)
    [case] = load_study(tmp_path / "book.csv").cases()
    assert case.scenario == like_w(model="vg", model_params="sigma=0.125 nu=0.2 theta=-0.14", vol=0)


def test_the_shipped_study_has_every_model_at_one_variance():
    scenarios = [case.scenario for case in load_study("jumps").cases()]
    assert {each.model.name for each in scenarios if each.model} == {"merton", "kou", "vg", "nig", "cgmy"}
    variances = [each.vol.value**2 + (each.model.variance if each.model else 0) for each in scenarios]
    assert variances == pytest.approx([0.04] * len(scenarios), rel=1e-10)
