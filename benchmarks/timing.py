"""Time some work, and show the figure beside its target."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np


def best(
    work: Callable[[], Any], calls: int = 1, clock: Callable[[], float] = time.process_time, rounds: int = 7
) -> float:
    """Seconds a call, in the best of the rounds after one to warm up."""
    seconds = []
    for _ in range(rounds + 1):
        started = clock()
        for _ in range(calls):
            work()
        seconds.append((clock() - started) / calls)
    return min(seconds[1:])


def numpy_step() -> float:
    """The seconds of one path-step of plain NumPy Monte Carlo."""
    rng = np.random.default_rng(1)
    return best(lambda: np.cumsum(rng.standard_normal((4096, 50)), axis=1).min(axis=1), 20) / (4096 * 50)


def show(work: str, measured: float, target: float, unit: str, at_least: bool = False) -> None:
    met = measured >= target if at_least else measured <= target
    figure = f"{measured:,.0f}" if measured >= 100 else f"{measured:.3g}"
    print(
        f"{work:58}{figure:>9}  {'>=' if at_least else '<='} {target:<8,g}{unit:30}{'' if met else 'MISSED'}",
        flush=True,
    )
