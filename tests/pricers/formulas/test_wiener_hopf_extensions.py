"""Double barriers and lookbacks, which the conclusion of Green, Abrahams and Fusai outlines."""

import math

import numpy as np
import pytest

from grids import scenario
from pricers import price
from pricers.formulas.wiener_hopf import factorisation
from pricers.registry import implementations
from tests.support import CALL, TOUCH

DOUBLE = CALL | {"lower": 85, "upper": 125}
FIXED = CALL | {"product": "lookback_fixed", "strike": 110}
FLOATING = CALL | {"product": "lookback_floating", "strike": None}
KINDS = [
    DOUBLE | {"right": "put", "rebate": 3},
    TOUCH | {"knock": "out", "lower": 85, "upper": 125},
    FIXED,
    FLOATING | {"running_extreme": 82},
]


def own(fields, name):
    """The price, delta and gamma, and their estimates, with no bumps for vega and rho."""
    contract = scenario(**fields)
    (method,) = implementations(name, contract.product)
    assert method.refusal(contract) is None
    (result,) = method.solve([contract], greeks=True)
    pairs = [(result.price, result.error_estimate), *((it.value, it.error_estimate) for it in result.greeks[:2])]
    return np.array(pairs, dtype=float).T


def assert_meets_quadrature(fields):
    (values, errors), (expected, allowed) = own(fields, "wiener_hopf"), own(fields, "quadrature")
    assert (np.abs(values - expected) <= errors + allowed).all(), fields
    assert errors[0] < 1e-8, fields


def test_a_published_lookback():
    # The worked example in Fusai's encyclopedia article on lookback options.
    terms = FLOATING | {"rate": 0.1, "vol": 0.2, "monitoring": 10, "running_extreme": 100}
    assert price(scenario(**terms), "wiener_hopf").price == pytest.approx(17.0007, abs=1e-4)


@pytest.mark.parametrize("spot", [80, 85, 100, 125, 130])
def test_doubles_with_the_spot_inside_on_and_past_each_barrier(spot):
    for right, knock, strike in ("call", "out", 100), ("put", "out", 130), ("call", "in", 80), ("put", "in", 100):
        terms = {"spot": spot, "right": right, "knock": knock, "strike": strike}
        assert_meets_quadrature(DOUBLE | terms | {"rebate": 3, "monitoring": 12})


@pytest.mark.parametrize("dates", [1, 2, 3, 30])
@pytest.mark.parametrize("width", [0.001, 3, 20])
def test_corridors_so_narrow_that_every_wave_is_reflected(dates, width):
    terms = {"lower": 100 - width / 3, "upper": 100 + width, "monitoring": dates}
    assert_meets_quadrature(CALL | terms)
    assert_meets_quadrature(TOUCH | terms)


@pytest.mark.parametrize("step_drift", [-3, -0.99, 1.01, 7.4, 7.6, -40])
def test_strong_drift(step_drift):
    side = math.copysign(1.0, step_drift)
    market = {"rate": 0.05 + 0.05 * side, "dividend": 0.05 - 0.05 * side, "monitoring": 64}
    market["vol"] = 0.1 / abs(step_drift) / 8
    first, midway, forward = (100 * math.exp(0.1 * side * time) for time in (1 / 64, 0.3, 1))
    assert_meets_quadrature(
        CALL | market | dict(zip(("lower", "upper"), sorted((first, forward)), strict=True)) | {"strike": 80}
    )
    # Paths return to the corridor long before the expiry, which moves only the date of the hit.
    assert_meets_quadrature(TOUCH | market | dict(zip(("lower", "upper"), sorted((first, midway)), strict=True)))
    assert_meets_quadrature(TOUCH | market | {"lower": 97, "upper": 103})
    for right in "call", "put":
        assert_meets_quadrature(
            FIXED | market | {"right": right, "strike": forward if (right == "call") == (side > 0) else first}
        )


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("extreme", [None, 90, 100, 115])
def test_lookbacks_with_any_strike_and_running_extreme(right, extreme):
    for terms in FLOATING, FIXED, FIXED | {"strike": 95}:
        assert_meets_quadrature(terms | {"right": right, "running_extreme": extreme, "monitoring": 12})


