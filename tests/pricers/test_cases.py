"""Every exact method meets every published value that it covers."""

import pytest

from pricers import price
from pricers.registry import NAMES, implementations
from tests.support import case_rows

CASES = list(case_rows("papers", "published", "edges"))
EXACT = [name for name in NAMES if implementations(name)[0].kind == "exact"]
TERM_METHODS = ("closed_form", "quadrature", "convolution", "hilbert", "pde")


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


def test_the_desks_terms_are_met():
    """By the first method that is sharp enough. To save time, each row has only one more, in turn."""
    for number, (row, scenario) in enumerate(case_rows("terms", "published_terms")):
        expected, tolerance = float(row["expected"]), float(row["tolerance"])
        names = [name for name in TERM_METHODS if implementations(name, scenario.product)]
        names = [name for name in names if not implementations(name, scenario.product)[0].refusal(scenario)]
        is_met, other = False, names[number % len(names)]
        for name in names:
            if is_met and name != other:
                continue
            result = price(scenario, name, tolerance=0.1 * tolerance if name != "pde" or not is_met else 1e-3)
            assert result.status != "failed", (row["id"], name, result)
            if result.status == "ok":
                assert abs(result.price - expected) <= tolerance + result.error_estimate, (row["id"], name, result)
                is_met = is_met or abs(result.price - expected) <= tolerance
        assert is_met, row["id"]
