import pytest

from grids import scenario
from pricers import price
from pricers.formulas.mvn.barrier import MAX_DATES, METHOD
from tests.support import CALL, TOUCH

# Guillaume's table 5.
CORRIDOR = CALL | {
    "rate": "0.5:0.05 1:0.055",
    "dividend": "0.5:0.02 1:0.01",
    "vol": "0.25:0.18 0.5:0.25 0.75:0.35 1:0.42",
    "lower": "0.25:85 0.5:80 0.75:74 1:65",
    "upper": "0.25:116 0.5:122 0.75:132 1:150",
}
CONTRACTS = [
    CORRIDOR,
    CORRIDOR | {"right": "put", "knock": "in", "rebate": 2},
    CALL | {"lower": 105, "rebate": 3},
    CALL | {"lower": "0.3:95 0.6:0 1:90", "upper": "0.5:inf 1:140", "rebate": 3, "rebate_at": "expiry"},
    CALL | {"upper": 115, "vol": "0.3:0 0.5:0.3 0.8:0 1:0.2", "rebate": 1},
    CALL | {"upper": 115, "vol": "0.5:0.3 1:1e-7"},
    CALL | {"lower": 60, "vol": 2.5, "expiry": 30},
    CALL | {"upper": 103, "vol": 1e-6, "rebate": 5},
    CALL | {"upper": 120, "strike": 130},
    TOUCH | {"lower": 90, "upper": 112, "rate": "0.5:0.15 1:-0.02"},
    TOUCH | {"lower": 90, "knock": "out"},
]


def checked(fields, **options):
    contract = scenario(**fields)
    result, expected = price(contract, METHOD, **options), price(contract, "quadrature")
    assert abs(result.price - expected.price) <= result.error_estimate + expected.error_estimate, fields
    return result


@pytest.mark.parametrize("fields", CONTRACTS)
@pytest.mark.parametrize(
    "window",
    [
        *({"monitoring": count} for count in (1, 2, 3, 4)),
        {"dates": "0.1 0.5 0.500114"},
        {"dates": "1e-6 0.7"},
    ],
)
def test_the_reductions_are_exact(fields, window):
    assert checked(fields | window).error_estimate < 1e-7


@pytest.mark.parametrize("fields", CONTRACTS)
@pytest.mark.parametrize("window", [{"monitoring": 7}, {"monitoring": MAX_DATES, "monitoring_end": 0.9}])
def test_the_sampling_estimate_is_a_bound(fields, window):
    assert checked(fields | window).error_estimate < 0.1


@pytest.mark.parametrize("upper", [250, 300, 350, 400, 500])
def test_the_estimate_covers_a_hit_too_rare_to_sample(upper):
    assert checked(TOUCH | {"upper": f"0.7:{upper} 1:inf", "monitoring": 12}).error_estimate < 5e-3


def test_a_tolerance_buys_more_points():
    fields = CORRIDOR | {"monitoring": 12}
    target = 0.5 * checked(fields).error_estimate
    assert checked(fields, tolerance=target).error_estimate <= target


def test_says_why_not():
    assert "discrete" in price(scenario(**CORRIDOR, monitoring="continuous"), METHOD).reason
    assert "costs too much" in price(scenario(**CORRIDOR, monitoring=MAX_DATES + 1), METHOD).reason
