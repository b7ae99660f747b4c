import math
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.random_scenarios import random_scenarios
from grids import scenario
from pricers import price
from pricers.contracts.curves import StepCurve
from pricers.models.merton import Merton
from pricers.reference.greeks.estimates import greeks_many
from tests.support import like_w

CONTINUOUS = {"monitoring": "continuous"}
ONE_TOUCH = {"product": "touch", "right": None, "strike": None, "knock": "in", "rebate": 100}
FIXED = {"product": "lookback_fixed", "lower": None}
FLOATING = {"product": "lookback_floating", "lower": None, "strike": None}
EUROPEAN = {"product": "european", "lower": None}
MERTON = {"model": "merton", "model_params": "lambda=2 jump_mean=-0.1 jump_std=0.15"}
NIG = {"model": "nig", "model_params": "alpha=15 beta=-5 delta=1.5", "vol": 0, "monitoring": 4}


def simulated(contract, paths=100_000, seed=1):
    return greeks_many([contract], paths, seed)[0]


def differences(contract, method="quadrature", spot_step=2e-3):
    """Richardson's extrapolation of central differences of prices."""

    def shifted(name, step):
        old = getattr(contract, name)
        new = old + step if name == "spot" else StepCurve(old.knots, tuple(value + step for value in old.values))
        return price(replace(contract, **{name: new}), method).price

    def derivatives(name, step):
        far_down, down, up, far_up = (shifted(name, step * count) for count in (-2, -1, 1, 2))
        second = (16 * (up + down) - far_up - far_down - 30 * middle) / (12 * step**2)
        return (8 * (up - down) - far_up + far_down) / (12 * step), second

    middle = price(contract, method).price
    return *derivatives("spot", spot_step), derivatives("vol", 1e-4)[0], derivatives("rate", 1e-4)[0]


def is_within_margin(greek, truth, limit=4.5):
    margin = limit * greek.error_estimate + 0.5 * limit**2 * greek.sampling.resolution
    return abs(greek.value - truth) <= margin + 1e-5 * (1 + abs(truth))  # the differences' own error


def assert_agree(greeks, truths, declined=()):
    for name, greek, truth in zip(greeks._fields, greeks, truths, strict=True):
        if name in declined:
            assert greek.value is None and greek.reason
        else:
            assert is_within_margin(greek, truth), (name, greek, truth)


def test_z_scores_against_differences_of_quadrature_are_standard_normal():
    scores = []
    for fields in random_scenarios(260, seed=21):
        contract = scenario(**fields)
        if (contract.monitoring or 0) > 40 or (contract.is_continuous and "running_extreme" in fields):
            continue
        greeks, truths = simulated(contract, 20_000), differences(contract, spot_step=4e-3)
        assert_agree(greeks, truths)
        pairs = zip(greeks, truths, strict=True)
        scores.append([(g.value - truth) / g.error_estimate if is_sharp(g) else np.nan for g, truth in pairs])
    for z in np.transpose(scores):
        z = z[np.isfinite(z)]
        assert len(z) > 70
        assert abs(z.mean()) < 3.5 / np.sqrt(len(z))
        assert abs(z.std() - 1) < 3.5 / np.sqrt(2 * len(z))


def is_sharp(greek):
    return greek.sampling.is_trusted and greek.error_estimate > 1e-5 * (1 + abs(greek.value))


@pytest.mark.parametrize(
    "terms",
    [
        {"monitoring": 12, "lower": 99.99},
        {"monitoring": 12, "lower": 103},
        {"monitoring": 12, "upper": 120, "rebate": 5, "expiry": 2},
        {"monitoring": 12, "lower": "0.05:0 0.1:97 0.2:90", "knock": "in", "right": "put", "rebate": 3},
        {"monitoring": 4, "vol": "0.05:0 0.1:0.3 0.15:0 0.2:0.2", "lower": 99},
        ONE_TOUCH | {"monitoring": 12, "expiry": 5, "monitoring_end": 3, "lower": 80},
        CONTINUOUS | {"upper": 140, "lower": 80, "right": "put", "vol": "0.1:0.2 0.2:0.4"},
        CONTINUOUS | {"lower": "0.1:0 0.2:97", "knock": "in", "rebate": 2, "monitoring_end": 0.15},
        CONTINUOUS | ONE_TOUCH | {"lower": 99.99, "expiry": 3, "rate": "1:0.2 3:-0.02"},
        CONTINUOUS | FIXED | {"strike": 110},
        CONTINUOUS | FIXED | {"right": "put", "running_extreme": 92, "vol": "0.1:0.2 0.2:0.4"},
        CONTINUOUS | FLOATING | {"right": "put", "running_extreme": 105, "monitoring_end": 0.1},
        CONTINUOUS | FIXED | {"strike": 110, "vol": 1.0, "expiry": 3},
        FLOATING | {"monitoring": 6, "monitoring_end": 0.1},
        FIXED | {"monitoring": 12, "vol": 1.0, "expiry": 5},
    ],
    ids=str,
)
def test_each_kind_of_contract_agrees_with_differences_of_quadrature(terms):
    contract = like_w(**terms)
    greeks = simulated(contract, 400_000)
    assert_agree(greeks, differences(contract))
    assert greeks.delta.sampling.is_trusted


