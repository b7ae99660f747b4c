"""`knockout run`: check the input, start Prefect unless told not to, run, and say how it went."""

import logging
import os
import shlex
import signal
import warnings
from importlib import import_module
from types import ModuleType

from flows.commands.terminal import say, show_run
from flows.errors import RunIncomplete, ValidationFailed
from grids.errors import InputError

# The study, out, workers, scheduler, paths and methods.
RunArguments = tuple[str, str | None, int | None, str | None, int | None, list[str] | None]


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
    set_logging(verbose)
    from flows.run import Run
    from reports.store.folder import without_secrets
    from reports.summary.outcome import Outcome

    run = Run(*arguments)
    for warning in run.manifest.warnings:
        say(f"Warning: {warning}", "yellow", stderr=True)
    reference = run.plan.study.settings.reference
    paths_text = f"{'up to ' if reference.standard_error else ''}{reference.most_paths:,} reference paths"
    say(f"{run.plan.study.name}: {run.plan.scenarios:,} scenarios, {paths_text}.", stderr=True)
    run.workforce.start_compiling()
    try:
        if use_prefect:
            flow = _start_prefect()
            flow.planned.set(run)
            flow.validate(arguments[0], arguments[1] and without_secrets(arguments[1]), *arguments[2:])
        else:
            run.execute()
    except ValidationFailed:
        pass
    except InputError:
        raise
    except BaseException as error:  # Prefect has its own kind of interruption, which is no KeyboardInterrupt
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if verbose:
            logging.getLogger("knockout").exception("The run stopped")
        cause = str(error) if isinstance(error, RunIncomplete) else repr(error) if isinstance(error, Exception) else ""
        say(f"INCOMPLETE: {cause or 'interrupted'}.", "bold yellow", stderr=True)
        if run.folder is not None:
            again = f"the same command with --out {shlex.quote(str(run.folder))}"
            say(f"Finished batches are kept. To resume, run {again}", stderr=True)
        return 3
    assert run.folder is not None
    show_run(run.folder)
    return Outcome.of(run.folder).exit_code


def _start_prefect() -> ModuleType:
    from flows.orchestration import flow, prefect_server

    if prefect_server.uses_temporary_server():
        say("Starting a temporary Prefect server (--no-prefect skips this).", "dim", stderr=True)
    elif problem := prefect_server.api_problem():
        raise RunIncomplete(f"{problem}; check PREFECT_API_URL, or use --no-prefect")
    return flow
