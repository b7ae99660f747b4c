"""Wiener-Hopf factorisation of a Padé kernel (Green, Abrahams and Fusai, 2007, section 4).

For one barrier, even dates and flat parameters. A z-transform over the dates gives a Wiener-Hopf equation.
With the drift mu removed, its kernel is 1 - q exp(-u), u = (z^2 + mu^2) / 2. A Padé approximant in u makes
that the product of (z^2 + a^2) / (z^2 + b^2), which factorises by inspection. With alpha the residues of the
product of (s + b) / (s + a), paths from x that cross zero and end at y have the generating function

    exp(mu (y - x)) sum over j and k of alpha_j alpha_k exp(-a_j x - a_k y) / (a_j + a_k).

Expanding in u rather than in z keeps the approximant exact where a strong drift puts the paths. Its error
falls geometrically with the degree, and two degrees give the estimate. The cost is flat in m; it grows with
the drift over the vol, which sets how many terms the inversion needs. Delta and gamma differentiate the
factor exp(-a_j x), and take one more inversion each.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import erfcx

from pricers.contracts.scenario import Scenario
from pricers.formulas.wiener_hopf import gaussian_parts as gaussian
from pricers.formulas.wiener_hopf.cauchy import cauchy_sums
from pricers.formulas.wiener_hopf.half_line import ONE_WAY_DRIFT, HalfLine, Tail, half_line_of, is_random
from pricers.formulas.wiener_hopf.pade import kernel_roots, zeros_and_poles
from pricers.formulas.wiener_hopf.z_transform import Samples, remembered, terms_needed
from pricers.greeks.derivatives import Derivatives
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.complex_functions import decays, square_roots
from pricers.numerics.jit import vector_kernel
from pricers.numerics.normal import ROOT_TWO_PI, normal_cdf
from pricers.result import Result

# Degrees in u, which miss exp(-u) by at most 5e-14 and 1e-10 for u > 0. The paper's [24/36] in z is (12, 18),
# and misses by 1e-7: for the same work, a lower numerator does far better in the tail.
DEGREES = (12, 28), (9, 21)
STEEP_DRIFT = 1.0  # step deviations a step
# Step deviations. From nearer, a derivative would magnify the large roots' rounding, which an exact first step damps.
_NEAR = 1.5

Solver = Callable[[Complexes], list[tuple[Complexes, Complexes]]]  # from log q to each degree's roots and poles
Transform = Callable[[Complexes, Complexes], tuple[Complexes, Floats]]  # of the roots and the poles


@vector_kernel
def _residues(roots: Complexes, poles: Complexes) -> Complexes:
    count = len(poles)
    lanes = (count + 15) // 16 * 16  # whole vectors
    residues, parts = np.empty(roots.shape, dtype=np.complex128), np.zeros((6, lanes))
    for row in range(roots.shape[0]):
        for j in range(count):
            parts[0, j], parts[1, j] = roots[row, j].real, roots[row, j].imag
            parts[2, j], parts[3, j], parts[4, j], parts[5, j] = 1.0, 0.0, 1.0, 0.0
        for k in range(count):
            pole, other = poles[k], roots[row, k]
            for j in range(lanes):
                root = complex(parts[0, j], parts[1, j])
                top = complex(parts[2, j], parts[3, j]) * (pole - root)
                bottom = complex(parts[4, j], parts[5, j]) * (other - root + (1.0 if j == k else 0.0))
                parts[2, j], parts[3, j], parts[4, j], parts[5, j] = top.real, top.imag, bottom.real, bottom.imag
        for j in range(count):
            residues[row, j] = complex(parts[2, j], parts[3, j]) / complex(parts[4, j], parts[5, j])
    return residues


class Factor:
    """One factor of the kernel, for a row of q each, with a + mu as `downward` and a - mu as `upward`."""

    def __init__(self, roots: Complexes, poles: Complexes, drift: float) -> None:
        # a - |mu| and b - |mu|, in a form that does not cancel
        a, b = (-2.0 * u / (square_roots(drift**2 - 2.0 * u) + abs(drift)) for u in (roots, poles))
        self.downward, self.upward = a + (abs(drift) + drift), a + (abs(drift) - drift)
        self.downward_poles, self.upward_poles = b + (abs(drift) + drift), b + (abs(drift) - drift)
        self.residues = _residues(a, b)
        self.drift = drift

    def entry(self, walk: HalfLine, growth: float, order: int) -> tuple[Complexes, Floats | float]:
        """The terms in the start, or a derivative of them there, for a weight that grows at the rate `growth`.

        With them comes, for each q, how many times cancellation has magnified their rounding.
        """
        if not walk.steps_in:
            entry = self.residues * decays(self.downward, walk.start)
            return entry * (growth - self.downward) ** order if order else entry, 1.0
        centre = walk.start + self.drift  # averaged over the first step
        height = math.exp(-0.5 * centre**2)
        entry = 0.5 * height * erfcx((self.downward - centre) / math.sqrt(2.0)) * self.residues
        if not order:
            return entry, 1.0
        rates = growth - self.downward
        cancelled = np.linalg.norm(entry * rates**order, axis=1)
        for taken in range(order):
            entry = rates * entry + (growth - centre) ** taken * height / ROOT_TWO_PI * self.residues
        return entry, 1.0 + cancelled / (np.abs(entry).sum(axis=1) + 1e-300)


def _returns(
    walk: HalfLine, tails: list[Tail], order: int, roots: Complexes, poles: Complexes
) -> tuple[Complexes, Floats]:
    """Generates the weight of the paths that cross zero and end above their tail's level."""
    values, sizes = np.zeros(len(roots), dtype=np.complex128), np.zeros(len(roots))
    for drift, growth in sorted({(tail.drift, tail.growth) for tail in tails}):
        factor = Factor(roots, poles, drift)
        entry, magnified = factor.entry(walk, growth, order)
        terms = cauchy_sums(factor.upward, factor.downward, entry) * factor.residues / factor.upward
        for tail in tails:
            if (tail.drift, tail.growth) == (drift, growth):
                above = tail.weight * terms * (decays(factor.upward, tail.level) if tail.level else 1.0)
                values, sizes = values + above.sum(axis=1), sizes + magnified * np.abs(above).sum(axis=1)
    return values, sizes