@pytest.mark.parametrize(
    "terms",
    [
        {"lower": None, "upper": 165, "knock": "in"},
        {"lower": None, "upper": 155},
        CONTINUOUS | ONE_TOUCH | {"lower": 62},
        CONTINUOUS | ONE_TOUCH | {"lower": 99.99},
        CONTINUOUS | {"lower": 99.99, "knock": "in", "vol": 0.01},
        CONTINUOUS | FIXED | {"strike": 165},
        FIXED | {"vol": 1.5, "expiry": 30},
    ],
    ids=str,
)
def test_margins_hold_on_few_paths_where_rare_ones_carry_the_weight(terms):
    contract = like_w(**terms)
    truths = differences(contract)
    for seed in range(60):
        assert_agree(simulated(contract, 2000, seed), truths)


def test_a_sample_that_misses_the_paying_paths_is_not_trusted():
    assert not any(greek.sampling.is_trusted for greek in simulated(like_w(strike=175), 2000))


def test_gamma_at_252_dates_is_far_sharper_than_a_plain_likelihood_ratio():
    contract, paths = like_w(monitoring=252, expiry=1, vol=0.2, lower=90), 20_000
    first_variance = 0.2**2 / 252
    plain = price(contract, "quadrature").price * math.sqrt(2 / paths) / (first_variance * 100**2)  # at the least
    assert simulated(contract, paths).gamma.error_estimate < plain / 10


def test_a_lookback_at_a_tie_takes_the_side_where_the_extreme_stays():
    contract = like_w(**CONTINUOUS | FLOATING, right="put", running_extreme=100)
    assert_agree(
        simulated(contract),
        differences(replace(contract, spot=100 - 1e-3), "closed_form", 4e-4)[:2]
        + differences(contract, "closed_form")[2:],
    )


def test_a_european_under_merton_agrees_with_his_series():
    """Merton (1976): Black-Scholes prices, weighted by the chance of each number of jumps."""

    def series(spot=100.0, vol=0.3, rate=0.1):
        jumps = np.arange(30)
        forwards = spot * np.exp((rate - 2 * math.expm1(-0.1 + 0.15**2 / 2)) * 0.2 + jumps * (-0.1 + 0.15**2 / 2))
        deviations = np.sqrt(vol**2 * 0.2 + jumps * 0.15**2)
        d1 = np.log(forwards / 100) / deviations + deviations / 2
        calls = forwards * stats.norm.cdf(d1) - 100 * stats.norm.cdf(d1 - deviations)
        return math.exp(-rate * 0.2) * stats.poisson.pmf(jumps, 2 * 0.2) @ calls

    truths = (
        (series(spot=100.01) - series(spot=99.99)) / 0.02,
        (series(spot=100.01) - 2 * series() + series(spot=99.99)) / 1e-4,
        (series(vol=0.3001) - series(vol=0.2999)) / 2e-4,
        (series(rate=0.1001) - series(rate=0.0999)) / 2e-4,
    )
    assert_agree(simulated(like_w(**EUROPEAN | MERTON)), truths)


@pytest.mark.parametrize(
    ("terms", "declined"),
    [
        (MERTON | {"monitoring": 20, "rebate": 3}, ()),
        (MERTON | FLOATING | {"monitoring": 4}, ()),
        (FIXED | {"monitoring": 4, "model": "kou", "model_params": "lambda=1 p=0.5 eta_up=1.6 eta_down=5"}, ()),
        (NIG | FIXED, ("gamma",)),
        (NIG | EUROPEAN, ("gamma",)),
    ],
    ids=str,
)
def test_jumps_agree_with_differences_of_hilbert(terms, declined):
    contract = like_w(**terms)
    assert_agree(simulated(contract), differences(contract, "hilbert", 0.05), declined)


