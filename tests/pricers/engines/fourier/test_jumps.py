"""`hilbert` under Lévy models, against mixtures of normals, identities and published values."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from grids import scenario
from pricers import price
from pricers.registry import implementations
from tests.normal_mixtures import chance_above, law, lookback_from_the_extreme, no_touch_from_the_barrier, option

MARKET = {"spot": 100, "expiry": 1, "rate": 0.05, "dividend": 0.02}
MERTON = {"model": "merton", "model_params": "lambda=1 jump_mean=-0.1 jump_std=0.15"}
LATTICE = {"model": "merton", "model_params": "lambda=40 jump_mean=-0.03 jump_std=0"}
KOU = {"model": "kou", "model_params": "lambda=3 p=0.3 eta_up=25 eta_down=10"}
VG = {"model": "vg", "model_params": "sigma=0.12 nu=0.2 theta=-0.14"}
NIG = {"model": "nig", "model_params": "alpha=15 beta=-5 delta=0.5"}
CGMY = {"model": "cgmy", "model_params": "C=4 G=50 M=60 Y=0.7"}
STILL = {"model": "vg", "model_params": "sigma=0.2 nu=2 theta=-0.02"}  # its martingale correction is zero
MIXTURES = [MERTON, MERTON | {"vol": 0.15}, LATTICE, VG, NIG]


def contract(product, model, **terms):
    return scenario(**MARKET | {"product": product} | model | terms)


def own_greeks(case):
    """Delta and gamma, without the prices that vega and rho would take."""
    method = next(method for method in implementations("hilbert") if case.product in method.products)
    return method.price(case, greeks=True)


def assert_within(result, expected, largest_estimate):
    assert abs(result.price - expected) <= result.error_estimate < largest_estimate, (result, expected)


# Fang and Oosterlee (2009), Numerische Mathematik 114, tables 5 to 7.
@pytest.mark.parametrize(
    ("model", "terms", "expected"),
    [
        (CGMY, {"lower": 80, "monitoring": 12}, 9.155070561),
        (CGMY, {"upper": 120, "monitoring": 12}, 1.814827593),
        (NIG, {"lower": 80, "monitoring": 12}, 8.983106036),
        (NIG, {"upper": 120, "monitoring": 12}, 2.277861597),
        (NIG, {"lower": 80, "monitoring": 252}, 8.96705248),
    ],
)
def test_published_barriers(model, terms, expected):
    case = contract("barrier", model, right="call", strike=100, **terms)
    assert price(case, "hilbert").price == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("model", MIXTURES, ids=str)
@pytest.mark.parametrize(("right", "strike", "expiry"), [("call", 101, 0.02), ("put", 90, 1), ("call", 300, 10)])
def test_europeans_and_their_greeks(model, right, strike, expiry):
    case = contract("european", model, right=right, strike=strike, expiry=expiry)
    value, *greeks = math.exp(-0.05 * expiry) * option(case, expiry, 100, strike, case.sign)
    result = own_greeks(case)
    assert_within(result, value, 1e-9)
    for greek, expected in zip(result.greeks[:2], greeks, strict=True):
        assert abs(greek.value - expected) <= greek.error_estimate < 1e-5


def two_date_call(case, spot):
    """Integrate the second step's option over the first step's law above the lower barrier, plus the rebate."""
    weights, means, deviations = law(case, 0.5)
    barrier, spread = math.log(case.lower.value / spot), deviations > 1e-50

    def later(x):
        rebate = case.rebate * (1 - chance_above(case, 0.5, barrier - x))
        return math.exp(-0.05) * (option(case, 0.5, spot * math.exp(x), case.strike, 1)[0] + rebate)

    def integrand(x):
        return later(x) * (weights[spread] @ norm.pdf(x, means[spread], deviations[spread]))

    drift = means[np.argmin(deviations)]
    kinks = [drift, barrier - drift, math.log(case.strike / spot) - drift]
    alive = quad(integrand, barrier, 3, points=[x for x in kinks if x > barrier], epsabs=1e-11, epsrel=0)[0]
    alive += weights[~spread].sum() * later(drift)
    return alive + math.exp(-0.025) * case.rebate * (1 - chance_above(case, 0.5, barrier))


@pytest.mark.parametrize("model", [MERTON, VG, NIG], ids=str)
def test_two_dates_by_direct_integration(model):
    case = contract("barrier", model, right="call", strike=102, lower=99.99, rebate=3, monitoring=2)
    prices = [two_date_call(case, 100 + 0.1 * step) for step in range(-2, 3)]
    result = own_greeks(case)
    assert_within(result, prices[2], 1e-7)
    assert result.delta == pytest.approx(np.dot([1, -8, 0, 8, -1], prices) / 1.2, abs=1e-6)
    assert result.gamma == pytest.approx(np.dot([-1, 16, -30, 16, -1], prices) / 0.12, abs=1e-6)


@pytest.mark.parametrize("model", MIXTURES, ids=str)
def test_survival_from_the_barrier_meets_spitzer(model):
    case = contract("touch", model, lower=100, rebate=100, monitoring=6)
    assert_within(price(case, "hilbert"), no_touch_from_the_barrier(case), 1e-6)


@pytest.mark.parametrize("model", [MERTON, VG, NIG], ids=str)
@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize(("product", "strike"), [("lookback_fixed", 100), ("lookback_floating", None)])
def test_lookbacks_meet_spitzer(model, right, product, strike):
    case = contract(product, model, right=right, strike=strike, running_extreme=100, monitoring=6)
    assert_within(price(case, "hilbert"), lookback_from_the_extreme(case), 1e-7)


@pytest.mark.parametrize(("model", "largest_estimate"), [(MERTON, 1e-6), (VG, 1e-4)], ids=str)
@pytest.mark.parametrize("right", ["call", "put"])
def test_daily_lookbacks_with_no_diffusion(model, largest_estimate, right):
    case = contract("lookback_floating", model, right=right, running_extreme=100, expiry=10 / 252, monitoring=10)
    assert_within(price(case, "hilbert"), lookback_from_the_extreme(case), largest_estimate)


def test_a_maximum_whose_mean_comes_from_rare_paths():
    wild = {"model": "merton", "model_params": "lambda=300 jump_mean=0 jump_std=1"}
    case = contract("lookback_floating", wild, right="put", running_extreme=100, monitoring=3)
    expected = 100 * (math.exp(-0.05) + math.exp(-0.04) + math.exp(-0.03))  # each date's forward counts in full
    assert price(case, "hilbert").price == pytest.approx(expected, abs=1e-3)


def test_the_estimate_owns_up_at_a_jump_of_the_price():
    """A symmetric walk from its barrier survives with Sparre Andersen's chance, which no filtered grid finds."""
    symmetric = {"model": "vg", "model_params": "sigma=0.2 nu=0.5 theta=0"}
    carry = -math.log(1 - 0.5 * 0.02) / 0.5
    case = contract("touch", symmetric, rate=0, dividend=-carry, expiry=0.02, lower=100, rebate=1, monitoring=5)
    result = own_greeks(case)
    assert abs(result.price - math.comb(10, 5) / 4**5) <= result.error_estimate
    assert result.delta is None
    assert "does not converge" in result.greeks.gamma.reason


