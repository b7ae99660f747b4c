"""Heston by Andersen's (2008) quadratic-exponential scheme with its martingale correction, in single precision.

The next variance has its true mean and variance. The integrated variance is its true mean plus its regression on the
next variance, and what that leaves out of the spot's variance goes to the independent normal. So a step is exact
with no vol of vol, and sound however fast the reversion. With the share as numeraire, minus the log spot is again
Heston's, with the correlation's sign turned and a reversion of kappa - rho xi.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import log_ndtr

from pricers.models.heston import Heston
from pricers.numerics.arrays import Floats, Integers
from pricers.numerics.jit import inline_kernel, kernel, vector_kernel
from pricers.reference.smile.scheme import Run, Scheme
from pricers.reference.streams import Singles

_single = np.float32
_ZERO, _HALF, _ONE, _TWO = map(_single, (0.0, 0.5, 1.0, 2.0))
_SWITCH = _single(1.5)  # Andersen's psi, past which the law is an atom at zero and an exponential
_LEAST, _MOST = _single(1e-14), _single(1e6)  # variances that keep their squares within single precision
# -log Phi(-z) turns a normal into an exponential. Under z = -1 the atom has it all.
_CENTRE, _RADIUS = _single(3.5), _single(4.5)
_FIT = Chebyshev.interpolate(lambda t: -log_ndtr(-3.5 - 4.5 * t), 14).convert(kind=Polynomial)
_EXPONENTIAL = tuple(map(_single, _FIT.coef[::-1]))


class HestonScheme(Scheme):
    factors = 2
    seconds_a_step = 2.5e-9

    def __init__(self, model: Heston) -> None:
        self._model, self.first_state = model, model.variance
        self.skew = model.correlation * model.vol_of_vol

    def steps_a_year(self, time: float, horizon: float, is_bridged: bool) -> float:
        model = self._model
        variance = model.rough_variance(1.0, horizon) / horizon
        roughness = model.vol_of_vol * math.sqrt(horizon / variance)  # the variance's deviation over its mean
        steps = 4.0 + 2.0 * roughness + horizon * (min(model.reversion, 20.0) + 2.0 * model.vol_of_vol)
        return (2.0 if is_bridged else 1.0) * steps / horizon

    def advance(
        self,
        run: Run,
        logs: Floats,
        states: Singles,
        noise: Singles,
        on_share: Integers,
        rows: Floats,
        spreads: Singles,
    ) -> None:
        model = self._model
        terms = model.reversion, model.reversion * model.long_variance, model.vol_of_vol, model.correlation
        _advance(np.array(terms, float), *run[1:], logs, states, noise, on_share, rows, spreads)


@inline_kernel
def _log1p(x: np.float32) -> np.float32:
    """It keeps the digits of a small x."""
    pattern = _single(_ONE + x).view(np.int32)
    twos = np.int32(np.int32(pattern - 0x3F3504F3) >> 23)  # leaves a mantissa between sqrt(1/2) and sqrt(2)
    excess = x if twos == 0 else np.int32(pattern - (twos << 23)).view(np.float32) - _ONE
    s = excess / (excess + _TWO)
    s2 = s * s
    series = _TWO + s2 * (_single(2 / 3) + s2 * (_single(2 / 5) + s2 * (_single(2 / 7) + s2 * _single(2 / 9))))
    return _single(_single(twos) * _single(math.log(2.0)) + s * series)


@kernel
def _constants(reversion: float, inflow: float, xi: float, rho: float, years: float) -> Singles:
    """Of one step, as `_step` names them. `inflow` is kappa theta."""
    decay = reversion * years
    if abs(decay) < 1e-4:
        span, ramp = years * (1.0 - decay / 2.0 + decay**2 / 6.0), years**2 * (0.5 - decay / 6.0)
    else:
        span = -math.expm1(-decay) / reversion
        ramp = (years - span) / reversion
    kept = math.exp(-decay)
    slope = span / (1.0 + kept)
    loading = rho * (1.0 + reversion * slope)
    moments = reversion * span, inflow * span, kept * span, 0.5 * inflow * span**2, span, inflow * ramp
    return np.array((*moments, xi, xi * slope, rho * rho, loading, loading - 0.5 * rho * rho * xi * slope), np.float32)


@vector_kernel
def _step(terms: Singles, variances: Singles, first: Singles, second: Singles, work: Singles, start: int) -> None:
    """Move the variances, and add the log martingale's move to work[0] and the integrated variance to work[1].

    A surprise is the next variance less its mean, over xi. Three short loops run faster than one long one.
    """
    lost, added, noise_slope, noise_base, area_slope, area_base = (
        terms[0],
        terms[1],
        terms[2],
        terms[3],
        terms[4],
        terms[5],
    )
    xi, area_tilt, rho2, loading, tilt = terms[6], terms[7], terms[8], terms[9], terms[10]
    moves, areas, surprises, ratios, shifts = work[0, start:], work[1, start:], work[2], work[3], work[4]
    per_xi = _ONE / max(xi, _LEAST)
    for lane in range(len(variances)):
        t, series = (first[lane] - _CENTRE) * (_ONE / _RADIUS), _ZERO
        t = t if t > -_ONE else -_ONE
        t = t if t < _ONE else _ONE
        for coefficient in _EXPONENTIAL:
            series = series * t + coefficient
        surprises[lane] = series
    for lane in range(len(variances)):
        now, z = variances[lane], first[lane]
        mean = now + (added - lost * now) + _LEAST
        inverse = _ONE / mean
        spread = (noise_slope * now + noise_base) * inverse  # the surprise's variance over the mean
        psi = xi * xi * spread * inverse
        is_quadratic = psi <= _SWITCH
        # The next variance is (a + xi b z)^2, or else an exponential of mean m (1 + psi) / 2 on 2 / (1 + psi) of paths.
        root = np.sqrt(abs(_ONE - _HALF * psi))
        b2 = _HALF * spread / (_ONE + root)
        linear, scale = _TWO * np.sqrt(mean * root * b2), _HALF * (_ONE + psi) * mean * per_xi
        tail = surprises[lane] - _log1p(_HALF * (psi - _ONE))
        tail = scale * (tail if tail > _ZERO else _ZERO) - mean * per_xi
        surprises[lane] = linear * z + xi * b2 * (z * z - _ONE) if is_quadratic else tail
        # The log of the mean of exp(tilt x surprise) is shift + log1p(ratio), with half of that log if quadratic.
        pole = tilt * (_TWO * xi * b2 if is_quadratic else scale)
        part, room = (pole if is_quadratic else tilt * mean * per_xi), _ONE / (_ONE - pole)
        ratios[lane] = part * room
        shifts[lane] = _HALF * ((tilt * linear) * (tilt * linear) * room - part) if is_quadratic else -part
        work[5, lane] = _HALF if is_quadratic else _ONE
    for lane in range(len(variances)):
        now, surprise = variances[lane], surprises[lane]
        usual = area_slope * now + area_base
        area = usual + area_tilt * surprise
        unexplained = rho2 * usual - loading * loading * (noise_slope * now + noise_base)
        own = (_ONE - rho2) * area + unexplained
        own = own if own > _ZERO else _ZERO
        correction = shifts[lane] + work[5, lane] * _log1p(ratios[lane])
        moves[lane] += tilt * surprise - correction + np.sqrt(own) * second[lane] - _HALF * own
        areas[lane] += area
        following = now + (added - lost * now + xi * surprise)
        following = following if following > _LEAST else _ZERO
        variances[lane] = following if following < _MOST else _MOST


@kernel
def _advance(
    model: Floats,
    years: Floats,
    carries: Floats,
    counts: Integers,
    logs: Floats,
    variances: Singles,
    noise: Singles,
    on_share: Integers,
    rows: Floats,
    spreads: Singles,
) -> None:
    reversion, inflow, xi, rho = model[0], model[1], model[2], model[3]
    paths, drawn = len(logs), 0
    work = np.empty((6, paths), np.float32)
    for row in range(len(rows)):
        length, tilted, before = years[row] / counts[row], on_share[row], rows[row - 1] if row else logs
        work[:2] = 0.0
        for start, stop, sign in (0, tilted, -1.0), (tilted, paths, 1.0):
            terms = _constants(reversion - rho * xi * (sign < 0.0), inflow, xi, sign * rho, length)
            for step in range(drawn, drawn + counts[row] * (stop > start)):
                _step(terms, variances[start:stop], noise[step, 0, start:], noise[step, 1, start:], work, start)
            ends, starts, moves, carry = rows[row, start:stop], before[start:], work[0, start:], carries[row]
            for lane in range(len(ends)):
                ends[lane] = starts[lane] + carry + sign * moves[lane]
        for lane in range(paths if len(spreads) else 0):
            spreads[row, lane] = work[1, lane]
        drawn += counts[row]
