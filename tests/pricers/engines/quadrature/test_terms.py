"""The desks' terms by quadrature, against one-dimensional integrals, other methods, and its own slower route."""

import math
from itertools import islice

import pytest
from scipy.integrate import quad
from scipy.special import ndtr

from benchmarks.random_scenarios import random_terms
from grids import scenario
from pricers import price, price_many
from pricers.result import GREEKS

MARKET = dict(spot=100, strike=100, expiry=1, rate=0.04, dividend=0.01, vol=0.3)
PUT = MARKET | dict(product="barrier", right="put")
NOTE = MARKET | dict(
    product="autocallable", monitoring=4, upper=105, lower=70, coupon=2, coupon_barrier=85, memory=True
)
LOOKBACKS = [MARKET | dict(product="lookback_fixed"), MARKET | dict(product="lookback_floating", strike=None)]


def assert_agree(first, second, widest=1e-8):
    assert abs(first.price - second.price) <= first.error_estimate + second.error_estimate
    assert first.error_estimate < widest


def mean_at(time, value, vol=0.3, breaks=()):
    """The present value of a function of the spot at this time, which may have kinks at `breaks`."""
    mean, deviation = math.log(100) + (0.03 - 0.5 * vol**2) * time, vol * math.sqrt(time)
    points = [z for spot in breaks if abs(z := (math.log(spot) - mean) / deviation) < 11]
    options = dict(points=points or None, epsabs=1e-11, epsrel=1e-12, limit=200)
    total, _ = quad(lambda z: value(math.exp(mean + deviation * z)) * math.exp(-0.5 * z * z), -11, 11, **options)
    return math.exp(-0.04 * time) * total / math.sqrt(2 * math.pi)


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize(("cash", "vol", "time"), [(3, 0.3, 0.5), (80, 0.3, 0.9), (20, 1.5, 0.6), (3, 0.3, 1 - 1e-6)])
def test_a_european_with_a_dividend_is_the_mean_of_the_one_after_it(right, cash, vol, time):
    sign, left = 1 if right == "call" else -1, 1 - time

    def after(spot):
        share, strike = max(0.95 * spot - cash, 1e-300) * math.exp(-0.01 * left), 100 * math.exp(-0.04 * left)
        d1 = math.log(share / strike) / (vol * math.sqrt(left)) + 0.5 * vol * math.sqrt(left)
        return sign * (share * ndtr(sign * d1) - strike * ndtr(sign * (d1 - vol * math.sqrt(left))))

    dividends = dict(cash_dividends=f"{time}:{cash}", proportional_dividends=f"{time}:0.05")
    result = price(scenario(**MARKET | dict(product="european", right=right, vol=vol) | dividends), "quadrature")
    breaks = [(cash + level) / 0.95 for level in (0, 1, 99.7, 100, 100.3)]
    assert result.price == pytest.approx(mean_at(time, after, vol, breaks), abs=result.error_estimate + 2e-11)
    assert result.error_estimate < 1e-9


def test_drops_after_the_vol_has_ended_only_move_the_strike():
    call = MARKET | dict(right="call", vol="0.6:0.3 1:0", dividend=0)
    dropped = scenario(**call, product="bermudan", dates="0.9 1", cash_dividends="0.7:2 0.8:1")
    strike = 100 + 2 * math.exp(0.04 * 0.3) + math.exp(0.04 * 0.2)
    moved = scenario(**call | dict(strike=strike), product="european")
    assert_agree(price(dropped, "quadrature"), price(moved, "closed_form"))


def test_exercise_is_found_through_a_drop_that_no_vol_separates_from_it():
    put = MARKET | dict(product="bermudan", right="put", monitoring=4, cash_dividends="0.3:1")
    certain, quiet = (scenario(**put | dict(vol=f"0.25:0.3 0.3:{vol} 1:0.3")) for vol in (0, 1e-6))
    assert price(certain, "quadrature").price == pytest.approx(price(quiet, "quadrature").price, abs=1e-9)


def test_seeded_combinations_agree_with_the_hilbert_transform():
    drawn = (scenario(**it) for it in random_terms(400, seed=51) if it.get("monitoring") in range(1, 25))
    cases = [*islice((it for it in drawn if it.product != "asian" and it.exercise != "american"), 60)]
    pairs = zip(price_many(cases, "quadrature"), price_many(cases, "hilbert"), strict=True)
    both = [(ours, theirs) for ours, theirs in pairs if theirs.price is not None]
    assert len(both) > 45
    for ours, theirs in both:
        assert_agree(ours, theirs)


