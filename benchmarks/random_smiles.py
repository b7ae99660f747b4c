"""Seeded random scenarios under the models that have a vol of their own."""

import math
from typing import Any

import numpy as np

from benchmarks.random_scenarios import between, draw_barriers, draw_curve, log_uniform, random_terms

_PLAIN_PRODUCTS = {"barrier": 0.55, "touch": 0.15, "bermudan": 0.12, "american": 0.12, "european": 0.06}
_UNSCHEDULED = ("asian", "lookback_fixed", "lookback_floating")


def _plain_contract(rng: np.random.Generator) -> dict[str, Any]:
    product, expiry = (
        str(rng.choice(list(_PLAIN_PRODUCTS), p=list(_PLAIN_PRODUCTS.values()))),
        log_uniform(rng, 1 / 52, 5),
    )
    fields: dict[str, Any] = {"product": product, "spot": 100, "expiry": expiry}
    fields |= {"rate": between(rng, -0.02, 0.1), "dividend": between(rng, 0, 0.05)}
    if rng.random() < 0.2:
        fields["rate"] = draw_curve(rng, expiry, list(rng.uniform(-0.02, 0.1, 3)))
    if product != "touch":
        strike = 100 * np.exp(0.15 * min(expiry, 1.0) ** 0.5 * rng.standard_normal())
        fields |= {"right": str(rng.choice(["call", "put"])), "strike": round(strike, 3)}
    if product == "bermudan":
        fields["monitoring"] = round(log_uniform(rng, 2, 52))
    elif product in ("barrier", "touch"):
        fields["monitoring"] = "continuous" if rng.random() < 0.3 else round(log_uniform(rng, 1, 250))
        fields |= draw_barriers(rng, expiry, product == "touch", nearest=0.005)
    return fields


def random_contracts(count: int, seed: int) -> list[dict[str, Any]]:
    """Contracts that have a schedule, in markets with no vol yet. Every second one has the desks' terms.

    The others have barriers 0.5% to 50% away, 1 to 250 dates or none, and a week to 5 years.
    """
    desks = (fields for fields in random_terms(2 * count + 20, seed) if fields["product"] not in _UNSCHEDULED)
    drawn = (next(desks) if at % 2 else _plain_contract(np.random.default_rng([seed, at, 3])) for at in range(count))
    return [fields | {"id": f"{seed}-{number}", "vol": None} for number, fields in enumerate(drawn)]


def _heston(rng: np.random.Generator) -> dict[str, float]:
    long_vol = log_uniform(rng, 0.12, 0.45)
    return {
        "v0": (long_vol * log_uniform(rng, 0.6, 1.6)) ** 2,
        "kappa": log_uniform(rng, 0.3, 6),
        "theta": long_vol**2,
        "xi": log_uniform(rng, 0.12, 1.5),
        "rho": rng.uniform(-0.95, 0.0) if rng.random() < 0.8 else rng.uniform(0.0, 0.95),
    }


def random_heston(count: int, seed: int) -> list[dict[str, Any]]:
    """Vols of 7% to 72%, a vol of vol to 1.5 and correlations to 0.95 either way. Half break Feller's condition."""
    scenarios = []
    for number, fields in enumerate(random_contracts(count, seed)):
        parameters = _heston(np.random.default_rng([seed, number, 4]))
        text = " ".join(f"{name}={value:.5g}" for name, value in parameters.items())
        scenarios.append(fields | {"model": "heston", "model_params": text})
    return scenarios


def random_cev(count: int, seed: int) -> list[dict[str, Any]]:
    """Beta from -3 to 1, and in one of four exactly 0, 1/2, 0.999 or 1. The vol at the spot is 8% to 70%."""
    scenarios = []
    for number, fields in enumerate(random_contracts(count, seed)):
        rng = np.random.default_rng([seed, number, 5])
        betas = rng.choice([0.0, 0.5, 0.999, 1.0]), rng.uniform(0.0, 1.0), rng.uniform(-3.0, 0.0)
        beta, vol = round(float(rng.choice(betas, p=[0.25, 0.45, 0.3])), 3), log_uniform(rng, 0.08, 0.7)
        scenarios.append(fields | {"model": "cev", "model_params": f"sigma={vol * 100 ** (1 - beta):.6g} beta={beta}"})
    return scenarios


def _table(rng: np.random.Generator, expiry: float, vol: float) -> str:
    skew, bend, noise = rng.uniform(-0.5, 0.1), rng.uniform(0.0, 0.15), rng.choice([0.0, 0.05, 0.3])
    nodes = []
    for end in np.sort(rng.uniform(0.02, 1.3, rng.integers(2, 9))) * expiry:
        scores = np.linspace(-3.0, 3.0, rng.integers(3, 14)) + rng.uniform(-0.2, 0.2)
        vols = vol * np.exp(0.5 * (skew * scores + bend * scores**2) + noise * rng.standard_normal(len(scores)))
        spots = 100.0 * np.exp(vol * math.sqrt(end) * scores)
        nodes += [f"{end:.6g}:{spot:.6g}:{own:.4g}" for spot, own in zip(spots, vols.clip(0.03, 2.0), strict=True)]
    return " ".join(nodes)


def random_local_vols(count: int, seed: int) -> list[dict[str, Any]]:
    """Tables of 2 to 8 slices with 3 to 13 nodes, around a vol of 8% to 70%. A third are smooth, and a third ragged."""
    scenarios = []
    for number, fields in enumerate(random_contracts(count, seed)):
        rng = np.random.default_rng([seed, number, 6])
        table = _table(rng, fields["expiry"], log_uniform(rng, 0.08, 0.7))
        scenarios.append(fields | {"model": "local_vol", "local_vols": table})
    return scenarios