@pytest.mark.parametrize(
    "changes",
    [
        {"monitoring": 1},
        {"monitoring": 2},
        {"dividend": 0.04},
        {"rate": 0.3, "expiry": 20},
        {"rate": -0.05, "dividend": 0.1, "expiry": 10},
        {"vol": 1.5, "expiry": 20},
        {"settlement_lag": 0.2},
    ],
)
def test_edges(changes):
    for terms in KINDS:
        contract = scenario(**terms | {"monitoring": 20} | changes)
        result, expected = price(contract, "wiener_hopf"), price(contract, "quadrature")
        assert abs(result.price - expected.price) <= result.error_estimate + expected.error_estimate < 1e-7


def test_a_fixed_strike_may_stop_watching_early_but_not_a_floating_one():
    window = {"monitoring": 6, "monitoring_end": 0.5}
    assert_meets_quadrature(FIXED | window)
    assert "up to the expiry" in price(scenario(**FLOATING | window), "wiener_hopf").reason


@pytest.mark.parametrize("terms", KINDS)
def test_a_million_dates_lie_between_quadrature_and_the_continuous_limit(terms):
    # A level within a few step deviations of the spot would give the gap terms that are no powers of m.
    dates = np.array([100, 150, 220, 330, 500, 750])
    limit = price(scenario(**terms, monitoring="continuous"), "closed_form").price
    gaps = np.array([price(scenario(**terms, monitoring=int(m)), "quadrature").price for m in dates]) - limit
    series = np.polynomial.Polynomial.fit(dates**-0.5, gaps * dates**0.5, 5)  # the gap expands in powers of m^-1/2
    result = price(scenario(**terms, monitoring=10**6), "wiener_hopf")
    assert result.price == pytest.approx(limit + 1e-3 * series(1e-3), abs=1e-8)


@pytest.mark.parametrize(("near", "far"), [({"lower": 99.98}, {"upper": 5000}), ({"upper": 100.01}, {"lower": 1})])
def test_a_far_second_barrier_leaves_the_single_on_a_million_dates(near, far):
    terms = CALL | near | {"strike": 95, "rebate": 3, "monitoring": 10**6}
    (values, errors), (expected, allowed) = own(terms | far, "wiener_hopf"), own(terms, "wiener_hopf")
    assert (np.abs(values - expected) <= errors + allowed).all()


@pytest.mark.parametrize("terms", KINDS)
def test_the_work_is_the_same_for_a_million_dates(monkeypatch, terms):
    points, find_roots = [], factorisation.kernel_roots
    monkeypatch.setattr(
        factorisation, "kernel_roots", lambda qs, *rest: points.append(len(qs)) or find_roots(qs, *rest)
    )
    work = []
    for dates in (100, 1_000_000):
        points.clear()
        price(scenario(**terms, monitoring=dates), "wiener_hopf")
        work.append(sum(points))
    assert work[0] == work[1] > 0


@pytest.mark.parametrize("terms", KINDS)
def test_the_estimate_follows_the_error_of_a_crude_kernel(monkeypatch, terms):
    monkeypatch.setattr(factorisation, "DEGREES", ((4, 10), (3, 7)))
    contract = scenario(**terms, monitoring=20)
    result = price(contract, "wiener_hopf")
    assert 1e-9 < abs(result.price - price(contract, "quadrature").price) < result.error_estimate


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"monitoring": "continuous"}, "discrete"),
        ({"vol": "0.5:0.2 1:0.3"}, "flat"),
        ({"monitoring": None, "dates": "0.3 1"}, "evenly"),
        ({"monitoring_start": 0.5}, "monitoring_start"),
        ({"monitoring": 1_000_000, "vol": 1e-5}, "costs too much"),
    ],
)
def test_says_why_not(changes, reason):
    for terms in DOUBLE | {"lower": 100}, FIXED:
        assert reason in price(scenario(**terms | {"monitoring": 12} | changes), "wiener_hopf").reason
