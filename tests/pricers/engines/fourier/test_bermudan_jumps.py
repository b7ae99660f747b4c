"""Bermudans under Lévy models, against values that use no characteristic function."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import fftconvolve
from scipy.stats import norm, poisson

from grids import scenario
from pricers import price, price_many
from pricers.engines.fourier import rollback as hilbert
from pricers.models.base.steps import steps_of

MARKET = {"spot": 100, "strike": 100, "expiry": 1, "rate": 0.06, "dividend": 0.02}
MERTON = {"model": "merton", "model_params": "lambda=1 jump_mean=-0.1 jump_std=0.15"}
VG = {"model": "vg", "model_params": "sigma=0.12 nu=0.2 theta=-0.14"}
NIG = {"model": "nig", "model_params": "alpha=15 beta=-5 delta=0.5"}
HEAVY_NIG = {"model": "nig", "model_params": "alpha=2 beta=-0.5 delta=0.3"}
BAND = {"spot": 85, "expiry": 3, "rate": -0.006, "dividend": -0.03}

each_right = pytest.mark.parametrize("right", ["put", "call"])


def bermudan(**fields):
    return scenario(**{"product": "bermudan", "right": "put", **MARKET, **fields})


def priced(case):
    """The price, delta and gamma, and their estimates."""
    result = hilbert.METHOD.price(case, greeks=True)
    delta, gamma = result.greeks[:2]
    estimates = result.error_estimate, delta.error_estimate, gamma.error_estimate
    return np.array([result.price, delta.value, gamma.value], float), np.array(estimates, float)


def normal_mixture(model, years):
    """The jumps' weights, means and variances: over their number, or over the log of the model's clock."""
    given = model.parameters
    if model.name == "merton":
        jumps = np.arange(80)
        return poisson.pmf(jumps, given["lambda"] * years), jumps * given["jump_mean"], jumps * given["jump_std"] ** 2
    clock = np.exp(np.arange(-500, 50) / 10)
    if model.name == "vg":
        shape, scaled = years / given["nu"], clock / given["nu"]
        weights = np.exp(shape * np.log(scaled) - scaled - math.lgamma(shape)) / 10
        weights[0] += 1 - weights.sum()
        return weights, given["theta"] * clock, given["sigma"] ** 2 * clock
    level, pull = given["delta"] * years, math.sqrt(given["alpha"] ** 2 - given["beta"] ** 2)
    weights = level / np.sqrt(math.tau * clock) * np.exp(-((level - pull * clock) ** 2) / (2 * clock)) / 10
    return weights, given["beta"] * clock, clock


def european(case):
    weights, means, variances = normal_mixture(case.model, case.expiry)
    weights, means, variances = (part[weights > 0] for part in (weights, means, variances))
    steps, growths = steps_of(case), np.exp(means + variances / 2)
    forwards = case.spot * math.exp(steps.carry.sum()) * growths / (weights @ growths)
    deviations, weights = np.sqrt(variances + steps.variances.sum() + 1e-40), weights * steps.discounts[-1]
    d1 = np.log(forwards / case.strike) / deviations + deviations / 2
    shares = case.sign * weights @ (forwards * norm.cdf(case.sign * d1))
    cash = case.sign * case.strike * weights @ norm.cdf(case.sign * (d1 - deviations))
    return np.array(
        [shares - cash, shares / case.spot, weights @ (forwards * norm.pdf(d1) / deviations) / case.spot**2]
    )


def step_weights(model, years, diffusion, grid):
    spacing, weights = grid[1] - grid[0], np.zeros(len(grid))
    for weight, mean, variance in zip(*normal_mixture(model, years), strict=True):
        deviation = math.sqrt(variance + diffusion)
        if weight > 1e-16 and deviation > 1.5 * spacing:
            weights += weight * spacing * np.exp(-0.5 * ((grid - mean) / deviation) ** 2) / (math.tau**0.5 * deviation)
        elif weight > 1e-16:  # too narrow to sample: three nodes take its mean and variance
            offset, square = mean / spacing, (mean**2 + deviation**2) / spacing**2
            nodes = len(grid) // 2 + np.arange(-1, 2)
            weights[nodes] += weight * np.array([(square - offset) / 2, 1 - square, (square + offset) / 2])
    return weights


def real_space(case, reach=4.0, half=2**15):
    """Induction on a grid that moves with the drift, so that an atom stays on a node. A call is held per share."""
    steps, grid = steps_of(case), np.linspace(-reach, reach, 2 * half + 1)
    lengths, unit = np.diff(steps.times, prepend=0), np.exp(grid * (case.right == "call"))
    drifts = np.cumsum(steps.carry - steps.variances / 2 - case.model.log_growth * lengths)
    values, laws = 0 * grid, {}
    for step in reversed(range(len(lengths))):
        if (law := (round(lengths[step], 13), steps.variances[step])) not in laws:
            laws[law] = step_weights(case.model, *law, grid) * unit
        payoffs = steps.discounts[step] * case.sign * (case.spot * np.exp(grid + drifts[step]) - case.strike)
        values = fftconvolve(np.pad(np.maximum(values, payoffs / unit), half, "edge"), laws[law][::-1], "valid")
    (down, middle, up), spacing = (values * unit)[half - 1 : half + 2], reach / half
    first, second = (up - down) / (2 * spacing), (up + down - 2 * middle) / spacing**2
    return np.array([middle, first / case.spot, (second - first) / case.spot**2])


def jump_tree(case):
    """Exact, for Merton's model with no diffusion and jumps of one size: the state is their number."""
    steps, jumps = steps_of(case), np.arange(40)
    rate, size = case.model.parameters["lambda"], case.model.parameters["jump_mean"]
    drifts = np.cumsum(steps.carry) - rate * math.expm1(size) * steps.times
    values = np.zeros((2, len(jumps)))  # with their deltas
    for drift, discount, years in reversed(
        list(zip(drifts, steps.discounts, np.diff(steps.times, prepend=0), strict=True))
    ):
        growths = np.exp(drift + size * jumps)
        payoffs = discount * case.sign * np.array([case.spot * growths - case.strike, growths])
        values = np.where(payoffs[0] > values[0], payoffs, values) @ poisson.pmf(jumps[:, None] - jumps, rate * years)
    return np.array([*values[:, 0], 0.0])


