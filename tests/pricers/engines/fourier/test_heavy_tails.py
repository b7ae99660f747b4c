"""`hilbert` where a tail of the jumps barely decays: its estimates must be both true and useful."""

import pytest

from benchmarks.heavy_tails import random_heavy_tails
from benchmarks.levy_lattice import lattice_price
from grids import scenario
from pricers import price
from tests.normal_mixtures import lookback_from_the_extreme, no_touch_from_the_barrier
from tests.pricers.engines.fourier.test_jumps import assert_within, own_greeks

MARKET = dict(spot=100, rate=0.05, dividend=0.02)
HEAVY_FALLS = dict(model="nig", model_params="alpha=5 beta=-4.9 delta=0.2")
HEAVY_RISES = dict(model="nig", model_params="alpha=5 beta=3.9 delta=0.2")
BOTH_HEAVY = dict(model="nig", model_params="alpha=0.7 beta=-0.5 delta=0.2")
FRESH_SEED = 31337  # no constant was fitted on it; if one ever is, take another


def test_a_daily_put_under_falls_that_barely_decay():
    terms = dict(product="barrier", right="put", spot=1124.47, strike=1124.47, lower=1000, rate=0.019, dividend=0.012)
    terms |= dict(valuation_date="2025-02-10", expiry_date="2025-02-17", monitoring="daily")
    contract = scenario(**terms, model="cgmy", model_params="C=0.0244 G=0.0765 M=7.5515 Y=1.2945")
    result, (value, error) = price(contract, "hilbert"), lattice_price(contract, 2**19)
    assert abs(result.price - value) <= error < 1e-3
    assert result.error_estimate < 1e-6


@pytest.mark.parametrize("model", [HEAVY_FALLS, HEAVY_RISES, BOTH_HEAVY], ids=str)
def test_survival_meets_spitzer(model):
    contract = scenario(**MARKET, **model, product="touch", lower=100, rebate=100, expiry=0.2, monitoring=4)
    assert_within(price(contract, "hilbert"), no_touch_from_the_barrier(contract), 1e-7)


@pytest.mark.parametrize("model", [HEAVY_FALLS, HEAVY_RISES, BOTH_HEAVY], ids=str)
@pytest.mark.parametrize("right", ["call", "put"])
def test_lookbacks_meet_spitzer(model, right):
    terms = dict(product="lookback_floating", right=right, running_extreme=100, expiry=0.2, monitoring=4)
    contract = scenario(**MARKET, **model, **terms)
    assert_within(price(contract, "hilbert"), lookback_from_the_extreme(contract), 1e-7)


@pytest.mark.parametrize("jumps", ["p=0.3 eta_up=20 eta_down=0.05", "p=0.01 eta_up=1.05 eta_down=20"])
@pytest.mark.parametrize(
    "terms",
    [
        dict(product="barrier", right="put", strike=103, upper=104, rebate=2, monitoring_end=0.3),
        dict(product="barrier", right="call", strike=97, lower="0.2:0 0.3:90 0.5:94", knock="in"),
        dict(product="touch", knock="in", rebate=100, upper=101),
        dict(product="lookback_fixed", right="call", strike=104),
        dict(product="lookback_fixed", right="put", strike=97),
    ],
    ids=str,
)
def test_damped_greeks_with_an_atom_are_the_slopes_of_the_price(jumps, terms):
    terms = MARKET | terms | dict(expiry=0.5, monitoring=3, model="kou", model_params=f"lambda=1 {jumps}")
    down, up = (price(scenario(**terms | dict(spot=100 + by)), "hilbert").price for by in (-0.02, 0.02))
    result, (value, error) = own_greeks(scenario(**terms)), lattice_price(scenario(**terms), 2**16)
    assert abs(result.price - value) <= result.error_estimate + error < 5e-3
    assert result.delta == pytest.approx((up - down) / 0.04, abs=1e-5)
    assert result.gamma == pytest.approx((up - 2 * result.price + down) / 0.02**2, abs=1e-4)


@pytest.mark.long
def test_a_tighter_tolerance_sharpens_a_bermudan():
    terms = dict(product="bermudan", right="put", strike=100, dividend=0.05, expiry=0.01, monitoring=2)
    contract = scenario(**MARKET | terms, model="vg", model_params="sigma=1 nu=10 theta=-0.5")  # no drift
    usual, tight = price(contract, "hilbert"), price(contract, "hilbert", tolerance=1e-6)
    assert abs(usual.price - tight.price) <= usual.error_estimate
    assert tight.error_estimate < usual.error_estimate / 2


@pytest.mark.long
def test_heavy_falls_get_a_finer_grid_in_a_call_too():
    """A call is priced in shares, where its falls are rises."""
    terms = dict(product="bermudan", right="call", strike=101.56, expiry=0.58, monitoring=50, dividend=0.048)
    contract = scenario(**terms, spot=100, rate=0.051, model="cgmy", model_params="C=0.0103 G=0.0225 M=14.8 Y=0.034")
    assert price(contract, "hilbert").error_estimate < 1e-3


@pytest.mark.parametrize("fields", random_heavy_tails(21, FRESH_SEED, most_dates=6), ids=lambda row: row["product"])
def test_estimates_cover_the_error_on_a_fresh_seed(fields):
    contract = scenario(**fields)
    result, (value, error) = price(contract, "hilbert"), lattice_price(contract, 2**17)
    assert abs(result.price - value) <= result.error_estimate + error < 0.01
