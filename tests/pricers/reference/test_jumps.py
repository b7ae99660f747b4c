import math
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.random_scenarios import random_scenarios
from grids import scenario
from pricers import price, price_many
from pricers.models import model_named
from pricers.reference.monte_carlo import draw_share
from tests.support import like_w

NIG = {"model": "nig", "model_params": "alpha=15 beta=-5 delta=0.5"}
CGMY = {"model": "cgmy", "model_params": "C=4 G=50 M=60 Y=0.7"}
MERTON = {"model": "merton", "model_params": "lambda=2 jump_mean=-0.1 jump_std=0.2"}
WILD = {"model": "kou", "model_params": "lambda=0.2 p=0.3 eta_up=1.05 eta_down=3"}  # the spot has no variance
MARKET = {"spot": 100, "expiry": 1, "rate": 0.05, "dividend": 0.02}
NO_JUMPS = model_named("merton")(0.0, 0.0, 0.0)


def holds(result, truth):
    return abs(result.price - truth) <= 4.5 * result.error_estimate + 10 * result.sampling.resolution + 1e-11


def assert_standard_normal(z):
    assert abs(np.mean(z)) < 3.3 / math.sqrt(len(z))
    assert abs(np.std(z) - 1) < 3.3 / math.sqrt(2 * len(z))


def merton_series(contract):
    """Merton (1976): Black-Scholes prices, averaged over the number of jumps."""
    model, expiry, total = contract.model, contract.expiry, 0.0
    growth = model.jump_mean + 0.5 * model.jump_std**2
    for jumps in range(40):
        spot = contract.spot * math.exp(jumps * growth - model.intensity * math.expm1(growth) * expiry)
        vol = math.sqrt(contract.vol.value**2 + jumps * model.jump_std**2 / expiry)
        given = replace(contract, model=None, spot=spot, vol=contract.vol.constant(vol))
        total += stats.poisson.pmf(jumps, model.intensity * expiry) * price(given, "closed_form").price
    return total


@pytest.mark.parametrize(
    ("terms", "published"),
    [
        # Fang and Oosterlee (2009), Numer. Math. 114, tables 5 and 6.
        (CGMY | {"lower": 80}, 9.155070561),
        (CGMY | {"upper": 120}, 1.814827593),
        (NIG | {"lower": 80}, 8.983106036),
        (NIG | {"upper": 120}, 2.277861597),
    ],
)
def test_published_barriers(terms, published):
    contract = scenario(product="barrier", right="call", strike=100, monitoring=12, **MARKET, **terms)
    result = price(contract, "monte_carlo", paths=200_000)
    assert abs(result.price - published) < 4 * result.error_estimate < 0.06


def test_a_published_lookback():
    """Feng and Linetsky (2009), as quoted by Dia (Premia 14), table 3.3."""
    contract = scenario(product="lookback_floating", right="put", monitoring=252, running_extreme=100, **MARKET, **NIG)
    result = price(contract, "monte_carlo", paths=50_000)
    assert abs(result.price - 12.2224) < 4 * result.error_estimate < 0.13


@pytest.mark.parametrize("terms", [{"right": "call", "vol": 0.2}, {"right": "put", "vol": 0}])
def test_z_scores_against_mertons_series_are_standard_normal(terms):
    contract = scenario(product="european", strike=105, **MARKET, **MERTON, **terms)
    truth = merton_series(contract)
    results = [price(contract, "monte_carlo", paths=10_000, seed=seed) for seed in range(200)]
    assert_standard_normal([(result.price - truth) / result.error_estimate for result in results])


def test_without_jumps_z_scores_against_quadrature_are_standard_normal():
    scenarios = [scenario(**fields) for fields in random_scenarios(500, seed=12)]
    scenarios = [each for each in scenarios if 0 < (each.monitoring or 0) <= 100]
    results = price_many([replace(each, model=NO_JUMPS) for each in scenarios], "monte_carlo", paths=30_000)
    pairs = list(zip(results, (truth.price for truth in price_many(scenarios, "quadrature")), strict=True))
    assert all(holds(*pair) for pair in pairs)
    sharp = [(result, truth) for result, truth in pairs if result.sampling.resolution < result.error_estimate]
    assert len(sharp) > 150
    assert_standard_normal([(result.price - truth) / result.error_estimate for result, truth in sharp])


