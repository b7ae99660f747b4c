"""Running a study: workers, the cluster, the Prefect flow and the command line."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

# Prefect reads these when it is imported. A validation run makes no outside call.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")

if TYPE_CHECKING:
    from flows.errors import RunIncomplete, ValidationFailed
    from flows.orchestration.flow import validate

__all__ = ["RunIncomplete", "ValidationFailed", "validate"]


def __getattr__(name: str) -> Any:
    """Import on first use: Prefect takes seconds to load, and workers never need it."""
    if name not in __all__:
        raise AttributeError(f"module 'flows' has no attribute {name!r}")
    return getattr(import_module("flows.orchestration.flow" if name == "validate" else "flows.errors"), name)
