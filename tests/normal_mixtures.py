"""Lévy laws as mixtures of normals, over the number of jumps or the clock. No characteristic function is used."""

import math

import numpy as np
from scipy.special import gammaln, ndtr
from scipy.stats import poisson


def _mixture(name, parameters, years):
    """The weights, means and variances of the jumps over `years`, and log E[exp(jumps)] over a year."""
    if name == "merton":
        rate, mean, deviation = parameters
        jumps = np.arange(int(40 + 4 * rate * years))
        growth = rate * math.expm1(mean + deviation**2 / 2)
        return poisson.pmf(jumps, rate * years), mean * jumps, deviation**2 * jumps, growth
    if name == "vg":
        sigma, nu, theta = parameters
        shape, spacing = years / nu, min(0.2, 0.2 * math.sqrt(nu / years))
        logs = np.arange(-90 / max(shape / 2, 1), math.log(1000 + 30 * shape), spacing)
        weights = spacing * np.exp(shape * logs - np.exp(logs) - gammaln(shape))
        weights[0] += (1 - weights.sum()) * (shape < 2)  # a clock that has barely moved
        weights /= weights.sum()
        clock = nu * np.exp(logs)
        return weights, theta * clock, sigma**2 * clock, -math.log1p(-nu * (theta + sigma**2 / 2)) / nu
    alpha, beta, delta = parameters
    pull, level = math.sqrt(alpha**2 - beta**2), delta * years
    spacing = min(0.2, 0.2 / math.sqrt(pull * level))
    clock = np.exp(np.arange(2 * math.log(level) - 7 - math.log1p(pull * level), 7, spacing))
    weights = spacing * level / np.sqrt(math.tau * clock) * np.exp(-((level - pull * clock) ** 2) / (2 * clock))
    return weights, beta * clock, clock, delta * (pull - math.sqrt(alpha**2 - (beta + 1) ** 2))


def law(case, years):
    """The log return over `years` in a flat market, as weights, means and deviations."""
    weights, means, variances, growth = _mixture(case.model.name, case.model.parameters.values(), years)
    diffusion, kept = case.vol.value**2, weights > 1e-200
    drift = (case.rate.value - case.dividend.value - diffusion / 2 - growth) * years
    return weights[kept], means[kept] + drift, np.sqrt(variances[kept] + diffusion * years).clip(min=1e-100)


def chance_above(case, years, level):
    weights, means, deviations = law(case, years)
    return weights @ ndtr((means - level) / deviations)


def option(case, years, spot, strike, sign):
    """A European's undiscounted value, delta and gamma."""
    weights, means, deviations = law(case, years)
    shares = np.exp(np.log(weights) + means + deviations**2 / 2)
    d2 = (math.log(spot / strike) + means) / deviations
    delta = sign * shares @ ndtr(sign * (d2 + deviations))
    gamma = shares @ (np.exp(-((d2 + deviations) ** 2) / 2) / deviations) / (spot * math.sqrt(math.tau))
    return np.array([spot * delta - sign * strike * weights @ ndtr(sign * d2), delta, gamma])


def spitzer(terms):
    """The last coefficient of exp(sum of terms[n - 1] z^n / n): Spitzer (1956), Trans. AMS 82(2)."""
    coefficients = [1.0]
    for count in range(1, len(terms) + 1):
        coefficients.append(np.dot(terms[:count], coefficients[::-1]) / count)
    return coefficients[-1]


def no_touch_from_the_barrier(case):
    """With a lower barrier at the spot."""
    survival = spitzer([chance_above(case, years, 0.0) for years in case.monitoring_times()])
    return case.rebate * math.exp(-case.rate.value * case.expiry) * survival


def lookback_from_the_extreme(case):
    """With the running extreme, and any strike, at the spot."""
    side, cash = 1 if case.tracks_maximum else -1, math.exp(-case.rate.value * case.expiry)
    extreme = spitzer([1 + side * option(case, years, 1, 1, side)[0] for years in case.monitoring_times()])
    other = cash if case.product == "lookback_fixed" else math.exp(-case.dividend.value * case.expiry)
    return case.spot * side * (cash * extreme - other)
