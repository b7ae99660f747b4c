"""`wiener_hopf` against the sharper of `quadrature` and `hilbert`, and the errors of `sullivan` and `adaptive_mesh`.

Run `python -m benchmarks.wiener_hopf [seed] [count for Black-Scholes] [count for each Lévy model]`.
"""

import math
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.random_scenarios import MODELS, PATH_PRODUCTS, random_jumps, random_scenarios
from grids import scenario
from pricers import price
from pricers.contracts.scenario import Scenario
from pricers.registry import implementations

QUANTITIES = ("price", "delta", "gamma")
JUDGES = ("quadrature", "hilbert")
APPROXIMATIONS = ("sullivan", "adaptive_mesh")
MOST_DATES = 2000


def _on_even_dates(fields: dict[str, Any], rng: np.random.Generator) -> Scenario:
    """With the first step of each curve. One in ten has a tiny vol, and one barrier in seven is passed already."""
    flat = {name: float(it.split()[0].split(":")[1]) for name, it in fields.items() if ":" in str(it)}
    dates = int(math.exp(rng.uniform(0.0, math.log(MOST_DATES))))
    fields = fields | flat | {"dates": None, "monitoring_end": None, "monitoring": dates}
    if rng.random() < 0.1:
        fields["vol"] = 10.0 ** rng.uniform(-4.0, -2.0)
    if fields.get("model") and fields.get("lower") and fields.get("upper"):
        fields[str(rng.choice(["lower", "upper"]))] = None
    if (level := fields.get("lower") or fields.get("upper")) and rng.random() < 1 / 7:
        fields["spot"] = level * (level / 100.0) ** rng.choice([0.0, 0.05, 0.3])
    return scenario(**fields)


def contracts(model: str, count: int, seed: int) -> list[Scenario]:
    """Barriers, touches and lookbacks over the sweeps' ranges, on 1 to 2,000 dates."""
    rows = random_scenarios(count, seed) if model == "bs" else random_jumps(10 * count + 50, seed)
    rows = [row for row in rows if row.get("model", "bs") == model and row["product"] in PATH_PRODUCTS]
    return [_on_even_dates(row, np.random.default_rng([seed, at, 3])) for at, row in enumerate(rows[:count])]


def own_figures(contract: Scenario, name: str) -> Any:
    """A row of the price, delta and gamma, and one of their estimates. Nothing is bumped, so some may be NaN."""
    (method,) = implementations(name, contract.product)
    figures = np.full((2, 3), math.nan)
    if method.refusal(contract) is None:
        result: Any = method.solve([contract], greeks=True)[0]
        assert result.status != "failed", (contract, name, result.reason)
        greeks = [result.greek(quantity) for quantity in QUANTITIES[1:]]
        figures[:] = [result.price, *(it.value for it in greeks)], [it.error_estimate for it in (result, *greeks)]
    return figures


def _comparisons(model: str, count: int, seed: int) -> Iterator[dict[str, Any]]:
    for at, contract in enumerate(contracts(model, count, seed)):
        started = time.process_time()
        values, estimates = own_figures(contract, "wiener_hopf")
        seconds = time.process_time() - started
        judges = np.array([own_figures(contract, name) for name in JUDGES])
        for order, quantity in enumerate(QUANTITIES):
            expected, doubt = judges[np.nan_to_num(judges[:, 1, order], nan=math.inf).argmin(), :, order]
            row = {"model": model, "quantity": quantity, "at": at, "seconds": seconds, "doubt": doubt}
            yield row | {"gap": abs(values[order] - expected), "estimate": estimates[order]}


def exact(seed: int, plain: int, each: int) -> pd.DataFrame:
    """A gap is covered if the two estimates add up to it. It is `sharp` if the judge's is under 1e-8."""
    counts = {"bs": plain} | dict.fromkeys(MODELS, each)
    rows = pd.DataFrame([row for model, count in counts.items() for row in _comparisons(model, count, seed)])
    rows["covered"] = rows.gap <= rows.estimate + rows.doubt
    rows["sharp"] = rows.gap.where(rows.doubt < 1e-8)
    table = rows.groupby(["model", "quantity"], sort=False).agg(
        drawn=("at", "size"),
        priced=("estimate", "count"),
        judged=("gap", "count"),
        covered=("covered", "sum"),
        median_gap=("gap", "median"),
        sharp=("sharp", "count"),
        worst_sharp=("sharp", "max"),
        median_estimate=("estimate", "median"),
        worst_estimate=("estimate", "max"),
        median_seconds=("seconds", "median"),
    )
    print(table.to_string(float_format="{:.1e}".format), end="\n\n")
    if len(missed := rows[rows.gap.notna() & ~rows.covered]):
        print("Not covered:", missed.to_string(), sep="\n", end="\n\n")
    return rows


def approximate(seed: int, count: int) -> None:
    """On the barriers and touches of `make sweep`, with their curves and uneven dates."""
    rows = []
    for fields in random_scenarios(count, seed, ("barrier", "barrier", "barrier", "touch")):
        if (contract := scenario(**fields)).is_continuous:
            continue
        expected = price(contract, "quadrature").price
        for name in APPROXIMATIONS:
            started = time.process_time()
            found = price(contract, name).price
            error = math.nan if found is None or expected is None else abs(found - expected)
            rows.append({"method": name, "error": error, "ms": 1e3 * (time.process_time() - started)})
    timed = pd.DataFrame(rows[len(APPROXIMATIONS) :])  # the first loads the kernels
    table = timed.groupby("method").agg({"error": ["size", "count", "median", "max"], "ms": ["median", "mean", "max"]})
    print(table.rename(columns={"size": "drawn", "count": "priced"}).to_string(float_format="{:.2g}".format))


def main(seed: int = 18, plain: int = 200, each: int = 12) -> int:
    rows = exact(seed, plain, each).dropna(subset="gap")
    approximate(seed, plain)
    return int(rows.covered.mean() < 0.99)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
