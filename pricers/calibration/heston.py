"""Heston's parameters that come nearest the quotes, by least squares on errors in implied vol.

The model's Europeans are priced on the forward, as if a cash dividend were a yield, and so are the quotes.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from pricers.calibration.quotes import Smile
from pricers.formulas.heston import calls
from pricers.models.heston import Heston
from pricers.numerics.arrays import Floats

# The roots of v0 and theta stand for them, so that all five are of one size.
_BOUNDS = [0.005, 0.02, 0.005, 0.0, -0.99], [3.0, 20.0, 3.0, 4.0, 0.99]
_STARTS = (1.5, 0.4, -0.5), (5.0, 1.2, -0.3)  # kappa, xi and rho
_PULL = 1e-5  # towards the first start, for what few quotes leave open; as an error in one implied vol


def _model(point: Floats) -> Heston:
    today, reversion, later, vol_of_vol, correlation = point.tolist()
    return Heston(today**2, reversion, later**2, vol_of_vol, correlation)


def price_errors(model: Heston, smiles: Sequence[Smile]) -> list[Floats]:
    return [
        calls(model, it.forward, it.time, it.strikes) - np.maximum(it.forward - it.strikes, 0.0) - it.black_prices
        for it in smiles
    ]


def fit(smiles: Sequence[Smile]) -> Heston:
    today, later = (float(np.interp(it.forward, it.strikes, it.vols)) for it in (smiles[0], smiles[-1]))
    has_skew = any(np.ptp(it.vols) for it in smiles)
    starts = [np.clip([today, kappa, later, xi * has_skew, rho], *_BOUNDS) for kappa, xi, rho in _STARTS]
    weights = np.concatenate([it.weights for it in smiles])

    def misfits(point: Floats) -> Floats:
        return np.asarray(
            np.r_[np.concatenate(price_errors(_model(point), smiles)) * weights, _PULL * (point - starts[0])]
        )

    fits = [least_squares(misfits, start, bounds=_BOUNDS, x_scale=[0.1, 2.0, 0.1, 0.5, 0.5]) for start in starts]
    best = _model(min(fits, key=lambda it: it.cost).x)
    return Heston(*(float(f"{round(value, 9):.6g}") for value in best.parameters.values()))
