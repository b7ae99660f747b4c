"""Many dates and slowly decaying transforms, where only the lattice is sharp enough to test an estimate."""

import pytest

from benchmarks.levy_lattice import lattice_price
from grids import scenario
from pricers import price
from tests.support import case_rows, long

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
        long("cgmy", "C=1 G=8 M=12 Y=0.2"),
        long("kou", "lambda=5 p=0.3 eta_up=20 eta_down=10"),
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


@pytest.mark.long
def test_rho_is_not_taken_across_the_rate_at_which_the_drift_meets_a_barrier():
    """Most paths never jump, so the price itself jumps there."""
    terms = dict(product="barrier", right="put", spot=100, strike=104.475, expiry=0.0525711, dividend=0.04109)
    terms |= dict(lower=98.76972, upper=100.04998, knock="in", rebate=6.41)
    terms |= dict(model="cgmy", model_params="C=1.4204 G=7.3722 M=3.5069 Y=-0.25714")
    terms["dates"] = (
        "0.003985 0.006561 0.022853 0.028283 0.031432 0.033199 0.035512 "
        "0.039696 0.044465 0.046872 0.046935 0.048849 0.051735 0.0525711"
    )
    up, down = (lattice_price(scenario(**terms, rate=0.02633 + by), 2**18)[0] for by in (0.003, -0.003))
    rho = price(scenario(**terms, rate=0.02633), "hilbert", greeks=True).greek("rho")
    assert abs(rho.value - (up - down) / 0.006) <= min(rho.error_estimate, 0.5)


def test_rho_owns_up_to_a_kink_where_the_drift_carries_one_step_of_the_barrier_onto_another():
    terms = dict(product="touch", knock="out", rebate=100, spot=100, expiry=1.36121, dividend=0.02862)
    terms |= dict(monitoring=7, monitoring_end=1.07376, upper="0.7835:103.52445 0.9776:100.0386 1.36121:100.6881")
    terms |= dict(model="kou", model_params="lambda=0.40115 p=0.66584 eta_up=4.2388 eta_down=39.456")
    up, down = (lattice_price(scenario(**terms, rate=0.03357 + by), 2**20)[0] for by in (1e-4, -1e-4))
    rho = price(scenario(**terms, rate=0.03357), "hilbert", greeks=True).greek("rho")
    assert abs(rho.value - (up - down) / 2e-4) <= rho.error_estimate < 2
