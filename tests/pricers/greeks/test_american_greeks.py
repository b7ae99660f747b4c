import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql

from benchmarks.american_accuracy import quantlib_prices
from grids import scenario
from pricers import price
from pricers.greeks.bumps import AXES
from pricers.result import GREEKS

PUT = {
    "product": "american",
    "right": "put",
    "spot": 100,
    "strike": 100,
    "expiry": 1,
    "rate": 0.05,
    "dividend": 0.02,
    "vol": 0.25,
}
CALL = PUT | {"right": "call", "spot": 110, "dividend": 0.08}
CURVES = {"vol": "0.3:0.35 1:0.2", "rate": "0.5:0.07 1:0.03"}
EXACT = ["andersen_lake", "aitsahlia_lai", "pde"]
APPROXIMATE = ["kim", "ju", "hsy", "binomial"]
RIGHTS = pytest.mark.parametrize("fields", [PUT, CALL], ids=["put", "call"])


def outside_boundary(fields, distance):
    """The spot so far into the region where the option is held, as a share of the boundary."""
    option = scenario(**fields)
    level = price(option, "andersen_lake", tolerance=1e-11).boundary.level[-1]
    return fields | {"spot": level * (1 - option.sign * distance)}


def quantlib_stencil(fields, name, step):
    rows = [fields | {name: fields[name] + offset * step} for offset in (-1, 0, 1)]
    below, centre, above = quantlib_prices(rows, ql.QdFpAmericanEngine.highPrecisionScheme())[0]
    return (above - below) / (2 * step), (above - 2 * centre + below) / step**2


def assert_agree(first, second):
    for name in GREEKS:
        one, other = first.greek(name), second.greek(name)
        assert abs(one.value - other.value) <= one.error_estimate + other.error_estimate, name


@RIGHTS
@pytest.mark.parametrize("distance", [0.25, 0.01, 5e-4])
def test_exact_methods_agree_with_differences_of_quantlib(fields, distance):
    fields = outside_boundary(fields, distance)
    delta, gamma = quantlib_stencil(fields, "spot", 0.02)
    vega, rho = (quantlib_stencil(fields, name, 2e-5)[0] for name in ("vol", "rate"))
    for method in EXACT:
        result = price(scenario(**fields), method, greeks=True)
        assert (result.delta, result.gamma) == pytest.approx((delta, gamma), abs=1e-5), method
        assert (result.vega, result.rho) == pytest.approx((vega, rho), abs=5e-3 if method == "pde" else 2e-4), method


@RIGHTS
@pytest.mark.parametrize(("method", "tolerance"), [("kim", 1e-3), ("ju", 1e-3), ("hsy", 2e-2), ("binomial", 1e-4)])
def test_approximations_are_near_quantlib_and_give_no_estimate(fields, method, tolerance):
    result = price(scenario(**fields), method, greeks=True)
    assert (result.delta, result.gamma) == pytest.approx(quantlib_stencil(fields, "spot", 0.02), rel=tolerance)
    assert all(greek.error_estimate is None for greek in result.greeks)


@RIGHTS
@pytest.mark.parametrize("method", ["kim", "ju", "hsy"])
def test_approximations_differentiate_their_own_price(fields, method):
    option = scenario(**fields)
    below, above = (price(replace(option, spot=option.spot + step), method).price for step in (-0.02, 0.02))
    result = price(option, method, greeks=True)
    differences = (above - below) / 0.04, (above - 2 * result.price + below) / 0.02**2
    assert (result.delta, result.gamma) == pytest.approx(differences, rel=1e-6)


@RIGHTS
@pytest.mark.parametrize(
    ("method", "distance", "tolerance"),
    [("andersen_lake", 1e-7, 1e-6), ("aitsahlia_lai", 1e-5, 1e-4), ("pde", 1e-3, 3e-3), ("binomial", 5e-3, 3e-2)],
)
def test_gamma_beside_the_boundary_is_what_the_pricing_equation_demands(fields, method, distance, tolerance):
    fields = outside_boundary(fields, distance)
    earned = abs(fields["rate"] * fields["strike"] - fields["dividend"] * fields["spot"])
    expected = 2 * earned / (fields["vol"] * fields["spot"]) ** 2
    gamma = price(scenario(**fields), method, greeks=True).greeks.gamma
    assert gamma.value == pytest.approx(expected, rel=tolerance)
    assert (gamma.error_estimate or 0) < tolerance * expected


