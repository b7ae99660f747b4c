"""Wiener-Hopf under the Lévy models, on dates and continuous."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ive

from benchmarks.wiener_hopf import own_figures
from grids import scenario
from pricers import price
from pricers.formulas.wiener_hopf.levy import values
from pricers.formulas.wiener_hopf.levy.inversion import Line
from pricers.models.kou import Kou
from tests.support import CALL, TOUCH

KOU = dict(model="kou", model_params="lambda=3 p=0.3 eta_up=20 eta_down=10")
NO_JUMPS = dict(model="kou", model_params="lambda=0 p=0.3 eta_up=20 eta_down=10")
MODELS = {
    "merton": dict(model="merton", model_params="lambda=1 jump_mean=-0.1 jump_std=0.15"),
    "kou": KOU,
    "vg": dict(model="vg", model_params="sigma=0.2 nu=0.1 theta=-0.15", vol=None),
    "nig": dict(model="nig", model_params="alpha=15 beta=-5 delta=0.5", vol=None),
    "cgmy": dict(model="cgmy", model_params="C=1 G=5 M=10 Y=0.5", vol=None),
}
DOWN = CALL | dict(lower=90, rebate=2)
FIXED = CALL | dict(product="lookback_fixed", strike=110)
FLOATING = CALL | dict(product="lookback_floating", strike=None)
KINDS = [
    DOWN,
    CALL | dict(right="put", upper=115, knock="in", rebate=2),
    TOUCH | dict(upper=115, rebate_at="hit"),
    FIXED,
    FLOATING | dict(running_extreme=92),
]


def assert_meets(fields, judge, judged_fields=None, within=1e-8):
    """The price, delta and gamma are within the two estimates, and the price's own estimate is narrow."""
    found, errors = own_figures(scenario(**fields), "wiener_hopf")
    expected, allowed = own_figures(scenario(**judged_fields or fields), judge)
    assert (np.abs(found - expected) <= errors + allowed).all(), fields
    assert errors[0] < within, fields


@pytest.mark.parametrize("model", MODELS)
def test_each_model_meets_hilbert(model):
    for terms in KINDS:
        assert_meets(terms | MODELS[model] | dict(monitoring=4), "hilbert")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("tolerance", [1e-6, 1e-3])
def test_a_loose_tolerance_is_met_and_its_estimate_holds(model, tolerance):
    contract = scenario(**DOWN | MODELS[model] | dict(monitoring=4))
    found, expected = price(contract, "wiener_hopf", tolerance=tolerance), price(contract, "hilbert")
    assert abs(found.price - expected.price) - expected.error_estimate <= found.error_estimate <= tolerance


@pytest.mark.parametrize(
    "terms",
    [
        *(DOWN | dict(spot=spot) for spot in (70, 90)),
        *(DOWN | dict(monitoring=dates) for dates in (1, 2, 60)),  # past 48 dates a filter sums the inversion
        DOWN | dict(strike=85),
        DOWN | dict(right="put", rebate_at="expiry"),
        DOWN | dict(payoff="cash", payout=7),
        DOWN | dict(payoff="asset", right="put", knock="in"),
        DOWN | dict(knock="in", knocked=True),
        DOWN | dict(rate=-0.05, dividend=-0.02, expiry=5),
        DOWN | dict(settlement_lag=0.3),
        TOUCH | dict(lower=90, knock="out"),
        FIXED | dict(right="put", strike=105),
        FIXED | dict(running_extreme=120, monitoring_end=0.5),
        FLOATING | dict(right="put"),
    ],
)
def test_terms_and_edges(terms):
    assert_meets(dict(monitoring=4) | terms | KOU, "hilbert")


@pytest.mark.parametrize("dates", ["continuous", 10**6])
@pytest.mark.parametrize("terms", [*KINDS, FLOATING | dict(running_extreme=100), DOWN | dict(spot=89, knock="in")])
def test_with_no_jumps_it_is_black_scholes(terms, dates):
    terms = terms | dict(monitoring=dates)
    assert_meets(terms | NO_JUMPS, "closed_form" if dates == "continuous" else "wiener_hopf", terms)


@pytest.mark.parametrize("level", [101, 104.2])
def test_a_tiny_vol_whose_drift_reaches_the_barrier_before_or_after_the_expiry(level):
    terms = CALL | dict(upper=level, rebate=2, vol=0.002, monitoring="continuous")
    assert_meets(terms | NO_JUMPS, "closed_form", terms, within=1e-7)


def kou_roots(decay):
    """The two positive roots of Kou's exponent = decay, for KOU in the market of CALL."""
    drift = mpmath.mpf("0.04") - mpmath.mpf("0.03125") - mpmath.mpf("0.9") / 19 + mpmath.mpf("2.1") / 11

    def excess(s):
        return (drift * s + s * s / 32 - decay) * (20 - s) * (10 + s) + s * (9 * (10 + s) - 21 * (20 - s)) / 10

    return [mpmath.findroot(excess, ends, solver="illinois", maxsteps=200) for ends in ((0, 20), (20, 1000))]


def test_kou_and_wangs_transforms_of_the_first_passage_and_the_maximum():
    rate = mpmath.mpf("0.04")

    def one_touch(decay):
        near, far = kou_roots(decay + rate)
        ratio = mpmath.mpf(100) / 115
        return 100 * ((20 - near) * far * ratio**near + (far - 20) * near * ratio**far) / (20 * (far - near) * decay)

    def maximum(decay):
        near, far = kou_roots(decay + rate)
        return 100 * 19 * near * far / (20 * (near - 1) * (far - 1) * (decay + rate))

    for terms, transform, owed in (KINDS[2], one_touch, 0), (FLOATING | dict(right="put"), maximum, 100):
        result = price(scenario(**terms | KOU, monitoring="continuous"), "wiener_hopf")
        expected = float(mpmath.invertlaplace(transform, 1, method="stehfest", degree=32)) - owed
        assert abs(result.price - expected) <= result.error_estimate < 1e-8


