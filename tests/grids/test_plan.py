"""What a plan makes of the desks' terms: its samples, and the reference's cost."""

import pytest

from grids.plan import make_plan
from grids.study import load_study
from tests.support import write_study


def plan_of(folder, top="", **grid):
    return make_plan(load_study(write_study(folder, top, **grid)))


def test_a_plain_study_is_warmed_up_without_later_terms_or_models(tmp_path):
    plan = plan_of(tmp_path, strike=[90, 100])
    assert {(it.product, it.has_later_terms, it.model) for it in plan.samples} == {("barrier", False, None)}
    assert not plan.has_early_exercise


def test_each_kind_of_scenario_has_one_sample_on_few_dates(tmp_path):
    terms = dict(strike=[90, 100], monitoring=[250, 500], cash_dividends=["", "0.05:1 0.1:1"], parisian=20)
    plan = plan_of(tmp_path, model="merton", model_params="lambda=1 jump_mean=-0.1 jump_std=0.1", **terms)
    found = [(it.model.name, it.monitoring, it.parisian, len(it.cash_dividends)) for it in plan.samples]
    assert found == [("merton", 6, 2, 0), ("merton", 6, 2, 1)]


def test_barriers_with_early_exercise_share_no_paths(tmp_path):
    one, four = (plan_of(tmp_path, exercise="bermudan", strike=strikes) for strikes in (100, [90, 95, 100, 105]))
    assert four.has_early_exercise
    assert four.methods["monte_carlo"].seconds == pytest.approx(4 * one.methods["monte_carlo"].seconds)


def test_the_references_limit_counts_a_notes_knock_in_dates(tmp_path):
    note = dict(product="autocallable", right=None, monitoring=4, lower_monitoring=[100, 101])
    reference = plan_of(tmp_path, "reference.max_dates = 100", **note).methods["monte_carlo"]
    assert (reference.applies, reference.skips) == (1, 1)