@pytest.mark.parametrize(("fields", "distance"), [(PUT, 1e-8), (PUT, -1e-8), (CALL, 0), (CALL, -1e-6)])
def test_estimates_own_up_to_the_jump_in_gamma(fields, distance):
    option = scenario(**outside_boundary(fields, distance))
    benchmark, *others = (price(option, method, greeks=True) for method in EXACT)
    for other in others:
        assert_agree(benchmark, other)


@RIGHTS
@pytest.mark.parametrize("method", EXACT + APPROXIMATE)
def test_an_exercised_option_has_the_greeks_of_its_payoff(fields, method):
    option = scenario(**outside_boundary(fields, -0.1))
    assert [greek.value for greek in price(option, method, greeks=True).greeks] == [option.sign, 0, 0, 0]


@pytest.mark.parametrize("method", [*EXACT, "ju"])
@pytest.mark.parametrize("fields", [CALL | {"dividend": 0}, PUT | {"spot": 20, "rate": 0, "dividend": 0}], ids=str)
def test_where_exercise_earns_nothing_the_greeks_are_european(fields, method):
    option = scenario(**fields)
    kind = ql.PlainVanillaPayoff(int(option.sign), option.strike)
    discount = math.exp(-fields["rate"])
    black = ql.BlackCalculator(kind, option.spot / discount, fields["vol"], discount)
    expected = black.delta(option.spot), black.gamma(option.spot), black.vega(1), black.rho(1)
    for greek, value in zip(price(option, method, greeks=True).greeks, expected, strict=True):
        assert abs(greek.value - value) <= (greek.error_estimate or 0) + 1e-12 < 1e-2


@pytest.mark.parametrize(
    "fields",
    [
        PUT | {"spot": 41, "rate": 0.04, "dividend": 0.1, "vol": 0.01},  # the integrand is nearly a step
        PUT | {"spot": 100.01, "vol": 0.003},
        PUT | {"rate": 0, "dividend": -0.03},
        CALL | {"spot": 326.94, "expiry": 8.4377, "vol": 0.33749, "rate": 0.13012, "dividend": 0.061721},
        CALL | {"vol": 2.5, "expiry": 30, "spot": 0.0065, "strike": 0.007},
    ],
    ids=str,
)
def test_hard_cases_agree_within_their_estimates(fields):
    benchmark, *others = (price(scenario(**fields), method, greeks=True) for method in EXACT)
    for other in others:
        assert_agree(benchmark, other)


def test_pde_gives_none_where_its_grid_cannot_follow_the_boundary():
    option = scenario(**PUT | {"spot": 100.000007, "rate": 0.15, "vol": 1.5e-4})
    gamma = price(option, "pde", greeks=True).greeks.gamma
    assert gamma.value is None
    assert "low vol" in gamma.reason


@pytest.mark.parametrize(
    "fields",
    [
        PUT | CURVES,
        CALL | CURVES,
        *(PUT | {"spot": spot, "expiry": 3, "rate": -0.012, "dividend": -0.03, "vol": 0.1} for spot in (35, 90)),
    ],
    ids=["put", "call", "below a band", "above a band"],
)
def test_pde_agrees_with_the_tree_on_curves_and_with_two_boundaries(fields):
    grid, tree = (price(scenario(**fields), method, greeks=True) for method in ("pde", "binomial"))
    assert (grid.delta, grid.gamma) == pytest.approx((tree.delta, tree.gamma), rel=1e-3)
    option = scenario(**fields)
    for name, axis, step in ("vega", AXES[1], 2e-3), ("rho", AXES[2], 1e-4):
        below, above = (price(axis.moved(option, shift), "binomial").price for shift in (-step, step))
        assert grid.greek(name).value == pytest.approx((above - below) / (2 * step), rel=5e-3), name


