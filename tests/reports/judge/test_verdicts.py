import numpy as np
import pandas as pd
import pytest
from scipy import stats

from grids.settings import Tolerance
from pricers import Result
from pricers.result import Sampling
from reports.judge.bias import BiasTally
from reports.judge.rows import Row
from reports.judge.verdicts import judge, z_limit


def reference(price=5.0, error=0.01, effective=1e4, resolution=1e-5):
    return Row("monte_carlo", "reference", Result(price, error, sampling=Sampling(10**6, effective, resolution, "ab")))


def exact(name, price, estimate=1e-9):
    return Row(name, "exact", Result(price, estimate))


def approximate(price):
    return Row("bgk", "approximation", Result(price))


def outcome(*rows, tolerance=None):
    judgement = judge(rows, 100.0, tolerance or Tolerance(), 5.0)
    return judgement.benchmark and judgement.benchmark.method, [row.verdict for row in rows if row.kind != "reference"]


def test_the_benchmark_is_the_sharpest_method_that_the_reference_accepts():
    rows = exact("sharp", 5.2, 1e-14), exact("fine", 5.01), exact("coarse", 5.0101, 1e-3)
    assert outcome(reference(), *rows) == ("fine", ["fail", "pass", "pass"])


def test_an_exact_price_that_is_vaguer_than_the_reference_and_the_tolerance_is_no_benchmark():
    assert outcome(reference(), exact("a", 5.3, 0.5), approximate(5.3)) == ("monte_carlo", ["inconclusive", "fail"])
    assert outcome(reference(), exact("a", 5.01, 0.04)) == ("a", ["inconclusive"])
    assert outcome(reference(error=0, resolution=0), exact("a", 5.0, 1e-3)) == ("a", ["pass"])


def test_with_no_exact_method_left_the_reference_is_the_benchmark():
    assert outcome(reference(), exact("a", 5.2), approximate(5.0)) == ("monte_carlo", ["fail", "inconclusive"])
    assert outcome(reference(), approximate(5.1)) == ("monte_carlo", ["fail"])


def test_two_against_one_whatever_it_claims():
    rows = exact("odd", 5.001, 0.0), exact("a", 5.0), exact("b", 5.0, 1e-7), exact("vague", 5.0005, 1e-2)
    assert outcome(reference(), *rows) == ("a", ["fail", "pass", "pass", "pass"])


def test_three_against_two():
    wrong, right = [exact(name, 5.001, 1e-14) for name in "xy"], [exact(name, 5.0) for name in "abc"]
    assert outcome(reference(), *wrong, *right) == ("a", ["fail", "fail", "pass", "pass", "pass"])


def test_of_two_that_disagree_neither_is_blamed_or_believed():
    rows = exact("a", 5.0), exact("b", 5.00001, 1e-6)
    assert outcome(reference(), *rows, approximate(5.0)) == ("monte_carlo", ["inconclusive", "inconclusive", "pass"])
    assert all(row.disputed for row in rows)


def test_a_wide_estimate_buys_no_pass():
    assert outcome(reference(), exact("a", 5.0), exact("vague", 50.0, 20.0)) == ("a", ["pass", "inconclusive"])
    assert outcome(reference(), exact("vague", 50.0, 20.0)) == ("monte_carlo", ["inconclusive"])


def test_the_reference_alone_can_reject_a_price_beside_a_vague_benchmark():
    thin = reference(effective=3)
    assert outcome(thin, exact("vague", 5.0, 0.5), approximate(5.3)) == ("vague", ["inconclusive", "fail"])


@pytest.mark.parametrize("kind", ["exact", "approximation", "challenger", "reference"])
@pytest.mark.parametrize(("price", "side"), [(999.0, "above"), (-1.0, "below")])
def test_every_kind_of_price_is_held_to_its_bounds(kind, price, side):
    row = Row("a", kind, Result(price, 1e-3))
    judge([row], 100.0, Tolerance(), 5.0, bounds=(0.0, 100.0))
    assert (row.verdict, row.reason.startswith(f"is {side} its no-arbitrage bound")) == ("fail", True)


