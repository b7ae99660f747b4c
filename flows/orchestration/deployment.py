"""A schedule's Prefect deployment: when it fires, and a name that no other schedule has."""

from flows.orchestration.flow import ServedFlow  # isort: skip

import asyncio
import hashlib
import socket
import time
from collections.abc import Mapping
from datetime import datetime
from typing import Any
from zoneinfo import available_timezones

from prefect.client.orchestration import get_client
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.server.schemas import schedules as server_schedules
from prefect.types.entrypoint import EntrypointType

from grids.errors import InputError

_SETTLE_SECONDS = 2.0  # a rival that also found the name free has taken it by then


def next_firings(cron: str, timezone: str) -> list[datetime]:
    """The next three, as Prefect's own scheduler works them out."""
    if timezone != "UTC" and timezone not in available_timezones():
        raise InputError(f"--timezone: {timezone!r} is not known; use a name such as Europe/London or America/New_York")
    try:
        schedule = server_schedules.CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        raise InputError(f'--cron: {cron!r} is not a cron expression; write five fields, such as "0 2 * * *"') from None
    try:
        firings: list[datetime] = list(asyncio.run(schedule.get_dates(n=3)))
    except ValueError:
        firings = []
    if not firings:
        raise InputError(f"--cron: {cron!r} never fires; its fields are minute, hour, day of the month, month, weekday")
    return firings


def register(flow: ServedFlow, name: str, cron: str, timezone: str, parameters: Mapping[str, Any]) -> RunnerDeployment:
    """Under `name` if no other schedule has it, and otherwise with a suffix. A restart finds its own again."""
    identity = hashlib.sha256(repr((socket.gethostname(), cron, timezone, parameters)).encode()).hexdigest()[:8]

    def deploy(as_name: str) -> RunnerDeployment:
        deployment = RunnerDeployment.from_flow(
            flow,
            name=as_name,
            version=identity,
            schedules=[CronSchedule(cron=cron, timezone=timezone)],
            parameters=dict(parameters),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployment.apply()
        return deployment

    def is_ours(holder: DeploymentResponse | None) -> bool:
        return holder is not None and holder.version == identity

    holder, suffixed = _read(flow, name), f"{name}-{identity}"
    if not _read(flow, suffixed) and (holder is None or is_ours(holder) or _is_stopped(holder, parameters["study"])):
        deployment = deploy(name)
        time.sleep(_SETTLE_SECONDS)
        if is_ours(_read(flow, name)):
            return deployment
    return deploy(suffixed)


def _is_stopped(holder: DeploymentResponse, study: str) -> bool:
    """Whether it is this study's, served earlier with other settings. Stopping a schedule pauses it."""
    return holder.parameters.get("study") == study and not any(each.active for each in holder.schedules)


def _read(flow: ServedFlow, name: str) -> DeploymentResponse | None:
    with get_client(sync_client=True) as client:
        try:
            return client.read_deployment_by_name(f"{flow.name}/{name}")
        except ObjectNotFound:
            return None
