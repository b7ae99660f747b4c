"""Greeks by differences, tried on pricers whose derivatives are known."""

import math
from itertools import product

import pytest
from scipy.stats import norm

from grids import scenario
from pricers import Greek, Greeks, Method, Result, price, price_many
from pricers.contracts.scenario import PRODUCTS
from pricers.result import GREEKS
from tests.support import like_w

CALL = dict(product="european", right="call", spot=100, strike=105, expiry=0.7, rate=0.04, dividend=0.01, vol=0.25)


def without_formulae(name, seen=None, **fields):
    """A built-in method's prices alone, so that all four Greeks come from differences."""

    def priced(each):
        if seen is not None:
            seen.append(each)
        return price(each, name)

    return Method(name="bumped", kind="exact", products=PRODUCTS, price=priced, **fields)


def textbook(spot, strike, expiry, rate, dividend, vol, **_):
    deviation, share = vol * math.sqrt(expiry), math.exp(-dividend * expiry)
    d1 = (math.log(spot / strike) + (rate - dividend) * expiry) / deviation + deviation / 2
    return {
        "delta": share * norm.cdf(d1),
        "gamma": share * norm.pdf(d1) / (spot * deviation),
        "vega": spot * share * norm.pdf(d1) * math.sqrt(expiry),
        "rho": strike * expiry * math.exp(-rate * expiry) * norm.cdf(d1 - deviation),
    }


@pytest.mark.parametrize(
    "changes",
    [
        {},
        dict(vol=0.002, strike=102),
        dict(vol=2.5, expiry=30),
        dict(expiry=1e-4, strike=100),
        dict(spot=0.0065, strike=0.007),
    ],
)
def test_estimates_cover_the_error_and_are_small(changes):
    result = price(scenario(**CALL | changes), without_formulae("closed_form"), greeks=True)
    for name, expected in textbook(**CALL | changes).items():
        greek = result.greek(name)
        assert abs(greek.value - expected) <= greek.error_estimate <= 1e-4 * abs(expected) + 1e-6, name


def test_vega_and_rho_shift_the_whole_curve():
    curves = dict(expiry=1, vol="0.5:0.1 1:0.7", rate="0.25:0.1 1:0.02")
    flat = textbook(**CALL | dict(expiry=1, vol=0.5, rate=0.04))
    result = price(scenario(**CALL | curves), without_formulae("closed_form"), greeks=True)
    assert result.vega == pytest.approx(flat["vega"] * 0.4 / 0.5, rel=1e-7)  # mean vol over root-mean-square vol
    assert result.rho == pytest.approx(flat["rho"], rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "is_allowed"),
    [
        (dict(lower=99.999), lambda spot: spot > 99.999),
        (dict(lower=100), lambda spot: spot <= 100),
        (dict(lower=99.99, upper=100.02), lambda spot: 99.99 < spot < 100.02),
        (dict(product="lookback_floating", strike=None, lower=None, running_extreme=100), lambda spot: spot >= 100),
        (dict(product="lookback_fixed", lower=None), lambda spot: spot <= 100),
    ],
)
def test_no_bump_crosses_a_continuous_barrier_or_an_extreme(changes, is_allowed):
    seen, contract = [], like_w(monitoring="continuous", **changes)
    result = price(contract, without_formulae("closed_form", seen), greeks=True)
    assert len({each.spot for each in seen}) >= 5
    assert all(is_allowed(each.spot) for each in seen)
    assert {(each.lower, each.running_extreme) for each in seen} == {(contract.lower, contract.running_extreme)}
    formula = price(contract, "closed_form", greeks=True)
    assert (result.delta, result.gamma) == pytest.approx((formula.delta, formula.gamma), abs=2e-6)


def test_a_method_that_goes_through_continuous_prices_is_not_bumped_across_a_discrete_barrier():
    seen = []
    price(like_w(lower=99.99), without_formulae("quadrature", seen, watches_continuously=True), greeks=True)
    assert min(each.spot for each in seen) > 99.99


@pytest.mark.parametrize("side", [1.0001, 0.9999])
def test_no_bump_that_is_used_crosses_an_exercise_boundary(side):
    """The perpetual put is (K - B)(S / B)^-p above its boundary B (McKean, 1965), and the payoff below it."""
    power = 2 * 0.05 / 0.2**2
    boundary = 100 * power / (1 + power)
    spot = boundary * side
    put = scenario(product="american", right="put", spot=spot, strike=100, expiry="inf", rate=0.05, vol=0.2)
    result = price(put, without_formulae("closed_form"), greeks=True)
    value = (100 - boundary) * side**-power
    by_power = -value * math.log(side)  # the boundary is optimal, so its own move does not count
    held = (
        -power * value / spot,
        power * (1 + power) * value / spot**2,
        -by_power * 2 * power / 0.2,
        by_power * power / 0.05,
    )
    assert [getattr(result, name) for name in GREEKS] == pytest.approx(held if side > 1 else (-1, 0, 0, 0), abs=2e-5)


@pytest.mark.parametrize("vol", [1e-5, 1e-3])
def test_the_estimate_allows_for_the_thin_layer_beside_an_extreme(vol):
    market = dict(spot=100, running_extreme=100, expiry=30, rate=-0.02, dividend=0.05, vol=f"9:{vol} 30:0.3")
    put = scenario(product="lookback_floating", right="put", monitoring="continuous", **market)
    result = price(put, without_formulae("quadrature"), greeks=True)
    # With the extreme at the spot, moving the extreme changes nothing, and the price scales with the two together.
    assert abs(result.delta - result.price / 100) <= result.greek("delta").error_estimate < 1


