"""Fields that are valid, but may not be what the user meant."""

from collections.abc import Mapping
from typing import Any


def cautions(fields: Mapping[str, Any]) -> list[str]:
    """Warnings for one valid scenario's fields, as they were given to `scenario()`. Each starts with its field."""
    return []
