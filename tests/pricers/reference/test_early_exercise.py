import math
import tracemalloc

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

from grids import scenario
from pricers.reference.exercise import bounds, outcomes
from pricers.reference.exercise.exchange import exchange_of
from pricers.reference.exercise.regression import fill_series, fit_premium
from pricers.reference.streams import block_state, key_of, path_set_of
from tests.support import long

TODAY, DAY_COUNT = ql.Date(1, 1, 2020), ql.Actual365Fixed()
PATHS = 100_000


def option(**fields):
    defaults = {"right": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "vol": 0.25}
    product = "bermudan" if fields.keys() & {"monitoring", "dates"} else "american"
    return scenario(product=product, **defaults | fields)


def day(years):
    return TODAY + round(365 * years)


def quantlib_process(s):
    ql.Settings.instance().evaluationDate = TODAY

    def yields(curve):
        dates = [TODAY, *map(day, curve.knots), day(s.expiry + 1)]
        return ql.YieldTermStructureHandle(ql.ForwardCurve(dates, [curve.values[0], *curve.values], DAY_COUNT))

    if s.vol.is_flat:
        vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), s.vol.value, DAY_COUNT)
    else:
        ends = [*s.vol.knots, s.expiry + 1]
        implied = [math.sqrt(s.vol.squared().integral(end) / end) for end in ends]
        vol = ql.BlackVarianceCurve(TODAY, [day(end) for end in ends], implied, DAY_COUNT)
    spot, vol = ql.QuoteHandle(ql.SimpleQuote(s.spot)), ql.BlackVolTermStructureHandle(vol)
    return ql.BlackScholesMertonProcess(spot, yields(s.dividend), yields(s.rate), vol)


def quantlib(s):
    """Times must be whole days."""
    if s.product == "american":
        exercise = ql.AmericanExercise(TODAY, day(s.expiry))
    else:
        exercise = ql.BermudanExercise([day(time) for time in sorted({*s.monitoring_times(), s.expiry})])
    right = ql.Option.Call if s.right == "call" else ql.Option.Put
    contract, process = (
        ql.VanillaOption(ql.PlainVanillaPayoff(right, s.strike), exercise),
        quantlib_process(s),
    )
    if s.product == "american" and s.has_flat_market and s.rate.value >= 0:
        contract.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
    else:
        contract.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, round(1825 * s.expiry), 1500))
    return contract.NPV()


def assert_holds(result, expected, width=math.inf):
    low, high = result.interval
    assert low <= expected <= high
    assert high - low <= width * expected


def sweep(count):
    random = np.random.default_rng(5)
    for _ in range(count):
        yield option(
            right=str(random.choice(["put", "call"])),
            spot=random.uniform(50, 200),
            expiry=int(random.integers(7, 3651)) / 365,
            rate=random.uniform(0, 0.12),
            dividend=random.uniform(0, 0.12),
            vol=random.uniform(0.05, 0.8),
        )


@pytest.mark.parametrize(("paths", "median_width"), [(100, 0.3), (3_000, 0.03), long(PATHS, 0.004)])
def test_interval_holds_quantlib_over_a_sweep(paths, median_width):
    widths = []
    for s in sweep(30):
        result, expected = bounds.price(s, paths, 1), quantlib(s)
        assert_holds(result, expected)
        widths.append(np.ptp(result.interval) / expected)
    assert np.median(widths) < median_width


def test_default_paths_on_a_published_put():
    expected = 8.584935826713  # Andersen, Lake and Offengenden (2015)
    result = bounds.price(option(rate=0.075, dividend=0.05), 1_000_000, 1)
    assert_holds(result, expected, width=1e-3)
    assert result.price == pytest.approx(expected, rel=5e-5)


CURVES = {"rate": "0.2:0.1 0.6:-0.01 1:0.07", "dividend": "0.4:0.02 1:0.09", "vol": "0.2:0.4 0.8:0.15 1:0.3"}


@pytest.mark.parametrize(
    "fields",
    [
        {"monitoring": 5},
        {"monitoring": 73, "right": "call", "dividend": 0.1},
        {"dates": (10 / 365, 11 / 365, 0.6), "spot": 80},
        {"dates": (0.2, 0.4, 0.8, 1), **CURVES},
        {"dates": (0.2, 0.4, 0.8, 1), "right": "call", **CURVES},
        CURVES,
        {"right": "call", **CURVES},
        {"spot": 85, "expiry": 3, "rate": -0.006, "dividend": -0.03, "vol": 0.15},  # two boundaries
    ],
)
def test_interval_holds_quantlib_finite_differences(fields):
    s = option(**fields)
    assert_holds(bounds.price(s, PATHS, 1), quantlib(s), width=0.01)


def test_a_bermudan_cannot_be_exercised_today():
    result = bounds.price(option(spot=10, monitoring=4), PATHS, 1)
    assert_holds(result, 100 * math.exp(-0.05 / 4) - 10, width=1e-4)


