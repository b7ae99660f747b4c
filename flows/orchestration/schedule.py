"""`knockout schedule`: serve the nightly flow as a Prefect deployment, with a server of its own if need be."""

from flows.orchestration.prefect_server import api_problem, start_lock, uses_temporary_server  # isort: skip

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from zoneinfo import available_timezones

import psutil
from prefect.client.schemas.schedules import CronSchedule
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.types.entrypoint import EntrypointType

from flows.commands.launch import RunArguments
from flows.commands.terminal import say
from flows.nightly import nightly
from flows.run import Run, folder_name
from grids.errors import InputError
from grids.study import shipped_studies
from reports.store.folder import RunFolder, without_secrets

_START_SECONDS = 300


def _checked_schedule(cron: str, timezone: str) -> CronSchedule:
    if timezone != "UTC" and timezone not in available_timezones():
        raise InputError(f"--timezone: {timezone!r} is not known; use a name such as Europe/London or America/New_York")
    try:
        return CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        raise InputError(f'--cron: {cron!r} is not a cron expression; write five fields, such as "0 2 * * *"') from None


@contextlib.contextmanager
def _own_server(verbose: bool) -> Iterator[None]:
    """A full server on loopback: the temporary one does not run schedules."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    url, output = f"http://127.0.0.1:{port}", None if verbose else subprocess.DEVNULL
    os.environ["PREFECT_API_URL"] = f"{url}/api"
    with temporary_settings({PREFECT_API_URL: f"{url}/api"}):
        with start_lock():
            command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
            # In a session of its own, it outlives Ctrl-C for long enough to record the pause.
            server = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
            )
            deadline = time.monotonic() + _START_SECONDS
            while api_problem() and server.poll() is None and time.monotonic() < deadline:
                time.sleep(0.5)
        say(f"Prefect's dashboard is at {url}")
        yield


def _end_children() -> None:
    """The server, and any firing that is still running."""
    children = psutil.Process().children(recursive=True)
    for end in psutil.Process.terminate, psutil.Process.kill:
        for child in children:
            with contextlib.suppress(psutil.Error):
                end(child)
        _, children = psutil.wait_procs(children, timeout=15)


def serve(arguments: RunArguments, cron: str, timezone: str, verbose: bool) -> int:
    study, out, workers, scheduler, paths, methods = arguments
    schedule = _checked_schedule(cron, timezone)
    if out is not None and without_secrets(out) != out:
        raise InputError("--out: Prefect would store the credentials in this URL; put them in the environment instead")
    run = Run(study, None, workers, scheduler, paths, methods, parent=out)  # refuses bad input now, not tonight
    name, parent = run.plan.study.name, RunFolder(run.parent)
    parameters = {
        "study": study
        if study in shipped_studies() and not Path(study).is_file()
        else str(run.plan.study.path.resolve()),
        "out": parent.location,
        "scheduler": str(Path(scheduler).resolve()) if scheduler and Path(scheduler).is_file() else scheduler,
    } | {"workers": workers, "paths": paths, "methods": methods}

    with contextlib.ExitStack() as stack:
        # Prefect imports the flow from the current folder first, and the user's may have a flows/ of its own.
        stack.enter_context(contextlib.chdir(stack.enter_context(tempfile.TemporaryDirectory())))
        stack.callback(_end_children)
        if uses_temporary_server():
            say("Starting a Prefect server on this machine.")
            stack.enter_context(_own_server(verbose))
        if problem := api_problem():
            say(f"Error: {problem}; check PREFECT_API_URL, or see why with --verbose.", "red", stderr=True)
            return 3
        say(f'Serving {name} at "{cron}" ({timezone}). Each run gets a folder in {parent}. Stop with Ctrl-C.')
        with contextlib.suppress(KeyboardInterrupt):
            nightly.serve(  # type: ignore[attr-defined]
                name=folder_name(name),
                schedules=[schedule],
                parameters=parameters,
                limit=1,
                print_starting_message=False,
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
    return 0
