import pytest

from grids import scenario
from pricers import price
from pricers.approximations.kim import METHOD

PUT = scenario(product="american", right="put", spot=100, strike=100, expiry=1, rate=0.075, dividend=0.05, vol=0.25)
EXPECTED = 8.584935826713  # the example of Andersen, Lake and Offengenden, by QuantLib


def test_converges_from_below_at_an_order_between_one_and_two():
    coarse, fine = (EXPECTED - price(PUT, METHOD, steps=steps).price for steps in (64, 256))
    assert 0 < 4 * fine < coarse < 16 * fine


@pytest.mark.parametrize("steps", [0, 2.5])
def test_refuses_a_bad_step_count(steps):
    with pytest.raises(ValueError, match="whole number"):
        price(PUT, METHOD, steps=steps)
