"""How well the asymptotic fit carries prices to high m, judged by methods that price none of its knots.

    python -m benchmarks.extrapolation [SCALE [SEED [GROUP ...]]]

It fails if the estimates cover under 95% of the errors in any group. Under jumps the fit's limit is the judge's own
continuous price, so an error common to the judge's discrete and continuous prices would not show here.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from grids import scenario
from pricers import price
from pricers.approximations.splines import asymptotic
from pricers.approximations.splines.family import Family, clearance, why_not_fitted

TARGETS = (1_000, 12_500, 1_000_000)
COVERAGE = 0.95
Fields = dict[str, Any]
Rng = np.random.Generator


def _distance(rng: Rng) -> float:
    return math.exp(rng.uniform(math.log(0.001), math.log(0.4))) if rng.random() < 0.5 else rng.uniform(0.1, 0.4)


def _barrier(rng: Rng, sides: int = 1) -> Fields:
    terms = {"product": "barrier", "strike": rng.uniform(85, 115), "knock": rng.choice(["out", "in"])}
    if rng.random() < 0.2:
        terms |= {"product": "touch", "strike": None, "rebate": 100}
    first, second = rng.permutation(["lower_distance", "upper_distance"]).tolist()
    return terms | {first: _distance(rng)} | ({second: rng.uniform(0.15, 0.6)} if sides == 2 else {})


def _double(rng: Rng) -> Fields:
    return _barrier(rng, sides=2)


def _lookback(rng: Rng) -> Fields:
    """New or seasoned, with any strike."""
    is_fixed, right = rng.random() < 0.5, rng.choice(["call", "put"])
    outward = 1.0 if is_fixed == (right == "call") else -1.0
    terms = {"product": "lookback_fixed" if is_fixed else "lookback_floating", "right": right}
    terms["strike"] = rng.choice([100.0, rng.uniform(80, 120), rng.uniform(80, 120)]) if is_fixed else None
    return terms | {"running_extreme": [None, 100.0, 100.0 * (1.0 + outward * _distance(rng))][rng.integers(3)]}


def _bermudan(rng: Rng) -> Fields:
    return {"product": "bermudan", "strike": rng.uniform(80, 125), "dividend": rng.uniform(0, 0.08)}


def _model(rng: Rng, name: str) -> Fields:
    """Jumps with about 10% to 35% of vol. A quarter of the models that need no diffusion have one."""
    draw, variance = rng.uniform, rng.uniform(0.1, 0.35) ** 2
    down, up, index, steepness = draw(4, 15), draw(8, 25), draw(0.2, 1.8), draw(8, 25)
    activity = variance / (math.gamma(2.0 - index) * (down ** (index - 2.0) + up ** (index - 2.0)))
    parameters = {
        "merton": f"lambda={draw(0.2, 3)} jump_mean={draw(-0.15, 0.05)} jump_std={draw(0.05, 0.2)}",
        "kou": f"lambda={draw(0.5, 5)} p={draw(0.2, 0.6)} eta_up={up} eta_down={down}",
        "vg": f"sigma={math.sqrt(variance)} nu={draw(0.05, 0.4)} theta={draw(-0.3, 0.05)}",
        "nig": f"alpha={steepness} beta={draw(-0.5, 0.1) * steepness} delta={variance * steepness}",
        "cgmy": f"C={activity} G={down} M={up} Y={index}",
    }
    vol = draw(0.08, 0.3) if name in ("merton", "kou") or rng.random() < 0.25 else None
    return {"model": name, "model_params": parameters[name], "vol": vol, "expiry": draw(0.25, 1.5)}


def _under_jumps(rng: Rng, name: str) -> Fields:
    return _model(rng, name) | (_barrier if rng.random() < 0.65 else _lookback)(rng)


def _under_any_jumps(rng: Rng, contract: Callable[[Rng], Fields]) -> Fields:
    return _model(rng, str(rng.choice(MODELS))) | contract(rng)


class Group(NamedTuple):
    draw: Callable[[Rng], Fields]
    families: int
    max_knots: tuple[int, ...] = (256, 4096)
    judges: tuple[str, ...] = ("spitzer", "wiener_hopf")
    targets: tuple[int, ...] = TARGETS


MODELS = ("merton", "kou", "vg", "nig", "cgmy")
GROUPS = {
    "singles": Group(_barrier, 200),
    "doubles": Group(_double, 80),
    "lookbacks": Group(_lookback, 80),
    **{name: Group(partial(_under_jumps, name=name), 30, (256,)) for name in MODELS},
    # No method prices these at a cost that is flat in m, so they are judged nearer their knots.
    "bermudans": Group(_bermudan, 40, (256,), ("hilbert",), (400, 1_500)),
    "bermudans-jumps": Group(partial(_under_any_jumps, contract=_bermudan), 20, (64,), ("pde",), (150, 600)),
    "doubles-jumps": Group(partial(_under_any_jumps, contract=_double), 20, (64,), ("pde",), (150, 600)),
}


class Check(NamedTuple):
    fields: Fields
    dates: int
    step_deviations: float  # of the diffusion, at m = 256
    last_knot: int
    truth: float
    error: float  # less the judge's own estimate
    estimate: float
    judges_estimate: float


def families(group: Group, count: int, seed: int) -> Iterator[Fields]:
    """Flat markets, with vol 10% to 60% and three months to three years unless the group says otherwise."""
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        fields = {"spot": 100, "expiry": rng.uniform(0.25, 3), "vol": rng.uniform(0.1, 0.6), "monitoring": 1}
        fields |= {"rate": rng.uniform(-0.01, 0.1), "dividend": rng.uniform(0, 0.05)}
        yield fields | {"right": rng.choice(["call", "put"])} | group.draw(rng)


def checks(group: Group, count: int, seed: int) -> dict[int, list[Check]]:
    """By the most knots allowed. A family with no fit, or a price with no judge, has no check."""
    found: dict[int, list[Check]] = {max_knot: [] for max_knot in group.max_knots}
    for fields in families(group, count, seed):
        family = Family(scenario(**fields))
        if why_not_fitted(family.member(1)):
            continue
        fits = {max_knot: asymptotic.fit(family, max_knot) for max_knot in group.max_knots}
        for dates in group.targets:
            judged = (price(family.member(dates), judge) for judge in group.judges)
            if not (truth := next((result for result in judged if result.status != "not_applicable"), None)):
                continue
            for max_knot, fit in fits.items():
                fitted, away = fit.at(dates), 16 * clearance(family.continuous)
                assert truth.price is not None and fitted.price is not None, (fields, dates, truth)
                estimates = fitted.error_estimate or 0.0, truth.error_estimate or 0.0
                error = max(abs(fitted.price - truth.price) - estimates[1], 0.0)
                check = Check(fields, dates, away, fit.knots[-1], truth.price, error, *estimates)
                found[max_knot].append(check)
    return found


def _line(label: str, max_knot: int, band: list[Check]) -> str:
    errors, estimates = np.array([(check.error, check.estimate) for check in band]).T
    sizes = np.maximum([check.truth for check in band], 0.01)  # a price under a cent is measured against a cent
    return (
        f"{label:>22} {max_knot:9} {len(band):7} {np.median(errors / sizes):13.1e} {(errors / sizes).max():8.1e}"
        f" {np.median(estimates / sizes):16.1e} {np.mean(errors <= estimates):8.1%}"
        f" {np.mean([check.judges_estimate < check.estimate for check in band]):14.0%}"
    )


def main(scale: str = "1", seed: str = "1", *names: str) -> int:
    print(f"{'group':>22}  max_knot  prices  median error    worst  median estimate  covered  judge sharper")
    short = []
    for name in names or GROUPS:
        group, started = GROUPS[name], time.process_time()
        count = math.ceil(float(scale) * group.families)
        for max_knot, found in checks(group, count, int(seed)).items():
            if not found or np.mean([check.error <= check.estimate for check in found]) < COVERAGE:
                short.append(name)
            print(_line(name, max_knot, found) if found else f"{name:>22} has no fit, or no judge")
            for label, low, high in ("5+", 5, math.inf), ("1 to 5", 1, 5), ("under 1", 0, 1):
                if name == "singles" and (band := [check for check in found if low <= check.step_deviations < high]):
                    print(_line(f"{label} deviations", max_knot, band))
        missing, seconds = count * len(group.targets) - len(found), time.process_time() - started
        print(f"{'':>22} {count} families, {missing} prices with no fit or judge, {seconds:.0f} CPU s", flush=True)
    if short:
        print(f"The estimates cover under {COVERAGE:.0%} of the errors in: {'; '.join(dict.fromkeys(short))}.")
    return int(bool(short))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
