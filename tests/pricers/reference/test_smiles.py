"""The reference under the models that have a vol of their own."""

import pytest

from grids import scenario
from pricers import price, price_many
from tests.pricers.engines.test_smiles import BERMUDAN, CEV, DOWN, FLAT, HESTON, LOCAL, NGARCH
from tests.support import CALL

MODELS = pytest.mark.parametrize("model", [HESTON, CEV, LOCAL], ids=lambda model: model["model"])


def holds(result, truth):
    return abs(result.price - truth) <= 4 * result.error_estimate + result.sampling.bias


@MODELS
def test_barriers_meet_pde_and_only_steps_leave_a_bias(model):
    for monitoring in 4, "continuous":
        contract = scenario(**DOWN | model | dict(monitoring=monitoring))
        result = price(contract, "monte_carlo", paths=40_000)
        assert holds(result, price(contract, "pde", tolerance=5e-3).price)
        assert (result.sampling.bias == 0.0) == (model is CEV and monitoring == 4)
        assert result.sampling.bias < 0.05


def test_the_bias_covers_what_long_steps_leave_out():
    """Andersen's (2008) first case, whose variance is nearly always zero."""
    rough = dict(expiry=10, rate=0, product="european", model_params="v0=0.04 kappa=0.5 theta=0.04 xi=1 rho=-0.9")
    result = price(scenario(**CALL | HESTON | rough), "monte_carlo", paths=100_000)
    assert holds(result, 13.08467014)
    assert f"{result.sampling.bias:.2g}" in result.reason


@pytest.mark.parametrize("model", FLAT)
def test_with_a_constant_vol_lookbacks_and_asians_are_black_scholes(model):
    kinds = [dict(product="asian", monitoring=4), dict(product="lookback_fixed", monitoring=5)]
    kinds += [dict(product="lookback_floating", strike=None, monitoring="continuous")] * (model != "ngarch")
    contracts = [scenario(**CALL | terms | FLAT[model] | dict(model=model, vol=None)) for terms in kinds]
    for terms, result in zip(kinds, price_many(contracts, "monte_carlo", paths=40_000), strict=True):
        assert holds(result, price(scenario(**CALL | terms), "quadrature").price)


@MODELS
@pytest.mark.parametrize(
    "terms",
    [BERMUDAN, CALL | dict(product="american", cash_dividends="0.5:4", dividend=0.01)],
    ids=lambda terms: terms["product"],
)
def test_early_exercise_lies_in_a_narrow_interval(model, terms):
    contract = scenario(**terms | model)
    low, high = price(contract, "monte_carlo", paths=100_000).interval
    assert high - 0.9 < low < price(contract, "pde", tolerance=5e-3).price < high


def test_a_garch_bermudan_by_the_chain_lies_in_the_interval():
    contract = scenario(**BERMUDAN | NGARCH | dict(expiry=40 / 365, monitoring=10))
    low, high = price(contract, "monte_carlo", paths=200_000).interval
    assert high - 0.15 < low < price(contract, "markov_chain").price < high


def test_company_changes_no_bits():
    contracts = [scenario(**DOWN | HESTON | terms) for terms in ({}, dict(lower=85), dict(right="put"))]
    alone = [price(each, "monte_carlo", paths=5001) for each in contracts]
    assert price_many(contracts[::-1], "monte_carlo", paths=5001) == alone[::-1]
