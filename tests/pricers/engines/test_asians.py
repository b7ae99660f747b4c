"""Asians by quadrature and by convolution, against each other, formulae, and sums that are written out here."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import poisson

from benchmarks.random_scenarios import random_scenarios
from grids import scenario
from pricers import price, price_many
from pricers.result import GREEKS

BOTH = pytest.mark.parametrize("method", ["quadrature", "convolution"])
ASIAN = dict(product="asian", right="call", spot=100, strike=100, expiry=1, rate=0.05, dividend=0.02, vol=0.3)
ASIAN |= dict(monitoring=12)
CASH = math.exp(-0.05)
CORNERS = [
    dict(vol=1e-10, dividend=0.05),
    dict(vol=5, expiry=30),
    dict(vol="0.5:0 1:0.3", strike=90),
    dict(vol="0.3:0.3 0.6:0 0.9:0.2 1:0"),
    dict(vol="0.3:0.001 1:2"),
    dict(monitoring=None, dates="1e-5 0.5 0.5001 0.9"),
    dict(strike=1e5),
    dict(fixings_so_far=12, running_average=199.9999),
    dict(fixings_so_far=100_000, running_average=100),
    dict(monitoring_start=0.99),
    dict(proportional_dividends="0.25:0.03 0.3:0.02 1:0.01", settlement_lag=0.5, rate="1.2:0.05 2:0.01"),
]


def asian(**changes):
    return scenario(**ASIAN | changes)


def european(**changes):
    return scenario(**ASIAN | dict(product="european") | changes)


def assert_agree(first, second, names=()):
    assert abs(first.price - second.price) <= first.error_estimate + second.error_estimate
    for one, other in ((first.greek(name), second.greek(name)) for name in names):
        assert abs(one.value - other.value) <= one.error_estimate + other.error_estimate


@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
def test_the_methods_agree_within_tight_estimates_over_the_whole_range(average):
    drawn = random_scenarios(25, seed=31, products=("lookback_fixed",))
    drawn = [it | dict(product="asian", running_extreme=None) for it in drawn if it.get("monitoring") != "continuous"]
    for fields in [it for it in drawn if it.get("monitoring", 0) < 100] + [ASIAN | corner for corner in CORNERS]:
        contract = scenario(**fields, average=average)
        results = [price(contract, name) for name in ("quadrature", "convolution", "closed_form")]
        for first, second in itertools.combinations(results[: 3 if average == "geometric" else 2], 2):
            assert_agree(first, second)
            assert max(first.error_estimate, second.error_estimate) < 1e-8, fields


@pytest.mark.parametrize("changes", [{}, dict(vol="0.5:0 1:0.3", right="put", fixings_so_far=3, running_average=90)])
def test_so_do_their_greeks(changes):
    for average, other in ("arithmetic", "convolution"), ("geometric", "convolution"), ("geometric", "closed_form"):
        contract = asian(**changes, average=average, settlement_lag=0.1, monitoring=4)
        result = price(contract, "quadrature", greeks=True)
        assert_agree(result, price(contract, other, greeks=True), GREEKS)
        low, high = (
            price(asian(**changes, average=average, settlement_lag=0.1, monitoring=4, spot=spot), other).price
            for spot in (99.99, 100.01)
        )
        assert result.delta == pytest.approx((high - low) / 0.02, abs=1e-6)
        assert result.gamma == pytest.approx((high + low - 2 * result.price) / 1e-4, abs=1e-6)


@BOTH
@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
def test_one_date_is_the_european(method, average):
    terms = dict(proportional_dividends="1:0.04", settlement_lag=0.2)
    result = price(asian(**terms, monitoring=1, average=average), method, greeks=True)
    assert_agree(result, price(european(**terms), "closed_form", greeks=True), GREEKS)


@BOTH
def test_two_dates_in_a_window_are_an_integral_of_europeans(method):
    def given_the_first(score):
        fixing = 100 * 0.97 * math.exp(-0.015 * 0.6 + 0.3 * math.sqrt(0.6) * score)
        put = price(
            european(right="put", spot=fixing, strike=max(400 - 2 * 95 - fixing, 1e-9), expiry=0.2), "closed_form"
        )
        return put.price / 4 * math.exp(-0.05 * 0.8 - 0.5 * score**2) / math.sqrt(math.tau)

    terms = dict(monitoring=2, monitoring_start=0.4, monitoring_end=0.8, proportional_dividends="0.6:0.03 0.9:0.5")
    result = price(asian(**terms, right="put", fixings_so_far=2, running_average=95), method)
    assert result.price == pytest.approx(quad(given_the_first, -8, 4, epsabs=1e-11)[0], abs=1e-9)


@BOTH
def test_what_is_certain_is_a_forward(method):
    mean = 100 * np.exp(0.03 * np.arange(1, 13) / 12).mean()
    passed = dict(fixings_so_far=12, running_average=210)
    for contract, value, delta in [
        (asian(vol=0), CASH * (mean - 100), CASH * mean / 100),
        (asian(expiry=0, strike=90), 10, 1),
        (asian(**passed), CASH * (mean / 2 + 5), CASH * mean / 200),
        (asian(**passed, right="put"), 0, 0),
    ]:
        result = price(contract, method, greeks=True)
        assert (result.price, result.delta, result.gamma) == pytest.approx((value, delta, 0), abs=1e-12)
        assert abs(result.vega) <= result.greek("vega").error_estimate < 1e-3
    assert "kink" in price(asian(vol=0, dividend=0.05), method, greeks=True).greek("gamma").reason


@BOTH
def test_a_ladder_gives_each_price_as_it_is_alone_and_cash_dividends_are_refused(method):
    ladder = [asian(strike=90), asian(spot=105, right="put"), asian(average="geometric"), asian(vol=0.2)]
    assert price_many(ladder, method) == [price(contract, method) for contract in ladder]
    assert price(asian(cash_dividends="0.5:1"), method).reason == "does not price the term cash_dividends"


@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
def test_jumps_of_one_size_with_no_diffusion_are_a_sum_over_their_counts(average):
    """The law is all atoms, and one strike is on the heaviest."""
    counts = np.array(list(itertools.product(range(25), repeat=2)))
    fixings = 100 * np.exp(np.cumsum(0.5 * (0.03 - 2 * math.expm1(-0.1)) - 0.1 * counts, axis=1))
    means = fixings.mean(axis=1) if average == "arithmetic" else np.sqrt(fixings.prod(axis=1))
    jumps = dict(vol=None, model="merton", model_params="lambda=2 jump_mean=-0.1 jump_std=0", monitoring=2)
    strikes = [100, means[0], means[0] + 1e-3]
    results = price_many([asian(**jumps, strike=strike, average=average) for strike in strikes], "convolution")
    for strike, result in zip(strikes, results, strict=True):
        expected = CASH * poisson.pmf(counts, 1.0).prod(axis=1) @ np.maximum(means - strike, 0.0)
        assert abs(result.price - expected) <= result.error_estimate < (1e-8 if strike == 100 else 1e-3)


@pytest.mark.parametrize(
    ("model", "parameters"), [("vg", "sigma=0.2 nu=0.8 theta=-0.2"), ("cgmy", "C=0.02 G=0.08 M=1.6 Y=1.3")]
)
def test_one_date_is_the_european_with_a_peak_or_heavy_tails(model, parameters):
    jumps = dict(vol=None, model=model, model_params=parameters, expiry=0.25)
    assert_agree(price(asian(**jumps, monitoring=1), "convolution"), price(european(**jumps), "hilbert"))
