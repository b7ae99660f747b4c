import pytest

from grids import scenario
from pricers import price
from pricers.formulas.mvn.lookback import METHOD

MARKET = {"spot": 100, "expiry": 1, "rate": 0.05, "dividend": 0.015, "vol": 0.32}
FIXED = MARKET | {"product": "lookback_fixed", "strike": 100}
FLOATING = MARKET | {"product": "lookback_floating"}
CONTRACTS = [
    FIXED | {"strike": 85},
    FIXED | {"running_extreme": 112, "vol": "0.4:0.2 0.6:0.75 1:0.3", "rate": "0.5:-0.01 1:0.08"},
    FIXED | {"dividend": 0.05, "vol": "0.3:0.3 0.8:0 1:0.2"},  # equal fixings, which must count once
    FIXED | {"dividend": 0.05, "vol": "0.6:0 1:0.2"},
    FIXED | {"vol": 1e-6},
    FLOATING,
    FLOATING | {"running_extreme": 93},
    FLOATING | {"vol": 2.5},
]


def checked(fields):
    contract = scenario(**fields)
    result, expected = price(contract, METHOD), price(contract, "quadrature")
    assert abs(result.price - expected.price) <= result.error_estimate + expected.error_estimate, fields
    return result


# Guillaume's section 4, priced by Spitzer's identity. He prints 19.732 and 23.22.
@pytest.mark.parametrize(("dates", "expected", "largest"), [(4, 19.72770002, 1e-9), (12, 23.14074309, 0.05)])
def test_the_papers_contract(dates, expected, largest):
    result = price(scenario(**FIXED, right="call", monitoring=dates), METHOD)
    assert abs(result.price - expected) <= result.error_estimate + 5e-9
    assert result.error_estimate < largest


@pytest.mark.parametrize("fields", CONTRACTS)
@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("window", [{"monitoring": 1}, {"monitoring": 4}, {"dates": "0.2 0.5 0.500114"}])
def test_the_reductions_are_exact(fields, right, window):
    assert checked(fields | window | {"right": right}).error_estimate < 1e-8


@pytest.mark.parametrize("fields", CONTRACTS)
@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("window", [{"monitoring": 5}, {"monitoring": 9, "monitoring_end": 0.9}])
def test_the_sampling_estimate_is_a_bound(fields, right, window):
    result = checked(fields | window | {"right": right})
    assert result.error_estimate < 1e-6 + 5e-3 * result.price
