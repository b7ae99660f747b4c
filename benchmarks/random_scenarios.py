"""Seeded random scenarios over the whole supported range, for the sweeps and the tests."""

import math
from typing import Any

import numpy as np

PATH_PRODUCTS = ("barrier", "barrier", "barrier", "touch", "lookback_fixed", "lookback_floating")
MODELS = ("merton", "kou", "vg", "nig", "cgmy")


def _spread(rng: np.random.Generator, low: float, high: float) -> float:
    """Uniform in the logarithm, to six digits."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.6g}")


def _curve(rng: np.random.Generator, expiry: float, values: list[float]) -> str:
    ends = [*np.sort(rng.uniform(0, expiry, len(values) - 1)), expiry]
    return " ".join(f"{end:.12g}:{value:.8g}" for end, value in zip(ends, values, strict=True))


def _market(rng: np.random.Generator) -> dict[str, Any]:
    expiry, vol = _spread(rng, 1 / 365, 30), _spread(rng, 0.01, 1.5)
    market: dict[str, Any] = {"spot": 100, "expiry": expiry, "vol": vol}
    market |= {"rate": round(rng.uniform(-0.02, 0.15), 5), "dividend": round(rng.uniform(0, 0.08), 5)}
    if rng.random() < 0.05:
        market["dividend"] = market["rate"]
    if rng.random() < 0.35:
        market["vol"] = _curve(rng, expiry, list(np.clip(vol * np.exp(rng.uniform(-0.8, 0.8, 4)), 0.01, 1.5)))
        if rng.random() < 0.5:
            market["rate"] = _curve(rng, expiry, list(rng.uniform(-0.02, 0.15, 3)))
            market["dividend"] = _curve(rng, expiry, list(rng.uniform(0, 0.08, 2)))
    return market


def _window(rng: np.random.Generator, expiry: float) -> dict[str, Any]:
    kind = rng.random()
    if kind < 0.2:
        times = np.unique(np.round(rng.uniform(0.001, 1, round(_spread(rng, 1, 60))), 4)) * expiry
        return {"dates": " ".join(f"{time:.12g}" for time in sorted({*times, *[expiry] * (rng.random() < 0.6)}))}
    window: dict[str, Any] = {"monitoring": "continuous" if kind < 0.35 else round(_spread(rng, 1, 1000))}
    if rng.random() < 0.1:
        window["monitoring_end"] = float(f"{expiry * rng.uniform(0.2, 0.95):.6g}")
    return window


def _barriers(rng: np.random.Generator, expiry: float, is_touch: bool) -> dict[str, Any]:
    terms: dict[str, Any] = {"knock": str(rng.choice(["out", "in"]))}
    stepped = rng.random() < 0.15
    for side in (["lower"], ["upper"], ["lower", "upper"])[rng.choice(3, p=[0.4, 0.4, 0.2])]:
        levels = [100 + (100 if side == "upper" else -100) * _spread(rng, 1e-4, 0.5) for _ in range(3)]
        terms[side] = _curve(rng, expiry, levels) if stepped else round(levels[0], 6)
    if is_touch or rng.random() < 0.3:
        paid_on_hit = is_touch == (terms["knock"] == "in")
        terms["rebate"] = 100 if is_touch else round(rng.uniform(1, 10), 2)
        terms["rebate_at"] = "hit" if paid_on_hit and rng.random() < 0.6 else "expiry"
    return terms


def random_scenarios(count: int, seed: int, products: tuple[str, ...] = PATH_PRODUCTS) -> list[dict[str, Any]]:
    """Barriers 0.01% to 50% away, 1 to 1,000 dates, vol 1% to 150%, a day to 30 years, rates -2% to 15%."""
    scenarios = []
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        product = str(rng.choice(products))
        fields = {"id": f"{seed}-{number}", "product": product} | _market(rng)
        fields |= _window(rng, fields["expiry"])
        if product != "touch":
            fields["right"] = str(rng.choice(["call", "put"]))
        if product in ("barrier", "lookback_fixed"):
            fields["strike"] = round(100 * np.exp(rng.choice([0.02, 0.2]) * rng.standard_normal()), 3)
        if product in ("barrier", "touch"):
            fields |= _barriers(rng, fields["expiry"], product == "touch")
        elif (seasoning := rng.random()) < 0.6:
            fields["running_extreme"] = 100 if seasoning < 0.3 else round(100 * np.exp(rng.normal(0, 0.1)), 3)
        scenarios.append(fields)
    return scenarios


def _jumps(rng: np.random.Generator, model: str) -> dict[str, float]:
    """Parameters around those that fit equity markets, out to heavy tails and slowly decaying transforms."""
    if model == "merton":
        return {
            "lambda": _spread(rng, 0.1, 10),
            "jump_mean": rng.uniform(-0.3, 0.1),
            "jump_std": _spread(rng, 0.02, 0.4),
        }
    if model == "kou":
        return {
            "lambda": _spread(rng, 0.1, 10),
            "p": rng.random(),
            "eta_up": _spread(rng, 3, 50),
            "eta_down": _spread(rng, 2, 50),
        }
    if model == "vg":
        return {"sigma": _spread(rng, 0.08, 0.5), "nu": _spread(rng, 0.02, 1), "theta": rng.uniform(-0.4, 0.1)}
    if model == "nig":
        steepness = _spread(rng, 4, 40)
        return {"alpha": steepness, "beta": steepness * rng.uniform(-0.7, 0.3), "delta": _spread(rng, 0.1, 2)}
    fineness, down, up = rng.uniform(-0.5, 1.8), _spread(rng, 2, 50), _spread(rng, 3, 60)
    per_activity = math.gamma(2 - fineness) * (down ** (fineness - 2) + up ** (fineness - 2))
    return {"C": _spread(rng, 0.01, 0.3) / per_activity, "G": down, "M": up, "Y": fineness}


def random_jumps(count: int, seed: int) -> list[dict[str, Any]]:
    """Each Lévy model in turn, with every product that it prices: 1 to 252 dates, a week to 5 years."""
    scenarios = []
    for number, fields in enumerate(random_scenarios(count, seed, (*PATH_PRODUCTS, "lookback_fixed"))):
        rng, model = np.random.default_rng([seed, number, 1]), MODELS[number % len(MODELS)]
        expiry, vol = _spread(rng, 1 / 52, 5), _spread(rng, 0.05, 0.5)
        fields |= {
            "expiry": expiry,
            "rate": round(rng.uniform(-0.02, 0.1), 5),
            "dividend": round(rng.uniform(0, 0.05), 5),
        }
        fields |= {"model": model, "model_params": " ".join(f"{k}={v:.5g}" for k, v in _jumps(rng, model).items())}
        diffuses = rng.random() < (0.85 if model in ("merton", "kou") else 0.25)
        fields["vol"] = None if not diffuses else vol if rng.random() < 0.7 else _curve(rng, expiry, [vol, vol / 2])
        fields |= {"dates": None, "monitoring_end": None, "monitoring": None} | _window(rng, expiry)
        if not fields["dates"]:
            fields["monitoring"] = round(_spread(rng, 1, 252))
        if fields["product"] in ("barrier", "touch"):
            fields |= dict.fromkeys(("lower", "upper", "rebate", "rebate_at"))
            fields |= _barriers(rng, expiry, fields["product"] == "touch")
        elif fields["product"] == "lookback_fixed" and rng.random() < 0.67:
            fields |= {"product": "european" if rng.random() < 0.35 else "bermudan"}
            fields |= {"running_extreme": None, "monitoring_end": None}
            fields["monitoring"] = fields["monitoring"] and min(fields["monitoring"], 52)
        scenarios.append(fields)
    return scenarios


def random_americans(count: int, seed: int) -> list[dict[str, Any]]:
    """Puts and calls at strike 100: spot 50 to 200, a week to 10 years, vol 5% to 80%, rates 0 to 12%.

    Expiries are whole days, so that QuantLib sees the same ones; half are uniform, and half log-uniform.
    One rate in ten, and one dividend in ten, is exactly zero.
    """
    random = np.random.default_rng(seed)

    def log_uniform(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    def rate() -> float:
        return random.uniform(0.0, 0.12) if random.random() > 0.1 else 0.0

    return [
        {
            "id": f"{seed}-{index}",
            "product": "american",
            "right": "call" if random.random() < 0.5 else "put",
            "spot": log_uniform(50.0, 200.0),
            "strike": 100.0,
            "expiry": round((log_uniform if index % 2 else random.uniform)(7, 10 * 365)) / 365,
            "rate": rate(),
            "dividend": rate(),
            "vol": random.uniform(0.05, 0.8),
        }
        for index in range(count)
    ]
