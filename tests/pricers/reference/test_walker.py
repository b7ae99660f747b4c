import math
import tracemalloc
from dataclasses import fields

import pytest

from benchmarks.random_scenarios import random_scenarios
from grids import scenario
from pricers import price, price_many
from pricers.contracts.scenario import Scenario
from pricers.reference import monte_carlo
from pricers.reference.exercise import bounds
from pricers.reference.greeks.estimates import greeks_many
from pricers.reference.sampling import is_flat_barrier
from tests.support import like_w

FIXED = {"product": "lookback_fixed", "lower": None}


def test_on_the_same_normals_it_agrees_with_the_fast_kernel(monkeypatch):
    """One block of 512 paths is drawn alike by both."""
    scenarios = [scenario(**each) for each in random_scenarios(500, seed=31)]
    scenarios = [each for each in scenarios if is_flat_barrier(each) and each.monitoring <= 1000]
    scenarios += [like_w(product="european", lower=None, monitoring=None, right=right) for right in ("call", "put")]
    assert len(scenarios) > 60
    fast = price_many(scenarios, "monte_carlo", paths=512)
    monkeypatch.setattr(monte_carlo, "is_flat_barrier", lambda _: False)
    general = price_many(scenarios, "monte_carlo", paths=512)
    assert general != fast
    for ours, theirs in zip(general, fast, strict=True):
        assert ours.price == pytest.approx(theirs.price, rel=1e-9, abs=1e-12)
        assert ours.error_estimate == pytest.approx(theirs.error_estimate, rel=1e-6, abs=1e-12)
        assert ours.sampling.resolution == pytest.approx(theirs.sampling.resolution, rel=1e-9)


def test_many_dates_take_narrow_blocks_and_bounded_memory():
    contract = like_w(**FIXED, monitoring=20_000)
    price(contract, "monte_carlo", paths=100)
    tracemalloc.start()
    result = price(contract, "monte_carlo", paths=8001)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 12e6  # 512 whole paths would take 82e6
    assert abs(result.price - price(contract, "bgk").price) < 4 * result.error_estimate < 0.5


def test_a_spot_that_would_overflow_is_scaled_down():
    """At a total variance of 4,000 a call is all but the share, and a maximum of two fixings is both of them."""
    market = {"vol": "1000%", "expiry": 40, "rate": 0, "monitoring": 2}
    barrier, lookback = like_w(**market, lower="20:90 40:95"), like_w(**market | FIXED)
    for contract, expected in (barrier, 100), (lookback, 200):
        result = price(contract, "monte_carlo", paths=20_000)
        assert abs(result.price - expected) < 4 * result.error_estimate + 1e-9 < 5


def test_weights_add_no_noise_to_a_rebate_that_is_all_but_certain():
    contract = like_w(lower=None, upper=80, rebate=10, monitoring=4)
    result = price(contract, "monte_carlo", paths=20_000)
    weighted = 10 * 0.5 * 0.3 * math.sqrt(0.2 / 20_000)  # the standard error of the rebate times its weight
    assert abs(result.price - price(contract, "quadrature").price) < 4 * result.error_estimate
    assert result.error_estimate < weighted / 3


class WithCap(Scenario):
    """As a scenario will be that has a term which only the term sheets have learnt."""

    @property
    def terms(self):
        return [*super().terms, "cap"]


def with_cap(**terms):
    contract = like_w(**terms)
    return WithCap(**{each.name: getattr(contract, each.name) for each in fields(Scenario)})


def test_the_specialists_leave_a_term_that_they_do_not_know():
    bermudan = {"product": "bermudan", "lower": None}
    assert is_flat_barrier(like_w()) and not is_flat_barrier(with_cap())
    assert bounds.takes(like_w(**bermudan)) and not bounds.takes(with_cap(**bermudan))
    for terms in {}, {"parisian": 2}:
        assert all("the term cap" in greek.reason for greek in greeks_many([with_cap(**terms)], 1000, 1)[0])
    for terms in bermudan, {"product": "american", "lower": None, "monitoring": None}, {"exercise": "american"}:
        assert "not know the term cap" in price(with_cap(**terms), "monte_carlo").reason