@pytest.mark.parametrize(
    "fields",
    [PUT, CALL, *(PUT | {"spot": spot, "rate": -0.005, "dividend": -0.06, "vol": 0.15} for spot in (5, 95))],
    ids=["put", "call", "below a band", "above a band"],
)
def test_perpetual_greeks_are_the_derivatives_of_its_price(fields):
    fields = fields | {"expiry": math.inf}
    result = price(scenario(**fields), "closed_form", greeks=True)

    def prices(name, step):
        return np.array(
            [price(scenario(**fields | {name: fields[name] + h}), "closed_form").price for h in (-step, step)]
        )

    step = 2e-4 * fields["spot"]
    slopes = [np.diff(prices(name, h))[0] / (2 * h) for name, h in (("spot", step), ("vol", 1e-6), ("rate", 1e-7))]
    assert (result.delta, result.vega, result.rho) == pytest.approx(slopes, rel=1e-6)
    assert result.gamma == pytest.approx((prices("spot", step).sum() - 2 * result.price) / step**2, rel=1e-5)


def test_a_perpetual_on_its_boundary_owns_up_to_the_jump():
    option = scenario(**PUT | {"expiry": math.inf})
    level = price(option, "closed_form").boundary.level[0]
    gamma = price(replace(option, spot=level), "closed_form", greeks=True).greeks.gamma
    assert gamma.error_estimate == pytest.approx(2 * (5 - 0.02 * level) / (0.25 * level) ** 2)


@pytest.mark.parametrize(
    "fields",
    [PUT | {"monitoring": 12}, CALL | CURVES | {"dates": "0.02 0.4 0.45"}, PUT | {"spot": 79.5, "dates": "0.001 0.5"}],
    ids=["even", "curves", "a short first step"],
)
def test_bermudans_agree_with_quadrature(fields):
    option = scenario(**fields | {"product": "bermudan"})
    expected = price(option, "quadrature", greeks=True)
    assert_agree(expected, price(option, "pde", greeks=True))
    for method in "lattice", "markov_chain":
        result = price(option, method, greeks=True)
        assert result.delta == pytest.approx(expected.delta, abs=1e-3), method
        assert result.gamma == pytest.approx(expected.gamma, rel=2e-2), method


@pytest.mark.parametrize(
    ("fields", "method"),
    [
        *((CALL, method) for method in EXACT + APPROXIMATE),
        (CALL | {"expiry": math.inf}, "closed_form"),
        *((CALL | {"product": "bermudan", "monitoring": 4}, name) for name in ("pde", "binomial", "lattice")),
    ],
)
def test_asking_for_greeks_changes_nothing_else(fields, method):
    option = scenario(**fields)
    assert replace(price(option, method, greeks=True), greeks=None) == price(option, method)


@pytest.mark.parametrize("right", ["put", "call"])
def test_pde_runs_none_of_the_integral_methods_pricing_code(right):
    """Early exercise has no simulated Greeks, so `pde` is the only check on theirs."""

    folders = "american", "formulas", "engines", "greeks", "numerics"

    def files_run_by(method, **changes):
        files = set()
        terms = {"strike": 100, "expiry": 1, "rate": 0.05, "dividend": 0.04, "vol": 0.25} | changes
        options = [scenario(product="american", right=right, spot=spot, **terms) for spot in (30, 100, 300)]
        price(options[1], method, greeks=True)  # imports are not counted
        sys.setprofile(lambda frame, _event, _argument: files.add(Path(frame.f_code.co_filename)))
        try:
            assert all(price(option, method, greeks=True).delta is not None for option in options)
        finally:
            sys.setprofile(None)
        return {file.name for file in files - {Path(__file__)} if file.parent.name in folders}

    theirs = files_run_by("andersen_lake") | files_run_by("aitsahlia_lai") | files_run_by("closed_form", expiry="inf")
    # The first two only make estimates, and the last finds no Greek left to fill in.
    assert files_run_by("pde") & theirs == {"settling.py", "clamps.py", "differences.py"}
