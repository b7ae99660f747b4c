import numpy as np
import pytest

from grids import scenario
from pricers import price
from pricers.formulas.spitzer import METHOD, RECURSION_DATES

MARKET = {"spot": 100, "expiry": 1, "rate": 0.05, "dividend": 0.015, "vol": 0.32}
FIXED = MARKET | {"product": "lookback_fixed", "right": "call", "strike": 100, "monitoring": 12}
FLOATING = MARKET | {"product": "lookback_floating", "right": "put", "monitoring": 12}


def test_fusais_worked_example():
    terms = FLOATING | {
        "right": "call",
        "rate": 0.1,
        "dividend": 0,
        "vol": 0.2,
        "monitoring": 10,
        "running_extreme": 100,
    }
    assert price(scenario(**terms), METHOD).price == pytest.approx(17.0007, abs=1e-4)


@pytest.mark.parametrize("dates", [1, 2, 12, RECURSION_DATES, RECURSION_DATES + 2])
@pytest.mark.parametrize(
    "fields",
    [
        FIXED,
        FIXED | {"right": "put"},
        FIXED | {"strike": 85, "running_extreme": 100},
        FIXED | {"right": "put", "strike": 115, "running_extreme": 100},
        FIXED | {"running_extreme": 90},
        FIXED | {"strike": 1},
        FIXED | {"right": "put", "strike": 10_000},
        FIXED | {"monitoring_end": 0.4},
        FLOATING,
        FLOATING | {"right": "call"},
        FLOATING | {"running_extreme": 100},
        FLOATING | {"running_extreme": 1},
        FLOATING | {"right": "call", "running_extreme": 100, "dividend": 0.05},
        FLOATING | {"vol": 2.5, "expiry": 30, "rate": 0.15},
        FLOATING | {"vol": 1e-6, "rate": -0.02},
        FIXED | {"vol": 0},
        FIXED | {"expiry": 0},
    ],
)
def test_meets_quadrature(fields, dates):
    contract = scenario(**fields | {"monitoring": dates})
    result, expected = price(contract, METHOD), price(contract, "quadrature")
    assert abs(result.price - expected.price) <= result.error_estimate + expected.error_estimate
    assert result.error_estimate < 1e-9


def test_a_million_dates_continue_the_expansion_in_root_m():
    def priced(monitoring, method):
        return price(scenario(**FIXED | {"monitoring": monitoring}), method)

    limit = priced("continuous", "closed_form").price
    dates = np.array([32, 64, 128, 256, 512, 1024, 4096])
    gaps = np.array([priced(int(count), "quadrature").price - limit for count in dates])
    slope = np.polynomial.Polynomial.fit(dates**-0.5, gaps * dates**0.5, len(dates) - 1)
    result = priced(1_000_000, METHOD)
    assert abs(result.price - limit - 1e-3 * slope(1e-3)) <= result.error_estimate < 1e-9


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (FIXED | {"strike": 105}, "at the spot"),
        (FIXED | {"strike": 85}, "at the spot"),  # the maximum may yet end under the strike
        (FIXED | {"running_extreme": 110}, "at the spot"),
        (FLOATING | {"running_extreme": 95}, "at the spot"),
        (FLOATING | {"monitoring_end": 0.5}, "up to the expiry"),
        (FIXED | {"monitoring": None, "dates": "0.1 0.5"}, "evenly"),
        (FIXED | {"vol": "0.5:0.2 1:0.3"}, "flat"),
        (FIXED | {"monitoring": "continuous"}, "discrete"),
        (FIXED | {"monitoring": 5_000_000}, "costs too much"),
    ],
)
def test_says_why_not(fields, reason):
    assert reason in price(scenario(**fields), METHOD).reason