@pytest.mark.parametrize(("right", "spot", "sign"), [("put", 80, -1), ("call", 125, 1)])
def test_rho_at_a_zero_rate_is_taken_on_the_side_where_the_holder_waits(right, spot, sign):
    terms = dict(product="bermudan", right=right, spot=spot, strike=100, expiry=0.01, rate=0, vol=0.2, monitoring=4)
    rho = price(scenario(**terms), "quadrature", greeks=True).greek("rho")
    assert abs(rho.value - sign * 100 * 0.01) <= rho.error_estimate < 0.01  # the forward's


@pytest.mark.parametrize(
    ("method", "name", "changes"),
    [
        ("pde", "vega", dict(expiry=0.003, rate=0, dividend=0.02, vol="0.001:0.3 1:0", monitoring=3, lower=100)),
        ("pde", "vega", dict(product="bermudan", lower=None, expiry=0.003, rate=1e-4, vol=0, monitoring=2)),
        (
            "mvn",
            "gamma",
            dict(
                product="lookback_floating",
                strike=None,
                lower=None,
                running_extreme=100.01,
                expiry=1e-4,
                vol="5e-5:0 1:0.3",
                monitoring=12,
            ),
        ),
    ],
)
def test_a_rough_method_owns_up_to_a_bend_that_is_finer_than_its_error(method, name, changes):
    rough, sharp = (price(like_w(**changes), each, greeks=True).greek(name) for each in (method, "quadrature"))
    assert abs(rough.value - sharp.value) <= rough.error_estimate + sharp.error_estimate


@pytest.mark.parametrize(
    ("method", "terms"),
    [
        *product(
            ["kim", "hsy", "ju"],
            [
                dict(right="call", spot=122, expiry=1.9, rate=0, dividend=0.001, vol=0.09),
                dict(right="call", spot=60, expiry=8.6, rate=0, dividend=0.0001, vol=0.4),
                dict(right="call", spot=102, expiry=0.09, rate=0.098, dividend=0.094, vol=0.06),
            ],
        ),
        # Here ju's own price has a kink, so it has no slope to compare with.
        *product(["kim", "hsy"], [dict(right="put", spot=71, expiry=0.2, rate=0.00012, dividend=0.00015, vol=0.27)]),
    ],
)
def test_an_approximation_is_not_blamed_for_the_bump(method, terms):
    """The boundary turns as the rate passes the dividend. The default tolerance on rho is spot / 1,000."""
    terms = terms | dict(product="american", strike=100)
    here, near, far = (price(scenario(**terms | dict(rate=terms["rate"] + by)), method).price for by in (0, 1e-6, 2e-6))
    rho = price(scenario(**terms), method, greeks=True).rho
    assert rho == pytest.approx((4 * near - far - 3 * here) / 2e-6, abs=0.5 * terms["spot"] / 1000)


def test_a_kink_gets_a_reason_and_no_number():
    result = price(scenario(**CALL | dict(expiry=0, strike=100)), without_formulae("closed_form"), greeks=True)
    assert (result.delta, result.gamma, result.vega) == (None, None, 0)
    assert "not smooth in the spot" in result.greek("delta").reason
    beside = price(scenario(**CALL | dict(expiry=0, strike=99.9999)), without_formulae("closed_form"), greeks=True)
    assert beside.delta == pytest.approx(1, abs=1e-8)


def test_vega_at_zero_vol_is_taken_from_above():
    seen, forward = [], dict(vol=0, strike=100, dividend=0.04)
    result = price(scenario(**CALL | forward), without_formulae("closed_form", seen), greeks=True)
    assert min(each.vol.value for each in seen) == 0
    assert result.vega == pytest.approx(100 * math.exp(-0.04 * 0.7) * math.sqrt(0.7 / math.tau), rel=1e-6)


def test_a_method_that_stops_applying_says_so():
    picky = without_formulae("quadrature", why_not=lambda each: None if each.rate.value == 0.1 else "needs 10%")
    assert price(like_w(), picky, greeks=True).greek("rho") == Greek(
        None, reason="it has no price once the rate moves: needs 10%"
    )


def test_greeks_change_no_price_and_do_not_depend_on_the_list():
    contracts = [like_w(strike=strike, lower=lower) for strike in (95, 105) for lower in (90, 99.99)]
    together = price_many(contracts, "quadrature", greeks=True)
    assert together == [price(each, "quadrature", greeks=True) for each in contracts]
    assert [each.price for each in together] == [each.price for each in price_many(contracts, "quadrature")]


@pytest.mark.parametrize(
    ("greeks", "reason"),
    [
        (Greeks(Greek(math.nan, 0.0)), "delta nan"),
        (Greeks(vega=Greek(1.0)), "its vega"),
        ({"delta": 1.0}, "give Greeks as"),
    ],
)
def test_a_plugin_with_an_unusable_greek_fails(greeks, reason):
    method = Method(name="mine", kind="exact", products=["barrier"], price=lambda _: Result(1.0, 1e-9, greeks=greeks))
    result = price(like_w(), method, greeks=True)
    assert result.status == "failed"
    assert reason in result.reason
