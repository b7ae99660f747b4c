"""Every exact method meets every published value that it covers."""

import pytest

from pricers import price
from pricers.registry import NAMES, implementations
from tests.support import case_rows

CASES = list(case_rows("papers", "published", "edges"))
EXACT = [name for name in NAMES if implementations(name)[0].kind == "exact"]


@pytest.mark.parametrize(("row", "scenario"), CASES, ids=[row["id"] for row, _ in CASES])
def test_exact_methods_meet_the_value(row, scenario):
    expected, tolerance = float(row["expected"]), float(row["tolerance"])
    results = {name: price(scenario, name) for name in EXACT}
    priced = {name: result for name, result in results.items() if result.status != "not_applicable"}
    for name, result in priced.items():
        assert result.status == "ok", (name, result, scenario)
        assert abs(result.price - expected) <= tolerance + result.error_estimate, (name, result, scenario)
    best = min(priced.values(), key=lambda result: result.error_estimate)
    assert abs(best.price - expected) <= tolerance, (priced, scenario)
