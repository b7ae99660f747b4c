"""Seeded random scenarios over the whole supported range, for the sweeps and the tests."""

import math
from typing import Any

import numpy as np

PATH_PRODUCTS = ("barrier", "barrier", "barrier", "touch", "lookback_fixed", "lookback_floating")
TERM_PRODUCTS = {"barrier": 0.46, "touch": 0.08, "autocallable": 0.14, "asian": 0.12, "european": 0.04}
TERM_PRODUCTS |= {"bermudan": 0.05, "american": 0.04, "lookback_fixed": 0.04, "lookback_floating": 0.03}
MODELS = ("merton", "kou", "vg", "nig", "cgmy")


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Uniform in the logarithm, to six digits."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.6g}")


def draw_curve(rng: np.random.Generator, expiry: float, values: list[float]) -> str:
    ends = [*np.sort(rng.uniform(0, expiry, len(values) - 1)), expiry]
    return " ".join(f"{end:.12g}:{value:.8g}" for end, value in zip(ends, values, strict=True))


def _market(rng: np.random.Generator) -> dict[str, Any]:
    expiry, vol = log_uniform(rng, 1 / 365, 30), log_uniform(rng, 0.01, 1.5)
    market: dict[str, Any] = {"spot": 100, "expiry": expiry, "vol": vol}
    market |= {"rate": round(rng.uniform(-0.02, 0.15), 5), "dividend": round(rng.uniform(0, 0.08), 5)}
    if rng.random() < 0.05:
        market["dividend"] = market["rate"]
    if rng.random() < 0.35:
        market["vol"] = draw_curve(rng, expiry, list(np.clip(vol * np.exp(rng.uniform(-0.8, 0.8, 4)), 0.01, 1.5)))
        if rng.random() < 0.5:
            market["rate"] = draw_curve(rng, expiry, list(rng.uniform(-0.02, 0.15, 3)))
            market["dividend"] = draw_curve(rng, expiry, list(rng.uniform(0, 0.08, 2)))
    return market


def _window(rng: np.random.Generator, expiry: float) -> dict[str, Any]:
    kind = rng.random()
    if kind < 0.2:
        times = np.unique(np.round(rng.uniform(0.001, 1, round(log_uniform(rng, 1, 60))), 4)) * expiry
        return {"dates": " ".join(f"{time:.12g}" for time in sorted({*times, *[expiry] * (rng.random() < 0.6)}))}
    window: dict[str, Any] = {"monitoring": "continuous" if kind < 0.35 else round(log_uniform(rng, 1, 1000))}
    if rng.random() < 0.1:
        window["monitoring_end"] = float(f"{expiry * rng.uniform(0.2, 0.95):.6g}")
    return window


def draw_barriers(rng: np.random.Generator, expiry: float, is_touch: bool, nearest: float = 1e-4) -> dict[str, Any]:
    terms: dict[str, Any] = {"knock": str(rng.choice(["out", "in"]))}
    stepped = rng.random() < 0.15
    for side in (["lower"], ["upper"], ["lower", "upper"])[rng.choice(3, p=[0.4, 0.4, 0.2])]:
        levels = [100 + (100 if side == "upper" else -100) * log_uniform(rng, nearest, 0.5) for _ in range(3)]
        terms[side] = draw_curve(rng, expiry, levels) if stepped else round(levels[0], 6)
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
            fields |= draw_barriers(rng, fields["expiry"], product == "touch")
        elif (seasoning := rng.random()) < 0.6:
            fields["running_extreme"] = 100 if seasoning < 0.3 else round(100 * np.exp(rng.normal(0, 0.1)), 3)
        scenarios.append(fields)
    return scenarios


def _jumps(rng: np.random.Generator, model: str) -> dict[str, float]:
    """Parameters around those that fit equity markets, out to heavy tails and slowly decaying transforms."""
    if model == "merton":
        return {
            "lambda": log_uniform(rng, 0.1, 10),
            "jump_mean": rng.uniform(-0.3, 0.1),
            "jump_std": log_uniform(rng, 0.02, 0.4),
        }
    if model == "kou":
        return {
            "lambda": log_uniform(rng, 0.1, 10),
            "p": rng.random(),
            "eta_up": log_uniform(rng, 3, 50),
            "eta_down": log_uniform(rng, 2, 50),
        }
    if model == "vg":
        return {"sigma": log_uniform(rng, 0.08, 0.5), "nu": log_uniform(rng, 0.02, 1), "theta": rng.uniform(-0.4, 0.1)}
    if model == "nig":
        steepness = log_uniform(rng, 4, 40)
        return {"alpha": steepness, "beta": steepness * rng.uniform(-0.7, 0.3), "delta": log_uniform(rng, 0.1, 2)}
    fineness, down, up = rng.uniform(-0.5, 1.8), log_uniform(rng, 2, 50), log_uniform(rng, 3, 60)
    per_activity = math.gamma(2 - fineness) * (down ** (fineness - 2) + up ** (fineness - 2))
    return {"C": log_uniform(rng, 0.01, 0.3) / per_activity, "G": down, "M": up, "Y": fineness}


