"""Which family a scenario belongs to. Calendar dates that are nearly even join the family of even dates."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

from grids.fields.readers import CONTINUOUS
from grids.records import digest
from pricers.contracts.scenario import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS, Scenario

_WATCHED = (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS)
# Business days count for about 0.8 of their number, and weeks or months for over 0.95, apart from a short first period.
_NEARLY_EVEN = 0.7


@lru_cache(maxsize=1024)  # a book's trades share their dates
def _even_count(dates: tuple[float, ...]) -> float:
    """The number of even dates that leave the same gap from the limit, if each step adds its length^1.5."""
    if not dates[-1]:
        return 1.0
    total = sum(((end - start) / dates[-1]) ** 1.5 for start, end in pairwise((0.0, *dates)))
    return float(total**-2.0)


def joins_even_dates(scenario: Scenario) -> bool:
    """For a scenario with listed dates."""
    assert scenario.dates is not None
    nears_an_american = scenario.product == "bermudan" and scenario.window_end == scenario.expiry
    has_limit = nears_an_american or scenario.product in _WATCHED
    return has_limit and _even_count(scenario.dates) >= _NEARLY_EVEN * (len(scenario.dates) - 1)


def family_id(scenario: Scenario, fields: Mapping[str, Any]) -> str | None:
    """The id of its continuous member, where it has one. Scenarios with very uneven dates are a family apart."""
    if scenario.product in ("european", "american"):
        return None
    shared = {name: value for name, value in fields.items() if name not in ("dates", "monitoring")}
    if scenario.dates is not None and not joins_even_dates(scenario):
        return digest(shared | {"dates": "uneven"})
    if scenario.window_end < scenario.expiry:
        shared["monitoring_end"] = scenario.window_end
    return digest(shared | ({"product": "american"} if scenario.product == "bermudan" else {"monitoring": CONTINUOUS}))