def test_a_handful_of_paying_paths_is_inconclusive_unless_the_error_is_gross():
    thin = reference(0.0, 0.0, effective=0, resolution=1e-4)
    assert outcome(thin, exact("a", 2e-4)) == ("a", ["inconclusive"])
    assert outcome(thin, exact("a", 2e-4), exact("b", 2e-4)) == ("a", ["pass", "pass"])
    assert outcome(thin, exact("a", 1.0))[1] == ["fail"]


def test_a_row_says_when_it_has_no_reference():
    rows = Row("monte_carlo", "reference", Result.not_applicable("too many dates")), exact("a", 5.0), approximate(5.0)
    assert outcome(*rows) == ("a", ["inconclusive", "pass"])
    assert all("no reference" in row.reason for row in rows[1:])


@pytest.mark.parametrize(
    ("price", "tolerance", "verdict"),
    [
        (5.008, Tolerance(), "pass"),
        (5.0105, Tolerance(), "inconclusive"),
        (5.012, Tolerance(), "fail"),
        (5.04, Tolerance(rel=0.01), "pass"),
        (5.04, Tolerance(abs=0.05), "pass"),
        (5.008, Tolerance(bp=0.5), "fail"),
    ],
)
def test_an_approximation_is_held_to_any_one_tolerance(price, tolerance, verdict):
    assert outcome(reference(), exact("a", 5.0, 1e-3), approximate(price), tolerance=tolerance)[1][1] == verdict


def test_a_failed_method_fails_and_a_skipped_one_has_no_verdict():
    rows = Row("a", "exact", Result.failed("boom")), Row("b", "exact", Result.not_applicable("no"))
    assert outcome(reference(), *rows)[1] == ["fail", None]


@pytest.mark.parametrize("expected_hits", [0.3, 3, 10, 30, 100, 1000, 30_000])
def test_a_run_of_right_prices_fails_less_than_once_in_a_thousand_however_rare_the_payoff(expected_hits):
    """A digital's paying paths are Poisson, so the chance of a false alarm can be summed exactly."""
    paths, limit, law = 10**9, z_limit(100_000), stats.poisson(expected_hits)
    counts = np.arange(law.ppf(1e-14), law.isf(1e-14) + 100)
    alarms = []
    for hits in counts:
        rows = [reference(hits / paths, np.sqrt(hits) / paths, hits, 1 / paths), exact("a", expected_hits / paths, 0.0)]
        judge(rows, 0.0, Tolerance(), limit)
        alarms.append(rows[1].verdict == "fail")
    assert any(alarms)
    assert 100_000 * law.pmf(counts)[alarms].sum() < 5e-4


def bias_test(shift, scenarios_a_set, bias=0.0):
    rng = np.random.default_rng(0)
    sets = pd.DataFrame({"z": rng.standard_normal(400) + shift, "path_set": [rng.bytes(4).hex() for _ in range(400)]})
    rows = pd.concat([sets] * scenarios_a_set, ignore_index=True).assign(method="a", kind="exact", error_estimate=1e-9)
    tally = BiasTally()
    sample = dict(reference_se=0.01, reference_resolution=1e-4, reference_effective_paths=1e4, reference_bias=bias)
    tally.add(rows.assign(**sample))
    return tally.tests()[0]


def test_the_mean_z_shows_a_bias_of_a_third_of_a_standard_error():
    assert bias_test(0.33, 1).failed


def test_a_references_stated_bias_is_allowed_for():
    assert not bias_test(0.33, 1, bias=2e-3).failed
    biased = Row("monte_carlo", "reference", Result(5.0, 0.01, sampling=Sampling(10**6, 1e4, 1e-5, "ab", bias=0.02)))
    assert [outcome(each, exact("a", 5.06))[1] for each in (biased, reference())] == [["pass"], ["fail"]]


def test_scenarios_that_share_paths_count_once():
    assert not bias_test(0.0, 500).failed
    assert bias_test(0.0, 500).limit == pytest.approx(bias_test(0.0, 1).limit)
