"""Prefect's settings and its temporary server. Import this before Prefect."""

import logging
import os
import subprocess
from typing import Any

from filelock import BaseFileLock, FileLock

from flows.orchestration.guardian import end_with_this_process

_ASKED = "PREFECT_LOGGING_LEVEL" in os.environ or logging.getLogger("knockout").isEnabledFor(logging.INFO)
for _name, _value in {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",  # its first start takes longer than its own limit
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
    """Start the temporary server unless there is an API. It stops when this process exits."""
    if uses_temporary_server():
        from prefect.server.api.server import SubprocessASGIServer

        class TiedServer(SubprocessASGIServer):  # there is one instance, which Prefect then uses too
            def _run_uvicorn_command(self) -> "subprocess.Popen[Any]":
                server = super()._run_uvicorn_command()
                end_with_this_process(server.pid)
                return server

        with start_lock():
            TiedServer().start(timeout=300)


def is_api_up() -> bool:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        return client.api_healthcheck() is None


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
