"""The Prefect flow. Its few tasks are the run's stages; the price task drives Dask itself.

A Prefect task for each batch costs a hundred times as much as a Dask one, and is run again if its worker dies.
"""

from flows.orchestration.prefect_server import ensure_server  # isort: skip

import datetime
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

from prefect import Flow, task
from prefect.cache_policies import NO_CACHE

from flows.errors import RunIncomplete, ValidationFailed
from flows.orchestration.artifacts import publish
from flows.run import Run
from grids.occasion import Occasion
from reports.store.folder import RunFolder
from reports.summary.outcome import Outcome

Value = TypeVar("Value")

# The command line checks its input before Prefect starts, and hands the result to the flow.
planned: ContextVar[Run | None] = ContextVar("planned", default=None)


class ServedFlow(Flow[..., Outcome]):
    """A flow that takes its turn to start Prefect's temporary server."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        ensure_server()
        return super().__call__(*arguments, **keywords)


def as_task(name: str, stage: Callable[[], Value]) -> Value:
    values: list[Value] = []  # kept from Prefect, which would search a result for futures

    def run_stage() -> None:
        values.append(stage())

    task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)(run_stage)()
    return values[0]


def _validate(
    study: str | Path,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    paths: int | None = None,
    methods: list[str] | None = None,
    market: str | Path | None = None,
    date: str | datetime.date | None = None,
) -> Outcome:
    """Run a study, and return how it ended. The arguments are those of `knockout run`.

    Raises `grids.InputError` for bad input, `ValidationFailed` if it does not pass, and `RunIncomplete` if
    it stops early. Each makes the flow run Failed.
    """
    arguments = study, out, workers, scheduler, paths, methods, Occasion(market, date)
    run = as_task("plan", lambda: planned.get() or Run(*arguments))
    run.execute(as_task)
    assert run.folder is not None
    publish(run.folder)
    return concluded(run.folder)


def concluded(folder: RunFolder) -> Outcome:
    """Raises unless the run passed, which is what makes a flow run Failed."""
    outcome = Outcome.of(folder)
    if not outcome.complete:
        raise RunIncomplete(f"some scenarios are missing from {outcome.folder}")
    if not outcome.passed:
        raise ValidationFailed(outcome)
    return outcome


validate = ServedFlow(_validate, name="knockout-validate", persist_result=False)
