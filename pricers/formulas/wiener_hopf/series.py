"""The residue series of the exact Wiener-Hopf solution (Green, Abrahams and Fusai, 2007, section 3.1.1).

For one barrier, even dates and flat parameters. The kernel 1 - q exp(-(z^2 + mu^2) / 2) is not approximated.
Its zeros are at z = i a, a^2 = mu^2 - 2 log q + 4 pi i n for every whole n (their equation 69), and its
factor L is a Cauchy integral (49). With alpha = 1 / (a L(a)), paths from x that cross zero and end at y
generate

    exp(mu (y - x)) sum over j and k of alpha_j alpha_k exp(-a_j x - a_k y) / (a_j + a_k).

Terms fall as exp(-x sqrt(2 pi n)), where x is in step deviations. So the series diverges for a spot past the
barrier, and its cost grows as 1 / x^2 near it, and likewise for a strike near the barrier. The paper notes
slow convergence wherever the payoff reaches the barrier; there the sum over k has a closed form, used here.
Two cut-offs give the estimate. The cost does not grow with m. Delta and gamma differentiate the terms.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.formulas.wiener_hopf.cauchy import cauchy_sums
from pricers.formulas.wiener_hopf.gaussian_kernel import factor_at, roots_of
from pricers.formulas.wiener_hopf.gaussian_parts import free_derivatives, inverted_derivatives, left_out, price_by
from pricers.formulas.wiener_hopf.half_line import HalfLine, Tail, half_line_of, is_random, why_not_half_line
from pricers.formulas.wiener_hopf.z_transform import Samples, remembered, terms_needed
from pricers.greeks.derivatives import Derivatives
from pricers.method import Method
from pricers.needs import needs
from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.complex_functions import decays
from pricers.numerics.normal import normal_cdf
from pricers.result import Result


class _CutOffs(NamedTuple):
    """The finer and the coarser truncation."""

    exponents: tuple[float, float]  # terms smaller than exp(-exponent) are left out
    # Roots kept. Far from the barrier none lies between the two exponents, and equal sums would show no error.
    fewest: tuple[int, int]


class _Terms(NamedTuple):
    """For each q and each root: a series at the two cut-offs, whose terms go as exp((growth - downward) start)."""

    fine: Complexes
    coarse: Complexes
    sizes: Floats  # what each fine term's rounding scales with
    downward: Complexes
    growth: float


Series = Callable[[Complexes], Iterable[_Terms]]  # of log q

FOR_PRICES = _CutOffs((27.0, 21.0), (4, 2))
FOR_DERIVATIVES = _CutOffs((34.0, 27.0), (9, 5))  # a derivative magnifies the last terms most
MAX_SECONDS = 0.05  # by the cost model, not by a clock
_SPACING = 0.1  # of the trapezoidal rule, whose error is exp(-3.5 / spacing) or so


def _count(drift: float, distance: float, cut_offs: _CutOffs) -> int:
    """How many roots it takes for exp(-(a + drift) distance) to fall to the cut-off."""
    real = max(cut_offs.exponents[0] / distance - drift, abs(drift))
    return max(2 + int(min(real * math.sqrt(real**2 - drift**2) / math.pi, 1e15)), cut_offs.fewest[0])


class _Factor:
    """L at the first `count` roots, for a row of q each, with a + mu as `downward` and a - mu as `upward`."""

    def __init__(self, log_qs: Complexes, drift: float, count: int) -> None:
        order, speed = np.arange(count), abs(drift)
        roots, self.downward, self.upward = roots_of(log_qs, drift, count)
        # A floor under Re a for every q, so that all of them keep the same terms.
        self.floors: Floats = np.sqrt(drift**2 + 2j * math.pi * order).real

        # z = scale sinh(t) spaces the nodes by their distance from the nearest root.
        scale = 0.5 * min(float(np.abs(roots[:, 0]).min()), 1.0)
        t = np.arange(0.5 * _SPACING, math.asinh(9.0 / scale) + _SPACING, _SPACING)
        squares, weights = (scale * np.sinh(t)) ** 2, _SPACING / math.pi * scale * np.cosh(t)
        exponents = 0.5 * (squares + drift**2)
        logs = np.log(-np.expm1(log_qs[:, None] - exponents))
        self.at_roots, self.residues = factor_at(roots, squares, logs * weights)

        # A small drift puts a pole near the path for L(|mu|): a Gaussian with the same pole takes it out.
        at_pole = np.log(-np.expm1(log_qs))
        smooth = (logs - np.outer(at_pole, np.exp(-exponents))) @ (weights / (2.0 * exponents))
        log_along = -at_pole * normal_cdf(-speed) - speed * smooth
        along, against = np.exp(log_along), np.exp(-at_pole - log_along)  # L(s) L(-s) inverts the kernel
        self.at_drift, self.at_minus_drift = (along, against) if drift >= 0.0 else (against, along)


def _tail_terms(factor: _Factor, start: float, tail: Tail, cut_offs: _CutOffs) -> _Terms:
    """For each q and each root j, the sum over k."""
    rooms = np.subtract.outer(cut_offs.exponents, (factor.floors + tail.drift) * start)
    kept = np.maximum((rooms >= 0.0).sum(axis=1), cut_offs.fewest)
    downward = factor.downward[:, : kept[0]]
    entry = decays(downward, start)
    entry *= tail.weight * factor.residues[:, : kept[0]]
    if not tail.level:
        entry /= downward
        # Under a strong drift both values of L are near one, and their difference cancels.
        sizes = np.abs(entry) * (np.abs(factor.at_minus_drift[:, None]) + 1.0)
        entry *= factor.at_minus_drift[:, None] - factor.at_roots[:, : kept[0]]
        return _Terms(entry, entry[:, : kept[1]], sizes, downward, tail.growth)
    heights = (factor.floors - tail.drift) * tail.level
    counts = [
        np.maximum(np.searchsorted(heights, room[:rows]), fewest)
        for room, rows, fewest in zip(rooms, kept, cut_offs.fewest, strict=True)
    ]
    upward = factor.upward[:, : counts[0][0]]
    leaving = factor.residues[:, : counts[0][0]] * decays(upward, tail.level) / upward
    fine, coarse = (
        entry[:, :rows] * cauchy_sums(downward[:, :rows], upward, leaving, columns)
        for rows, columns in zip(kept, counts, strict=True)
    )
    return _Terms(fine, coarse, np.abs(fine), downward, tail.growth)


def _roots_for(start: float, tail: Tail, cut_offs: _CutOffs) -> tuple[int, int]:
    return _count(tail.drift, start, cut_offs), _count(-tail.drift, tail.level, cut_offs) if tail.level else 0


def _returns(start: float, tails: list[Tail], cut_offs: _CutOffs, log_qs: Complexes) -> Iterator[_Terms]:
    """Generates the weight of the paths that cross zero and end above their tail's level."""
    for drift in sorted({tail.drift for tail in tails}):
        alike = [tail for tail in tails if tail.drift == drift]
        factor = _Factor(log_qs, drift, max(max(_roots_for(start, tail, cut_offs)) for tail in alike))
        for tail in alike:
            yield _tail_terms(factor, start, tail, cut_offs)