def test_a_spot_with_no_variance_still_has_calibrated_standard_errors():
    """A maximum is a floating put plus the share, and a fixed call struck at a cent plus the cent."""
    terms = MARKET | WILD | {"vol": 0.2, "monitoring": 6}
    floating = scenario(product="lookback_floating", right="put", **terms)
    fixed = scenario(product="lookback_fixed", right="call", strike=0.01, **terms)
    gap, z = 100 * math.exp(-0.02) - 0.01 * math.exp(-0.05), []
    for seed in range(150):
        put = price(floating, "monte_carlo", paths=4000, seed=seed)
        call = price(fixed, "monte_carlo", paths=4000, seed=seed + 1000)
        z.append((call.price - put.price - gap) / math.hypot(call.error_estimate, put.error_estimate))
    assert_standard_normal(z)


def test_a_call_keeps_parity_where_its_value_lies_in_jumps_too_rare_to_draw():
    rare = {"model": "kou", "model_params": "lambda=1e-6 p=1 eta_up=1.000001 eta_down=3", "vol": 0.2}
    contracts = [scenario(product="european", right=right, strike=100, **MARKET, **rare) for right in ("call", "put")]
    call, put = (price(each, "monte_carlo", paths=20_000, seed=seed) for seed, each in enumerate(contracts))
    forward = 100 * (math.exp(-0.02) - math.exp(-0.05))
    assert abs(call.price - put.price - forward) < 4 * math.hypot(call.error_estimate, put.error_estimate) < 1.5


def test_the_resolution_allows_for_a_crash_that_was_never_drawn():
    crash = {"model": "merton", "model_params": "lambda=1e-7 jump_mean=-2 jump_std=0", "vol": 1e-7}
    contract = scenario(product="european", right="put", spot=100, strike=100, expiry=1, rate=0, **crash)
    result, truth = price(contract, "monte_carlo", paths=10_000), merton_series(contract)
    assert abs(result.price - truth) > 20 * result.error_estimate
    assert holds(result, truth)


def test_a_touch_at_the_first_jump_is_discounted_from_its_date():
    jumps = {"model": "merton", "model_params": "lambda=1.5 jump_mean=-2 jump_std=0"}
    contract = scenario(product="touch", knock="in", lower=70, rebate=10, dates="0.1 0.5 0.8", **MARKET, **jumps)
    dates = np.array([0.0, 0.1, 0.5, 0.8])
    assert holds(price(contract, "monte_carlo"), 10 * np.exp(-0.05 * dates[1:]) @ -np.diff(np.exp(-1.5 * dates)))


@pytest.mark.parametrize("product", ["european", "lookback_fixed", "bermudan"])
def test_at_zero_expiry_the_price_is_certain(product):
    dates = {} if product == "european" else {"monitoring": 3}
    contract = scenario(product=product, right="put", strike=110, **MARKET | {"expiry": 0}, **CGMY, **dates)
    result = price(contract, "monte_carlo", paths=100)
    assert (result.price, result.error_estimate) == (pytest.approx(10.0, abs=1e-12), 0.0)
    assert result.sampling.is_trusted


def test_a_bias_is_stated_where_there_is_one():
    inexact, exact = (price(like_w(**model), "monte_carlo", paths=1000) for model in (CGMY, NIG))
    assert 0.0 < inexact.sampling.bias < 1e-9
    assert f"{inexact.sampling.bias:.2g}" in inexact.reason
    assert (exact.sampling.bias, exact.reason) == (0.0, None)


def test_the_bias_covers_a_sampler_that_drops_jumps():
    @dataclass(frozen=True)
    class Careless(model_named("merton")):
        def draw(self, generator, years, count):
            return np.zeros(count)

        def draw_bias(self, years):
            return self.intensity * years

    contract = scenario(product="european", right="put", strike=100, vol=0.1, **MARKET)
    contract = replace(contract, model=Careless(0.01, -1.0, 0.0))
    result, truth = price(contract, "monte_carlo"), merton_series(contract)
    assert not holds(result, truth)
    assert abs(result.price - truth) < result.sampling.bias