def test_published_value():
    """Fang and Oosterlee (2009), Numerische Mathematik 114, table 1, test 2."""
    case = bermudan(strike=80, rate=0.1, dividend=0, monitoring=10, model="cgmy", model_params="C=1 G=5 M=5 Y=1.5")
    assert price(case, "hilbert").price == pytest.approx(28.829781986, abs=1e-8)


@each_right
@pytest.mark.parametrize("rate", [0, 1e-14])
def test_merton_without_jumps_is_black_scholes(right, rate):
    terms = {"right": right, "monitoring": 12, "vol": "0.5:0.3 1:0.2", "dividend": 0.05}
    case = bermudan(**terms, model="merton", model_params=f"lambda={rate} jump_mean=-0.1 jump_std=0.15")
    expected = price(bermudan(**terms), "quadrature", greeks=True)
    assert priced(case)[0] == pytest.approx([expected.price, expected.delta, expected.gamma], abs=1e-10)
    assert price(case, "hilbert").boundary.level == pytest.approx(expected.boundary.level, rel=1e-9)


@each_right
@pytest.mark.parametrize("terms", [MERTON, MERTON | {"vol": 0.2}, VG | {"expiry": 0.05}, NIG, HEAVY_NIG], ids=str)
def test_one_date_is_the_european(right, terms):
    case = bermudan(right=right, monitoring=1, strike=103, **terms)
    values, estimates = priced(case)
    assert (abs(values - european(case)) <= estimates).all()
    assert (estimates < [1e-8, 1e-7, 1e-5]).all()


@each_right
@pytest.mark.parametrize(
    "terms",
    [
        MERTON | {"monitoring": 12, "vol": 0.2},
        MERTON | {"monitoring": 6},
        MERTON | {"monitoring": 6, "vol": "0.4:0 0.7:0.3 1:0", "rate": "0.3:0.1 0.6:-0.05 1:0.04"},
        MERTON | BAND | {"monitoring": 6},
        NIG | {"dates": "0.25 0.5 0.500114 0.75"},
        NIG | BAND | {"monitoring": 6, "rate": -0.03, "dividend": -0.006, "spot": 115},
        VG | {"monitoring": 8},
    ],
    ids=str,
)
def test_against_real_space_induction(right, terms):
    case = bermudan(**{"right": right, "dividend": 0.07} | terms)
    values, estimates = priced(case)
    assert values == pytest.approx(real_space(case), abs=1e-6)
    assert (estimates < [1e-6, 1e-6, 1e-5]).all()