def _first_hits(walk: HalfLine, cut_offs: _CutOffs, log_qs: Complexes) -> list[_Terms]:
    """Generates the law of the date of the hit."""
    factor = _Factor(log_qs, walk.drift, _count(walk.drift, walk.start, cut_offs))
    terms = factor.residues * decays(factor.downward, walk.start) / factor.downward / factor.at_drift[:, None]
    fewer = int(np.searchsorted((factor.floors + walk.drift) * walk.start, cut_offs.exponents[1]))
    return [_Terms(terms, terms[:, : max(fewer, cut_offs.fewest[1])], np.abs(terms), factor.downward, 0.0)]


def _summed(series: Series, order: int, log_qs: Complexes) -> Samples:
    values, coarse = np.zeros((2, len(log_qs)), dtype=np.complex128)
    sizes = np.zeros(len(log_qs))
    for terms, fewer, size, downward, growth in series(log_qs):
        if order:
            rates = growth - downward if order == 1 else np.square(growth - downward)
            terms, fewer, size = terms * rates, fewer * rates[:, : fewer.shape[1]], size * np.abs(rates)
        values += terms.sum(axis=1)
        coarse += fewer.sum(axis=1)
        sizes += size.sum(axis=1)
    return Samples(values, coarse, sizes)


def _returned(walk: HalfLine, tails: list[Tail], series: Series, order: int) -> tuple[float, float]:
    """The value of the paths that return, or a derivative of it in the start, and its error."""
    return walk.value_of_returns(tails, partial(_summed, series, order), walk.dates, order)