@pytest.mark.parametrize(
    "fields",
    [
        NOTE | dict(lower_monitoring=48, cash_dividends="0.4:3", coupons_missed=2),
        NOTE | dict(monitoring=12, vol="0.5:0.25 1:0.4", lower_monitoring=None),
        PUT | dict(right="call", monitoring=30, lower=90, upper=125, parisian=4, parisian_so_far=2, rebate=3),
        PUT | dict(right="call", monitoring=30, upper=115, knock="in", parisian=3, cash_dividends="0.5:9 0.9:1"),
        PUT | dict(monitoring=40, monitoring_start=0.3, upper=103, vol=0.01, rate=0.1, strike=110, payoff="cash"),
    ],
)
def test_a_run_is_worth_what_its_dates_are_one_by_one(fields, monkeypatch):
    contract = scenario(**fields)
    at_once = price(contract, "quadrature")
    monkeypatch.setattr("pricers.engines.quadrature.induction.runs_of", lambda _problem: {})
    assert_agree(at_once, price(contract, "quadrature"))


@pytest.mark.parametrize(
    "fields",
    [
        NOTE | dict(lower_monitoring=12, settlement_lag=0.05),
        PUT | dict(right="call", monitoring=4, lower=80, exercise="bermudan", rebate=2, cash_dividends="0.1:6 0.6:6"),
        PUT | dict(monitoring=6, lower=90, parisian=2, vol="0.2:0 1:0.3", cash_dividends="0.1:5"),
    ],
)
def test_delta_and_gamma_are_the_differences_of_prices(fields):
    result, step = price(scenario(**fields), "quadrature", greeks=True), 0.05
    a, b, c, d, e = (price(scenario(**fields | dict(spot=100 + k * step)), "quadrature").price for k in range(-2, 3))
    assert result.delta == pytest.approx((a - 8 * b + 8 * d - e) / (12 * step), abs=1e-8)
    assert result.gamma == pytest.approx((16 * (b + d) - a - e - 30 * c) / (12 * step**2), abs=1e-8)
    assert all(result.greek(name).error_estimate < 1e-3 for name in GREEKS)


def test_a_continuous_window_is_the_mean_of_the_barrier_that_starts_then():
    terms = dict(monitoring="continuous", lower=85, rebate=2)
    later = PUT | terms | dict(expiry=0.6)
    expected = mean_at(0.4, lambda spot: price(scenario(**later | dict(spot=spot)), "closed_form").price, breaks=[85])
    result = price(scenario(**PUT | terms, monitoring_start=0.4), "quadrature")
    assert result.price == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    "fields",
    [
        PUT | dict(lower=85, upper=115, lower_knock="in", upper_knock="out", monitoring_start=0.2),
        PUT | dict(upper=115, rebate=5, settlement_lag=0.2, rate="0.5:0.01 1.1:0.1 2:0.3"),
        PUT | dict(lower=85, knock="in", proportional_dividends="0.3:0.05 0.8:0.1", monitoring_end=0.8),
        NOTE | dict(lower_monitoring="continuous"),
    ],
)
def test_continuous_terms_agree_with_finite_differences(fields):
    contract = scenario(**dict(monitoring="continuous") | fields)
    assert_agree(price(contract, "quadrature"), price(contract, "pde"))


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("fields", LOOKBACKS)
def test_a_lookback_with_a_window_dividends_and_a_lag_agrees_with_the_hilbert_transform(fields, right):
    terms = dict(monitoring_start=0.2, monitoring_end=0.8, proportional_dividends="0.1:0.02 0.5:0.05 0.9:0.03")
    contract = scenario(**fields, **terms, right=right, monitoring=4, running_extreme=102, settlement_lag=0.1)
    assert_agree(price(contract, "quadrature"), price(contract, "hilbert"))


@pytest.mark.parametrize("fields", LOOKBACKS)
def test_a_continuous_lookback_that_starts_later_is_the_mean_of_a_new_one(fields):
    fields = fields | dict(right="put", monitoring="continuous")
    later = fields | dict(expiry=0.6)
    expected = mean_at(0.4, lambda spot: price(scenario(**later | dict(spot=spot)), "closed_form").price, breaks=[100])
    assert price(scenario(**fields, monitoring_start=0.4), "quadrature").price == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (PUT | dict(lower=80, monitoring=4, exercise="american"), "only on dates"),
        (PUT | dict(lower=80, monitoring="continuous", cash_dividends="0.5:1"), "only with discrete monitoring"),
        (PUT | dict(lower=80, monitoring=5000, parisian=2000), "a state for each count"),
        (LOOKBACKS[0] | dict(right="put", monitoring=4, cash_dividends="0.5:1"), "cash_dividends"),
        (LOOKBACKS[0] | dict(right="put", monitoring="continuous", proportional_dividends="0.5:0.1"), "only with"),
        (LOOKBACKS[1] | dict(right="put", monitoring="continuous", monitoring_start=0.5, running_extreme=110), "both"),
    ],
)
def test_what_it_cannot_price_is_refused(fields, reason):
    result = price(scenario(**fields), "quadrature")
    assert result.status == "not_applicable"
    assert reason in result.reason
