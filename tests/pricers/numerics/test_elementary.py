import math

import numpy as np
import pytest
from scipy.special import ndtr

from pricers.numerics.elementary import cdf_and_bell, exp


def test_keeps_relative_accuracy_in_the_lower_tail():
    for z in np.linspace(-29.9, 9.0, 800):
        cdf, bell = cdf_and_bell(z)
        rounding = 1e-15 * (2.0 + z * z)
        assert cdf == pytest.approx(ndtr(z), rel=rounding, abs=0.0), z
        assert bell == pytest.approx(math.exp(-0.5 * z * z), rel=rounding, abs=0.0), z


def test_takes_infinities():
    assert cdf_and_bell(math.inf)[0] == 1.0
    assert 0.0 <= cdf_and_bell(-math.inf)[0] < 1e-190


def test_the_exponential_is_right_to_rounding_and_constant_far_out():
    points = np.linspace(-300, 300, 2001)
    assert np.allclose([exp(x) for x in points], np.exp(points), rtol=1e-15, atol=0)
    assert (exp(-1e9), exp(np.inf)) == (exp(-300.0), exp(300.0))
