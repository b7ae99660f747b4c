"""`knockout run`: check the input, start Prefect unless told not to, run, and say how it went."""

import contextlib
import logging
import os
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from flows.commands.terminal import say, show_run
from flows.errors import RunIncomplete
from flows.worker.spawning import start_ahead
from grids.errors import InputError
from reports.wording import counted

if TYPE_CHECKING:
    from flows.run import Run

_RECORD_SECONDS = 20.0  # that Prefect is given to record a run that has ended


class RunArguments(NamedTuple):
    """In the order of the flows' parameters."""

    study: str
    out: str | None
    workers: int | None
    scheduler: str | None
    paths: int | None
    methods: list[str] | None
    market: str | None
    date: str | None


def set_logging(verbose: bool) -> None:
    """Call this before Dask or Prefect is imported. Their child processes inherit the variables."""
    logging.getLogger("knockout").setLevel(logging.INFO if verbose else logging.WARNING)
    if not verbose:
        warnings.simplefilter("ignore")
        os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
        import_module("distributed")  # which sets up its own handlers
        dask_loggers = [name for name in logging.root.manager.loggerDict if name.startswith("distributed")]
        for logger in map(logging.getLogger, ["asyncio", "bokeh", "tornado", "tornado.application", *dask_loggers]):
            logger.handlers, logger.propagate = [logging.NullHandler()], False


def launch(arguments: RunArguments, use_prefect: bool, verbose: bool) -> int:
    if not arguments.scheduler:
        start_ahead()
    if not verbose:
        warnings.simplefilter("ignore")
    from flows.run import Run
    from grids.occasion import Occasion

    run = Run(*arguments[:6], Occasion(arguments.market, arguments.date))
    for warning in run.manifest.warnings:
        say(f"Warning: {warning}", "yellow", stderr=True)
    reference = run.plan.study.settings.reference
    paths_text = f"{'up to ' if reference.standard_error else ''}{reference.most_paths:,} reference paths"
    when = f", valued on {run.manifest.valuation_date}" * bool(run.manifest.valuation_date)
    say(f"{run.plan.study.name}: {counted(run.plan.scenarios, 'scenario')}{when}, {paths_text}.", stderr=True)
    run.workforce.start_compiling()
    set_logging(verbose)
    ending = _Ending(run, verbose)
    run.on_end = ending.announce
    try:
        if use_prefect:
            with _prefect_api(verbose):
                _run_as_flow(run, arguments, ending)
        else:
            run.execute()
    except InputError:
        raise
    except BaseException as error:  # Prefect has its own kind of interruption, which is no KeyboardInterrupt
        ending.announce(error)
    assert ending.exit_code is not None
    return ending.exit_code


class _Ending:
    """How the run ended. It is said at once, and nothing that befalls Prefect afterwards changes it."""

    def __init__(self, run: "Run", verbose: bool) -> None:
        self._run, self._verbose = run, verbose
        self.exit_code: int | None = None
        self.is_announced = threading.Event()

    def announce(self, error: BaseException | None) -> None:
        from reports.summary.outcome import Outcome

        if self.exit_code is not None or isinstance(error, InputError):
            return
        if error is None:
            assert self._run.folder is not None
            show_run(self._run.folder)
            self.exit_code = Outcome.of(self._run.folder).exit_code
        else:
            self._say_incomplete(error)
            self.exit_code = 3
        self.is_announced.set()

    def _say_incomplete(self, error: BaseException) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if self._verbose:
            logging.getLogger("knockout").error("The run stopped", exc_info=error)
        cause = str(error) if isinstance(error, RunIncomplete) else repr(error) if isinstance(error, Exception) else ""
        say(f"INCOMPLETE: {cause or 'interrupted'}.", "bold yellow", stderr=True)
        if self._run.folder is not None:
            again = f"the same command with --out {shlex.quote(str(self._run.folder))}"
            say(f"Finished batches are kept. To resume, run {again}", stderr=True)


@contextlib.contextmanager
def _prefect_api(verbose: bool) -> Iterator[None]:
    from flows.orchestration import prefect_server

    with contextlib.ExitStack() as stack:
        if prefect_server.uses_temporary_server():
            say("Starting a temporary Prefect server (--no-prefect skips this).", "dim", stderr=True)
            load_the_flow = partial(import_module, "flows.orchestration.flow")
            stack.enter_context(prefect_server.own_server(False, verbose, meanwhile=load_the_flow))
        if problem := prefect_server.api_problem():
            raise RunIncomplete(f"{problem}, or use --no-prefect")
        yield


def _run_as_flow(run: "Run", arguments: RunArguments, ending: _Ending) -> None:
    from flows.orchestration import flow
    from reports.store.folder import without_secrets

    is_recorded = threading.Event()

    def leave_if_prefect_hangs() -> None:
        """Its client would go on trying a dead API for minutes, and again as the interpreter exits."""
        ending.is_announced.wait()
        if not is_recorded.wait(_RECORD_SECONDS):
            say("Warning: the Prefect API does not answer, so it has not been told how this run ended.", stderr=True)
            sys.stdout.flush()
            os._exit(3 if ending.exit_code is None else ending.exit_code)

    threading.Thread(target=leave_if_prefect_hangs, daemon=True).start()
    flow.planned.set(run)
    try:
        flow.validate(*arguments._replace(out=arguments.out and without_secrets(arguments.out)))
    finally:
        is_recorded.set()
