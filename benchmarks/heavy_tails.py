"""How wide `hilbert`'s estimates are under heavy tails, and whether they cover its distance from the lattice.

python -m benchmarks.heavy_tails --count 168 --seed 3
"""

import argparse
import math
from typing import Any

import numpy as np

from benchmarks.levy_lattice import lattice_price
from grids import scenario
from pricers import price

MODELS = ("cgmy", "kou", "nig", "vg")
TAILS = ("falls", "rises", "both")
PRODUCTS = ("barrier", "touch", "lookback_fixed", "barrier", "lookback_floating", "bermudan", "european")


def _spread(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _jumps(rng: np.random.Generator, model: str, tails: str) -> dict[str, float]:
    """The Lévy density decays at the rates `down` and `up`. The forward is finite for any `up` above 1."""
    down = _spread(rng, 3, 30) if tails == "rises" else _spread(rng, 0.01, 0.5)
    up = _spread(rng, 4, 30) if tails == "falls" else 1 + _spread(rng, 0.01, 0.5)
    if model == "cgmy":
        return {"C": _spread(rng, 0.005, 0.1), "G": down, "M": up, "Y": rng.uniform(-0.5, 1.8)}
    if model == "kou":
        intensity = _spread(rng, 0.1, 3)
        chance = rng.uniform(0.1, 0.9) * min((up - 1) / intensity, 1)  # keeps the martingale correction under 1
        return {"lambda": intensity, "p": chance, "eta_up": up, "eta_down": down}
    if model == "nig":
        return {"alpha": (down + up) / 2, "beta": (down - up) / 2, "delta": _spread(rng, 0.03, 0.5)}
    nu = max(_spread(rng, 0.3, 3), 0.5 / (down * up))  # keeps sigma within 2
    variance = 2 / (nu * down * up)
    return {"sigma": math.sqrt(variance), "nu": nu, "theta": variance * (down - up) / 2}


def _terms(rng: np.random.Generator, product: str) -> dict[str, Any]:
    right, strike = str(rng.choice(["call", "put"])), 100 * math.exp(rng.uniform(-0.15, 0.15))
    if product == "lookback_floating":
        extreme = 100 * math.exp((1 if right == "put" else -1) * rng.uniform(0, 0.1))
        return {"right": right, "running_extreme": extreme if rng.random() < 0.7 else None}
    if product not in ("barrier", "touch"):
        return {"right": right, "strike": strike}
    levels = {"lower": 100 * math.exp(-_spread(rng, 0.01, 0.4)), "upper": 100 * math.exp(_spread(rng, 0.01, 0.4))}
    terms: dict[str, Any] = {side: levels[side] for side in (["lower"], ["upper"], levels)[rng.integers(3)]}
    terms["knock"] = str(rng.choice(["in", "out"]))
    if product == "touch":
        return terms | {"rebate": 100}
    return terms | {"right": right, "strike": strike, "rebate": 3 if rng.random() < 0.3 else None}


def random_heavy_tails(count: int, seed: int, most_dates: int = 64) -> list[dict[str, Any]]:
    """Each model, heavy side and product in turn, at a spot of 100: a week to 2 years, half with no diffusion."""
    scenarios = []
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        model, tails, product = (kinds[number % len(kinds)] for kinds in (MODELS, TAILS, PRODUCTS))
        parameters = " ".join(f"{name}={value:.8g}" for name, value in _jumps(rng, model, tails).items())
        fields = {"product": product, "spot": 100, "expiry": _spread(rng, 1 / 52, 2), "model": model}
        fields |= {"model_params": parameters, "vol": _spread(rng, 0.05, 0.4) if rng.random() < 0.5 else None}
        fields |= {"rate": rng.uniform(-0.02, 0.1), "dividend": rng.uniform(0, 0.05)}
        fields["monitoring"] = None if product == "european" else round(_spread(rng, 2, most_dates))
        scenarios.append(fields | _terms(rng, product))
    return scenarios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=168)
    parser.add_argument("--seed", type=int, default=3)
    arguments = parser.parse_args()
    rows = []
    for fields in random_heavy_tails(arguments.count, arguments.seed):
        contract = scenario(**fields)
        result, (value, error) = price(contract, "hilbert"), lattice_price(contract, 2**18)
        rows.append((result.error_estimate, abs(result.price - value), error))
    estimates, distances, errors = np.array(rows).T
    print(f"covered: {np.count_nonzero(distances <= estimates + errors)} of {len(rows)}")
    for name, column in ("estimate", estimates), ("distance", distances), ("lattice's error", errors):
        print(f"{name}: median {np.median(column):.1e}, worst {column.max():.1e}")


if __name__ == "__main__":
    main()
