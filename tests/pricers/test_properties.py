"""Identities and orderings that any right price obeys, on seeded random scenarios."""

import numpy as np
import pytest

from benchmarks.random_scenarios import random_scenarios
from grids import scenario
from pricers import price
from pricers.registry import NAMES

LOOKBACKS = ("lookback_fixed", "lookback_floating")


def draws(count, seed, *products):
    chosen = random_scenarios(count, seed, products)
    return [fields for fields in chosen if not isinstance(fields.get("monitoring"), int) or fields["monitoring"] < 200]


def value(fields, method="quadrature", **changes):
    return price(scenario(**fields | changes), method)


def each_level(level, change):
    if isinstance(level, str):
        return " ".join(f"{end}:{change(float(value))}" for end, value in (pair.split(":") for pair in level.split()))
    return level and change(level)


def assert_close(first, second, scale=1.0):
    assert abs(first.price * scale - second.price) <= 3 * (first.error_estimate * scale + second.error_estimate)


def test_in_and_out_make_the_vanilla():
    """The knock-in is simulated on its own paths, since the other methods get it from this very identity."""
    for fields in draws(60, 1, "barrier"):
        fields |= {"rebate": None, "rebate_at": None}
        vanilla = value(fields, "closed_form", product="european", lower=None, upper=None, knock=None).price
        out = value(fields, knock="out").price
        assert value(fields, knock="in").price + out == pytest.approx(vanilla, abs=1e-9)
        simulated = price(scenario(**fields | {"knock": "in"}), "monte_carlo", paths=20_000)
        assert (
            abs(simulated.price + out - vanilla) <= 4.5 * simulated.error_estimate + 10 * simulated.sampling.resolution
        )


def test_knock_outs_fall_and_lookbacks_rise_as_dates_are_added():
    for fields in draws(80, 2, "barrier", *LOOKBACKS):
        is_barrier = fields["product"] == "barrier"
        fields |= {"dates": None} | ({"knock": "out", "rebate": None, "rebate_at": None} if is_barrier else {})
        prices = [value(fields, monitoring=dates).price for dates in (1, 3, 12, 60, "continuous")]
        steps = np.diff(prices) * (-1 if is_barrier else 1)
        assert min(steps) > -1e-9, fields


@pytest.mark.parametrize("method", ["quadrature", "hilbert", "wiener_hopf", "closed_form"])
def test_prices_scale_with_spot_and_strike(method):
    compared = 0
    for fields in draws(120, 3, "barrier", "touch", *LOOKBACKS):
        amounts = ("spot", "strike", "lower", "upper", "rebate", "running_extreme")
        scaled = {name: each_level(fields.get(name), lambda level: level / 1024) for name in amounts}
        if (whole := value(fields, method)).price is not None:
            assert_close(whole, value(fields, method, **scaled), 1 / 1024)
            compared += 1
    assert compared > 5


@pytest.mark.parametrize("method", ["quadrature", "hilbert", "pde"])
def test_a_call_is_the_put_with_spot_and_strike_and_the_two_rates_swapped(method):
    compared = 0
    for fields in draws(60, 4, "barrier"):
        fields |= {"right": "call", "rebate": None, "rebate_at": None}
        product = fields["spot"] * fields["strike"]
        put = {"right": "put", "spot": fields["strike"], "strike": fields["spot"]}
        put |= {"rate": fields["dividend"], "dividend": fields["rate"]}
        for side, other in ("lower", "upper"), ("upper", "lower"):
            put[other] = each_level(fields.get(side), lambda level, product=product: product / level)
        if (call := value(fields, method)).price is not None:
            assert_close(call, value(fields, method, **put))
            compared += 1
    assert compared > 30


def test_no_method_fails_or_computes_a_negative_price():
    """A price is clamped at zero, so its sign shows nothing. A clamp that matters leaves a reason, or fails."""
    for fields in draws(40, 5, "barrier", "touch", *LOOKBACKS):
        for method in NAMES[1:]:
            result = value(fields, method)
            if result.status != "not_applicable":
                may_overshoot = method == "bgk" and fields["product"] == "lookback_floating"
                assert result.status == "ok", (method, fields, result)
                assert result.reason is None or may_overshoot, (method, fields, result)