def random_jumps(count: int, seed: int) -> list[dict[str, Any]]:
    """Each Lévy model in turn, with every product that it prices: 1 to 252 dates, a week to 5 years.

    About one barrier, touch or lookback in five is continuous, and about half of the early exercise is American.
    """
    scenarios = []
    for number, fields in enumerate(random_scenarios(count, seed, (*PATH_PRODUCTS, "lookback_fixed"))):
        rng, model = np.random.default_rng([seed, number, 1]), MODELS[number % len(MODELS)]
        expiry, vol = log_uniform(rng, 1 / 52, 5), log_uniform(rng, 0.05, 0.5)
        fields |= {
            "expiry": expiry,
            "rate": round(rng.uniform(-0.02, 0.1), 5),
            "dividend": round(rng.uniform(0, 0.05), 5),
        }
        fields |= {"model": model, "model_params": " ".join(f"{k}={v:.5g}" for k, v in _jumps(rng, model).items())}
        diffuses = rng.random() < (0.85 if model in ("merton", "kou") else 0.25)
        fields["vol"] = None if not diffuses else vol if rng.random() < 0.7 else draw_curve(rng, expiry, [vol, vol / 2])
        fields |= {"dates": None, "monitoring_end": None, "monitoring": None} | _window(rng, expiry)
        if not fields["dates"]:
            is_continuous = fields["monitoring"] == "continuous" or rng.random() < 0.08
            fields["monitoring"] = "continuous" if is_continuous else round(log_uniform(rng, 1, 252))
        if fields["product"] in ("barrier", "touch"):
            fields |= dict.fromkeys(("lower", "upper", "rebate", "rebate_at"))
            fields |= draw_barriers(rng, expiry, fields["product"] == "touch")
        elif fields["product"] == "lookback_fixed" and rng.random() < 0.67:
            fields |= {"product": "european" if rng.random() < 0.35 else "bermudan"}
            fields |= {"running_extreme": None, "monitoring_end": None}
            fields["monitoring"] = None if fields["dates"] else round(log_uniform(rng, 1, 52))
            if fields["product"] == "bermudan" and rng.random() < 0.5:
                fields |= {"product": "american", "monitoring": None, "dates": None}
        scenarios.append(fields)
    return scenarios


def between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(f"{rng.uniform(low, high):.5g}")


def _dates(rng: np.random.Generator, expiry: float, count: int) -> str:
    """On a lattice of 48, so that they often meet other dates, dividends and the expiry."""
    return " ".join(f"{expiry * at / 48:.12g}" for at in np.sort(rng.choice(np.arange(1, 49), count, replace=False)))


def _desk_market(rng: np.random.Generator) -> dict[str, Any]:
    expiry, vol = log_uniform(rng, 0.1, 5), log_uniform(rng, 0.08, 0.7)
    market: dict[str, Any] = {"spot": 100, "expiry": expiry, "vol": vol}
    market |= {"rate": between(rng, -0.01, 0.1), "dividend": between(rng, 0, 0.05)}
    if rng.random() < 0.3:
        market["vol"] = draw_curve(rng, expiry, list(vol * np.exp(rng.uniform(-0.5, 0.5, 3))))
    if rng.random() < 0.3:
        market["settlement_lag"] = log_uniform(rng, 1 / 365, 0.5)
    if rng.random() < 0.2:
        market["rate"] = draw_curve(rng, expiry + market.get("settlement_lag", 0.0), list(rng.uniform(-0.01, 0.1, 3)))
    for name, chance, most in ("cash_dividends", 0.3, 5.0), ("proportional_dividends", 0.2, 0.05):
        if rng.random() < chance:
            times = _dates(rng, expiry, int(rng.integers(1, 4))).split()
            market[name] = " ".join(f"{time}:{most * rng.uniform(0.05, 1):.3g}" for time in times)
    return market


def _desk_window(rng: np.random.Generator, product: str, expiry: float) -> dict[str, Any]:
    kind, count = rng.random(), round(log_uniform(rng, 1, 12 if product == "autocallable" else 52))
    if kind < 0.15:
        return {"dates": _dates(rng, expiry, min(count, 12))}
    if product in ("bermudan", "autocallable"):
        return {"monitoring": count}
    window: dict[str, Any] = {"monitoring": "continuous" if kind < 0.35 and product != "asian" else count}
    if rng.random() < 0.25:
        window["monitoring_start"] = between(rng, 0.05 * expiry, 0.6 * expiry)
    if rng.random() < 0.15:
        window["monitoring_end"] = between(rng, 0.65 * expiry, 0.95 * expiry)
    return window


