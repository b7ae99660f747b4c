import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

from grids import scenario
from pricers import price
from pricers.approximations.hsy import METHOD

RATE, VOL = 0.06, 0.3


def below(spot, level, wait, shift=0.0):
    return ndtr(-(math.log(spot / level) + (RATE - VOL**2 / 2) * wait) / (VOL * math.sqrt(wait)) - shift)


def value(spot, levels, step, ends):
    """A put on a unit strike, as many steps from expiry as there are levels."""
    time = len(levels) * step
    european = math.exp(-RATE * time) * below(spot, 1, time) - spot * below(spot, 1, time, VOL * math.sqrt(time))
    waits = time - step * np.arange(len(levels))
    terms = [math.exp(-RATE * wait) * below(spot, level, wait) for level, wait in zip(levels, waits, strict=True)]
    return european + RATE * step * (sum(terms[1:]) + ends * (terms[0] + 0.5))


def test_is_the_cubic_extrapolation_of_the_recursion():
    prices = []
    for count in range(1, 5):
        levels = [1.0]
        for _ in range(count - 1):
            levels.append(brentq(lambda x, *rest: value(x, *rest) - (1 - x), 0.5, 1, (levels, 1 / count, 0.5)))
        prices.append(value(1.05, levels, 1 / count, 0.0))
    expected = np.polyfit(1 / np.arange(1, 5), prices, 3)[-1]
    put = scenario(product="american", right="put", spot=1.05, strike=1, expiry=1, rate=RATE, vol=VOL)
    assert price(put, METHOD).price == pytest.approx(expected, abs=1e-10)
