"""`payoff` and `payout`, from the fields to every method that prices them."""

import math

import pytest
import QuantLib as ql

from grids import InputError, scenario
from pricers import price
from reports.judge.bounds import no_arbitrage_bounds
from tests.support import case_rows

MARKET = dict(spot=100, strike=104, expiry=1, rate=0.05, dividend=0.02, vol=0.25)
DIGITALS = [dict(payoff="cash", payout=10), dict(payoff="asset")]
KOU = dict(model="kou", model_params="lambda=2 p=0.3 eta_up=12 eta_down=8")
CONTRACTS = {
    "european": dict(product="european"),
    "window": dict(product="barrier", lower=85, upper=130, monitoring=6, monitoring_end=0.7, rebate=2),
    "knock-in": dict(product="barrier", lower="0.5:90 1:85", knock="in", monitoring=12),
    "continuous": dict(product="barrier", upper=125, knock="in", monitoring="continuous", rebate=1),
    "knocked in": dict(product="barrier", upper=125, knock="in", monitoring=4, knocked=True),
    "bermudan": dict(product="bermudan", monitoring=4),
}
each_right = pytest.mark.parametrize("right", ["call", "put"])
each_digital = pytest.mark.parametrize("digital", DIGITALS, ids=lambda it: it["payoff"])


def assert_near(result, expected, allowed=0.0):
    if result.interval:
        assert result.interval[0] <= expected <= result.interval[1]
    else:
        assert abs(result.price - expected) <= allowed + (4 if result.sampling else 1) * (result.error_estimate or 0)


@pytest.mark.parametrize(("row", "contract"), list(case_rows("digitals")), ids=lambda it: None)
def test_every_engine_and_the_reference_meet_the_stated_values(row, contract):
    for method in "quadrature", "hilbert", "pde", "monte_carlo":
        assert_near(price(contract, method), float(row["expected"]), float(row["tolerance"]))
    for method in "lattice", "markov_chain":
        assert_near(price(contract, method), float(row["expected"]), 1e-4 * contract.notional)


@each_right
@each_digital
def test_a_european_and_its_greeks_agree_with_quantlib(right, digital):
    contract = scenario(product="european", right=right, **MARKET, **digital)
    terms = int(contract.sign), 104.0
    payoff = ql.CashOrNothingPayoff(*terms, 10.0) if "payout" in digital else ql.AssetOrNothingPayoff(*terms)
    peer = ql.BlackCalculator(payoff, 100 * math.exp(0.03), 0.25, math.exp(-0.05))
    expected = dict(delta=peer.delta(100), gamma=peer.gamma(100), vega=peer.vega(1), rho=peer.rho(1))
    for method in "closed_form", "quadrature", "hilbert", "pde", "monte_carlo":
        result = price(contract, method, greeks=True)
        assert_near(result, peer.value(), 1e-13)
        for name, value in expected.items():
            greek = result.greek(name)
            assert abs(greek.value - value) <= (4 if greek.sampling else 1) * greek.error_estimate + 1e-12, name
    assert_near(price(contract, "binomial"), peer.value(), 1e-4 * contract.notional)


@each_right
@each_digital
@pytest.mark.parametrize("name", CONTRACTS)
def test_the_engines_and_the_reference_agree_within_the_bounds(right, digital, name):
    contract = scenario(right=right, **MARKET, **digital, **CONTRACTS[name])
    sharp, (least, most) = price(contract, "quadrature"), no_arbitrage_bounds(contract)
    assert least < sharp.price < most
    for method in "pde", "monte_carlo", *["hilbert"] * (name != "continuous"):
        options = {"paths": 100_000} if method == "monte_carlo" else {}
        assert_near(price(contract, method, **options), sharp.price, sharp.error_estimate)


@each_right
@pytest.mark.parametrize("model", [{}, KOU], ids=["bs", "kou"])
def test_an_asset_digital_less_the_strike_in_cash_is_the_vanilla(right, model):
    fields = MARKET | model | dict(product="barrier", right=right, lower=85, monitoring=6)
    contracts = [scenario(**fields, **payoff) for payoff in ({}, dict(payoff="asset"), dict(payoff="cash", payout=104))]
    vanilla, asset, cash = (price(each, "hilbert").price for each in contracts)
    assert contracts[0].sign * (asset - cash) == pytest.approx(vanilla, abs=1e-8)
    for contract, value in zip(contracts[1:], (asset, cash), strict=True):
        assert_near(price(contract, "monte_carlo", paths=100_000), value)


def test_the_continuity_correction_mends_most_of_the_gap():
    contract = scenario(product="barrier", right="call", lower=85, monitoring=250, payoff="cash", **MARKET)
    exact, corrected, continuous = (price(contract, name).price for name in ("quadrature", "bgk", "continuous"))
    assert abs(corrected - exact) < 0.02 * abs(continuous - exact)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (dict(product="american", payoff="cash"), "payoff: the product american has none"),
        (dict(product="european", payout=10), "payout: a cash digital has one"),
        (dict(product="european", payoff="cash", payout=0), "payout: a cash digital has one"),
        (dict(product="european", payoff="csh"), "did you mean 'cash'"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_fix(fields, message):
    with pytest.raises(InputError, match=message):
        scenario(right="put", **MARKET, **fields)
