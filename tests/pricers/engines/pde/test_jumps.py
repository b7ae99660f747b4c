"""`pde` under the Lévy models. It starts from the density, and its judges from the characteristic function."""

import pytest

from grids import scenario
from pricers import price
from pricers.result import GREEKS
from tests.support import CALL, TOUCH

MERTON = dict(model="merton", model_params="lambda=1 jump_mean=-0.1 jump_std=0.15")
KOU = dict(model="kou", model_params="lambda=3 p=0.3 eta_up=20 eta_down=10")
NIG = dict(model="nig", model_params="alpha=15 beta=-5 delta=0.5", vol=None)
VG = dict(model="vg", model_params="sigma=0.2 nu=0.1 theta=-0.15", vol=None)
CGMY = dict(model="cgmy", model_params="C=1 G=5 M=10 Y=0.5", vol=None)
PUT = CALL | dict(right="put", dividend=0.01)
CONTINUOUS = dict(monitoring="continuous")


def assert_meets(fields, judge, within, greeks=False):
    found, expected = (price(scenario(**fields), name, greeks=greeks) for name in ("pde", judge))
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate < within
    for name in GREEKS * greeks:
        own, other = found.greek(name), expected.greek(name)
        assert abs(own.value - other.value) <= own.error_estimate + other.error_estimate < 0.05, name


@pytest.mark.parametrize(
    "fields",
    [
        MERTON | dict(lower=90, upper=130, rebate=2, vol="0.4:0.3 1:0.15"),
        KOU | dict(lower=90, lower_knock="in", upper=130, upper_knock="out", proportional_dividends="0.6:0.03"),
        NIG | dict(lower=95, parisian=2, settlement_lag=0.1),
        VG | dict(product="lookback_fixed", strike=110),
        CGMY | dict(product="bermudan", right="put"),
    ],
    ids=lambda fields: fields["model"],
)
def test_dates_meet_hilbert_with_greeks(fields):
    assert_meets(CALL | fields | dict(monitoring=4), "hilbert", 1e-5, greeks=True)


@pytest.mark.parametrize(
    "fields",
    [
        CALL | KOU | dict(lower=90, rebate=2),
        TOUCH | NIG | dict(upper=115),
        PUT | MERTON | dict(product="lookback_floating", strike=None),
        PUT | VG | dict(product="lookback_fixed", strike=95),
    ],
    ids=lambda fields: fields["model"],
)
def test_continuous_contracts_meet_wiener_hopf(fields):
    assert_meets(fields | CONTINUOUS, "wiener_hopf", 2e-3)


def test_an_american_is_the_limit_of_bermudans():
    """Their gap falls as 1/m, so Richardson's extrapolation leaves little."""
    few, many = (price(scenario(**PUT | KOU | dict(product="bermudan", monitoring=m)), "hilbert") for m in (64, 128))
    american = price(scenario(**PUT | KOU | dict(product="american")), "pde")
    assert american.price == pytest.approx(2 * many.price - few.price, abs=3e-4)
    assert american.error_estimate < 3e-4 < american.price - many.price


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (dict(monitoring=4, cash_dividends="0.5:1"), "cash dividends"),
        (CONTINUOUS | dict(exercise="american"), "free exercise"),
        (dict(monitoring=4, model_params="lambda=1 jump_mean=-0.1 jump_std=0"), "peak"),
    ],
)
def test_what_it_cannot_do_is_refused(terms, words):
    result = price(scenario(**CALL | MERTON | dict(lower=90) | terms), "pde")
    assert result.status == "not_applicable"
    assert words in result.reason


def test_rho_holds_where_most_paths_never_jump_and_end_beside_the_strike():
    terms = dict(product="barrier", right="put", knock="in", spot=100, strike=100.185, lower=56.5623, monitoring=5)
    terms |= dict(expiry=0.0462379, rate=0.03679, dividend=0.0411, model="merton")
    contract = scenario(**terms, model_params="lambda=0.39939 jump_mean=-0.11895 jump_std=0.27258")
    found, expected = (price(contract, method, greeks=True).greek("rho") for method in ("pde", "wiener_hopf"))
    assert abs(found.value - expected.value) <= found.error_estimate + expected.error_estimate < 2e-3
