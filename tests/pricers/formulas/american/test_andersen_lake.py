import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from benchmarks.american_accuracy import quantlib_prices
from benchmarks.random_scenarios import random_americans
from grids import scenario
from pricers import price, price_many
from pricers.formulas.american import aitsahlia_lai
from pricers.formulas.american import perpetual as closed_form
from pricers.formulas.american.andersen_lake import METHOD


def american(right="put", **fields):
    terms = {"spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "dividend": 0.02, "vol": 0.25}
    return scenario(product="american", right=right, **terms | fields)


@pytest.mark.parametrize(
    ("fields", "expected", "tolerance"),
    [
        # Andersen (2015), Real Time American Option Pricing, Table 1.
        ({"rate": 0.05, "dividend": 0.05}, 9.569445298917, 5e-7),
        # The example of Andersen, Lake and Offengenden, by QuantLib.
        ({"rate": 0.075, "dividend": 0.05}, 8.584935826713, 5e-7),
    ],
)
def test_meets_published_prices(fields, expected, tolerance):
    assert price(american(**fields), METHOD).price == pytest.approx(expected, abs=tolerance)


def test_agrees_with_quantlib():
    rows = [row for row in random_americans(40, seed=7) if row["expiry"] < 2]
    expected, _ = quantlib_prices(rows, ql.QdFpLegendreTanhSinhScheme(101, 20, 50, 1e-12))
    results = price_many([scenario(**row) for row in rows], METHOD)
    assert [result.price for result in results] == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5, None])
def test_estimate_covers_the_error_and_meets_the_tolerance(tolerance):
    options = [scenario(**row) for row in random_americans(150, seed=3)]
    finest = price_many(options, METHOD, tolerance=1e-11)
    for option, result, truth in zip(options, price_many(options, METHOD, tolerance=tolerance), finest, strict=True):
        assert abs(result.price - truth.price) <= result.error_estimate <= (tolerance or 2e-8), option


@pytest.mark.parametrize(
    "fields",
    [
        {"spot": 90},
        {"right": "call", "rate": 0.08, "dividend": 0.06},
        {"dividend": 0.1, "vol": 0.001},  # the premium's integrand is nearly a step
        {"spot": 100.001, "vol": 0.002},  # and here lasts for hours
        {"dividend": -0.3, "vol": 0.4},
    ],
)
def test_a_long_life_gives_the_perpetual_price(fields):
    perpetual = price(american(expiry=math.inf, **fields), closed_form.METHOD)
    result = price(american(expiry=700, **fields), METHOD)
    assert abs(result.price - perpetual.price) <= result.error_estimate < 1e-7
    assert result.boundary.level[-1] == pytest.approx(perpetual.boundary.level[0], rel=1e-8)


def test_leaves_the_payoff_as_the_parabola_that_the_pricing_equation_demands():
    option = american()
    level = price(option, METHOD).boundary.level[-1]
    half_gamma = (0.05 * 100 - 0.02 * level) / (0.25 * level) ** 2
    for distance in 0.003, 0.03:
        result = price(replace(option, spot=level + distance), METHOD, tolerance=1e-11)
        assert result.price - (100 - level - distance) == pytest.approx(half_gamma * distance**2, rel=2e-3)


@pytest.mark.parametrize(
    "fields",
    [
        {"rate": 0, "dividend": -0.07, "vol": 0.62, "expiry": 25},  # no perpetual boundary
        {"rate": 0, "dividend": -0.33, "vol": 0.85, "expiry": 25},
        {"rate": 0.01, "dividend": -0.9, "vol": 1.3, "expiry": 30},  # the share's weights reach e^27
        {"rate": 0.096, "dividend": 0.099, "vol": 0.19, "expiry": 7},  # a sharp bend near expiry
        {"rate": 1e-9, "dividend": 0, "vol": 2.5, "expiry": 30},
    ],
)
def test_hard_boundaries_agree_with_value_matching(fields):
    option = american(spot=80, **fields)
    result, other = price(option, METHOD), price(option, aitsahlia_lai.METHOD)
    assert result.error_estimate < 1e-7
    assert abs(result.price - other.price) <= result.error_estimate + other.error_estimate
    middle = [np.interp(option.expiry / 2, r.boundary.time_to_expiry, r.boundary.level) for r in (result, other)]
    assert middle[0] == pytest.approx(middle[1], rel=2e-3)
