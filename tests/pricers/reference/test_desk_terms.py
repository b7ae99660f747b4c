"""The reference with the terms that desks book, against published values, other methods and integrals."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate
from scipy.special import ndtr

from grids import scenario
from pricers import price, price_many
from pricers.reference.exercise import hedges
from tests.support import case_rows

MARKET = {"spot": 100, "expiry": 1, "rate": 0.06, "dividend": 0.01, "vol": 0.3}
CASH = {"cash_dividends": "0.25:3 0.6:4"}
OTHERS = {"proportional_dividends": "0.4:0.05 1:0.03", "settlement_lag": 0.2, "rate": "0.5:0.02 1.2:0.15"}
PUT = {"product": "barrier", "right": "put", "strike": 105}
CONTINUOUS = {"monitoring": "continuous"}
KIKO = {"lower": 85, "upper": 120, "lower_knock": "in", "upper_knock": "out"}
NOTE = {"product": "autocallable", "monitoring": 4, "strike": 100, "lower": 75, "upper": 105, "coupon": 2}
NOTE |= {"coupon_barrier": 90, "memory": True}
MERTON = {"model": "merton", "model_params": "lambda=1 jump_mean=-0.1 jump_std=0.15"}


def contract_of(terms):
    return scenario(**MARKET | terms)


def assert_near(found, truth, limit=4.0):
    """`found` is a price or a Greek."""
    value = found.price if hasattr(found, "price") else found.value
    assert found.sampling.is_trusted and abs(value - truth) <= limit * found.error_estimate + 1e-9, (found, truth)


def test_z_scores_against_the_cases_are_standard_normal_and_the_intervals_hold_them():
    scores = []
    for seed, (row, contract) in enumerate(case_rows("terms", "published_terms")):
        expected, tolerance = float(row["expected"]), float(row["tolerance"])
        if contract.has_early_exercise and contract.monitoring:
            low, high = price(contract, "monte_carlo", paths=20_000, seed=seed).interval
            assert low - tolerance < expected < high + tolerance and high - low < 0.05
        elif not contract.has_early_exercise and (contract.monitoring or 0) <= 24:
            result = price(contract, "monte_carlo", paths=20_000, seed=seed)
            scores += [(result.price - expected) / result.error_estimate] * result.sampling.is_trusted
    assert len(scores) > 50
    assert abs(np.mean(scores)) < 3.3 / math.sqrt(len(scores))
    assert abs(np.std(scores) - 1) < 3.3 / math.sqrt(2 * len(scores))


@pytest.mark.parametrize(
    "terms",
    [
        PUT | CONTINUOUS | CASH | OTHERS | {"lower": 88, "rebate": 20, "monitoring_start": 0.25, "monitoring_end": 0.6},
        PUT | CONTINUOUS | CASH | KIKO | {"payoff": "cash"},
        PUT | {"monitoring": 4, "upper": 110, "cash_dividends": "0.5:90"},
        NOTE | CASH | {"lower_monitoring": "continuous"},
        NOTE | CASH | OTHERS | MERTON | {"lower_monitoring": 6},
    ],
    ids=str,
)
def test_terms_combine(terms):
    contract = contract_of(terms)
    truth = price(contract, "hilbert" if contract.model else "pde", tolerance=1e-4).price
    assert_near(price(contract, "monte_carlo", paths=200_000), truth)


def on_two_dates(product, spot=100.0, rate=0.06, vol=0.3):
    """A call struck at 70 on the spots at 0.5 and 1, with a dividend of 40 at 0.5: an integral of Black's formula."""
    growth, deviation = math.exp(0.5 * (rate - 0.01)), vol * math.sqrt(0.5)

    def call(first, strike):
        if strike <= 0.0 or not first:
            return max(first * growth - strike, 0.0)
        centre = math.log(first * growth / strike) / deviation
        return first * growth * ndtr(centre + deviation / 2) - strike * ndtr(centre - deviation / 2)

    def given(normal):
        first = max(spot * growth * math.exp(deviation * (normal - deviation / 2)) - 40.0, 0.0)
        value = (
            call(first, 140.0 - first) / 2 if product == "asian" else max(first - 70, 0) + call(first, max(first, 70))
        )
        return value * math.exp(-rate - normal**2 / 2) / math.sqrt(2 * math.pi)

    return integrate.quad(given, -8, 9, points=[math.log(110 / (spot * growth)) / deviation + deviation / 2])[0]


