"""Functions that are polynomials in the underlying on each element, and their roll back over a period.

A function is a line, which the pricing equation moves in closed form, plus a rest that is zero at both ends. The rest
has a hat at each edge, and integrated Legendre polynomials inside each element, so its matrices are banded.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy.linalg.lapack import zgbtrf, zgbtrs

from pricers.numerics.arrays import Complexes, Floats
from pricers.numerics.jit import kernel

_POLES = 6  # of Padé's approximant to the exponential. Its numerator has two degrees fewer, so it is L-stable


@kernel
def _transform(edges: Floats, points: Floats, values: Floats, unknowns: Floats, to_points: bool) -> None:
    """Add the unknowns' functions to the `values` at increasing points, or else the transpose. Rows are states."""
    degree, element = (unknowns.shape[1] - 1) // (len(edges) - 1), 0
    shapes, inverses = np.empty(degree + 1), 1.0 / np.arange(2.0 * degree)
    for index in range(len(points)):
        while element < len(edges) - 2 and edges[element + 1] < points[index]:
            element += 1
        share = min(max((points[index] - edges[element]) / (edges[element + 1] - edges[element]), 0.0), 1.0)
        shapes[0], shapes[degree] = 1.0 - share, share
        older, old, place = 1.0, 2.0 * share - 1.0, 2.0 * share - 1.0
        for order in range(2, degree + 1):
            new = ((2 * order - 1) * place * old - (order - 1) * older) * inverses[order]
            shapes[order - 1], older, old = (new - older) * inverses[2 * order - 1], old, new
        for state in range(len(values)):
            for shape in range(degree + 1):
                if to_points:
                    values[state, index] += shapes[shape] * unknowns[state, element * degree + shape]
                else:
                    unknowns[state, element * degree + shape] += shapes[shape] * values[state, index]


@cache
def _series(degree: int) -> Floats:
    """The shapes as Legendre series on (-1, 1), a column each."""
    series = np.zeros((degree + 1, degree + 1))
    series[:2, 0], series[:2, -1] = (0.5, -0.5), (0.5, 0.5)
    for order in range(2, degree + 1):
        series[[order - 2, order], order - 1] = np.array([-1.0, 1.0]) / (2 * order - 1)
    return series


@cache
def _rule(degree: int) -> tuple[Floats, Floats]:
    places, weights = legendre.leggauss(degree + 3)
    return 0.5 * (places + 1.0), 0.5 * weights


def gauss(edges: Floats, degree: int) -> tuple[Floats, Floats]:
    """Points and weights between these edges, a row for each piece."""
    (shares, weights), widths = _rule(degree), (edges[1:] - edges[:-1])[:, None]
    return edges[:-1, None] + widths * shares, widths * weights


@cache
def _products(degree: int) -> tuple[Floats, Floats, Floats]:
    """On an element of width 1: by Gauss point, test shape times trial shape and times its slope; and the stiffness."""
    shares, series = _rule(degree)[0], _series(degree)
    shapes, slopes = (legendre.legval(2.0 * shares - 1.0, it).T for it in (series, 2.0 * legendre.legder(series)))
    mass, drift = (np.einsum("pi,pj->pij", shapes, it).reshape(len(shares), -1) for it in (shapes, slopes))
    stiffness = np.diag([1.0, *(4.0 / (2 * order - 1) for order in range(2, degree + 1)), 1.0])
    stiffness[0, -1] = stiffness[-1, 0] = -1.0
    return mass, drift, stiffness.ravel()


@cache
def _partial_fractions() -> tuple[Complexes, Complexes]:
    """exp(z) is about the real part of the sum of residue / (z - pole), over the poles above the real axis."""
    low, total = _POLES - 2, 2 * _POLES - 2
    above = [math.comb(low, power) / math.perm(total, power) for power in range(low + 1)]
    below = [(-1) ** power * math.comb(_POLES, power) / math.perm(total, power) for power in range(_POLES + 1)]
    poles = np.array([pole for pole in polynomial.polyroots(below) if pole.imag > 0.0])
    residues = 2.0 * polynomial.polyval(poles, above) / polynomial.polyval(poles, polynomial.polyder(below))
    return poles, residues / -(residues / poles).real.sum()  # so that rounding leaves a constant as it is


