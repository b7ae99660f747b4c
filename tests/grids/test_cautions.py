import pytest

from grids import InputError, scenario
from grids.fields.cautions import cautions
from grids.study import load_study
from tests.support import W, write_study

DAILY = W | {"valuation_date": "2026-12-21", "expiry": "1Y", "monitoring": "daily"}


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"dividend": 0.85}, "dividend: 0.85 is read as a yield of 85%"),
        ({"dividend": "3M:0.01 1Y:21%"}, "dividend: 0.21"),
        ({"calendar": "NYSE+IL"}, "calendar: IL has not been checked"),
        ({"calendar": "ITMI"}, "calendar: ITMI has not been checked"),
        ({"calendar": "CNY", "expiry": 3}, "calendar: CNY knows the holidays of 2001 to 2027 only, and is used after"),
        ({"calendar": "SG", "expiry": "2Y", "monitoring": 4}, "calendar: SG knows"),
        ({"calendar": "TARGET", "valuation_date": "1998-06-01"}, "calendar: TARGET knows the holidays of 1999"),
        ({"calendar": "NYSE", "valuation_date": "2100-06-01"}, "calendar: NYSE knows"),
    ],
)
def test_a_doubtful_field_gets_one_warning(changes, start):
    scenario(**DAILY | changes)
    [warning] = cautions(DAILY | changes)
    assert warning.startswith(start)


@pytest.mark.parametrize(
    "changes",
    [
        {"dividend": 0.2, "calendar": "GBP+TARGET", "expiry": "30Y"},
        {"dividend": "", "calendar": ""},
        {"calendar": "2027-01-01 2027-12-24"},
        {"calendar": "CNY", "expiry": 3, "monitoring_end": "6M", "vol": "1Y:0.2 2027-12-30:0.3"},
        {"calendar": "CNY", "vol": "6M:0.2 10Y:0.3"},
        {"calendar": "IL", "expiry": 1, "monitoring": "continuous"},
    ],
)
def test_sound_fields_and_a_calendar_that_sets_no_date_get_none(changes):
    scenario(**DAILY | changes)
    assert cautions(DAILY | changes) == []


def test_a_grid_gives_each_warning_once(tmp_path):
    axes = {"dividend": [0, 0.3, 0.5], "calendar": ["NYSE", "SG", "IL"], "expiry": [0.5, 3, 1], "strike": [90, 100]}
    path = write_study(tmp_path, **DAILY | axes)
    found = [warning.removeprefix(f"{path}, grid 1: ").split()[:3] for warning in load_study(path).warnings]
    assert found == [["dividend:", "0.5", "is"], ["calendar:", "SG", "knows"], ["calendar:", "IL", "has"]]


def test_a_grids_bad_date_is_still_an_error(tmp_path):
    study = load_study(write_study(tmp_path, **DAILY | {"calendar": "GB", "valuation_date": "9999-06-01"}))
    with pytest.raises(InputError, match="grid 1: expiry"):
        list(study.cases())
