"""Heston, CEV, a local vol and NGARCH: published values, Black-Scholes corners, and one engine against another."""

from dataclasses import replace

import pytest

from grids import InputError, scenario
from grids.records import fields_of
from pricers import price
from pricers.result import GREEKS
from tests.support import CALL, case_rows

HESTON = dict(model="heston", model_params="v0=0.05 kappa=1.5 theta=0.06 xi=0.6 rho=-0.7", vol=None)  # breaks Feller's
CEV = dict(model="cev", model_params="sigma=2.5 beta=0.5", vol=None)
LOCAL = dict(model="local_vol", local_vols="0.4:80:0.35 0.4:100:0.25 0.4:115:0.2 1:70:0.33 1:120:0.22", vol=None)
NGARCH = dict(model="ngarch", model_params="beta0=1e-5 beta1=0.8 beta2=0.1 theta=0.3 lambda=0.2 h1=1.1e-4", vol=None)
# Each is Black-Scholes at a vol of 25%.
FLAT = {
    "heston": dict(model_params="v0=0.0625 kappa=2 theta=0.0625 xi=0 rho=-0.5"),
    "cev": dict(model_params="sigma=0.25 beta=1"),
    "local_vol": dict(local_vols="1:100:0.25"),
    "ngarch": dict(model_params="beta0=0.000625 beta1=0 beta2=0 theta=0.3 lambda=0.2 h1=0.000625 days=100"),
}
DOWN = CALL | dict(lower=90, rebate=1, monitoring=4)
BERMUDAN = CALL | dict(product="bermudan", right="put", monitoring=4)
NOTE = dict(product="autocallable", spot=100, strike=100, expiry=1, rate=0.04, monitoring=2, upper=105, coupon=3)
TERMS = [
    DOWN | dict(lower_knock="in", upper=130, upper_knock="out", rebate=None, cash_dividends="0.6:2"),
    DOWN | dict(parisian=2, proportional_dividends="0.3:0.02", settlement_lag=0.1),
    NOTE | dict(lower=75, lower_monitoring=4, coupon_barrier=90, memory=True),
    BERMUDAN,
]
PUBLISHED = list(case_rows("published_smiles"))


@pytest.mark.parametrize(("row", "contract"), PUBLISHED, ids=[row["id"] for row, _ in PUBLISHED])
def test_published_values(row, contract):
    tolerance = float(row["tolerance"])
    result = price(contract, "closed_form" if contract.product == "european" else "pde", tolerance=tolerance)
    assert abs(result.price - float(row["expected"])) <= tolerance


@pytest.mark.parametrize(
    ("model", "method", "within"),
    [
        ("heston", "pde", 2e-4),
        ("heston", "fourier_series", 1e-5),
        ("cev", "pde", 2e-5),
        ("cev", "spectral_element", 1e-6),
        ("local_vol", "pde", 2e-5),
        ("local_vol", "spectral_element", 1e-6),
        ("ngarch", "markov_chain", 2e-3),
    ],
)
def test_with_a_constant_vol_each_model_is_black_scholes(model, method, within):
    for terms in DOWN, BERMUDAN:
        result = price(scenario(**terms | FLAT[model] | dict(model=model, vol=None)), method)
        error = abs(result.price - price(scenario(**terms), "quadrature").price)
        assert error <= (result.error_estimate or within) <= within


@pytest.mark.parametrize("model", ["heston", "cev", "local_vol"])
def test_and_so_are_its_greeks(model):
    method = "fourier_series" if model == "heston" else "spectral_element"
    found = price(scenario(**DOWN | FLAT[model] | dict(model=model, vol=None, monitoring=2)), method, greeks=True)
    expected = price(scenario(**DOWN | dict(monitoring=2)), "quadrature", greeks=True)
    for name in GREEKS:
        own, other = found.greek(name), expected.greek(name)
        assert abs(own.value - other.value) <= own.error_estimate + other.error_estimate < 0.02, name


@pytest.mark.parametrize("terms", TERMS, ids=lambda terms: terms["product"])
@pytest.mark.parametrize("model", [HESTON, CEV, LOCAL], ids=lambda model: model["model"])
def test_two_families_agree_on_the_desks_terms(model, terms):
    contract = scenario(**terms | model)
    other = "fourier_series" if model is HESTON else "spectral_element"
    first, second = (price(contract, name, tolerance=1e-3) for name in ("pde", other))
    assert abs(first.price - second.price) <= first.error_estimate + second.error_estimate < 2e-3


@pytest.mark.parametrize("right", ["call", "put"])
def test_cevs_formula_meets_the_spectral_elements_where_the_spot_can_reach_zero(right):
    terms = dict(product="european", right=right, expiry=3, model_params="sigma=40 beta=0", rate="1:0.02 3:0.06")
    contract = scenario(**CALL | CEV | terms, proportional_dividends="1.5:0.1")
    assert price(contract, "closed_form").price == pytest.approx(price(contract, "spectral_element").price, abs=1e-6)


def test_the_garch_chain_meets_the_reference():
    for terms in dict(lower=93, monitoring=50), dict(upper=108, monitoring=5, right="put", knock="in"):
        contract = scenario(**CALL | NGARCH | terms | dict(expiry=50 / 365))
        chain, reference = price(contract, "markov_chain"), price(contract, "monte_carlo", paths=400_000)
        assert abs(chain.price - reference.price) < 4 * reference.error_estimate < 0.03


@pytest.mark.parametrize("method", ["markov_chain", "monte_carlo"])
def test_garch_needs_dates_that_fall_on_days(method):
    assert "365 days a year" in price(scenario(**DOWN | NGARCH), method).reason


@pytest.mark.parametrize("method", ["quadrature", "hilbert", "wiener_hopf", "mvn", "bgk", "lattice", "sullivan"])
def test_a_method_that_does_not_know_the_model_refuses_it(method):
    assert all(price(scenario(**DOWN | it), method).status == "not_applicable" for it in (HESTON, CEV, LOCAL, NGARCH))


@pytest.mark.parametrize("model", [HESTON, CEV, LOCAL, NGARCH], ids=lambda model: model["model"])
def test_a_scenario_is_read_back_from_its_fields(model):
    contract = scenario(**DOWN | model)
    assert scenario(**fields_of(contract)) == contract != replace(contract, model=None)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (HESTON | dict(vol=0.2), "has a vol of its own"),
        (HESTON | dict(model_params="v0=0.04 kappa=1 theta=0.04 xi=1 rho=-2"), "from -1 to 1"),
        (CEV | dict(model_params="sigma=0.02 beta=1.5"), "lower beta"),
        (LOCAL | dict(local_vols=None), "market file"),
        (LOCAL | dict(local_vols="1:100"), "time:spot:vol"),
        (LOCAL | dict(model="bs"), "set model to local_vol"),
    ],
)
def test_bad_input_is_refused_with_its_fix(fields, words):
    with pytest.raises(InputError, match=words):
        scenario(**DOWN | fields)