def test_paths_are_keyed_by_the_model_and_shared_across_barriers():
    contracts = [like_w(**NIG), like_w(lower=95.001, **NIG), like_w(**MERTON), like_w()]
    near, nearer, *others = price_many(contracts, "monte_carlo", paths=20_000)
    assert abs(near.price - nearer.price) < 0.2 * near.error_estimate
    assert len({result.sampling.path_set for result in (near, nearer, *others)}) == 3


@pytest.mark.parametrize("model", [CGMY, MERTON])
def test_company_changes_no_bits(model):
    barriers = [{}, {"upper": 120}, {"lower": "0.1:90 0.2:97"}, {"knock": "in"}, {"rebate": 2}, {"right": "put"}]
    touch = {"product": "touch", "right": None, "strike": None, "rebate": 1}
    lookbacks = [{"product": "lookback_fixed", "lower": None, "right": right} for right in ("call", "put")]
    contracts = [like_w(monitoring=3, **model, **terms) for terms in (touch, *barriers, *lookbacks)]
    alone = [price(each, "monte_carlo", paths=9001) for each in contracts]
    assert price_many(contracts, "monte_carlo", paths=9001) == alone
    assert price_many(contracts[::-1], "monte_carlo", paths=9001) == alone[::-1]


def test_shares_give_the_same_bits_in_bounded_memory():
    contracts, paths = [like_w(monitoring=2, **MERTON), like_w(monitoring=30_000, **MERTON)], 5_000_001
    drawn = draw_share(contracts, paths, 1, 100, 0, 2) | draw_share(contracts, paths, 1, 100, 1, 2)
    assert len(drawn) == 2
    tracemalloc.start()
    whole = price_many(contracts, "monte_carlo", paths=paths)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert price_many(contracts, "monte_carlo", paths=paths, _drawn=drawn) == whole
    assert peak < 4e6


def test_it_stops_at_the_standard_error():
    result = price(like_w(monitoring=4, **MERTON), "monte_carlo", standard_error=1e-2, paths=10**8)
    assert 6e-3 < result.error_estimate <= 1e-2


def test_a_published_bermudan_lies_in_the_interval():
    """Fang and Oosterlee (2009), Numer. Math. 114, table 1, test 2."""
    model = {"model": "cgmy", "model_params": "C=1 G=5 M=5 Y=1.5"}
    contract = scenario(
        product="bermudan", right="put", spot=100, strike=80, expiry=1, rate=0.1, monitoring=10, **model
    )
    low, high = price(contract, "monte_carlo", paths=200_000).interval
    assert high - 0.3 < low < 28.829781986 < high


@pytest.mark.parametrize(
    "terms",
    [
        {"right": "put", "monitoring": 12},
        {"right": "call", "monitoring": 5, "dividend": 0.12},
        {"right": "put", "dates": "0.1 0.1001 0.7", "vol": "0.2:0 0.5:0.4 1:0.1", "rate": "0.4:0.12 1:-0.01"},
    ],
)
def test_without_jumps_a_bermudan_interval_holds_quadrature(terms):
    contract = scenario(product="bermudan", strike=105, **MARKET | {"vol": 0.25} | terms)
    truth = price(contract, "quadrature").price
    result = price(replace(contract, model=NO_JUMPS), "monte_carlo", paths=100_000)
    assert result.interval[1] - 0.15 < result.interval[0] < truth < result.interval[1]
    assert abs(result.price - truth) < 4 * result.error_estimate


def test_a_bermudan_call_with_no_dividend_is_european():
    terms = MARKET | MERTON | {"right": "call", "strike": 100, "vol": 0.2, "dividend": 0}
    truth = merton_series(scenario(product="european", **terms))
    for paths in 100, 3000, 100_000:
        low, high = price(scenario(product="bermudan", monitoring=4, **terms), "monte_carlo", paths=paths).interval
        assert low < truth < high
    assert high - low < 0.2
