import mpmath
import numpy as np
import pytest
from scipy.stats import poisson

from pricers.formulas.wiener_hopf.pade import kernel_roots, zeros_and_poles
from pricers.formulas.wiener_hopf.z_transform import Samples, coefficient
from pricers.numerics.walk_box import box_of, exact_probability


@pytest.mark.parametrize("index", [1, 7, 1_000, 1_000_000])
def test_inversion_gives_a_poisson_distribution_function(index):
    def generating(log_qs):
        values = -np.exp(index * np.expm1(log_qs)) / np.expm1(log_qs)
        return Samples(values, values, np.abs(values) * (1 + index * np.abs(log_qs)))

    value, error = coefficient(generating, index, index**0.5, 1.0)
    assert abs(value - poisson.cdf(index, index)) <= error < 1e-10


def test_kernel_roots_solve_the_exact_approximant():
    log_qs = -0.5 + 1j * np.linspace(0, np.pi, 5)
    roots = kernel_roots(log_qs, *zeros_and_poles(12, 28))
    with mpmath.workdps(80):
        top, bottom = mpmath.pade([(-1) ** k / mpmath.factorial(k) for k in range(41)], 12, 28)
        for log_q, row in zip(log_qs, roots, strict=True):
            assert np.sort(np.abs(row[:, None] - row), axis=1)[:, 1].min() > 0.1  # all distinct
            for root in map(mpmath.mpc, row):
                above, below = (sum(c * root**k for k, c in enumerate(terms)) for terms in (top, bottom))
                assert abs(below / above / mpmath.exp(log_q) - 1) < 1e-6


@pytest.mark.parametrize(("dates", "expected"), [(1, 1 / 2), (2, 3 / 8), (3, 5 / 16), (4, 35 / 128)])
def test_orthant_probabilities_are_sparre_andersens(dates, expected):
    box = box_of(np.zeros(dates), np.full(dates, np.inf), np.zeros(dates), np.full(dates, 0.3))
    value, error = exact_probability(box)
    assert abs(value - expected) <= error < 1e-12
