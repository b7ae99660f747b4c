"""The reference under jumps, with continuous monitoring or free exercise."""

import numpy as np
import pytest

from grids import scenario
from pricers import price, price_many
from pricers.models import model_named
from pricers.reference.between.laws import Law, chance_of_straying
from tests.pricers.engines.pde.test_jumps import CGMY, CONTINUOUS, KOU, MERTON, NIG, PUT, VG
from tests.pricers.reference.test_jumps import assert_standard_normal
from tests.support import CALL, TOUCH, long

KINDS = [
    CALL | dict(lower=90, rebate=2),
    TOUCH | dict(upper=115),
    PUT | dict(product="lookback_floating", strike=None),
    PUT | dict(product="lookback_fixed", strike=95),
]


@pytest.mark.parametrize("model", [MERTON, KOU, VG, NIG, CGMY], ids=lambda model: model["model"])
def test_each_model_meets_wiener_hopf_and_only_endless_jumps_leave_a_bias(model):
    contracts = [scenario(**terms | model | CONTINUOUS) for terms in KINDS]
    results = price_many(contracts, "monte_carlo", paths=20_000)
    for result, truth in zip(results, price_many(contracts, "wiener_hopf"), strict=True):
        assert abs(result.price - truth.price) < 4 * result.error_estimate < 0.07 * truth.price
        assert (result.sampling.bias == 0.0) == (model in (MERTON, KOU))
        assert result.sampling.bias < 1e-3


@pytest.mark.parametrize("model", [KOU, long(VG)], ids=lambda model: model["model"])
def test_a_corridors_z_scores_are_standard_normal(model):
    contract = scenario(**CALL | model | CONTINUOUS | dict(expiry=0.25), lower=75, upper=130, rebate=1)
    truth = price(contract, "pde", tolerance=1e-2).price
    results = [price(contract, "monte_carlo", paths=600, seed=seed) for seed in range(25)]
    assert_standard_normal([(result.price - truth) / result.error_estimate for result in results])


def test_a_published_american_lies_in_the_interval():
    """Surkov (2009), table 2.4."""
    jumps = dict(model="cgmy", model_params="C=0.42 G=4.37 M=191.2 Y=1.0102")
    contract = scenario(product="american", right="put", spot=90, strike=98, expiry=0.25, rate=0.06, **jumps)
    low, high = price(contract, "monte_carlo", paths=100_000).interval
    assert high - 0.5 < low < 9.2254803 < high


def test_a_corridor_far_narrower_than_a_jump_gets_a_bound_that_is_true_and_sharp():
    """A loose one made for spans so short that the paths never ended."""
    law, distance, years = Law(model_named("cgmy")(0.93, 4.0, 59.0, 0.77), 1.2, 0.0), 5e-4, 2e-5
    ends = law.draw(np.random.default_rng(1), np.full(100_000, years))
    assert 0.002 < np.mean(ends < -distance) < chance_of_straying(law, distance, years) < 0.15
