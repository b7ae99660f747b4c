import math

import numpy as np
import pytest
from scipy.special import ndtr

from pricers.numerics.elementary import cdf_and_bell


def test_keeps_relative_accuracy_in_the_lower_tail():
    for z in np.linspace(-29.9, 9.0, 800):
        cdf, bell = cdf_and_bell(z)
        rounding = 1e-15 * (2.0 + z * z)
        assert cdf == pytest.approx(ndtr(z), rel=rounding, abs=0.0), z
        assert bell == pytest.approx(math.exp(-0.5 * z * z), rel=rounding, abs=0.0), z


def test_takes_infinities():
    assert cdf_and_bell(math.inf)[0] == 1.0
    assert 0.0 <= cdf_and_bell(-math.inf)[0] < 1e-190