@pytest.mark.parametrize(
    ("fields", "payoff"),
    [
        ({"spot": 94, "expiry": 0}, 6),
        ({"spot": 90, "vol": 0.001}, 10),
        ({"spot": 90, "vol": 0}, 10),
        ({"spot": 40}, 60),
        ({"right": "call", "strike": 75, "expiry": 2, "rate": -0.04, "vol": 0.04}, 25),
    ],
)
def test_immediate_exercise_gives_the_payoff(fields, payoff):
    result = bounds.price(option(**fields), PATHS, 1)
    assert result.price == pytest.approx(payoff, abs=1e-12)
    assert_holds(result, payoff, width=1e-3)


@pytest.mark.parametrize("paths", [100, PATHS])
def test_zero_vol_with_the_best_time_between_two_dates(paths):
    best = math.log(0.12 * 90 / (0.04 * 100)) / (0.12 - 0.04)
    expected = 100 * math.exp(-0.04 * best) - 90 * math.exp(-0.12 * best)
    s = option(spot=90, expiry=30, rate=0.04, dividend=0.12, vol=0)
    assert_holds(bounds.price(s, paths, 1), expected, width=0.03 if paths == 100 else 1e-4)


def test_zero_vol_until_the_first_date_only_delays_the_option():
    delayed = option(expiry=1.4, dates=(0.2, 0.4, 0.8), dividend=0.05, vol="0.4:0 1.4:0.25")
    expected = math.exp(-0.05 * 0.4) * quantlib(option(dates=(0.4,), dividend=0.05))
    assert_holds(bounds.price(delayed, PATHS, 1), expected, width=1e-3)


def test_no_reason_to_exercise_gives_the_european_price():
    s = option(right="call")
    expected = ql.blackFormula(ql.Option.Call, 100, 100 * math.exp(0.05), 0.25, math.exp(-0.05))
    assert_holds(bounds.price(s, 100, 1), expected, width=1e-11)


@pytest.mark.parametrize(
    "fields",
    [
        {"spot": 200, "vol": 0.15},  # no path gets to the boundary
        {"right": "call", "dividend": 0.03, "vol": 2.5, "expiry": 30},
        {"spot": 0.0065, "strike": 0.007},
        {"spot": 1e6, "strike": 1.1e6},
    ],
)
def test_extremes(fields):
    s = option(**fields)
    assert_holds(bounds.price(s, PATHS, 1), quantlib(s), width=0.5)


def test_perpetual_put():
    power = 2 * 0.05 / 0.25**2  # Merton (1973)
    boundary = 100 * power / (1 + power)
    expected = (100 - boundary) * (boundary / 100) ** power
    assert_holds(bounds.price(option(expiry=math.inf), PATHS, 1), expected, width=0.06)


@pytest.mark.parametrize("fields", [{"expiry": math.inf, "rate": 0}, {"monitoring": bounds.MAX_DATES + 1}])
def test_limits_give_a_reason(fields):
    s = option(**fields)
    assert bounds.price(s, PATHS, 1).status == "not_applicable"
    assert bounds.cost(s, PATHS) == 0


def test_a_wrong_fit_widens_the_interval_but_does_not_bias_it(monkeypatch):
    def halved(*arguments):
        fit = fit_premium(*arguments)
        return fit._replace(premium=0.5 * fit.premium, expected=0.5 * fit.expected)

    s = option(monitoring=5)
    good = bounds.price(s, PATHS, 1)
    monkeypatch.setattr(outcomes, "fit_premium", halved)
    poor = bounds.price(s, PATHS, 1)
    assert_holds(poor, quantlib(s))
    assert np.ptp(poor.interval) > 10 * np.ptp(good.interval)


def test_the_expectation_of_the_fit_is_exact():
    s = option(monitoring=4)
    exchange = exchange_of(s, s.monitoring_times())
    fit = fit_premium(exchange, block_state(key_of(path_set_of(s, 1)), 0), 2000, 32, 5.0)

    def series(coefficients, state):
        out = np.empty(1)
        fill_series(coefficients, 1.0, np.array([state]), out, np.empty((3, 1)))
        return out[0]

    def weighted(normal):
        density = math.exp(-0.5 * normal**2) / math.sqrt(2 * math.pi)
        return density * series(fit.premium[2], -0.7 + exchange.innovation[2] * normal)

    assert series(fit.expected[2], -0.7) == pytest.approx(quad(weighted, -9, 9, limit=200)[0], rel=1e-9)


def test_the_standard_error_matches_the_scatter_over_seeds():
    results = [bounds.price(option(monitoring=5), 20_000, seed) for seed in range(100)]
    scatter = np.std([result.price for result in results], ddof=1)
    assert scatter / np.mean([result.error_estimate for result in results]) == pytest.approx(1, abs=0.25)


def test_the_seed_fixes_the_result():
    s = option()
    result = bounds.price(s, 20_000, 7)
    assert result == bounds.price(s, 20_000, 7)
    assert result.sampling.path_set == path_set_of(s, 7)


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        bounds.price(option(monitoring=2), paths, 1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    bounds.price(option(monitoring=2), 100, 1)  # loads the kernels
    assert peak(2_000_000) < 1.1 * peak(500_000)