def _first_hits(walk: HalfLine, order: int, roots: Complexes, poles: Complexes) -> tuple[Complexes, Floats]:
    """Generates the law of the date of the hit."""
    factor = Factor(roots, poles, walk.drift)
    entry, magnified = factor.entry(walk, 0.0, order)
    terms = entry / factor.downward * (factor.downward / factor.downward_poles).prod(axis=1)[:, None]
    return terms.sum(axis=1), magnified * np.abs(terms).sum(axis=1)


def roots_and_poles(log_qs: Complexes) -> list[tuple[Complexes, Complexes]]:
    approximants = (zeros_and_poles(*degrees) for degrees in DEGREES)
    return [(kernel_roots(log_qs, zeros, poles), poles) for zeros, poles in approximants]


def sample(solve: Solver, transform: Transform, log_qs: Complexes) -> Samples:
    (values, sizes), (coarse, _) = (transform(roots, poles) for roots, poles in solve(log_qs))
    return Samples(values, coarse, sizes)


def _inverted_dates(walk: HalfLine) -> int:
    return walk.dates - 1 if walk.steps_in else walk.dates


def _returning(walk: HalfLine) -> list[Tail]:
    return [tail for tail in walk.tails if walk.can_return(tail)] if _inverted_dates(walk) else []


def _returned(solve: Solver, walk: HalfLine, tails: list[Tail], order: int) -> tuple[float, float]:
    """The value of the paths that return, or a derivative of it in the start, and its error."""
    generating = partial(sample, solve, partial(_returns, walk, tails, order))
    return walk.value_of_returns(tails, generating, _inverted_dates(walk), order)


