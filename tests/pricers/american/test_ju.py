import pytest

from benchmarks.random_scenarios import random_americans
from grids import scenario
from pricers import price
from pricers.american import andersen_lake
from pricers.american.ju import METHOD


def test_stays_within_a_few_cents_up_to_ten_years():
    # Long lives at high vols are where a trial piece passes the perpetual boundary.
    for row in random_americans(150, seed=5):
        option = scenario(**row)
        expected = price(option, andersen_lake.METHOD, tolerance=1e-4).price
        assert price(option, METHOD).price == pytest.approx(expected, abs=0.03), row
