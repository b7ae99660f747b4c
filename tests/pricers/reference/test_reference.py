import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from benchmarks.random_scenarios import random_scenarios
from grids import scenario
from pricers import price, price_many
from pricers.reference.monte_carlo import draw_share
from tests.support import W_PRICE, W, like_w


def test_z_scores_against_quadrature_are_standard_normal():
    scenarios = [scenario(**fields) for fields in random_scenarios(700, seed=11)]
    scenarios = [each for each in scenarios if (each.monitoring or 0) <= 300]
    references, truths = price_many(scenarios, "monte_carlo", paths=30_000), price_many(scenarios, "quadrature")
    z = np.array(
        [
            (truth.price - reference.price) / reference.error_estimate
            for reference, truth in zip(references, truths, strict=True)
            if reference.sampling.is_trusted and reference.error_estimate > 100 * truth.error_estimate
        ]
    )
    assert len(z) > 400
    assert abs(z.mean()) < 3.3 / np.sqrt(len(z))
    assert abs(z.std() - 1) < 3.3 / np.sqrt(2 * len(z))
    assert stats.kstest(z, "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    "terms",
    [
        {"vol": 1.5, "expiry": 30},
        {"vol": 1.5, "expiry": 30, "product": "lookback_fixed", "lower": None},
        {"vol": 1e-6},
        {"monitoring": "continuous", "upper": 110, "rebate": 5, "expiry": 5, "vol": 0.03},
    ],
)
def test_the_standard_error_is_calibrated_where_plain_simulation_is_not(terms):
    contract = like_w(**{"monitoring": 12} | terms)
    truth = price(contract, "quadrature").price
    results = [price(contract, "monte_carlo", paths=5000, seed=seed) for seed in range(150)]
    z = np.array([(result.price - truth) / result.error_estimate for result in results])
    assert abs(z.mean()) < 0.3
    assert 0.8 < z.std() < 1.2


def test_the_default_is_a_million_paths_and_the_seed_matters():
    result = price(like_w(), "monte_carlo")
    assert result.sampling.paths == 1_000_000
    assert abs(result.price - W_PRICE) < 4 * result.error_estimate
    assert price(like_w(), "monte_carlo", seed=2).price != result.price


def test_scenarios_with_one_market_and_dates_share_paths():
    results = price_many(
        [like_w(lower=level) for level in (95, 95.001)] + [like_w(vol=0.31)], "monte_carlo", paths=10**5
    )
    near, nearer, other = results
    assert near.sampling.path_set == nearer.sampling.path_set != other.sampling.path_set
    assert abs(near.price - nearer.price) < 0.2 * near.error_estimate


def test_a_handful_of_paying_paths_is_not_trusted():
    result = price(like_w(strike=165), "monte_carlo", paths=20_000)
    assert not result.sampling.is_trusted
    assert abs(result.price - price(like_w(strike=165), "quadrature").price) < 10 * result.sampling.resolution


def test_each_scenario_stops_at_its_own_standard_error():
    cheap, dear = price_many([like_w(strike=125), like_w()], "monte_carlo", standard_error=5e-3, paths=10**7)
    assert cheap.sampling.paths < dear.sampling.paths < 10**7
    assert max(cheap.error_estimate, dear.error_estimate) <= 5e-3
    assert abs(dear.price - W_PRICE) < 4 * dear.error_estimate
    assert dear == price(like_w(), "monte_carlo", standard_error=5e-3, paths=10**7)


def test_paths_drawn_in_shares_give_the_same_bits():
    scenarios, paths = [like_w(monitoring=2), like_w(monitoring=2, strike=90)], 13_000_001
    drawn = {}
    for share in range(3):
        drawn |= draw_share(scenarios, paths, 1, 100, share, 3)
    assert len(drawn) == 8
    whole = price_many(scenarios, "monte_carlo", paths=paths)
    assert price_many(scenarios, "monte_carlo", paths=paths, _drawn=drawn) == whole
    assert abs(whole[0].price - price(scenarios[0], "quadrature").price) < 4 * whole[0].error_estimate


def test_twenty_million_paths_fit_where_one_array_of_them_would_not():
    script = f"""
import resource, psutil
from grids import scenario
from pricers import price
contract = scenario(**{W | {"monitoring": 4}})
price(contract, "monte_carlo", paths=1000)
limit = psutil.Process().memory_info().vms + 50_000_000
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
print(price(contract, "monte_carlo", paths=20_000_000).status)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "ok\n"


@pytest.mark.parametrize("monitoring", [5, "continuous"])
def test_sharing_a_vanilla_or_an_extreme_changes_no_bits(monitoring):
    barriers = [{}, {"lower": None, "upper": 115}, {"upper": 120}, {"lower": "0.1:90 0.2:97"}, {"knock": "in"}]
    scenarios = [
        like_w(monitoring=monitoring, right=right, strike=strike, rebate=rebate, **barrier)
        for barrier in barriers
        for rebate in (2, 0)
        for right in ("call", "put")
        for strike in (97, 103)
    ]
    alone = [price(each, "monte_carlo", paths=1801) for each in scenarios]
    assert price_many(scenarios, "monte_carlo", paths=1801) == alone
    assert price_many(scenarios[::-1], "monte_carlo", paths=1801) == alone[::-1]


def test_expiries_whose_dates_nest_share_paths_and_each_gets_the_price_that_it_would_alone():
    market = dict(valuation_date="2027-01-04", calendar="NYSE", monitoring="daily", expiry=None, vol="1M:0.2 1Y:0.3")
    terms = [dict(expiry_date=day) for day in ("2027-01-20", "2027-03-19", "2027-02-13", "2027-02-12")]
    terms += [terms[0] | dict(right="put", upper=104, knock="in"), terms[1] | dict(vol="1M:0.2 1Y:0.4")]
    contracts = [like_w(**market | each) for each in terms]
    together = price_many(contracts, "monte_carlo", paths=20_001)
    assert together == [price(each, "monte_carlo", paths=20_001) for each in contracts]
    assert len({result.sampling.path_set for result in together}) == 1
    for result, truth in zip(together, price_many(contracts, "quadrature"), strict=True):
        assert abs(result.price - truth.price) < 4 * result.error_estimate