def _tails(solve: Solver, walk: HalfLine) -> tuple[float, float]:
    free = sum(
        tail.weight * (gaussian.first_and_last(walk, tail) if walk.steps_in else walk.free(tail)) for tail in walk.tails
    )
    returned, error = _returned(solve, walk, tails, 0) if (tails := _returning(walk)) else (0.0, 0.0)
    return free - returned, error


def _tail_derivatives(solve: Solver, walk: HalfLine) -> Derivatives:
    part = gaussian.first_and_last_derivatives if walk.steps_in else gaussian.free_derivatives
    total = sum((part(walk, tail) for tail in walk.tails), gaussian.left_out(walk, walk.tails))
    if tails := _returning(walk):
        total += -1.0 * gaussian.inverted_derivatives(walk, tails, partial(_returned, solve, walk, tails))
    return total


def _is_falling(walk: HalfLine) -> bool:
    """No low degree resolves the date on which a steep fall crosses, so the free walk's part is summed."""
    return not walk.steps_in and walk.drift < -STEEP_DRIFT


def _has_inverted_hits(walk: HalfLine) -> bool:
    return _inverted_dates(walk) > 0 and abs(walk.drift) < ONE_WAY_DRIFT


def _inverted_hits(solve: Solver, walk: HalfLine, order: int) -> tuple[float, float]:
    """The part of the hit's value that is not summed, or a derivative of it in the start, and its error."""

    def newly_returned(log_qs: Complexes) -> Samples:
        return sample(solve, partial(_returns, walk, [walk.staying], order), log_qs).times(-np.expm1(log_qs))

    by_date = newly_returned if _is_falling(walk) else partial(sample, solve, partial(_first_hits, walk, order))
    return walk.value_of_hits(by_date, _inverted_dates(walk), order)


def _hit(solve: Solver, walk: HalfLine) -> tuple[float, float]:
    value, error = _inverted_hits(solve, walk, 0) if _has_inverted_hits(walk) else (0.0, 0.0)
    if not walk.steps_in:
        return (gaussian.falling_hits(walk) if _is_falling(walk) else 0.0) + value, error
    first = math.exp(-walk.interest)
    return first * (normal_cdf(-walk.start - walk.drift) + value), first * error


def _hit_derivatives(solve: Solver, walk: HalfLine) -> Derivatives:
    if _has_inverted_hits(walk):
        derivatives = gaussian.inverted_derivatives(walk, [walk.staying], partial(_inverted_hits, solve, walk))
    else:
        derivatives = gaussian.left_out(walk, [walk.staying])
    if not walk.steps_in:
        return derivatives + gaussian.falling_derivatives(walk) if _is_falling(walk) else derivatives
    on_the_first_date = gaussian.cdf_derivatives(-walk.start - walk.drift, walk.blur_of(walk.staying)).chained(-1.0)
    return math.exp(-walk.interest) * (on_the_first_date + derivatives)


def solution(walk: HalfLine, greeks: bool) -> Derivatives:
    solve = remembered(roots_and_poles)  # the derivatives are sampled where the price is
    tails, error = _tails(solve, walk)
    hit, hit_error = _hit(solve, walk) if walk.hit else (0.0, 0.0)
    found = Derivatives()
    if greeks:
        walk = replace(walk, steps_in=walk.start < _NEAR)
        found = _tail_derivatives(solve, walk) + (walk.hit * _hit_derivatives(solve, walk) if walk.hit else found)
    return found.with_value(tails + walk.hit * hit, error + walk.hit * hit_error)


def price(scenario: Scenario, greeks: bool = False) -> Result:
    return gaussian.price_by(solution, scenario, greeks)


def terms_of(scenario: Scenario) -> int:
    """How many the longest inversion takes."""
    if not is_random(scenario):
        return 0
    walk = half_line_of(scenario)
    drifts = [tail.drift for tail in walk.tails if walk.can_return(tail)]
    if walk.hit and abs(walk.drift) < ONE_WAY_DRIFT:
        drifts.append(walk.drift)
    return max((terms_needed(walk.dates, walk.sharpness(drift)) for drift in drifts), default=0)
