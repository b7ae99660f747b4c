import numpy as np
import pytest

from pricers.formulas.wiener_hopf.gaussian_kernel import factor_at, roots_of
from pricers.numerics.complex_functions import decays, square_roots


def test_square_roots_match_numpy_in_every_quadrant_and_at_every_size():
    rng = np.random.default_rng(1)
    x, y = rng.choice([-1, 1], (2, 50, 40)) * 10 ** rng.uniform(-200, 200, (2, 50, 40))
    values = np.append(x + 1j * y, [0, 4, -4, complex(-4, -0.0), 2j, 3 - 4j])
    assert (np.abs(square_roots(values) - np.sqrt(values)) <= 5e-16 * np.sqrt(np.abs(values))).all()


def test_decays_match_numpy_for_many_turns():
    rng = np.random.default_rng(2)
    values = rng.uniform(-50, 300, (60, 50)) + 1j * rng.normal(size=(60, 50)) * 10 ** rng.uniform(-9, 5, (60, 50))
    assert np.abs(decays(values[:, :37], 2.0) / np.exp(-2.0 * values[:, :37]) - 1).max() < 1e-15


def test_a_decay_past_underflow_is_zero_whatever_its_angle():
    assert not decays(np.array([1 + 1j, 2 - 3j]), 1e100).any()


@pytest.mark.parametrize("drift", [-7.0, 0.0, 0.3])
def test_the_factor_at_far_roots_is_the_plain_sum(drift):
    log_qs = -0.1 + 1j * np.linspace(0, np.pi, 5)
    roots, downward, upward = roots_of(log_qs, drift, 300)
    assert np.exp(0.5 * downward * upward + log_qs[:, None]) == pytest.approx(1, abs=1e-11)
    assert downward - upward == pytest.approx(2 * drift, abs=1e-13)
    squares = np.linspace(0, 10, 60) ** 2
    masses = 0.05 * np.exp(log_qs[:, None] - 0.5 * squares)
    plain = np.exp(-roots * (masses[:, None] / (roots[..., None] ** 2 + squares)).sum(axis=2))
    factors, residues = factor_at(roots, squares, masses)
    assert np.abs(factors / plain - 1).max() < 2e-15
    assert np.abs(residues * roots * plain - 1).max() < 2e-15