def test_the_estimate_owns_up_to_a_corridor_narrower_than_the_grid():
    """With no drift, a path stays unless it jumps: the clock moves by under 1e-16 with a chance of 0.98."""
    terms = {"lower": 99.99999, "upper": 100.00001, "rebate": 1, "monitoring": 8}
    result = price(contract("touch", STILL, rate=0, dividend=0, expiry=0.001, **terms), "hilbert")
    assert result.price + result.error_estimate > 0.98


def test_greeks_among_teeth_finer_than_the_grid():
    """The drift all but fixes the date of the hit, so the price is a staircase whose mean slope is 0.01.

    The spot is well within a stair, which only jumps can tilt. They are so rare that its slope is under 1e-4.
    """
    rare = {"model": "vg", "model_params": "sigma=0.002 nu=20000 theta=-0.000002"}
    terms = {"upper": 101.0779, "knock": "in", "rebate": 1, "rebate_at": "hit", "monitoring": 64, "expiry": 0.06}
    result = own_greeks(contract("touch", rare, rate=0.35, dividend=0, **terms))
    assert_within(result, math.exp(-0.35 * 0.06 * 33 / 64), 0.01)
    assert abs(result.delta) + 1e-4 <= result.greeks.delta.error_estimate < 0.5


def test_a_smaller_tolerance_buys_accuracy():
    case = contract("touch", VG, lower=100, rebate=100, dividend=0.17, expiry=0.02, monitoring=2)
    results = [price(case, "hilbert", **options) for options in ({}, {"tolerance": 1e-9})]
    assert_within(results[0], no_touch_from_the_barrier(case), math.inf)
    assert_within(results[1], no_touch_from_the_barrier(case), results[0].error_estimate / 4)


