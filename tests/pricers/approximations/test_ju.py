import numpy as np
import pytest

from benchmarks.random_scenarios import random_americans
from grids import scenario
from pricers import price
from pricers.approximations.ju import METHOD
from pricers.formulas.american import andersen_lake


def test_stays_within_a_few_cents_up_to_ten_years():
    # Long lives at high vols are where a trial piece passes the perpetual boundary.
    for row in random_americans(150, seed=5):
        option = scenario(**row)
        expected = price(option, andersen_lake.METHOD, tolerance=1e-4).price
        assert price(option, METHOD).price == pytest.approx(expected, abs=0.03), row


def test_the_price_does_not_jump_where_a_piece_reaches_its_steepest():
    """A put's rho lies between zero and minus its strike times its expiry."""
    terms = dict(product="american", right="put", spot=71, strike=100, expiry=0.2, dividend=0.00015, vol=0.27)
    rates = np.linspace(0.0001, 0.00014, 41)
    slopes = np.diff([price(scenario(**terms, rate=float(rate)), "ju").price for rate in rates]) / np.diff(rates)
    assert ((slopes > -20) & (slopes < 0)).all()