@each_right
def test_heavy_tails_against_real_space_induction(right):
    case = bermudan(right=right, monitoring=6, dividend=0.07, **HEAVY_NIG)
    assert priced(case)[0] == pytest.approx(real_space(case, reach=16.0, half=2**16), abs=1e-6)


@pytest.mark.parametrize(("right", "size", "spot"), [("put", 0.07, 91), ("call", -0.02, 104), ("put", -0.02, 104)])
def test_estimates_cover_the_error_when_the_law_is_all_atoms(right, size, spot):
    model = {"model": "merton", "model_params": f"lambda=2 jump_mean={size} jump_std=0"}
    case = bermudan(right=right, spot=spot, monitoring=5, dividend=0.05, **model)
    values, estimates = priced(case)
    assert not (abs(values - jump_tree(case)) > estimates).any()  # a gamma that is withheld is NaN here
    assert (estimates[:2] < [1e-6, 1e-3]).all()


def test_on_a_kink_there_are_no_greeks_but_the_price_is_exact():
    case = bermudan(monitoring=1, **MERTON)
    case = replace(case, strike=100 * math.exp(0.04 - case.model.log_growth))  # where the spot ends with no jump
    result = hilbert.METHOD.price(case, greeks=True)
    assert abs(result.price - european(case)[0]) <= result.error_estimate < 1e-9
    assert (result.delta, result.gamma) == (None, None)
    assert "does not converge" in result.greeks.gamma.reason


def test_kinks_too_close_to_part_do_not_pass_for_a_gamma(monkeypatch):
    """The spot drifts to a boundary on the one date or the next, so the price is a polygon."""
    monkeypatch.setattr("pricers.engines.fourier.grids._BUDGET", 100_000)  # or it would take thousands of dates
    model = {"model": "merton", "model_params": "lambda=0.001 jump_mean=-0.1 jump_std=0"}
    case = bermudan(spot=40.05, expiry=0.05, rate=0.04, dividend=0.1, monitoring=200, **model)
    result = hilbert.METHOD.price(case, tolerance=1e-4, greeks=True)
    expected = jump_tree(case)
    assert abs(result.price - expected[0]) <= result.error_estimate
    assert abs(result.delta - expected[1]) <= result.greeks.delta.error_estimate
    assert result.gamma is None or abs(result.gamma) <= result.greeks.gamma.error_estimate


@pytest.mark.parametrize(
    "terms", [MERTON | {"vol": 0.1}, MERTON | BAND, NIG | {"right": "call", "dividend": 0.08}], ids=str
)
def test_holding_on_is_worth_the_payoff_on_the_boundary(terms):
    case = bermudan(monitoring=4, **terms)
    boundary = price(case, "hilbert").boundary
    assert boundary.time_to_expiry == pytest.approx(case.expiry * np.arange(4) / 4)
    for ends in filter(None, (boundary.level, boundary.far_level)):
        rest = replace(case, spot=ends[3], expiry=0.75 * case.expiry, monitoring=3)
        assert real_space(rest)[0] == pytest.approx(case.sign * (ends[3] - 100), abs=1e-6)


def test_a_call_with_barely_a_forward_is_the_put_of_the_mirrored_jumps():
    """Under the share's measure, rises at a rate a with decay e become falls at a e / (e - 1) with decay e - 1."""
    terms = {"monitoring": 6, "vol": 0.2, "model": "kou"}
    call = bermudan(right="call", strike=110, model_params="lambda=0.01 p=1 eta_up=1.02 eta_down=5", **terms)
    put = bermudan(spot=110, rate=0.02, dividend=0.06, model_params="lambda=0.51 p=0 eta_up=5 eta_down=0.02", **terms)
    assert price(call, "hilbert").price == pytest.approx(price(put, "hilbert").price, abs=1e-9)


def test_sharing_sweeps_and_asking_for_greeks_change_no_price():
    cases = [bermudan(monitoring=3, strike=strike, **model) for strike in (90, 104) for model in (MERTON, VG, NIG)]
    together = [replace(hilbert.METHOD.price(case, greeks=True), greeks=None) for case in cases]
    assert together == price_many(cases, "hilbert") == [price(case, "hilbert") for case in cases]
