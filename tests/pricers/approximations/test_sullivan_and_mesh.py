import numpy as np
import pytest
from scipy.stats import norm

from pricers import price
from pricers.engines.trees import adaptive_mesh
from tests.support import like_w

ACCURACY = {"sullivan": 1e-6, "adaptive_mesh": 2e-3}
TOUCH = dict(product="touch", right=None, strike=None, rebate=10)


@pytest.mark.parametrize("method", ACCURACY)
def test_broadie_glasserman_and_kous_table(method):
    """Table 2.1 of their paper of 1997, to its three decimals."""
    prices = [price(like_w(lower=level), method).price for level in (85, 90, 95, 99)]
    assert prices == pytest.approx([6.322, 6.098, 4.907, 2.337], abs=1e-3)


@pytest.mark.parametrize("method", ACCURACY)
@pytest.mark.parametrize(
    "terms",
    [
        {"monitoring": 1},
        {"lower": 101},
        {"lower": 99.9, "upper": 104, "right": "put", "strike": 100.1, "monitoring": 5},
        {"knock": "in", "rebate": 2, "upper": 120},
        {"lower": "0.07:90 0.13:0 0.2:97", "vol": "0.1:0.2 0.2:0.4", "monitoring": 12},
        {"monitoring": None, "dates": "0.01 0.05 0.06 0.15", "payoff": "cash", "payout": 10},
        {"monitoring_start": 0.05, "monitoring_end": 0.15, "settlement_lag": 0.1, "monitoring": 6},
        {"knock": "in", "lower": "0.01:90 0.2:0", "rebate": 3, "monitoring": 4},  # no date has a barrier
        {"knock": "in", "knocked": True},
        {"vol": 1.5, "expiry": 20, "monitoring": 8},
        TOUCH | {"knock": "in", "rebate_at": "hit", "upper": 108},
    ],
)
def test_against_quadrature(method, terms):
    contract = like_w(**terms)
    assert price(contract, method).price == pytest.approx(price(contract, "quadrature").price, abs=ACCURACY[method])


@pytest.mark.parametrize("method", ACCURACY)
def test_what_is_refused(method):
    assert "too short" in price(like_w(monitoring=None, dates="0.1 0.10000001 0.2"), method).reason
    assert "discrete" in price(like_w(monitoring="continuous"), method).reason
    assert "dates" in price(like_w(monitoring=5000), method).reason


def test_the_meshes_place_a_barrier_that_is_between_the_coarse_nodes():
    """One step before a cash digital's expiry, the nodes' values add up to its width, wherever its edge is."""
    for edge in 0.1, 0.37, 0.5:
        pays_below = np.array([[0, 0, -1, -np.inf, edge, 1, 0, 0, np.inf]])
        values = adaptive_mesh._before(np.zeros(4), 0.0, 1.0, pays_below, np.array([edge]), (-5.0, 1.0, 11), 1.0)
        # Each of the first mesh's four steps leaves a third of the wave that the coarse nodes alias.
        assert values.sum() == pytest.approx(5.5 + edge, abs=3**-4 / np.pi)
        assert values[5] == pytest.approx(norm.cdf(edge * 3**0.5), abs=0.02)
