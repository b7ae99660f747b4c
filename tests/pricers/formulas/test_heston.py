"""Heston's Europeans, against the Riccati equations, QuantLib, Black-Scholes and identities."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import solve_ivp
from scipy.stats import ncx2

from grids import scenario
from pricers import price
from pricers.formulas.heston import _hyperbola, calls, log_moments
from pricers.models.heston import Heston

MARKET = dict(product="european", spot=100, rate=0.03, dividend=0.01)
CORNERS = [
    (0.04, 0.5, 0.04, 1.0, -0.9),
    (0.04, 0.0, 0.04, 0.6, 0.7),
    (0.0, 2.0, 0.09, 0.5, -1.0),
    (0.3, 0.1, 0.2, 3.0, 1.0),
    (0.04, 1e-5, 0.3, 1e-6, 0.3),
    (0.02, 0.2, 0.5, 2.0, 0.9),
]


def under(parameters, **fields):
    words = " ".join(f"{name}={value}" for name, value in zip(Heston.parameter_names, parameters, strict=True))
    return scenario(**MARKET | dict(model="heston", model_params=words) | fields)


@pytest.mark.parametrize("parameters", CORNERS)
@pytest.mark.parametrize("expiry", [0.01, 12.0])
def test_the_moments_solve_the_riccati_equations(parameters, expiry):
    v0, kappa, theta, xi, rho = parameters
    z = np.concatenate([_hyperbola(np.linspace(0.0, 4.5, 7), side)[0] for side in (-1.0, 1.0)])

    def slopes(_, both):
        b = both[: len(z)]
        return np.concatenate((0.5 * z * (z - 1) - (kappa - rho * xi * z) * b + 0.5 * (xi * b) ** 2, kappa * theta * b))

    ends = solve_ivp(slopes, (0, expiry), np.zeros(2 * len(z), complex), "DOP853", rtol=1e-10, atol=1e-13).y[:, -1]
    expected = v0 * ends[: len(z)] + ends[len(z) :]
    assert log_moments(Heston(*parameters), expiry, z) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("days", [7, 365, 7300])
@pytest.mark.parametrize("parameters", [CORNERS[0], CORNERS[-1], (0.09, 6.0, 0.02, 0.2, 0.0)])
def test_calls_agree_with_quantlib(parameters, days):
    today = ql.Settings.instance().evaluationDate
    rate, paid = (ql.YieldTermStructureHandle(ql.FlatForward(today, it, ql.Actual365Fixed())) for it in (0.03, 0.01))
    model = ql.HestonModel(ql.HestonProcess(rate, paid, ql.QuoteHandle(ql.SimpleQuote(100.0)), *parameters))
    expiry, strikes = days / 365, np.array([40.0, 95.0, 100.0, 110.0, 250.0])
    together = math.exp(-0.03 * expiry) * calls(Heston(*parameters), 100 * math.exp(0.02 * expiry), expiry, strikes)
    for strike, fast in zip(strikes.tolist(), together, strict=True):
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + days))
        option.setPricingEngine(ql.AnalyticHestonEngine(model, 1e-13, 1_000_000))
        result = price(under(parameters, right="call", strike=strike, expiry=expiry), "closed_form")
        assert (result.price, fast) == pytest.approx((option.NPV(),) * 2, abs=1e-9)
        assert result.error_estimate < 1e-11


@pytest.mark.parametrize("payoff", ["vanilla", "cash", "asset"])
@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize(("expiry", "strike"), [(0, 90), (1e-8, 100.001), (0.02, 140), (2, 1), (2, 95), (60, 1e4)])
def test_with_no_vol_of_vol_it_is_black_scholes(payoff, right, expiry, strike):
    terms = dict(payoff=payoff, right=right, expiry=expiry, strike=strike, settlement_lag=0.1)
    if expiry == 2:
        terms |= dict(proportional_dividends="0.5:0.04", rate="1:0.05 3:-0.01")
    own = price(under((0.04, 1.0, 0.04, 0.0, -0.5), **terms), "closed_form", greeks=True)
    other = price(scenario(**MARKET | terms, vol=0.2), "closed_form", greeks=True)
    assert abs(own.price - other.price) <= own.error_estimate + other.error_estimate
    for name in ("delta", "gamma", "vega", "rho"):
        first, second = own.greek(name), other.greek(name)
        assert abs(first.value - second.value) <= first.error_estimate + second.error_estimate, name


@pytest.mark.parametrize("strike", [90, 101, 130])
def test_a_spot_that_is_a_function_of_the_variance_has_its_chi_squared_law(strike):
    """With rho = 1 and xi = 2 kappa, log(spot / forward) is (v - v0 - kappa theta T) / xi."""
    v0, kappa, theta, xi = 0.04, 0.4, 0.09, 0.8
    level = xi * (math.log(strike / 100) - 0.02) + v0 + kappa * theta
    unit = xi**2 * -math.expm1(-kappa) / (4 * kappa)
    expected = math.exp(-0.03) * ncx2.sf(level / unit, 4 * kappa * theta / xi**2, v0 * math.exp(-kappa) / unit)
    digital = under((v0, kappa, theta, xi, 1.0), right="call", payoff="cash", strike=strike, expiry=1)
    result = price(digital, "closed_form")
    assert abs(result.price - expected) <= result.error_estimate < 1e-12


def test_only_a_barrier_that_has_been_hit_has_a_formula():
    option = dict(right="put", strike=105, expiry=1)
    barrier = option | dict(product="barrier", lower=90, monitoring=12, rebate=2)
    european = price(under(CORNERS[0], **option), "closed_form")
    assert price(under(CORNERS[0], **barrier, knock="in", knocked=True), "closed_form") == european
    assert price(under(CORNERS[0], **barrier | dict(monitoring="continuous", spot=90)), "closed_form").price == 2
    assert "until the barrier has been hit" in price(under(CORNERS[0], **barrier, knock="in"), "closed_form").reason
