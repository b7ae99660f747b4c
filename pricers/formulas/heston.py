"""Europeans under Heston (1993), by one Fourier integral each.

With x the log of forward over strike and M(z) = E (spot / forward)^z, the mean of min(spot, strike) is the strike
times the integral of exp(z x) M(z) / (2 pi i z (1 - z)) up the line Re z = 1/2 (Lewis, 2001). M is singular only on
the real axis, so the line is bent into a hyperbola, on which the integrand dies out instead of oscillating. The
trapezium rule then converges exponentially, on a few hundred nodes that all the strikes share.
"""

import math

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.greeks.derivatives import Derivatives
from pricers.models.heston import Heston
from pricers.numerics.arrays import Complexes, Floats
from pricers.result import Result

_BEND = 0.25  # radians from the vertical; a normal law's transform decays up to pi / 4
_FAR = 9.0  # deviations from the forward
_SURVEY = np.arange(0.0, 60.0, 0.5)  # the hyperbola's parameter, which is about log |z|
_NEGLIGIBLE = -45.0  # a log, from the integrand's size on the real axis
_STEP, _HALVINGS = 0.04, 6
_ROUNDING = 1e-15  # fitted; of the sum of the terms, each weighted by the size of its exponent


def _series(values: Complexes, coefficients: list[float], direct: Complexes) -> Complexes:
    """`direct`, except where the values are so small that it has cancelled."""
    if (is_small := np.abs(values) < 0.05).any():
        direct[is_small] = np.vander(values[is_small], len(coefficients), increasing=True) @ np.array(coefficients)
    return direct


_ONE_LESS_EXPREL = [0.0, *(-((-1.0) ** k) / math.factorial(k + 1) for k in range(1, 13))]
_ONE_LESS_LOGREL = [0.0, *(-((-1.0) ** k) / (k + 1) for k in range(1, 13))]


def log_moments(model: Heston, expiry: float, z: Complexes) -> Complexes:
    """log M(z), in the form whose logarithm does not wind (Lord and Kahl, 2010), with no division by xi or kappa."""
    kappa, xi, rho = model.reversion, model.vol_of_vol, model.correlation
    convexity, pull = z * (z - 1.0), kappa - rho * xi * z
    root = np.sqrt(kappa**2 + xi * z * (xi - 2.0 * kappa * rho - xi * (1.0 - rho) * (1.0 + rho) * z))
    with np.errstate(all="ignore"):
        faded: Complexes = np.asarray(root * expiry)
        kept: Complexes = np.asarray(-np.expm1(-faded) / faded)
        lost = _series(faded, _ONE_LESS_EXPREL, 1.0 - kept)
        span = expiry * np.where(np.abs(faded) < 0.05, 1.0 - lost, kept)
        shift = 0.5 * (pull - root) * span
        if not kappa:
            return 0.5 * model.variance * convexity * span / (1.0 + shift)
        limit = convexity / (pull + root)  # of the variance's coefficient, at a long expiry
        shift = 0.5 * xi**2 * limit * span
        bent = _series(shift, _ONE_LESS_LOGREL, 1.0 - np.log(1.0 + shift) / shift)
    from_today = 0.5 * model.variance * convexity * span / (1.0 + shift)
    return from_today + kappa * model.long_variance * limit * (expiry * lost + span * bent)


def _hyperbola(along: Floats, side: float) -> tuple[Complexes, Complexes]:
    """Its points, and dz / (i d along). It opens to the left for a side of 1."""
    angle = along + 1j * side * _BEND
    return 0.5 + 0.5 * (1j * np.sinh(angle) + side * math.sin(_BEND)), 0.5 * np.cosh(angle)


def _sides(model: Heston, expiry: float, moneyness: Floats) -> Floats:
    """The way in which exp(z x) M(z) decays for large z.

    For a far strike that way can lead over a hump. The integrand then vanishes the other way, before z is large.
    """
    scale = model.variance + model.reversion * model.long_variance * expiry
    at_length = model.vol_of_vol * moneyness - model.correlation * scale
    is_far = np.abs(moneyness) > _FAR * math.sqrt(model.rough_variance(1.0, expiry))
    return np.where(np.where(is_far, moneyness, at_length) > 0.0, 1.0, -1.0)


