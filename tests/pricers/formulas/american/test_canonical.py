import math

import numpy as np
import pytest

from grids import scenario
from pricers.formulas.american.canonical import canonical_coordinates


def american(right="put", **fields):
    terms = {"spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "dividend": 0.02, "vol": 0.25}
    return scenario(product="american", right=right, **terms | fields)


def test_follows_deys_equations_15_and_16():
    times, levels = np.array([0.0, 0.4, 1.0]), np.array([100.0, 83.0, 75.0])
    rho, alpha = 0.05 / 0.25**2, 0.02 / 0.05
    s, z = canonical_coordinates(american(), times, levels)
    assert s == pytest.approx(-(0.25**2) * times)
    assert z == pytest.approx(np.log(levels / 100) - (rho - alpha * rho - 0.5) * s)


def test_a_call_has_the_coordinates_of_its_put():
    call = canonical_coordinates(american("call", spot=70, rate=0, dividend=0.05), [0.5], [125.0])
    put = canonical_coordinates(american(rate=0.05, dividend=0), [0.5], [80.0])
    assert np.array(call) == pytest.approx(np.array(put))


def test_a_perpetual_without_drift_has_a_finite_z():
    s, z = canonical_coordinates(american(expiry=math.inf, rate=0.125, dividend=0, vol=0.5), [math.inf], [50.0])
    assert (s[0], z[0]) == (-math.inf, pytest.approx(math.log(0.5)))


def test_refuses_curves():
    with pytest.raises(ValueError, match="flat"):
        canonical_coordinates(american(vol="0.5:0.2 1:0.3"), [0.5], [80.0])
