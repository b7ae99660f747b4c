from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_scenarios import random_americans
from grids import scenario
from pricers import price
from pricers.formulas.american import andersen_lake
from pricers.formulas.american.aitsahlia_lai import METHOD
from pricers.formulas.american.canonical import canonical_coordinates

# Dey's (2008) parameter sets by alpha: z at -s = 0.03, 0.06, ... 0.3, with rho = 0.5 and vol^2 = 0.01. His
# tables are too high by 0.02 to 0.11; these values are from Kim's equation and QuantLib, which agree to 5e-5.
BOUNDARIES = {
    1.2: [-0.4334, -0.5502, -0.6324, -0.6980, -0.7538, -0.8029, -0.8472, -0.8878, -0.9256, -0.9611],
    0.8: [-0.3555, -0.4580, -0.5286, -0.5842, -0.6307, -0.6712, -0.7072, -0.7400, -0.7702, -0.7983],
    0.001: [-0.2714, -0.3400, -0.3841, -0.4167, -0.4425, -0.4636, -0.4815, -0.4969, -0.5103, -0.5222],
    0: [-0.2713, -0.3399, -0.3840, -0.4165, -0.4423, -0.4634, -0.4812, -0.4966, -0.5100, -0.5219],
}


def american(right="put", **fields):
    terms = {"spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "dividend": 0.02, "vol": 0.25}
    return scenario(product="american", right=right, **terms | fields)


@pytest.mark.parametrize("alpha", BOUNDARIES)
@pytest.mark.parametrize("right", ["put", "call"])
@pytest.mark.parametrize("method", [METHOD, andersen_lake.METHOD], ids=lambda method: method.name)
def test_boundary_interpolated_in_time_meets_the_corrected_tables(method, right, alpha):
    rate, dividend = (0.005, 0.005 * alpha) if right == "put" else (0.005 * alpha, 0.005)
    option = american(right, expiry=30, rate=rate, dividend=dividend, vol=0.1)
    boundary = price(option, method).boundary
    times = np.arange(3.0, 31.0, 3.0)
    s, z = canonical_coordinates(option, times, np.interp(times, boundary.time_to_expiry, boundary.level))
    assert s == pytest.approx(-0.01 * times)
    assert z == pytest.approx(BOUNDARIES[alpha], abs=2e-4)


def test_boundary_lies_between_its_bounds():
    # The perpetual one is 100 theta / (theta - 1), where 0.02 theta^2 - 0.04 theta - 0.06 = 0: theta = -1.
    levels = np.array(price(american(expiry=200, rate=0.06, dividend=0.08, vol=0.2), METHOD).boundary.level)
    assert levels[0] == pytest.approx(75)
    assert np.all((levels[1:] >= 50 - 1e-12) & (levels[1:] < 75))
    assert levels[-1] == pytest.approx(50, abs=1e-4)


def test_estimate_covers_the_error():
    for row in random_americans(150, seed=4):
        option = scenario(**row)
        result, truth = price(option, METHOD), price(option, andersen_lake.METHOD)
        assert abs(result.price - truth.price) <= result.error_estimate + truth.error_estimate, row
        assert result.error_estimate < 1e-4, row


@pytest.mark.parametrize("distance", [-1e-5, 1e-6, 1e-5, 1e-4, 1e-3])
@pytest.mark.parametrize("expiry", [0.5, 1.5, 2.08, 2.5])
def test_estimate_holds_beside_a_boundary_that_has_nearly_settled(expiry, distance):
    option = american(expiry=expiry, rate=0.129, dividend=0, vol=0.0304)
    option = replace(option, spot=price(option, andersen_lake.METHOD).boundary.level[-1] * (1 + distance))
    result, truth = price(option, METHOD), price(option, andersen_lake.METHOD, tolerance=1e-11)
    assert abs(result.price - truth.price) <= result.error_estimate + truth.error_estimate


def test_a_call_needs_no_interest():
    # Kim's equation and QuantLib.
    result = price(american("call", rate=0, dividend=0.05), METHOD, tolerance=1e-6)
    assert result.error_estimate <= 1e-6
    assert result.price == pytest.approx(7.97448235, abs=1e-6)


def test_even_spacing_is_even_and_less_accurate():
    option = american(rate=0.075, dividend=0.05)
    even, graded = (price(option, METHOD, spacing=spacing, tolerance=1.0) for spacing in ("even", "graded"))
    steps = np.diff(even.boundary.time_to_expiry)
    assert steps == pytest.approx(1 / (len(graded.boundary.level) - 1))
    expected = 8.584935826713  # the example of Andersen, Lake and Offengenden, by QuantLib
    assert 3 * abs(graded.price - expected) < abs(even.price - expected) <= even.error_estimate


def test_refuses_an_unknown_spacing():
    with pytest.raises(ValueError, match="'graded' or 'even'"):
        price(american(), METHOD, spacing="uneven")
