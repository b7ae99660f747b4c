"""Time a scenario and the driver's peak memory at 100,000 and 1,000,000 scenarios, and the cost of a batch."""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from flows.cluster.clusters import connect
from flows.cluster.dispatch import dispatch
from flows.cluster.roster import Roster
from flows.run import Run
from flows.worker.tasks import Batch
from grids.plan import BATCH_SECONDS, make_plan
from grids.study import load_study

STUDY = """
methods = ["continuous"]
[reference]
paths = 100
[[grid]]
product = "barrier"
right = "call"
spot = 100
expiry = 1
rate = 0.05
monitoring = 4
vol = {{ from = 0.1, to = 0.6, count = {vols} }}
strike = {{ from = 80, to = 120, count = 50 }}
lower = {{ from = 70, to = 99, count = 40 }}
"""


def _run(scenarios: int) -> str:
    """In a process of its own, which is the driver and holds the scheduler."""
    with tempfile.TemporaryDirectory() as scratch:
        study, out = Path(scratch) / "scale.toml", Path(scratch) / "run"
        study.write_text(STUDY.format(vols=scenarios // 2000))
        started = time.monotonic()
        run = Run(study, out, workers=2)
        assert run.execute().complete  # 100 paths can check no price, so it does not pass
        seconds, page = time.monotonic() - started, (out / "report.html").stat().st_size
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    stages = ", ".join(f"{name} {spent:.0f} s" for name, spent in run.manifest.timings.items())
    each = 1e6 * seconds / scenarios
    return f"{scenarios:>9,}: {each:.0f} us each, driver {peak:.0f} MB, report {page / 1e3:.0f} kB ({stages})"


def batch_cost() -> str:
    """Driver and scheduler CPU for each batch of barrier-distance, with workers that do nothing."""
    plan = make_plan(load_study("barrier-distance"))
    with connect(2, None, None, 2) as client:
        roster = Roster(client, wait_seconds=60.0)
        started, passes = time.process_time(), 5
        batches = (Batch.of(at, 0.0, cases) for _ in range(passes) for at, cases in enumerate(plan.batches()))
        dispatch(roster, batches, lambda batch: roster.submit(repr, batch), lambda _batch, _result: None)
        each = (time.process_time() - started) / (passes * len(plan.batch_sizes))
    size = plan.scenarios / len(plan.batch_sizes)
    return (
        f"A batch of {size:.0f} costs the driver {1e3 * each:.1f} ms: the limit at {BATCH_SECONDS / each:,.0f} workers."
    )


def main(*sizes: str) -> None:
    print(batch_cost(), flush=True)
    _run(2000)  # compiles the kernels
    for scenarios in map(int, sizes or ("100000", "1000000")):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(_run, scenarios).result(), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
