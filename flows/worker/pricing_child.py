"""The process in which methods run. It answers the requests of `PricingProcess`, and dies with its parent."""

import contextlib
import ctypes
import gc
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from numba.core import event

from flows.worker.job import Job
from flows.worker.timed_pricing import Priced, calls, price_call, warm_up
from grids.methods import Catalogue
from grids.plan import PATHS_WITH_GREEKS
from grids.records import Case
from grids.tolerances import tolerance_for
from pricers.contracts.scenario import Scenario
from pricers.registry import NAMES, REFERENCE, implementations
from reports.judge.rows import WrongPrice

_REPORT_SECONDS = 0.1  # results are sent on in bundles, and silence means a hang


class _Compilations(event.Listener):
    def __init__(self, send: Callable[[str, Any], None]) -> None:
        self._send = send

    def on_start(self, _: Any) -> None:
        self._send("partial", None)

    def on_end(self, _: Any) -> None:
        pass


class Server:
    """Each public method is a request. It may `send` partial results before it returns."""

    def __init__(self, send: Callable[[str, Any], None]) -> None:
        self._send = send
        self._scenarios: Sequence[Scenario] = ()
        self._warm: set[tuple[str, Scenario, bool]] = set()

    def start(self, job: Job) -> None:
        self._job, self._catalogue = job, Catalogue(job.plugins, job.plugin_folder)

    def load(self, scenarios: Sequence[Scenario]) -> None:
        self._scenarios = scenarios

    def prepare(self, name: str, products: Sequence[str]) -> tuple[str, list[str]]:
        """Warm a method up. Returns its kind, and which of the products it is for. Each compilation is sent word of."""
        kind, covered = "", list[str]()
        with event.install_listener("numba:compile", _Compilations(self._send)):
            for product in products:
                for method in self._catalogue.for_product([name], product):
                    kind, covered, greeks = method.kind, [*covered, product], self._job.greeks
                    samples = [it for it in self._job.samples if it.product == product and name in NAMES]
                    warm_up(method, [it for it in samples if (name, it, greeks) not in self._warm], greeks)
                    self._warm.update((name, it, greeks) for it in samples)
        return kind, covered

    def price(self, name: str, indices: Sequence[int], overrides: dict[str, Any]) -> None:
        options = (self._job.reference if name == REFERENCE else {}) | overrides
        options |= {"greeks": True} if self._job.greeks else {}
        bundle: list[Priced] = []
        sent = time.monotonic()
        products = sorted({self._scenarios[index].product for index in indices})
        methods = {id(it): it for product in products for it in self._catalogue.for_product([name], product)}
        for method in methods.values():
            for call in calls(method, self._scenarios, indices):
                bundle.extend(price_call(method, self._scenarios, call, options))
                if time.monotonic() > sent + _REPORT_SECONDS:
                    self._send("partial", bundle)
                    bundle, sent = [], time.monotonic()
        self._send("partial", bundle)

    def draw(self, share: int, shares: int) -> tuple[Any, float]:
        from pricers.reference.monte_carlo import draw_share

        options, started = self._job.reference, time.process_time()
        drawn = draw_share(self._scenarios, options["paths"], options["seed"], options["max_dates"], share, shares)
        return drawn, time.process_time() - started

    def reference_seconds(self, scenario: Scenario) -> float:
        [reference] = self._catalogue.for_product([REFERENCE], scenario.product)
        return reference.cost(scenario) * (PATHS_WITH_GREEKS if self._job.greeks else 1.0)

    def explain(self, case: Case, prices: Sequence[WrongPrice], benchmark: float | None) -> list[str]:
        from reports.judge.explanations import explain

        return explain(case, prices, benchmark, tolerance_for(case, self._job.tolerance))

    def fit(self, families: Sequence[Any]) -> Any:
        from reports.convergence.family_fit import fit_families

        return fit_families(families, self._job.extrapolate)


def _die_with_parent() -> None:
    if sys.platform == "linux":  # works even when a hung method holds the interpreter's lock
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _offer_to_die_first() -> None:
    """When the machine or the job runs out of memory, Linux then ends a pricing process, and spares the worker."""
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    _die_with_parent()
    _offer_to_die_first()
    # Take the pipes for ourselves, so that a plugin that prints or reads cannot garble them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def send(kind: str, payload: Any) -> None:
        replies.write(pickle.dumps((kind, payload)))
        replies.flush()

    server = Server(send)
    implementations(REFERENCE)  # every run needs it, and the first request may be a while in coming
    while requests.peek(1):
        name, arguments = pickle.load(requests)
        try:
            send("done", getattr(server, name)(*arguments))
        except Exception as error:
            send("error", str(error))
