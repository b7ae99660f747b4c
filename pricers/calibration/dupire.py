"""A local vol that reprices the quotes, found expiry by expiry on Dupire's forward equation.

Each slice has a vol at each quoted strike, fitted by least squares, and one more on each wing that carries the slope
on. As in Andreasen and Huge (2011), prices come from the equation and are never interpolated, so there is no arbitrage.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded
from scipy.optimize import least_squares

from pricers.calibration.quotes import Smile
from pricers.models.local_vol import LocalVol, Slice
from pricers.numerics.arrays import Floats

_CELLS, _STEPS = 120, 12  # on each side of the spot, and in each slice; on the coarser of two meshes
_VOLS = 0.005, 5.0
_SMOOTHING = 3e-4  # a second difference of 1 in the log vols counts as this error in one implied vol
_WING, _STEEPEST_WING = 2.0, 0.5  # its length in deviations, and the most that its log vol may change


class _Options:
    """Undiscounted calls and puts on a mesh of strikes, carried forward in their expiry by Crank-Nicolson."""

    def __init__(self, smiles: Sequence[Smile], level: int) -> None:
        self._underlying, self._level, first, last = smiles[0].underlying, level, smiles[0], smiles[-1]
        spot, deviation = self._underlying.spot, max(float(it.vols.max()) for it in smiles) * math.sqrt(last.time)
        farthest = max(float(np.abs(np.log(it.strikes / spot)).max()) for it in smiles)
        reach = max(farthest + 3.0 * deviation, 7.0 * deviation + abs(math.log(last.forward / spot)))
        scale = 2.0 * float(np.median(first.vols)) * math.sqrt(first.time)
        angles = np.linspace(-1.0, 1.0, 2 * _CELLS * level + 1) * math.asinh(min(reach, 30.0) / scale)
        self._strikes = spot * np.exp(scale * np.sinh(angles))
        self._time, self._values = 0.0, np.maximum(np.outer(spot - self._strikes, [1.0, -1.0]), 0.0)

    def prices(self, vols: Slice, smile: Smile, advance: bool = False) -> Floats:
        """Of the smile's options, if these vols hold from the last expiry to its own."""
        underlying, values = self._underlying, self._values
        drops = {time: (cash, part) for time, cash, part in underlying.drops(self._time, smile.time)}
        knots = (it for it in underlying.rate.knots + underlying.dividend.knots if self._time < it < smile.time)
        variances = np.interp(np.log(self._strikes[1:-1]), np.log(vols.spots), vols.vols) ** 2
        for start, end in pairwise(sorted({self._time, smile.time, *drops, *knots})):
            count = math.ceil(_STEPS * (2 - bool(start)) * math.sqrt((end - start) / (smile.time - self._time)))
            values = self._diffused(values, variances, start, end, count * self._level)
            values = self._dropped(values, *drops[end]) if end in drops else values
        if advance:
            self._time, self._values = smile.time, values
        calls, puts = CubicSpline(self._strikes, values)(smile.strikes).T
        return np.asarray(np.where(smile.strikes >= smile.forward, calls, puts))

    def _diffused(self, values: Floats, variances: Floats, start: float, end: float, count: int) -> Floats:
        """dV/dT = variance K^2 V'' / 2 + growth (V - K V'). From today, steps start short, for the payoff's kink."""
        strikes, growth = self._strikes, self._underlying.growth(start, end) / (end - start)
        below, above = (np.diff(strikes)[side] / strikes[1:-1] for side in (slice(-1), slice(1, None)))
        bands = np.zeros((3, len(strikes)))
        bands[0, 2:] = (variances - growth * below) / (above * (below + above))
        bands[2, :-2] = (variances + growth * above) / (below * (below + above))
        bands[1, 1:-1] = growth - bands[0, 2:] - bands[2, :-2]
        forward = values[0, 0] - values[0, 1] + strikes[0]
        times = (end - start) * np.linspace(0.0, 1.0, count + 1) ** (1.0 if start else 3.0)
        for before, after in pairwise(times.tolist()):
            matrix, known, grown = -0.5 * (after - before) * bands, values.copy(), forward * math.exp(growth * after)
            matrix[1] += 1.0
            ends = np.array([[grown - strikes[0], 0.0], [0.0, strikes[-1] - grown]])
            known[[0, -1]] = 0.5 * (values[[0, -1]] + ends)
            values = 2.0 * solve_banded((1, 1), matrix, known, check_finite=False) - values
        return values

    def _dropped(self, values: Floats, cash: float, part: float) -> Floats:
        """A put pays no more once the spot is at zero."""
        strikes, spline = (np.append(self._strikes, 0.0) + cash) / (1.0 - part), CubicSpline(self._strikes, values)
        within = strikes.clip(self._strikes[0], self._strikes[-1])
        moved = (1.0 - part) * (spline(within) + np.outer(strikes - within, [0.0, 1.0]).clip(0.0))
        return np.asarray(moved[:-1] - [0.0, moved[-1, 1]])