CURVES = {"vol": "0.3:0.3 1:0.2", "rate": "0.5:-0.01 1:0.06", "dates": "0.1 0.35 0.4 0.8"}
CONTRACTS = [
    {"product": "european", "right": "call", "strike": 105, "dates": None},
    {"product": "barrier", "right": "call", "strike": 95, "lower": 99.99, "upper": "0.35:inf 1:130", "rebate": 2},
    {"product": "barrier", "right": "put", "strike": 105, "upper": 110, "knock": "in", "rebate": 2},
    {"product": "barrier", "right": "put", "strike": 105, "upper": 110, "knock": "in", "knocked": True},
    {"product": "touch", "lower": 103, "knock": "in", "rebate": 10, "rebate_at": "expiry"},
    {"product": "lookback_fixed", "right": "call", "strike": 90, "running_extreme": 104},
    {"product": "lookback_fixed", "right": "put", "strike": 110},
    {"product": "lookback_floating", "right": "call", "running_extreme": 103},
    {"product": "lookback_floating", "right": "put", "running_extreme": 108},
    {"product": "lookback_floating", "right": "put"},
]


@pytest.mark.parametrize("terms", CONTRACTS, ids=str)
@pytest.mark.parametrize("rate", [0, 1e-14])
def test_merton_with_no_jumps_is_black_scholes(terms, rate):
    plain = scenario(**MARKET | CURVES | terms)
    model = {"model": "merton", "model_params": f"lambda={rate} jump_mean=-0.1 jump_std=0.15"}
    ours, theirs = own_greeks(scenario(**MARKET | CURVES | terms | model)), own_greeks(plain)
    expected = price(plain, "closed_form" if plain.product == "european" else "quadrature").price
    assert (ours.price, ours.delta, ours.gamma) == pytest.approx((expected, theirs.delta, theirs.gamma), abs=1e-10)


@pytest.mark.parametrize("terms", [CONTRACTS[index] for index in (2, 4, 5, 7)], ids=str)
def test_greeks_with_an_atom_are_the_slopes_of_an_unchanged_price(terms):
    case = scenario(**MARKET | CURVES | terms | KOU | {"vol": "0.35:0 1:0.1"})
    results = [price(replace(case, spot=100 + 0.05 * step), "hilbert") for step in range(-2, 3)]
    prices, result = [each.price for each in results], own_greeks(case)
    assert replace(result, greeks=None) == results[2]
    assert result.delta == pytest.approx(np.dot([1, -8, 0, 8, -1], prices) / 0.6, abs=1e-6)
    assert result.gamma == pytest.approx(np.dot([-1, 16, -30, 16, -1], prices) / 0.03, abs=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        KOU,
        {"model": "kou", "model_params": "lambda=0.2 p=1 eta_up=1.1 eta_down=5"},
        {"model": "cgmy", "model_params": "C=1 G=5 M=8 Y=-0.5"},
        {"model": "cgmy", "model_params": "C=0.01 G=5 M=8 Y=1.95"},
    ],
    ids=str,
)
@pytest.mark.parametrize("terms", [CONTRACTS[1], CONTRACTS[2], CONTRACTS[7]], ids=str)
def test_other_models_meet_the_simulation(model, terms):
    case = scenario(**MARKET | terms | model | {"monitoring": 3})
    ours, simulated = price(case, "hilbert", tolerance=1e-4), price(case, "monte_carlo", paths=40_000)
    assert abs(ours.price - simulated.price) <= 4 * simulated.error_estimate + ours.error_estimate < 1


def test_zero_expiry_pays_the_payoff():
    case = contract("barrier", VG, right="call", strike=90, lower=95, monitoring=3, expiry=0)
    assert price(case, "hilbert").price == pytest.approx(10, abs=1e-12)
