"""Prefect's settings and its temporary server. Import this before Prefect."""

import atexit
import contextlib
import logging
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import psutil
from filelock import BaseFileLock, FileLock

from flows.orchestration.guardian import end_all, end_with_this_process

_START_SECONDS = 300  # its first start takes longer than Prefect's own limit
_FULL_SERVER = "prefect", "server", "start"
# As Prefect starts it. With no --app-dir, uvicorn would import from the current folder.
_TEMPORARY_SERVER = "uvicorn", "--factory", "prefect.server.api.server:create_app", "--app-dir", sys.prefix
_TEMPORARY_SETTINGS = {"PREFECT_UI_ENABLED": "0", "PREFECT__SERVER_EPHEMERAL": "1", "PREFECT__SERVER_FINAL": "1"}

_ASKED = "PREFECT_LOGGING_LEVEL" in os.environ or logging.getLogger("knockout").isEnabledFor(logging.INFO)
for _name, _value in {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": str(_START_SECONDS),
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "DEBUG" if _ASKED else "CRITICAL",
}.items():
    os.environ.setdefault(_name, _value)


def _keep_loopback_off_the_proxy() -> None:
    """A proxy cannot reach this machine's loopback, and `no_proxy=localhost` does not cover 127.0.0.1."""
    if not any(name.lower() in ("http_proxy", "https_proxy", "all_proxy") for name in os.environ):
        return
    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if listed.strip() != "*":
        hosts = dict.fromkeys([*filter(None, map(str.strip, listed.split(","))), "127.0.0.1", "localhost"])
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(hosts)


_keep_loopback_off_the_proxy()


def uses_temporary_server() -> bool:
    from prefect.settings import get_current_settings

    return not get_current_settings().api.url


def start_lock() -> BaseFileLock:
    """Held while a server starts, since two first starts would both create the database."""
    from prefect.settings import get_current_settings

    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    return FileLock(home / "knockout-start.lock")


def ensure_server() -> None:
    """Start the temporary server that a user's own flows share, unless there is an API. It stops on exit."""
    if uses_temporary_server():
        from prefect.server.api.server import SubprocessASGIServer

        class TiedServer(SubprocessASGIServer):  # there is one instance, which Prefect then uses too
            def _run_uvicorn_command(self) -> "subprocess.Popen[Any]":
                server = super()._run_uvicorn_command()
                end_with_this_process(server.pid)
                return server

        with start_lock():
            TiedServer().start(timeout=_START_SECONDS)


@contextlib.contextmanager
def own_server(runs_schedules: bool, verbose: bool, meanwhile: Callable[[], object] = lambda: None) -> Iterator[str]:
    """The address of a server on loopback, which is the API within the block, and stops when this process exits.

    A command starts its own, since Prefect would first import the whole server here too, which takes seconds.
    """
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    url, output = f"http://127.0.0.1:{port}", None if verbose else subprocess.DEVNULL
    program, settings = (_FULL_SERVER, {}) if runs_schedules else (_TEMPORARY_SERVER, _TEMPORARY_SETTINGS)
    with start_lock():
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", *program, "--host", "127.0.0.1", "--port", str(port)],
            env=os.environ | settings | {"PREFECT_API_URL": f"{url}/api"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,  # so that it outlives Ctrl-C for long enough to record the end
        )
        end_with_this_process(server.pid)
        atexit.register(end_all, [psutil.Process(server.pid)], 5.0)
        meanwhile()
        deadline = time.monotonic() + _START_SECONDS
        while not _is_listening(port) and server.poll() is None and time.monotonic() < deadline:
            time.sleep(0.05)
    with temporary_settings({PREFECT_API_URL: f"{url}/api"}):
        yield url


def _is_listening(port: int) -> bool:
    """The server opens its port once it is ready."""
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def api_problem() -> str | None:
    """Why the configured API cannot be used, if it cannot. Its health check needs no credentials, so it says little."""
    from prefect.client.orchestration import get_client

    try:
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise error
            client.read_flows(limit=1)
    except Exception as error:
        return explain_api_error(error)
    return None


def explain_api_error(error: BaseException) -> str:
    if getattr(getattr(error, "response", None), "status_code", None) in (401, 403):
        return "the Prefect API refuses these credentials; set PREFECT_API_AUTH_STRING, or PREFECT_API_KEY for Cloud"
    return f"the Prefect API does not answer ({type(error).__name__}); check PREFECT_API_URL"