def differences(value, steps=(0.1, 1e-3, 1e-3)):
    """Delta, gamma, vega and rho of a function of the shifts in the spot, the vol and the rate."""
    middle, (ups, downs) = value(0, 0, 0), ([value(*row) for row in sign * np.diag(steps)] for sign in (1, -1))
    delta, vega, rho = (np.array(ups) - downs) / (2 * np.array(steps))
    return delta, (ups[0] + downs[0] - 2 * middle) / steps[0] ** 2, vega, rho


@pytest.mark.parametrize("product", ["asian", "lookback_fixed"])
def test_a_cash_dividend_on_two_fixings_is_an_integral(product):
    terms = {"product": product, "right": "call", "strike": 70, "monitoring": 2, "cash_dividends": "0.5:40"}
    result = price(contract_of(terms), "monte_carlo", paths=400_000, greeks=True)
    assert_near(result, on_two_dates(product))
    truths = differences(lambda spot, vol, rate: on_two_dates(product, 100 + spot, 0.06 + rate, 0.3 + vol))
    for greek, truth in zip(result.greeks, truths, strict=True):
        assert_near(greek, truth)


@pytest.mark.parametrize("window", [CONTINUOUS, CONTINUOUS | {"monitoring_start": 0.25}, {"monitoring": 4}], ids=str)
def test_a_lookback_with_cash_dividends_is_an_integral_of_one_touches(window):
    touch = {"product": "touch", "knock": "in", "rebate": 1, "rebate_at": "expiry"} | window | CASH
    nodes, weights = np.polynomial.legendre.leggauss(10)
    touches = price_many([contract_of(touch | {"lower": 55 + 35 * node}) for node in nodes], "pde", tolerance=1e-4)
    lookback = contract_of({"product": "lookback_fixed", "right": "put", "strike": 90} | window | CASH)
    assert_near(price(lookback, "monte_carlo", paths=400_000), 35 * weights @ [each.price for each in touches])


@pytest.mark.parametrize(("average", "right", "vol"), [("arithmetic", "call", 1.5), ("geometric", "put", 0.3)])
def test_an_asians_standard_error_is_calibrated(average, right, vol):
    terms = {"product": "asian", "right": right, "strike": 100, "monitoring": 4, "expiry": 10, "vol": vol}
    contract = contract_of(terms | {"average": average, "fixings_so_far": 2, "running_average": 90})
    truth = price(contract, "quadrature", tolerance=1e-4).price
    results = [price(contract, "monte_carlo", paths=3000, seed=seed) for seed in range(100)]
    z = np.array([(result.price - truth) / result.error_estimate for result in results])
    assert abs(z.mean()) < 0.35 and 0.77 < z.std() < 1.23


EARLY = [
    {"product": "american", "right": "call", "strike": 95} | CASH | OTHERS,
    PUT | CONTINUOUS | CASH | {"exercise": "american", "lower": 80, "upper": 125, "rebate": 4, "monitoring_start": 0.3},
    PUT | CONTINUOUS | KIKO | {"exercise": "american", "expiry": 0.25},
    PUT | OTHERS | {"exercise": "american", "monitoring": 5, "lower": 90, "knock": "in", "rebate": 2},
    PUT | CASH | {"exercise": "bermudan", "monitoring": 8, "lower": 90, "parisian": 2, "payoff": "asset", "rebate": 9},
]


