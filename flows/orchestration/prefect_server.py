"""Prefect's settings and its temporary server. Import this before Prefect."""

import logging
import os

from filelock import BaseFileLock, FileLock

_ASKED = "PREFECT_LOGGING_LEVEL" in os.environ or logging.getLogger("knockout").isEnabledFor(logging.INFO)
for _name, _value in {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",  # its first start takes longer than its own limit
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "DEBUG" if _ASKED else "CRITICAL",
}.items():
    os.environ.setdefault(_name, _value)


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

        with start_lock():
            SubprocessASGIServer().start(timeout=300)


def api_problem() -> str | None:
    """Why the configured API cannot be used, if it cannot."""
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        error = client.api_healthcheck()
    return None if error is None else f"the Prefect API does not answer ({type(error).__name__})"
