"""A run's stages: pricing and fitting on the workers, and then the report."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import chain, count, islice
from typing import Any

from distributed import Future

from flows.cluster.dispatch import dispatch
from flows.cluster.workforce import MAX_WORKERS, Workforce
from flows.progress import note, progress_bar, spinner
from flows.worker import tasks as worker
from grids.plan import BATCH_SECONDS, Plan
from pricers.reference.sampling import segments
from reports.convergence.families import families_of
from reports.convergence.fits import SPLINES, Rows, writing_fits
from reports.store.folder import BOUNDARIES, PRICES, RunFolder, part_name
from reports.store.manifest import Manifest

_FAMILIES_A_BATCH = 16
_MOST_SCENARIOS_UNASKED = 50_000  # past this, fits could take far longer than cheap prices did


@cache
def _warm_up_report() -> Callable[[], object]:
    """In the background, while the workers price. Returns a function that waits for it."""

    def warm_up() -> None:
        from reports.signoff import write

        write.warm_up()

    return ThreadPoolExecutor(1).submit(warm_up).result


def report(folder: RunFolder, manifest: Manifest) -> None:
    _warm_up_report()()  # Matplotlib is for one thread at a time
    from reports.signoff.write import write_reports

    write_reports(folder, manifest)


def price(plan: Plan, folder: RunFolder, manifest: Manifest, workforce: Workforce) -> None:
    """Price the batches that the folder does not hold whole."""
    done, datasets = set(), (PRICES, BOUNDARIES) if plan.has_early_exercise else (PRICES,)
    for number in folder.parts():
        if all(folder.is_whole(part_name(dataset, number)) for dataset in datasets):
            done.add(number)
        else:
            folder.remove(part_name(PRICES, number))
    if done:
        note(f"Resuming: {len(done):,} of {len(plan.batch_sizes):,} batches are already priced.")
    if len(done) == len(plan.batch_sizes):
        return
    settings = plan.study.settings
    most_shares = 1 if settings.reference.standard_error else len(segments(0, settings.reference.most_paths))
    roster, job = workforce.ready(folder, manifest, (len(plan.batch_sizes) - len(done)) * most_shares)

    _warm_up_report()

    def submit(batch: worker.Batch) -> Future[Any]:
        shares = min(most_shares, math.ceil(batch.expected_seconds / BATCH_SECONDS))
        drawn = [roster.submit(worker.draw_share, job, batch, at, shares) for at in range(shares) if shares > 1]
        return roster.submit(worker.price_batch, job, batch, *drawn)

    with progress_bar(plan, done) as advance:

        def collect(batch: worker.Batch, files: dict[str, bytes]) -> None:
            folder.write_through_outage(files)
            advance(batch.number)

        batches = (
            worker.Batch.of(number, plan.batch_seconds[number], cases)
            for number, cases in enumerate(plan.batches())
            if number not in done
        )
        dispatch(roster, batches, submit, collect)


def fit(plan: Plan, folder: RunFolder, manifest: Manifest, workforce: Workforce) -> None:
    """Fit each family that has several values of m, or every family if the study extrapolates."""
    settings = plan.study.settings.extrapolate
    if settings.fit is False or not (settings.to or plan.varies_dates) or folder.exists(SPLINES):
        return
    if not (settings.fit or settings.to) and plan.scenarios > _MOST_SCENARIOS_UNASKED:
        note("Not fitting prices against m in so large a study; [extrapolate] fit = true asks for it.")
        return
    families = (each for each in families_of(folder, plan.scenarios) if settings.to or len(each.counts) > 1)
    bundles = iter(lambda: list(islice(families, _FAMILIES_A_BATCH)), [])
    if not (first := list(islice(bundles, 2))):
        return
    roster, job = workforce.ready(folder, manifest, MAX_WORKERS if len(first) > 1 else 1)
    batches = (worker.Batch.of(number, 0.0, bundle) for number, bundle in zip(count(), chain(first, bundles)))
    approximations = [name for name, method in plan.methods.items() if method.kind == "approximation"]

    with writing_fits(folder, approximations) as append, spinner("Fitting prices against m"):
        early: dict[int, Rows] = {}  # batches that overtook an earlier one wait, so the files have one order
        written = 0

        def collect(batch: worker.Batch, rows: Rows) -> None:
            nonlocal written
            early[batch.number] = rows
            while written in early:
                append(early.pop(written))
                written += 1

        dispatch(roster, batches, lambda batch: roster.submit(worker.fit_batch, job, batch), collect)
