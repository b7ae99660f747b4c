"""Each model's textbook characteristic function, inverted to a density and integrated date by date."""

import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from grids import scenario
from pricers import price

EXPONENTS = {
    ("merton", "lambda=2 jump_mean=-0.1 jump_std=0.15", 0.1): lambda u: (
        2 * (np.exp(-0.1j * u - (0.15 * u) ** 2 / 2) - 1)
    ),
    ("kou", "lambda=3 p=0.3 eta_up=12 eta_down=6", 0.1): lambda u: 3 * (3.6 / (12 - 1j * u) + 4.2 / (6 + 1j * u) - 1),
    ("vg", "sigma=0.25 nu=0.03 theta=-0.2", 0): lambda u: -np.log(1 + 0.006j * u + 0.015 * (0.25 * u) ** 2) / 0.03,
    ("nig", "alpha=12 beta=-4 delta=0.6", 0): lambda u: 0.6 * (128**0.5 - np.sqrt(144 - (1j * u - 4) ** 2)),
    ("cgmy", "C=0.2 G=6 M=9 Y=1.3", 0): lambda u: (
        0.2 * math.gamma(-1.3) * ((9 - 1j * u) ** 1.3 - 9**1.3 + (6 + 1j * u) ** 1.3 - 6**1.3)
    ),
}
RATE, DIVIDEND, STEP, DATES, LOWER, UPPER = 0.05, 0.02, 0.25, 4, 85, 125


def step_density(exponent, vol):
    drift = RATE - DIVIDEND - vol**2 / 2 - exponent(-1j).real
    count, period = 2**17, 16
    u = math.tau / period * np.arange(count // 2 + 1)
    spectrum = np.exp(STEP * (1j * u * drift - (vol * u) ** 2 / 2 + exponent(u)))
    return CubicSpline(
        period * (np.arange(count) / count - 0.5), np.fft.fftshift(np.fft.irfft(spectrum.conj())) * count / period
    )


@pytest.mark.parametrize(("model", "parameters", "vol"), EXPONENTS)
@pytest.mark.parametrize(("right", "sign"), [("call", 1), ("put", -1)])
def test_a_double_knock_out_with_cash_at_the_hit(model, parameters, vol, right, sign):
    density, (roots, weights) = (
        step_density(EXPONENTS[model, parameters, vol], vol),
        np.polynomial.legendre.leggauss(100),
    )
    ends = math.log(LOWER / 100), math.log(UPPER / 100)  # a panel on each side of the strike
    places = np.concatenate([end * (roots + 1) / 2 for end in ends])
    weights = np.concatenate([abs(end) * weights / 2 for end in ends])
    values, discount = np.maximum(sign * 100 * np.expm1(places), 0), math.exp(-RATE * STEP)
    for _ in range(DATES - 1):
        values = discount * (3 + density(places - places[:, None]) @ (weights * (values - 3)))
    value, slope, bend = (discount * density(places, order) @ (weights * (values - 3)) for order in range(3))

    market = dict(spot=100, rate=RATE, dividend=DIVIDEND, vol=vol, model=model, model_params=parameters)
    terms = dict(right=right, strike=100, expiry=1, monitoring=DATES, lower=LOWER, upper=UPPER, rebate=3)
    result = price(scenario(product="barrier", **market, **terms), "hilbert", greeks=True)
    assert abs(result.price - (value + 3 * discount)) <= result.error_estimate + 1e-11 < 1e-7
    assert (result.delta, result.gamma) == pytest.approx((-slope / 100, (bend + slope) / 100**2), abs=1e-8)
