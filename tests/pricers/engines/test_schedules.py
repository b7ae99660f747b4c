"""Every engine prices schedules that no product makes yet."""

from functools import cache, partial

import pytest

from grids import scenario
from pricers.engines.fourier import rollback
from pricers.engines.pde import method as pde
from pricers.engines.quadrature import method as quadrature
from pricers.engines.trees import induction, lattice, markov_chain
from tests.pricers.engines.schedules import MARKET, SCHEDULES, dense_price

CONTRACT = scenario(**MARKET)
EXACT = {"quadrature": quadrature.roll_back, "hilbert": rollback.roll_back, "pde": pde.roll_back}
TREES = {tree.METHOD.name: partial(induction.roll_back, scheme=tree.SCHEME) for tree in (lattice, markov_chain)}
each_schedule = pytest.mark.parametrize("name", SCHEDULES)


@cache
def expected(name):
    return dense_price(CONTRACT, SCHEDULES[name])


@each_schedule
@pytest.mark.parametrize("engine", EXACT | TREES)
def test_an_engine_meets_a_dense_quadrature(engine, name):
    result, (value, error) = (EXACT | TREES)[engine](CONTRACT, SCHEDULES[name]), expected(name)
    assert abs(result.price - value) <= error + (result.error_estimate if engine in EXACT else 5e-3)


@each_schedule
def test_the_exact_engines_agree_within_their_estimates(name):
    sharpest, *others = (engine(CONTRACT, SCHEDULES[name]) for engine in EXACT.values())
    for other, widest in zip(others, (1e-8, 1e-3), strict=True):
        assert abs(other.price - sharpest.price) <= other.error_estimate + sharpest.error_estimate < widest
