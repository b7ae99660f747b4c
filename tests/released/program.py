"""A user's program, written against the first release. It must go on working as it is: never edit it."""

import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import flows
from flows.nightly import nightly
from grids import InputError, scenario
from pricers import Greek, Greeks, Method, Result, Scenario, price, price_many
from pricers.levy import LevyModel
from reports import evaluate_fit

W = dict(product="barrier", right="call", spot=100, strike=100, expiry=0.2, rate=0.1, vol=0.3, lower=95, monitoring=50)
PUT = dict(right="put", spot=100, strike=100, expiry=1, rate=0.05, vol=0.2)
NAMES = "monte_carlo closed_form quadrature hilbert wiener_hopf wiener_hopf_series spitzer mvn andersen_lake"
NAMES += " aitsahlia_lai pde bgk continuous spline lattice markov_chain binomial kim hsy ju"


def prices():
    w = scenario(**W)
    assert abs(price(w, "quadrature").price - 4.907) < 5e-4  # Broadie, Glasserman and Kou, table 2.1
    assert all(abs(each.price - 4.907) < 5e-4 for each in price_many([w, w], "hilbert", tolerance=1e-6))
    simulated = price(w, "monte_carlo", paths=10**5, seed=1, standard_error=0.1, max_dates=100)
    assert abs(simulated.price - 4.907) < 5 * simulated.error_estimate
    hedged = price(w, "quadrature", greeks=True)
    assert hedged.greek("delta").value == hedged.delta and None not in (hedged.gamma, hedged.vega, hedged.rho)
    refused = price(w, "closed_form")
    assert (refused.status, refused.price, bool(refused.reason)) == ("not_applicable", None, True)
    assert {price(w, name).status for name in NAMES.split()} == {"ok", "not_applicable"}

    american = scenario(product="american", **PUT)
    boundary = price(american, "aitsahlia_lai", spacing="even").boundary
    assert len(boundary.time_to_expiry) == len(boundary.level) and boundary.far_level is None
    low, high = price(american, "monte_carlo", paths=20_000).interval
    assert low < price(american, "andersen_lake").price < high
    assert all(abs(price(american, name, steps=200).price - 6.09) < 0.02 for name in ("binomial", "kim"))


def scenarios():
    s = scenario(**W | {"vol": "0.1:0.2 0.2:0.4"})
    assert isinstance(s, Scenario) and s.model is None
    assert (s.vol.knots, s.vol.values, s.rate.value, s.lower.value) == ((0.1,), (0.2, 0.4), 0.1, 95)
    assert (s.is_continuous, s.has_flat_market, s.has_flat_barriers) == (False, False, True)
    assert len(s.monitoring_times()) == s.monitoring == 50
    jumps = scenario(**W, model="merton", model_params="lambda=1 jump_mean=-0.1 jump_std=0.1")
    assert (jumps.model.name, jumps.model.parameters["lambda"]) == ("merton", 1)
    try:
        scenario(**W | {"vol": -1})
    except InputError as error:
        assert isinstance(error, ValueError) and error.problems
    else:
        raise AssertionError("a negative vol was accepted")


def plugins():
    def mine(s, greeks=False):
        return Result(s.spot, 0.0, greeks=Greeks(delta=Greek(1.0, 0.0)))

    w, jumps = scenario(**W), scenario(**W, model="nig", model_params="alpha=15 beta=-5 delta=0.5")
    method = Method(name="mine", kind="exact", products=["barrier"], price=mine, why_not=lambda s: None, summary="")
    assert (price(w, method, greeks=True).delta, price(jumps, method).status) == (1.0, "not_applicable")
    many = Method(name="m", kind="approximation", products=["barrier"], price_many=lambda s: [1.0] * len(s), levy=True)
    assert (price(jumps, many).price, many.levy, method.levy) == (1.0, True, False)


@dataclass(frozen=True)
class Diffusion(LevyModel):
    """Brownian motion in the guise of jumps."""

    name, parameter_names = "diffusion", ("sigma", "drift")
    sigma: float
    drift: float = 0.0
    moment_range, jump_rate = (-math.inf, math.inf), math.inf

    def problem(self):
        return None

    def log_moment(self, power):
        return power * self.drift + 0.5 * (self.sigma * power) ** 2

    def tilted(self, power):
        return replace(self, drift=self.drift + power * self.sigma**2)

    def draw(self, generator, years, count):
        return generator.normal(self.drift * years, self.sigma * math.sqrt(years), count)


def models():
    disguised = replace(scenario(**W | {"vol": 0.18}), model=Diffusion(0.24))
    assert abs(price(disguised, "hilbert").price - 4.907) < 5e-4
    simulated = price(disguised, "monte_carlo", paths=20_000)
    assert abs(simulated.price - 4.907) < 5 * simulated.error_estimate


def runs(released_run):
    fit = pd.read_parquet(Path(released_run) / "splines.parquet").query("fit == 'asymptotic'").iloc[0]
    assert np.isfinite(evaluate_fit(fit, 50).price)
    assert callable(flows.validate) and nightly.name == "knockout-nightly"
    assert issubclass(flows.ValidationFailed, Exception) and issubclass(flows.RunIncomplete, Exception)


if __name__ == "__main__":
    prices()
    scenarios()
    plugins()
    models()
    runs(sys.argv[1])