@pytest.mark.parametrize(("expiry", "within"), [(0.3, 1e-7), (0.501, math.inf), (0.52, 1e-4), (2, 1e-7)])
def test_kendalls_identity_where_a_bare_drift_climbs_against_falls(expiry, within):
    """The drift alone hits at 0.5, where the price jumps. Near that expiry the estimate has to own up."""
    drift, height = 2 / 11, 1 / 11

    def density(time):
        fallen = drift * time - height
        bessel = 2 * math.sqrt(20 * time * fallen)
        return height * 40 * ive(1, bessel) / bessel * math.exp(bessel - 2 * time - 10 * fallen)

    expected = 100 * (math.exp(-1) + quad(density, 0.5, expiry, epsabs=1e-13)[0]) if expiry > 0.5 else 0.0
    falls = dict(model="kou", model_params="lambda=2 p=0 eta_up=20 eta_down=10", vol=None, rate=0, expiry=expiry)
    result = price(scenario(**TOUCH | falls, upper=100 * math.exp(height), monitoring="continuous"), "wiener_hopf")
    assert abs(result.price - expected) <= result.error_estimate < within


@pytest.mark.parametrize(
    ("params", "spot", "expiry", "rate", "lower", "expected", "tolerance"),
    [
        # Kudryavtsev's paper on fast Wiener-Hopf factorisation, tables C.2 to C.5, as Premia reprints it.
        ("C=1 G=9 M=8 Y=0.5", 111, 0.1, 0.07231, 90, 0.177806, 3e-4),
        ("sigma=0.09 nu=0.2 theta=0.14", 81, 0.5, 0.04879, 80, 3.398799, 1e-2),
        ("sigma=0.12 nu=0.16 theta=-0.33", 101, 0.5, 0.04879, 80, 1.870955, 2e-3),
        ("sigma=0.12 nu=0.16 theta=-0.33", 91, 0.5, 0.04879, 80, 3.577056, 5e-3),
        # His paper on regime switching, table 3.
        ("C=1 G=9 M=8 Y=0.5", 91, 0.5, 0.07231, 90, 0.235926, 5e-4),
        # He prints 2.44293 and 0.567294, which are 2.3e-3 and 3.1e-4 off. These are by `pde`, with its estimates.
        ("C=1 G=8.8 M=14.5 Y=1.2", 91, 0.1, 0.04879, 80, 2.4452547, 1.7e-5),
        ("C=1 G=9 M=8 Y=0.5", 101, 0.5, 0.07231, 90, 0.5669848, 2.3e-5),
    ],
)
def test_published_continuous_puts(params, spot, expiry, rate, lower, expected, tolerance):
    terms = dict(right="put", spot=spot, expiry=expiry, rate=rate, vol=None, lower=lower, monitoring="continuous")
    contract = scenario(**CALL | terms, model="cgmy" if "Y" in params else "vg", model_params=params)
    assert price(contract, "wiener_hopf").price == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("model", MODELS)
def test_many_dates_fall_to_the_continuous_price(model):
    many = [price(scenario(**DOWN | MODELS[model], monitoring=10**power), "wiener_hopf").price for power in (2, 4, 6)]
    gaps = np.array(many) - price(scenario(**DOWN | MODELS[model], monitoring="continuous"), "wiener_hopf").price
    assert (gaps[1:] > 0).all()
    assert (gaps[1:] < 0.11 * gaps[:-1]).all()  # the order is 1/2 with a diffusion, and higher with none


def test_the_work_is_the_same_for_a_million_dates(monkeypatch):
    work, decays = {100: 0, 10**6: 0}, Line.decays

    def counted(line, start, stop):
        work[line.dates] += stop - start
        return decays(line, start, stop)

    monkeypatch.setattr(Line, "decays", counted)
    for dates in work:
        price(scenario(**DOWN | KOU, monitoring=dates), "wiener_hopf")
    assert work[100] == work[10**6] > 0


def test_the_estimate_follows_the_error_of_crude_contours(monkeypatch):
    monkeypatch.setattr(values, "_FINE", 14.0)
    monkeypatch.setattr(values, "_COARSE", 8.0)
    contract = scenario(**DOWN | KOU | dict(strike=85, monitoring=4))
    result = price(contract, "wiener_hopf")
    assert 1e-8 < abs(result.price - price(contract, "hilbert").price) < result.error_estimate


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (dict(upper=120), "single barrier"),
        (dict(vol="0.5:0.2 1:0.3"), "flat"),
        (dict(monitoring=None, dates="0.3 1"), "evenly"),
        (dict(monitoring="continuous", monitoring_end=0.5), "up to the expiry"),
        (dict(monitoring_start=0.5), "monitoring_start"),
        (NO_JUMPS | dict(vol=0), "random"),
        (dict(model="merton", model_params="lambda=1 jump_mean=-0.1 jump_std=0"), "one size"),
    ],
)
def test_says_why_not(changes, reason):
    assert reason in price(scenario(**DOWN | KOU | dict(monitoring=4) | changes), "wiener_hopf").reason


def test_a_new_model_is_refused_since_its_transform_may_hold_only_in_a_strip():
    class Newcomer(Kou):
        name = "newcomer"

    contract = replace(scenario(**DOWN | KOU, monitoring=4), model=Newcomer(3, 0.3, 20, 10))
    assert "not newcomer" in price(contract, "wiener_hopf").reason