def _slice(smile: Smile, logs: Floats) -> Slice:
    """From the log vols at the strikes. They are rounded, so that the table is short to write."""
    places = np.log(smile.strikes)
    if len(logs) > 1:
        length = _WING * float(np.median(smile.vols)) * math.sqrt(smile.time)
        slopes = (np.diff(logs) / np.diff(places))[[0, -1]] * [-1.0, 1.0]
        low, high = logs[[0, -1]] + _STEEPEST_WING * np.tanh(slopes * length / _STEEPEST_WING)
        places, logs = np.r_[places[0] - length, places, places[-1] + length], np.r_[low, logs, high]
    return Slice(smile.time, _rounded(np.exp(places)), tuple(np.exp(logs).tolist()))


def _rounded(values: Sequence[float] | Floats) -> tuple[float, ...]:
    return tuple(float(f"{value:.8g}") for value in values)


def _limit(meshes: Sequence[_Options], vols: Slice, smile: Smile, advance: bool = False) -> Floats:
    coarse, fine = (each.prices(vols, smile, advance) for each in meshes)
    return fine + (fine - coarse) / 3.0


def _fitted(meshes: Sequence[_Options], smile: Smile) -> Slice:
    """The search runs on the coarse mesh, less that mesh's error at the best vols so far."""
    logs, bounds = np.log(smile.vols.clip(1.01 * _VOLS[0], 0.99 * _VOLS[1])), (math.log(_VOLS[0]), math.log(_VOLS[1]))

    def misfits(logs: Floats, targets: Floats) -> Floats:
        errors = (meshes[0].prices(_slice(smile, logs), smile) - targets) * smile.weights
        return np.asarray(np.r_[errors, _SMOOTHING * np.diff(logs, 2), 0.01 * _SMOOTHING * np.diff(logs)])

    for _ in range(3):
        vols = _slice(smile, logs)
        targets = smile.prices - (_limit(meshes, vols, smile) - meshes[0].prices(vols, smile))
        logs = least_squares(misfits, logs, bounds=bounds, args=(targets,), xtol=1e-4, ftol=1e-3, max_nfev=20).x
    vols = _slice(smile, logs)
    return vols._replace(vols=_rounded(vols.vols))


def _without_skew(smiles: Sequence[Smile]) -> LocalVol | None:
    """Flat smiles give Black-Scholes's forward vols, exactly. With a cash dividend, their timing matters."""
    vols, times = (np.array(each) for each in zip(*((it.vols[0], it.time) for it in smiles), strict=True))
    if any(np.ptp(it.vols) for it in smiles) or (np.ptp(vols) and smiles[0].underlying.cash_dividends):
        return None
    added = np.diff(vols**2 * times, prepend=0.0) / np.diff(times, prepend=0.0)
    forwards = np.sqrt(added.clip(0.0)) if np.ptp(vols) else vols
    pairs = zip(times.tolist(), forwards.clip(_VOLS[0]).tolist(), strict=True)
    return LocalVol(tuple(Slice(time, (smiles[0].underlying.spot,), (vol,)) for time, vol in pairs))


def fit(smiles: Sequence[Smile]) -> LocalVol:
    if flat := _without_skew(smiles):
        return flat
    meshes, slices = [_Options(smiles, level) for level in (1, 2)], []
    for smile in smiles:
        slices.append(_fitted(meshes, smile))
        _limit(meshes, slices[-1], smile, advance=True)
    return LocalVol(tuple(slices))


def price_errors(model: LocalVol, smiles: Sequence[Smile]) -> list[Floats]:
    """On finer meshes than the fit's. The smiles have each of the model's expiries, and may have more."""
    meshes = [_Options(smiles, level) for level in (2, 4)]
    return [_limit(meshes, model.slice_at(it.time), it, advance=True) - it.prices for it in smiles]
