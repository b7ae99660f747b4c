"""`knockout schedule`: serve the nightly flow as a Prefect deployment, with a server of its own if need be."""

from flows.orchestration import prefect_server  # isort: skip

import contextlib
import logging
import os
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import prefect
import psutil

from flows.cluster.clusters import is_scheduler_file
from flows.commands.launch import RunArguments
from flows.commands.terminal import say
from flows.nightly import nightly
from flows.orchestration.deployment import next_firings, register
from flows.orchestration.guardian import end_all, end_with_this_process
from flows.run import Run, default_parent, folder_name
from grids.errors import InputError, MissingFile
from grids.occasion import Occasion
from grids.study import load_settings, shipped_studies
from grids.text import absolute
from reports.store.folder import RunFolder, without_secrets


def _parameters(arguments: RunArguments, timezone: str) -> tuple[str, dict[str, Any]]:
    """The study's name, and each firing's arguments. Links in their paths are left for the firing to follow."""
    study, out, workers, scheduler, paths, methods, market, date = arguments
    if out is not None and without_secrets(out) != out:
        raise InputError("--out: Prefect would store the credentials in this URL; put them in the environment instead")
    occasion = Occasion(market, date, datetime.now(ZoneInfo(timezone)).date(), bad_rows="report")
    try:
        Run(study, None, workers, scheduler, paths, methods, occasion)  # refuses bad input now, not tonight
    except MissingFile as error:
        say(f"Warning: {error}. A firing fails if its file has not arrived.", "yellow", stderr=True)
    name = load_settings(study, paths, methods, occasion).name
    RunFolder(parent := out or default_parent(name))  # likewise
    return name, arguments._asdict() | {
        "study": study if study in shipped_studies() and not Path(study).is_file() else absolute(study),
        "out": parent if "://" in parent else absolute(parent),
        "scheduler": absolute(scheduler) if scheduler and is_scheduler_file(scheduler) else scheduler,
        "market": market and absolute(market),
        "timezone": timezone,
    }


def serve(arguments: RunArguments, cron: str, timezone: str, verbose: bool) -> int:
    firings = next_firings(cron, timezone)
    name, parameters = _parameters(arguments, timezone)
    with contextlib.ExitStack() as stack:
        # Prefect imports the flow from the current folder first, and the user's may have a flows/ of its own.
        stack.enter_context(contextlib.chdir(stack.enter_context(tempfile.TemporaryDirectory())))
        # The server, and any firing that is still running, end with this process however it ends.
        stack.callback(lambda: end_all(psutil.Process().children(recursive=True)))
        end_with_this_process(os.getpid())
        if prefect_server.uses_temporary_server():
            say("Starting a Prefect server on this machine.")
            url = stack.enter_context(prefect_server.own_server(runs_schedules=True, verbose=verbose))
            os.environ["PREFECT_API_URL"] = f"{url}/api"  # for the firings
            say(f"Prefect's dashboard is at {url}")
        if (problem := prefect_server.api_problem()) is None:
            try:
                deployment = register(nightly, folder_name(name), cron, timezone, parameters)  # type: ignore[arg-type]
                say(f'Serving {name} at "{cron}" ({timezone}), as the deployment {deployment.full_name}.')
                say(f"The next firings are {', '.join(f'{each:%a %Y-%m-%d %H:%M:%S %Z}' for each in firings)}.")
                say(f"Each run gets a folder in {parameters['out']}. Stop with Ctrl-C.")
                prefect.serve(deployment, limit=1, print_starting_message=False)
            except KeyboardInterrupt:
                pass
            except Exception as error:
                logging.getLogger("knockout").info("The schedule stopped", exc_info=True)
                problem = prefect_server.explain_api_error(error)
    if problem:
        say(f"Error: {problem}. --verbose says more.", "red", stderr=True)
    return 3 if problem else 0