def _hit(walk: HalfLine, series: Series, order: int) -> tuple[float, float]:
    return walk.value_of_hits(partial(_summed, series, order), walk.dates, order)


def _solution(walk: HalfLine, greeks: bool) -> Derivatives:
    value, error = sum(tail.weight * walk.free(tail) for tail in walk.tails), 0.0
    if tails := [tail for tail in walk.tails if walk.can_return(tail)]:
        returned, uncertainty = _returned(walk, tails, partial(_returns, walk.start, tails, FOR_PRICES), 0)
        value, error = value - returned, error + uncertainty
    if _can_hit(walk):
        hit, uncertainty = _hit(walk, partial(_first_hits, walk, FOR_PRICES), 0)
        value, error = value + walk.hit * hit, error + walk.hit * uncertainty
    return (_derivatives(walk, tails) if greeks else Derivatives()).with_value(value, error)


def price(scenario: Scenario, greeks: bool = False) -> Result:
    return price_by(_solution, scenario, greeks)


def _derivatives(walk: HalfLine, returning: list[Tail]) -> Derivatives:
    total = sum((free_derivatives(walk, tail) for tail in walk.tails), left_out(walk, walk.tails))
    if returning:
        series = remembered(lambda log_qs: list(_returns(walk.start, returning, FOR_DERIVATIVES, log_qs)))
        total += -1.0 * inverted_derivatives(walk, returning, partial(_returned, walk, returning, series))
    if _can_hit(walk):
        hits = remembered(partial(_first_hits, walk, FOR_DERIVATIVES))
        total += walk.hit * inverted_derivatives(walk, [walk.staying], partial(_hit, walk, hits))
    return total


def _can_hit(walk: HalfLine) -> bool:
    """Whether cash is due at the hit, and the walk can come within nine deviations of the barrier."""
    nearest = min(walk.start + walk.drift, walk.start + walk.drift * walk.dates)
    return bool(walk.hit) and nearest < 9.0 * math.sqrt(walk.dates)


def _seconds(walk: HalfLine) -> float:
    tails = [tail for tail in walk.tails if walk.can_return(tail)]
    if _can_hit(walk):
        tails.append(Tail(walk.hit, walk.drift, 0.0))
    seconds = 1e-4
    for tail in tails:
        entering, leaving = _roots_for(walk.start, tail, FOR_PRICES)
        per_term = 1e-5 + 2e-7 * max(entering, leaving) + 2e-10 * entering * leaving
        seconds += 3e-4 + per_term * terms_needed(walk.dates, walk.sharpness(tail.drift))
    return seconds


def why_not(scenario: Scenario) -> str | None:
    if not is_random(scenario):
        return None
    walk = half_line_of(scenario)
    if walk.start < 0.0:
        return "the series does not converge with the spot past the barrier"
    if walk.start == 0.0 or _seconds(walk) > MAX_SECONDS:
        return (
            f"costs too much, over {MAX_SECONDS} s: the series converges too slowly with the spot or strike"
            " so near the barrier, or so strong a drift"
        )
    return None


def cost(scenario: Scenario) -> float:
    return _seconds(half_line_of(scenario)) if is_random(scenario) and not METHOD.why_not(scenario) else 1e-4


METHOD = Method(
    name="wiener_hopf_series",
    kind="exact",
    products=BARRIER_PRODUCTS,
    price=price,
    why_not=needs(why_not_half_line, why_not),
    cost=cost,
    discounts_lag=True,
    summary="Green-Abrahams-Fusai, exact residues: one barrier off the spot, even dates, flat parameters",
)