@dataclass(frozen=True, slots=True)
class Function:
    """A row for each state. Past the edges only the line is left."""

    edges: Floats
    line: Floats  # cash and shares
    rest: Floats

    def __call__(self, points: Floats) -> Floats:
        values = self.line[:, :1] + self.line[:, 1:] * points
        _transform(self.edges, points, values, self.rest, True)
        return values

    def derivatives(self, point: float) -> Floats:
        """The first state's value, slope and bend."""
        degree, element = (self.rest.shape[1] - 1) // (len(self.edges) - 1), int(self.edges.searchsorted(point)) - 1
        low, high = self.edges[element : element + 2]
        series = _series(degree) @ self.rest[0, element * degree : (element + 1) * degree + 1]
        place, scale = 2.0 * (point - low) / (high - low) - 1.0, 2.0 / (high - low)
        cash, shares = self.line[0]
        rest = [legendre.legval(place, legendre.legder(series, order, scale)) for order in range(3)]
        return np.asarray(np.array([cash + shares * point, shares, 0.0]) + rest)


class Propagator:
    """Over one period, for V_t + variance S^2 V'' / 2 + carry S V' = 0.

    Divided by the coefficient of V'', its weak form needs no derivative of the vol: mass dV/dt = generator V. The
    exponential of that is Padé's approximant, applied in `parts`.
    """

    def __init__(
        self, edges: Floats, degree: int, variances: Callable[[Floats], Floats], carry: float, parts: int
    ) -> None:
        self.edges, self._degree, self._variances, self._carry, self._parts = edges, degree, variances, carry, parts
        (points, weights), (of_mass, of_drift, stiffness) = gauss(edges, degree), _products(degree)
        weights, widths = weights * self._density(points), np.diff(edges)[:, None]
        self._masses = (weights @ of_mass).reshape(-1, degree + 1, degree + 1)
        mass, generator = (
            self._banded(self._masses),
            self._banded((carry * (weights * points) @ of_drift - stiffness) / widths),
        )
        # Rows differ in size by many decades, which would mislead the pivoting. Those of the two ends are left out.
        self._scales = 1.0 / (mass[:, 2 * degree] + np.abs(generator[:, 2 * degree]))
        self._scales[[0, -1]] = 0.0
        rows = np.lib.stride_tricks.sliding_window_view(np.pad(self._scales, (2 * degree, degree)), 3 * degree + 1)
        bands = (rows * generator / parts) - _partial_fractions()[0][:, None, None] * (rows * mass)
        bands[:, [0, -1], 2 * degree] = 1.0
        # The poles' systems follow one another in one band.
        self._factors, self._pivots, _ = zgbtrf(bands.reshape(-1, 3 * degree + 1).T, degree, degree, overwrite_ab=True)
        self._of_elements = degree * np.arange(len(edges) - 1)[:, None] + np.arange(degree + 1)

    def _density(self, points: Floats) -> Floats:
        return 2.0 / (self._variances(points) * points**2)

    def _banded(self, blocks: Floats) -> Floats:
        """The elements' matrices summed in LAPACK's band storage, transposed."""
        degree = self._degree
        blocks, band = blocks.reshape(-1, degree + 1, degree + 1), np.zeros((len(blocks) * degree + 1, 3 * degree + 1))
        for column in range(degree + 1):
            band[column::degree][: len(blocks), 2 * degree - column : 3 * degree + 1 - column] += blocks[:, :, column]
        return band

    def _times_mass(self, rest: Floats) -> Floats:
        parts = self._masses @ rest.T[self._of_elements]
        loads = np.zeros(rest.T.shape)
        loads[:-1] = parts[:, :-1].reshape(-1, len(rest))
        loads[self._degree :: self._degree] += parts[:, -1]
        return loads.T

    def roll_back(self, points: Floats, weights: Floats, values: Floats) -> Function:
        """From values at the period's end, on a quadrature rule that starts and ends with the outer edges."""
        shares = (values[:, -1] - values[:, 0]) / (points[-1] - points[0])
        cash = values[:, 0] - shares * points[0]
        rest = loads = np.zeros((len(values), len(self._scales)))
        weighted = (values - cash[:, None] - shares[:, None] * points) * (weights * self._density(points))
        _transform(self.edges, points, weighted, loads, False)
        residues, degree = _partial_fractions()[1], self._degree
        for part in range(self._parts):
            loads = (self._times_mass(rest) if part else loads) * self._scales
            known = (loads[:, None] * residues[:, None]).reshape(len(values), -1)
            solved, _ = zgbtrs(self._factors, degree, degree, known.T, self._pivots, overwrite_b=True)
            rest = solved.T.real.reshape(len(values), len(residues), -1).sum(axis=1)
        return Function(self.edges, np.column_stack([cash, shares * math.exp(self._carry)]), np.ascontiguousarray(rest))