def _desk_barriers(rng: np.random.Generator, fields: dict[str, Any]) -> dict[str, Any]:
    is_touch, is_continuous = fields["product"] == "touch", fields.get("monitoring") == "continuous"
    terms, kind = draw_barriers(rng, fields["expiry"], is_touch, nearest=0.01), rng.random()
    if kind < 0.25 and not is_touch:
        knocks = rng.permutation(["in", "out"]).tolist()
        terms = {"lower": between(rng, 65, 98), "upper": between(rng, 102, 140)}
        terms |= {"lower_knock": knocks[0], "upper_knock": knocks[1]}
    elif kind > 0.7 and not is_continuous:
        terms |= {"parisian": int(rng.integers(1, 6)), "parisian_count": str(rng.choice(["consecutive", "cumulative"]))}
        terms["parisian_so_far"] = int(rng.integers(terms["parisian"])) if rng.random() < 0.3 else 0
    if rng.random() < 0.25 and not is_touch:
        is_american = fields.get("payoff") is None and (is_continuous or rng.random() < 0.3)
        terms["exercise"] = "american" if is_american else None if is_continuous else "bermudan"
    return terms | {"knocked": bool(rng.random() < 0.05)}


def _note(rng: np.random.Generator, expiry: float) -> dict[str, Any]:
    call = between(rng, 95, 115)
    terms: dict[str, Any] = {"lower": between(rng, 50, 90), "coupon": between(rng, 0.5, 4)}
    levels = call, draw_curve(rng, expiry, [math.inf, call, 0.93 * call]), None
    terms["upper"] = levels[rng.choice(3, p=[0.45, 0.45, 0.1])]
    watched = None, round(log_uniform(rng, 2, 100)), "continuous", _dates(rng, expiry, 4)
    terms |= {"lower_monitoring": watched[rng.choice(4, p=[0.25, 0.45, 0.2, 0.1])], "knocked": bool(rng.random() < 0.1)}
    if rng.random() < 0.75:
        terms |= {"coupon_barrier": between(rng, 65, 100), "memory": bool(rng.random() < 0.6)}
        terms["coupons_missed"] = int(rng.integers(3)) * terms["memory"]
    return terms


def random_terms(count: int, seed: int) -> list[dict[str, Any]]:
    """Every product, with the desks' terms in combination: 1 to 52 dates, vol 8% to 70%, five weeks to 5 years."""
    scenarios = []
    for number in range(count):
        rng = np.random.default_rng([seed, number, 2])
        product = str(rng.choice(list(TERM_PRODUCTS), p=list(TERM_PRODUCTS.values())))
        fields = {"id": f"{seed}-{number}", "product": product} | _desk_market(rng)
        if product not in ("european", "american"):
            fields |= _desk_window(rng, product, fields["expiry"])
        if product not in ("touch", "autocallable"):
            fields["right"] = str(rng.choice(["call", "put"]))
        if product not in ("touch", "lookback_floating"):
            fields["strike"] = round(100 * math.exp(0.1 * rng.standard_normal()), 3)
        if product in ("european", "bermudan", "barrier") and rng.random() < 0.25:
            fields |= {"payoff": "asset"} if rng.random() < 0.5 else {"payoff": "cash", "payout": 100}
        if product in ("barrier", "touch"):
            fields |= _desk_barriers(rng, fields)
        elif product == "autocallable":
            fields |= _note(rng, fields["expiry"])
        elif product == "asian":
            fields["average"] = "geometric" if rng.random() < 0.3 else "arithmetic"
            if rng.random() < 0.4:
                fields |= {"fixings_so_far": int(rng.integers(1, 40)), "running_average": between(rng, 80, 125)}
        elif product.startswith("lookback") and rng.random() < 0.5:
            fields["running_extreme"] = between(rng, 90, 110)
        scenarios.append(fields)
    return scenarios


def random_americans(count: int, seed: int) -> list[dict[str, Any]]:
    """Puts and calls at strike 100: spot 50 to 200, a week to 10 years, vol 5% to 80%, rates 0 to 12%.

    Expiries are whole days, so that QuantLib sees the same ones; half are uniform, and half log-uniform.
    One rate in ten, and one dividend in ten, is exactly zero.
    """
    random = np.random.default_rng(seed)

    def unrounded(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    def rate() -> float:
        return random.uniform(0.0, 0.12) if random.random() > 0.1 else 0.0

    return [
        {
            "id": f"{seed}-{index}",
            "product": "american",
            "right": "call" if random.random() < 0.5 else "put",
            "spot": unrounded(50.0, 200.0),
            "strike": 100.0,
            "expiry": round((unrounded if index % 2 else random.uniform)(7, 10 * 365)) / 365,
            "rate": rate(),
            "dividend": rate(),
            "vol": random.uniform(0.05, 0.8),
        }
        for index in range(count)
    ]
