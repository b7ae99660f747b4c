"""A sign slip planted in each method must not come back as a sharp price on a bound."""

import math
from importlib import import_module

import numpy as np
import pytest

from grids import scenario
from pricers import price
from pricers.formulas.american.convergence import converge
from pricers.formulas.american.symmetric_put import put_of
from pricers.numerics.clamps import clamped, clamped_approximation
from pricers.numerics.refinement import refine
from pricers.reference import bridges, moments
from tests.support import W, like_w

MARKET = {"spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "dividend": 0.02, "vol": 0.25, "right": "put"}
JUMPS = {"model": "merton", "model_params": "lambda=1 jump_mean=-0.1 jump_std=0.1"}
EUROPEAN, AMERICAN = MARKET | {"product": "european"}, MARKET | {"product": "american"}
BERMUDAN = MARKET | {"product": "bermudan", "monitoring": 4}
LOOKBACK = MARKET | {"product": "lookback_fixed", "monitoring": 4}
CONTINUOUS = {"monitoring": "continuous"}


def negated(value):
    """Of a value and its estimate, only the value."""
    if isinstance(value, tuple):
        return (negated(value[0]), *value[1:])
    return -1.0 * value


def plant(monkeypatch, place, slip=negated):
    module, _, path = place.partition(":")
    owner, (*classes, name) = import_module(f"pricers.{module}"), path.split(".")
    for each in classes:
        owner = getattr(owner, each)
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments, **options: slip(right(*arguments, **options)))


def test_a_clamp_within_the_estimate_leaves_it():
    assert (clamped(3.0, 0.1).price, clamped(3.0, 0.1).error_estimate) == (3.0, 0.1)
    assert clamped(-0.05, 0.1) == clamped(0.0, 0.1)


@pytest.mark.parametrize(("value", "bound"), [(0.5, 1.0), (2.5, 2.0)])
def test_a_clamp_past_the_estimate_widens_it_and_a_gross_one_fails(value, bound):
    result = clamped(value, 0.1, 1.0, 2.0)
    assert (result.price, result.error_estimate) == (bound, 0.6)
    assert f"computed {value}" in result.reason
    assert clamped(value, 1e-3, 1.0, 2.0).status == "failed"


def test_a_clamp_does_not_turn_a_nan_into_a_price():
    assert math.isnan(clamped(math.nan, 0.1, 1.0, 2.0).price)
    assert math.isnan(clamped_approximation(math.nan, 100.0).price)


def test_levels_that_agree_below_zero_have_not_converged():
    assert refine(lambda level: -4.9 if level < 2 else 4.9, 1e-9, 1e-11).price == 4.9
    assert refine(lambda level: -4.9, 1e-9, 1e-11).status == "failed"


def test_trials_that_agree_below_the_european_have_not_converged():
    put = put_of(scenario(**AMERICAN))
    trials = [(premium, 0.3, 0.0, np.zeros(1)) for premium in [-0.003] * 4 + [0.003] * 4]
    result, _ = converge(put, trials, 1e-6, 0.0, 3)
    assert result.price == pytest.approx(put.european() + 0.3)


@pytest.mark.parametrize("greeks", [False, True])
@pytest.mark.parametrize(
    ("method", "fields", "place"),
    [
        ("closed_form", EUROPEAN, "formulas.european:normal_cdf"),
        ("closed_form", W | CONTINUOUS, "formulas.barrier:survival"),
        ("closed_form", W | CONTINUOUS | {"knock": "in", "spot": 90}, "formulas.european:normal_cdf"),
        ("closed_form", LOOKBACK | CONTINUOUS, "formulas.lookback:_beyond"),
        ("quadrature", W, "engines.quadrature.killed_walk:Density.put"),
        ("quadrature", LOOKBACK, "engines.quadrature.lookback:ReflectedWalk._price_at"),
        ("quadrature", LOOKBACK | CONTINUOUS, "engines.quadrature.lookback:ReflectedWalk._price_at"),
        ("quadrature", EUROPEAN, "engines.quadrature.discrete:DiscreteClaim.at"),
        ("quadrature", BERMUDAN, "engines.quadrature.discrete:DiscreteClaim.at"),
        ("hilbert", EUROPEAN, "engines.claims:Claim.in_spot"),
        ("hilbert", W, "engines.claims:Claim.in_spot"),
        ("hilbert", W | JUMPS | {"monitoring": 4}, "engines.claims:Claim.in_spot"),
        ("hilbert", LOOKBACK, "engines.fourier.lookback:_derivatives"),
        ("hilbert", LOOKBACK | JUMPS, "engines.fourier.lookback:_derivatives"),
        ("hilbert", BERMUDAN, "engines.claims:Claim.in_spot"),
        ("hilbert", BERMUDAN | JUMPS, "engines.claims:Claim.in_spot"),
        ("wiener_hopf", W, "formulas.wiener_hopf.factorisation:_tails"),
        ("wiener_hopf_series", W, "formulas.wiener_hopf.half_line:HalfLine.free"),
        ("spitzer", LOOKBACK | {"right": "call"}, "formulas.spitzer:_expected_extreme"),
        ("mvn", W | {"monitoring": 3}, "formulas.mvn.barrier:put"),
        ("mvn", W | {"monitoring": 8}, "formulas.mvn.barrier:put"),
        ("mvn", LOOKBACK, "formulas.mvn.lookback:_beyond"),
        ("pde", W, "engines.pde.method:extrapolate"),
        ("pde", AMERICAN, "engines.pde.method:extrapolate"),
        ("pde", BERMUDAN, "engines.pde.method:extrapolate"),
        ("andersen_lake", AMERICAN, "formulas.american.andersen_lake:_trial"),
        ("andersen_lake", AMERICAN | {"rate": 0}, "formulas.european:normal_cdf"),
        ("continuous", W, "formulas.barrier:survival"),
        ("continuous", LOOKBACK, "formulas.lookback:_beyond"),
        ("bgk", W, "formulas.barrier:survival"),
        ("bgk", LOOKBACK, "formulas.lookback:_beyond"),
        ("bgk", LOOKBACK | {"vol": "0.5:0.2 1:0.3"}, "engines.quadrature.lookback:ReflectedWalk._price_at"),
        ("spline", W, "engines.quadrature.killed_walk:Density.put"),
        ("lattice", W, "engines.trees.induction:_value"),
        ("markov_chain", W, "engines.trees.induction:_value"),
    ],
)
def test_a_sign_slip_fails_the_row(monkeypatch, method, fields, place, greeks):
    assert price(scenario(**fields), method).reason is None
    plant(monkeypatch, place)
    result = price(scenario(**fields), method, greeks=greeks)
    assert (result.status, result.price) == ("failed", None)
    assert "below the least" in result.reason