@pytest.mark.parametrize("terms", EARLY, ids=str)
def test_the_interval_holds_an_exact_price_however_poor_the_fit(terms, monkeypatch):
    contract = contract_of(terms)
    truth = price(contract, "pde", tolerance=1e-3)
    low, high = price(contract, "monte_carlo", paths=30_000).interval
    assert low - truth.error_estimate < truth.price < high + truth.error_estimate and high - low < 0.25

    fitted = hedges.Hedge.held_before
    monkeypatch.setattr(hedges.Hedge, "held_before", lambda hedge: 0.99 * fitted(hedge))
    wide_low, wide_high = price(contract, "monte_carlo", paths=30_000).interval
    assert wide_low < truth.price < wide_high and wide_high - wide_low > 1.5 * (high - low)


@pytest.mark.parametrize(
    "terms",
    [
        PUT | CONTINUOUS | OTHERS | {"lower": 85, "rebate": 20, "monitoring_start": 0.2},
        PUT | OTHERS | KIKO | MERTON | {"monitoring": 3, "monitoring_start": 0.1},
        {"product": "lookback_floating", "right": "call", "monitoring": 3, "monitoring_start": 0.2} | OTHERS,
        {"product": "lookback_fixed", "right": "call", "strike": 105, "monitoring_start": 0.5} | CONTINUOUS,
        PUT | CASH | OTHERS | MERTON | {"monitoring": 4, "lower": 90, "parisian": 2, "rebate": 5},
        NOTE | OTHERS,
    ],
    ids=str,
)
def test_greeks_agree_with_differences_of_exact_prices(terms):
    contract = contract_of(terms)

    def value(spot, vol, rate):
        curves = {"vol": (contract.vol, vol), "rate": (contract.rate, rate)}
        moved = {name: replace(it, values=tuple(np.add(it.values, by).tolist())) for name, (it, by) in curves.items()}
        method = "hilbert" if contract.model else "quadrature"
        return price(replace(contract, spot=100.0 + spot, **moved), method).price

    greeks = price(contract, "monte_carlo", paths=150_000, greeks=True).greeks
    for greek, truth in zip(greeks, differences(value), strict=True):
        assert_near(greek, truth)


def test_a_bermudan_with_jumps_and_a_lag_is_within_its_interval():
    contract = contract_of(PUT | MERTON | {"product": "bermudan", "monitoring": 4, "settlement_lag": "2Y"})
    low, high = price(contract, "monte_carlo", paths=50_000).interval
    assert low < price(contract, "hilbert").price < high < price(replace(contract, settlement_lag=0.0), "hilbert").price


def test_it_says_what_it_cannot_do():
    for terms, words in [
        (PUT | MERTON | {"monitoring": 4, "lower": 90, "exercise": "bermudan"}, "no bounds for early exercise"),
        (PUT | MERTON | {"product": "american", "cash_dividends": "0.5:1"}, "no bounds for early exercise"),
        (NOTE | {"lower_monitoring": 30_000}, "costs too much"),
    ]:
        assert words in price(contract_of(terms), "monte_carlo").reason
    for terms, words in [
        (PUT | CONTINUOUS | CASH | {"lower": 90}, "across a cash dividend"),
        (NOTE | {"lower_monitoring": "continuous"}, "of an autocallable"),
        (PUT | {"monitoring": 4, "lower": 90, "exercise": "bermudan"}, "early exercise"),
    ]:
        result = price(contract_of(terms), "monte_carlo", paths=500, greeks=True)
        assert result.status == "ok" and all(words in greek.reason for greek in result.greeks)


def test_sharing_paths_changes_no_bits():
    barrier, asian = PUT | {"lower": 90}, {"product": "asian", "right": "call", "strike": 100}
    contracts = [barrier, barrier | {"parisian": 2}, barrier | {"parisian": 2, "parisian_count": "cumulative"}]
    contracts += [PUT | KIKO, asian, asian | {"average": "geometric"}, NOTE, NOTE | {"memory": False}]
    scenarios = [contract_of(terms | more | {"monitoring": 4}) for terms in contracts for more in ({}, CASH)]
    alone = [price(each, "monte_carlo", paths=1500, greeks=True) for each in scenarios]
    assert price_many(scenarios, "monte_carlo", paths=1500, greeks=True) == alone
