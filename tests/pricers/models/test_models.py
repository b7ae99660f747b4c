import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

from pricers.models import NAMES, _tempered_stable, model_named
from pricers.models.base.model import LEVY

Cgmy = model_named("cgmy")
FINENESSES = [-3, -0.5, -1e-20, 0, 1e-12, 0.2, 0.7, 1 - 1e-12, 1, 1.5, 1.95, 2 - 1e-9]
MODELS = [
    model_named("merton")(8.0, -0.1, 0.2),
    model_named("merton")(2.0, 0.05, 0.0),
    model_named("kou")(8.0, 0.3, 1.2, 5.0),
    model_named("kou")(4.0, 1.0, 10.0, 5.0),
    model_named("kou")(4.0, 0.0, 0.5, 5.0),
    model_named("vg")(0.12, 0.2, -0.14),
    model_named("nig")(15.0, -5.0, 0.5),
    *(Cgmy(0.5 / math.gamma(2 - fineness) / 5**fineness, 5.0, 8.0, fineness) for fineness in FINENESSES),
    Cgmy(0.1, 2.0, 1.001, 1.2),
]


def generator():
    return np.random.default_rng(7)


def z_scores(draws, log_moment, rare):
    """Of the empirical characteristic function, where the true one has lost `rare`, a quarter and most of its size."""
    frequencies = np.geomspace(1e-3, 1e12, 300)
    losses = -np.expm1(log_moment(1j * frequencies).real)
    for frequency in {frequencies[np.argmax(losses >= min(loss, 0.9 * losses.max()))] for loss in (rare, 0.25, 0.8)}:
        once, twice = np.exp(log_moment(np.array([1j, 2j]) * frequency))
        error = np.exp(1j * frequency * draws).mean() - once
        yield error.real / math.sqrt((0.5 + 0.5 * twice.real - once.real**2) / len(draws))
        yield error.imag / math.sqrt((0.5 - 0.5 * twice.real - once.imag**2) / len(draws))


def test_every_levy_model_is_tried():
    assert {model.name for model in MODELS} == {name for name in NAMES if model_named(name).family == LEVY}


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("years", [1 / 252, 1.0, 30.0])
@pytest.mark.parametrize("tilt", [0.0, 1.0])
def test_draws_have_the_characteristic_function(model, years, tilt):
    def log_moment(power):
        return years * (model.log_moment(power + tilt) - tilt * model.log_growth)

    draws = model.tilted(tilt).draw(generator(), years, 40_000)
    assert max(map(abs, z_scores(draws, log_moment, 0.02))) < 4.5


@pytest.mark.parametrize("model", [model_named("nig")(15.0, -5.0, 0.5), Cgmy(1.0, 5.0, 8.0, 1.0), Cgmy(1, 5, 8, 1.5)])
def test_a_step_of_a_millisecond_keeps_its_digits(model):
    draws = model.draw(generator(), 3e-11, 100_000)
    assert max(map(abs, z_scores(draws, lambda power: 3e-11 * model.log_moment(power), 0.02))) < 4.5


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_no_time_is_no_move_and_no_draws_are_none(model):
    assert model.draw(generator(), 0.0, 3).tolist() == [0.0] * 3
    assert model.draw(generator(), 1.0, 0).shape == (0,)
    assert model.draw_bias(0.0) == 0.0


@pytest.mark.parametrize("model", [model for model in MODELS if model.jump_rate < 100], ids=str)
def test_the_law_has_an_atom_until_the_first_jump(model):
    still = np.count_nonzero(model.draw(generator(), 0.7 / model.jump_rate, 50_000) == 0.0)
    assert stats.binomtest(still, 50_000, math.exp(-0.7)).pvalue > 1e-4


@pytest.mark.parametrize("variance", [1e-4, 0.3, 1e4])
def test_a_tempered_stable_law_of_index_one_half_is_inverse_gaussian(variance):
    mean = 2.0 * variance
    draws = mean + _tempered_stable.draw(generator(), 0.5, variance, 200_000)
    assert stats.kstest(draws, stats.invgauss(0.5 / mean, scale=2.0 * mean**2).cdf).pvalue > 1e-3


@pytest.mark.parametrize("index", [1e-9, 0.2, 0.7, 1.0, 1.5, 1.999])
@pytest.mark.parametrize("variance", [1e-12, 1e-3, 1.0, 1e6])
def test_the_boxes_cover_the_density_and_hold_all_of_its_mass(index, variance):
    first, width, start, length, height = _tempered_stable._cover_for(index, variance).boxes[:, :, None]
    across, along = generator().random((2, len(first), 40))
    angles = _tempered_stable._angles(index, first + width * across)
    logs, _ = _tempered_stable._log_density(index, variance, angles, start + length * along)
    densities = (1.0 + index * angles.falling) * np.exp(logs)
    assert (densities <= np.exp(height) * (1 + 1e-6) + 1e-300).all()
    assert (densities * width * length).mean(axis=1).sum() * variance / math.pi == pytest.approx(1.0, abs=3e-3)
    assert _tempered_stable.missed_mass(index, variance) < 1e-15


@pytest.mark.parametrize("fineness", [-0.5, 0, 0.7, 1, 1.5])
def test_cgmy_has_the_moments_of_its_levy_measure(fineness):
    def curvature(x, decay, power):
        bend = float(mpmath.hyp1f1(1, 3, power * x)) * power**2 / 2  # (exp(p x) - 1 - p x) / x^2
        return 0.3 * bend * math.exp(-decay * x) * x ** (1 - fineness)

    model = Cgmy(0.3, 4.0, 6.0, fineness)
    expected = sum(integrate.quad(curvature, 0, 20, side)[0] for side in ((6.0, 1.0), (4.0, -1.0)))
    assert model.log_growth - model.mean == pytest.approx(expected, rel=1e-7)