def test_the_bias_of_inexact_draws_is_carried():
    @dataclass(frozen=True)
    class Inexact(Merton):
        def draw_bias(self, years):
            return 1e-6

    exact = like_w(**MERTON, monitoring=5)
    assert simulated(exact, 2000).delta.sampling.bias == 0
    assert simulated(replace(exact, model=Inexact(2, -0.1, 0.15)), 2000).delta.sampling.bias > 5e-6


def test_a_step_with_no_vol_leaves_a_continuous_barrier_only_delta_and_gamma():
    contract = like_w(**CONTINUOUS, vol="0.05:0.3 0.1:0 0.2:0.3")
    assert_agree(simulated(contract), differences(contract), declined=("vega", "rho"))


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ({"product": "american", "lower": None, "monitoring": None}, "delta gamma vega rho"),
        ({"product": "bermudan", "lower": None}, "delta gamma vega rho"),
        (NIG, "delta gamma vega rho"),
        (MERTON | CONTINUOUS, "delta gamma vega rho"),
        (CONTINUOUS | ONE_TOUCH | {"vol": 0, "lower": None, "upper": 101}, "delta gamma vega rho"),
        (EUROPEAN | {"expiry": 0}, "delta gamma vega rho"),
        ({"vol": "0.1:0.3 0.2:0", "dividend": 0.1}, "vega rho"),
    ],
    ids=str,
)
def test_it_declines_where_it_has_no_sound_estimator(terms, names):
    greeks = simulated(like_w(**terms), 1000)._asdict()
    assert [name for name, greek in greeks.items() if greek.value is None and greek.reason] == names.split()


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"knocked": True}, (0, 0, 0, 0)),
        (CONTINUOUS | {"lower": 100, "rebate": 3}, (0, 0, 0, 0)),
        ({"knocked": True, "rebate": 3, "rebate_at": "expiry"}, (0, 0, 0, -0.6 * math.exp(-0.02))),
        ({"vol": 0, "strike": 90}, (1, 0, 0, 18 * math.exp(-0.02))),
        ({"expiry": 0, "strike": 110, "right": "put"}, (-1, 0, 0, 0)),
        (ONE_TOUCH | {"vol": 0, "lower": None, "upper": 100.9, "monitoring": 2}, (0, 0, 0, -10 * math.exp(-0.01))),
        (
            CONTINUOUS | ONE_TOUCH | {"vol": 0, "lower": "0.1:90 0.2:100.5", "knock": "out"},
            (0, 0, 0, -20 * math.exp(-0.02)),
        ),
    ],
    ids=str,
)
def test_greeks_that_are_certain_have_no_error(terms, expected):
    greeks = simulated(like_w(**terms), 1000)
    assert [greek.value for greek in greeks] == pytest.approx(expected, abs=1e-12)
    assert all(greek.error_estimate == greek.sampling.resolution == 0 for greek in greeks)


def test_a_knocked_in_option_has_the_greeks_of_its_vanilla():
    assert_agree(simulated(like_w(knock="in", knocked=True)), differences(like_w(**EUROPEAN), "closed_form"))


@pytest.mark.parametrize("market", [{"monitoring": 5}, CONTINUOUS, MERTON | {"monitoring": 20}], ids=str)
def test_sharing_paths_changes_no_bits(market):
    contracts = [{}, {"lower": 60}, {"upper": 120, "rebate": 2}, {"lower": "0.1:90 0.2:97"}, {"knock": "in"}, FIXED]
    scenarios = [
        like_w(**market | terms, right=right, strike=strike)
        for terms in contracts
        for right in ("call", "put")
        for strike in (97, 103)
    ]
    alone = [simulated(each, 9001) for each in scenarios]
    assert greeks_many(scenarios * 3, 9001, 1) == alone * 3
    assert greeks_many(scenarios[::-1], 9001, 1) == alone[::-1]


def test_nearby_barriers_share_paths_and_seeds_do_not():
    near, nearer = (greeks.delta for greeks in greeks_many([like_w(), like_w(lower=95.001)], 20_000, 1))
    assert abs(near.value - nearer.value) < 0.2 * near.error_estimate
    assert simulated(like_w(), 20_000, seed=2).delta.value != near.value


def test_memory_does_not_grow_with_the_paths():
    contract = like_w(monitoring=2)
    simulated(contract, 1000)
    tracemalloc.start()
    simulated(contract, 3_000_000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8_000_000  # a third of one number for each path
