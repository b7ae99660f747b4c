"""States, dividends, windows and lags, under Black-Scholes and with jumps."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from grids import scenario
from pricers import price
from tests.normal_mixtures import chance_above, law, option
from tests.support import case_rows

BASE = dict(product="barrier", right="put", spot=100, strike=100, expiry=1, rate=0.05, dividend=0.01, vol=0.2)
MERTON = dict(model="merton", model_params="lambda=1 jump_mean=-0.1 jump_std=0.2")
NIG = dict(model="nig", model_params="alpha=12 beta=-4 delta=0.6", vol=None)
VG = dict(model="vg", model_params="sigma=0.2 nu=0.3 theta=-0.15", vol=None)


def build(**fields):
    return scenario(**BASE | fields)


def test_the_cases_are_met():
    for row, contract in case_rows("terms"):
        if contract.product != "asian":
            result = price(contract, "hilbert")
            assert abs(result.price - float(row["expected"])) <= float(row["tolerance"]), row["id"]
            assert result.error_estimate < 1e-9, row["id"]


@pytest.mark.parametrize("model", [MERTON, NIG], ids=["merton", "nig"])
@pytest.mark.parametrize(("right", "cash"), [("put", 4), ("call", 30)])
def test_a_bermudan_knock_in_with_a_dividend_agrees_with_the_density(model, right, cash):
    """Two dates, with the dividend and the only barrier on the first."""
    terms = dict(lower="0.5:95 1:0", knock="in", exercise="bermudan", cash_dividends=f"0.5:{cash}", dividend=0.06)
    contract = build(monitoring=2, right=right, strike=75, **terms, **model)
    discount, sign = math.exp(-0.025), contract.sign

    def gain(spot):
        return sign * (spot - 75) - discount * option(contract, 0.5, spot, 75, sign)[0]

    kinks = [brentq(gain, 1, 95)] if gain(1) * gain(95) < 0 else []
    edges = np.sort([*np.linspace(0, 95, 12), *kinks, 0.01, 0.1, 1, 3])
    nodes, weights = np.polynomial.legendre.leggauss(14)
    halves = np.diff(edges)[:, None] / 2
    spots, weights = (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()
    shares, means, deviations = law(contract, 0.5)
    scores = (np.log((spots[:, None] + cash) / 100) - means) / deviations
    density = np.exp(-(scores**2) / 2) @ (shares / deviations) / (math.sqrt(math.tau) * (spots + cash))
    values = [sign * (spot - 75) - min(gain(spot), 0.0) for spot in spots.tolist()]
    at_zero = 75 * (right == "put") * (1 - chance_above(contract, 0.5, math.log(cash / 100)))
    result = price(contract, "hilbert")
    assert abs(result.price - discount * (at_zero + weights @ (density * values))) <= result.error_estimate + 1e-10
    assert result.error_estimate < 1e-9


@pytest.mark.parametrize("model", [MERTON, VG], ids=["merton", "vg"])
def test_a_kiko_is_a_knock_out_less_a_double_knock_out(model):
    terms = dict(monitoring=4, monitoring_start=0.2, settlement_lag=0.1, proportional_dividends="0.5:0.03", upper=115)
    changes = dict(lower=85, lower_knock="in", upper_knock="out"), {}, dict(lower=85)
    kiko, single, double = (price(build(**terms, **it, **model), "hilbert", tolerance=1e-5) for it in changes)
    error = kiko.error_estimate + single.error_estimate + double.error_estimate
    assert abs(kiko.price - single.price + double.price) <= error < 1e-4


def test_a_parisian_on_both_of_two_dates_comes_from_plain_barriers():
    """1{both} = 1{first} + 1{second} - 1{either}."""
    terms = dict(monitoring=2, knock="in", **MERTON)
    first, second, either = (
        price(build(lower=it, **terms), "hilbert").price for it in ("0.5:90 1:0", "0.5:0 1:90", 90)
    )
    assert price(build(lower=90, parisian=2, **terms), "hilbert").price == pytest.approx(
        first + second - either, abs=1e-9
    )


def test_greeks_with_cash_dividends_agree_with_quadrature():
    contract = build(right="call", lower=85, monitoring=6, rebate=2, exercise="bermudan", cash_dividends="0.5:3 0.9:2")
    ours, theirs = (price(contract, name, greeks=True) for name in ("hilbert", "quadrature"))
    for own, other in zip(ours.greeks, theirs.greeks, strict=True):
        assert abs(own.value - other.value) <= own.error_estimate + other.error_estimate < 1e-3


@pytest.mark.parametrize("product", ["lookback_fixed", "lookback_floating"])
@pytest.mark.parametrize("right", ["call", "put"])
def test_a_lookback_s_terms_are_dates_a_yield_and_a_discount(product, right):
    fields = dict(product=product, right=right, strike=100 if product == "lookback_fixed" else None, **MERTON)
    terms = dict(monitoring=3, monitoring_start=0.4, settlement_lag=0.2, proportional_dividends="0.8:0.04")
    result = price(build(**fields, **terms), "hilbert")
    plain = build(**fields, dates="0.6 0.8 1", dividend=f"0.6:0.01 0.8:{0.01 - math.log(0.96) / 0.2} 1:0.01")
    assert result.price == pytest.approx(math.exp(-0.01) * price(plain, "hilbert").price, abs=1e-9)
    assert "cash_dividends" in price(replace(plain, cash_dividends=((0.5, 1.0),)), "hilbert").reason


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (dict(cash_dividends="0.5:2", **VG), "decays too slowly"),
        (dict(cash_dividends="0.5:2", vol=0, **MERTON), "decays too slowly"),
        (dict(cash_dividends="0.5:2", vol="0.5:0.2 1:0"), "some vol"),
        (dict(exercise="american"), "exercise on dates"),
    ],
)
def test_what_is_out_of_reach_is_refused(fields, words):
    result = price(build(lower=85, monitoring=4, **fields), "hilbert")
    assert result.status == "not_applicable"
    assert words in result.reason
