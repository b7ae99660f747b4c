"""Many dates and slowly decaying transforms, where only the lattice is sharp enough to test an estimate."""

import pytest

from benchmarks.levy_lattice import lattice_price
from grids import scenario
from pricers import price
from tests.support import case_rows

PUBLISHED = [(row, contract) for row, contract in case_rows("published") if contract.model and contract.monitoring < 50]
MARKET = dict(spot=100, expiry=0.1, rate=0.05, dividend=0.02, monitoring=25)


@pytest.mark.parametrize(("row", "contract"), PUBLISHED, ids=[row["id"] for row, _ in PUBLISHED])
def test_the_lattice_meets_published_values(row, contract):
    value, error = lattice_price(contract, 2**16)
    assert abs(value - float(row["expected"])) <= error < 1e-4


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("vg", "sigma=0.2 nu=0.3 theta=-0.15"),
        ("cgmy", "C=1 G=8 M=12 Y=0.2"),
        ("kou", "lambda=5 p=0.3 eta_up=20 eta_down=10"),
    ],
)
@pytest.mark.parametrize(
    "terms",
    [
        dict(product="barrier", right="call", strike=100, lower=99),
        dict(product="barrier", right="put", strike=103, lower=97, upper=104, knock="in", rebate=1),
        dict(product="touch", knock="in", rebate=100, upper=103),
        dict(product="lookback_floating", right="put", running_extreme=101),
        dict(product="lookback_fixed", right="put", strike=99),
        dict(product="bermudan", right="put", strike=101),
    ],
    ids=lambda terms: f"{terms['product']}-{terms.get('right')}",
)
def test_estimates_cover_the_error_with_daily_dates_and_no_diffusion(model, parameters, terms):
    contract = scenario(**MARKET, **terms, model=model, model_params=parameters)
    result, (value, error) = price(contract, "hilbert"), lattice_price(contract, 2**18)
    assert error < 1e-3
    assert abs(result.price - value) <= result.error_estimate + error