def _terms(
    model: Heston, expiry: float, moneyness: Floats, side: float, step: float
) -> tuple[Complexes, Complexes, Complexes]:
    """The nodes, log M on them, and for each strike exp(z x) M(z) times the weights. Real parts sum to the integral."""
    z = _hyperbola(_SURVEY, side)[0]
    sizes = np.outer(moneyness, z.real - 0.5) + log_moments(model, expiry, z).real
    ends = _SURVEY[np.maximum(sizes, _NEGLIGIBLE).argmin(axis=1)]
    along = step * np.arange(math.ceil(ends.max() / step) + 1)
    z, slopes = _hyperbola(along, side)
    slopes[0] *= 0.5
    logs = log_moments(model, expiry, z)
    exponents = np.where(along <= ends[:, None], np.outer(moneyness, z) + logs, -np.inf)
    return z, logs, np.exp(exponents) * (step / math.pi * slopes)


def calls(model: Heston, forward: float, expiry: float, strikes: Floats) -> Floats:
    """Undiscounted, for a calibration: one pass, with no estimate. The expiry and the strikes are above zero."""
    moneyness = np.log(forward / strikes)
    sides, least = _sides(model, expiry, moneyness), np.empty(len(strikes))
    for side in set(sides.tolist()):
        z, _, terms = _terms(model, expiry, moneyness[sides == side], side, _STEP)
        least[sides == side] = (terms @ (1.0 / (z * (1.0 - z)))).real
    return forward - np.clip(strikes * least, 0.0, np.minimum(strikes, forward))


def _integral(model: Heston, expiry: float, moneyness: float, payoff: str, blur: float) -> Derivatives:
    """Per unit of strike, the mean of min(spot, strike), of the strike if the spot is above, or of the spot if below.

    The error is the gap to every other node, the last term for the tail, and rounding, with `blur` that of x.
    """
    x = np.array([moneyness])
    side = float(_sides(model, expiry, x)[0])
    for halvings in range(_HALVINGS + 1):
        z, logs, (terms,) = _terms(model, expiry, x, side, _STEP / 2 ** (halvings + 1))
        poles = {"vanilla": z * (1.0 - z), "cash": z, "asset": 1.0 - z}[payoff]
        rows = terms / poles * z ** np.arange(4)[:, None]
        values, sizes = rows.real.sum(axis=1), np.abs(rows[:3])
        gaps = np.abs(values - 2.0 * rows.real[:, ::2].sum(axis=1))[:3]
        rounding = _ROUNDING * sizes @ (2.0 + np.abs(logs) + np.abs(z * moneyness)) + blur * np.abs(values[1:])
        if (gaps <= rounding).all():
            break
    tails = sizes[:, -2:].sum(axis=1) * 2 ** (halvings + 1) / _STEP
    return Derivatives(values[:3].tolist(), (gaps + rounding + tails).tolist())


def european(scenario: Scenario, greeks: bool) -> Result:
    """For a scenario with some variance, and no dividends but its yield."""
    model, expiry, strike = scenario.model, scenario.expiry, scenario.strike
    assert isinstance(model, Heston)
    interest, paid_out = scenario.rate.integral(expiry), scenario.dividend.integral(expiry)
    moneyness = math.log(scenario.spot / strike) + interest - paid_out
    blur = 3e-16 * (1.0 + abs(moneyness) + abs(interest) + abs(paid_out))
    cash = math.exp(-interest) * (scenario.payout if scenario.payoff == "cash" else strike)
    part = cash * _integral(model, expiry, moneyness, scenario.payoff, blur)
    is_call, share = scenario.right == "call", scenario.spot * math.exp(-paid_out)
    if scenario.payoff == ("cash" if is_call else "asset"):
        return part.result(scenario.spot, greeks)
    whole = (share, share, share) if is_call else (cash, 0.0, 0.0)
    rounding = _ROUNDING * (1.0 + abs(paid_out if is_call else interest))
    return (Derivatives(whole, [rounding * it for it in whole]) + -1.0 * part).result(scenario.spot, greeks)