def test_a_slip_in_the_premium_fails_aitsahlia_lai(monkeypatch):
    monkeypatch.setattr(
        "pricers.formulas.american.aitsahlia_lai.NODE_COUNTS", (16, 32, 64, 128, 256)
    )  # it would try them all
    plant(monkeypatch, "formulas.american.aitsahlia_lai:premium_of")
    assert price(scenario(**AMERICAN), "aitsahlia_lai").status == "failed"


def test_a_premium_over_its_ceiling_fails(monkeypatch):
    plant(monkeypatch, "formulas.american.andersen_lake:_trial", lambda trial: (trial[0] + 1.0, *trial[1:]))
    assert "above the most" in price(scenario(**AMERICAN), "andersen_lake").reason


def test_a_perpetual_under_its_payoff_fails(monkeypatch):
    plant(monkeypatch, "formulas.american.perpetual:_exponents", lambda exponents: (50 * exponents[0], exponents[1]))
    monkeypatch.setattr("pricers.formulas.american.perpetual._edge", lambda exponent: 0.5 if exponent else 0.0)
    monkeypatch.setattr("pricers.formulas.american.symmetric_put.Put.moneyness", 0.2)  # the log of strike over spot
    assert price(scenario(**AMERICAN | {"expiry": math.inf, "spot": 82}), "closed_form").status == "failed"


@pytest.mark.parametrize(
    ("method", "place"), [("kim", "piecewise:value_of"), ("ju", "piecewise:value_of"), ("hsy", "hsy:_inner_sum")]
)
def test_an_approximation_that_can_overshoot_says_what_it_computed(monkeypatch, method, place):
    right = price(scenario(**AMERICAN), method)
    assert right.reason is None
    plant(monkeypatch, f"approximations.{place}")
    result = price(scenario(**AMERICAN), method)
    assert result.price == pytest.approx(price(scenario(**EUROPEAN), "closed_form").price)
    assert result.reason.startswith(f"computed {-right.price:.6g}")


def test_bgk_says_when_its_shift_takes_a_floating_lookback_under_zero(monkeypatch):
    plant(monkeypatch, "approximations.bgk:share_value", lambda value: 10.0 * value)
    result = price(scenario(**LOOKBACK | {"product": "lookback_floating", "strike": None}), "bgk")
    assert result.price == 0.0
    assert result.reason.startswith("computed -")


@pytest.mark.parametrize("options", [{}, {"standard_error": 1e-3}, {"greeks": True}])
def test_a_sign_slip_fails_the_reference(monkeypatch, options):
    def slipped(row, payoff, path_set):
        row = row.copy()
        row[[moments.ORIGIN, moments.SUM, moments.CROSS]] *= -1.0
        return moments.estimate(row, payoff, path_set)

    monkeypatch.setattr("pricers.reference.monte_carlo.estimate", slipped)
    assert price(like_w(), "monte_carlo", paths=20_000, **options).status == "failed"


@pytest.mark.parametrize(
    ("fields", "place", "slip"),
    [
        (AMERICAN, "exercise.bounds:simulate", lambda run: run._replace(mean=-run.mean)),
        (BERMUDAN, "exercise.bounds:simulate", lambda run: run._replace(mean=run.mean + 100.0)),
        (BERMUDAN, "exercise.exchange:ndtr", negated),
        (BERMUDAN | JUMPS, "exercise.grid_bounds:_simulate", negated),
    ],
)
def test_a_slip_crosses_the_bounds_of_the_reference(monkeypatch, fields, place, slip):
    assert price(scenario(**fields), "monte_carlo", paths=20_000).status == "ok"
    plant(monkeypatch, f"reference.{place}", slip)
    assert "bounds cross" in price(scenario(**fields), "monte_carlo", paths=20_000).reason


def test_a_bridge_gives_no_chance_that_it_had_to_clip(monkeypatch):
    survives, terms = bridges.bridge_survives.py_func, (0.1, 0.2, 0.0, math.inf, 0.04)
    assert survives(*terms) == pytest.approx(1.0 - math.exp(-1.0))
    monkeypatch.setattr(bridges, "math", type("Slipped", (), {"exp": lambda x: -math.exp(x), "nan": math.nan}))
    assert math.isnan(survives(*terms))
