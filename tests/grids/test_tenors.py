"""Day counts, tenors, frequencies and dated curves."""

from datetime import date, timedelta

import pytest
import QuantLib as ql

from flows.commands.price_one import price_one
from grids import InputError, scenario
from grids.records import scenario_id
from grids.study import load_study
from reports.store.schema import SCENARIO_COLUMNS, fields_from_record, scenario_record, table_of
from tests.support import TOUCH, W, like_w, write_study

TODAY = date(2027, 1, 4)
BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)


def dated(**changes):
    return like_w(**{"expiry": "2027-12-31", "valuation_date": TODAY} | changes)


def years(*days):
    return tuple((date.fromisoformat(day) - TODAY).days / 365 for day in days)


@pytest.mark.parametrize(
    ("names", "theirs"),
    [
        (["ACT/365", "A365", "A365F", "Actual/365 (Fixed)", "act/365f", "ACT_365_FIXED"], ql.Actual365Fixed()),
        (["Actual/360", "A360", "ACT/360", "A/360"], ql.Actual360()),
        (["30/360", "30/360 (Bond Basis)", "360/360"], BOND_BASIS),
        (["30E/360", "30E/360 (Eurobond Basis)"], ql.Thirty360(ql.Thirty360.European)),
        (["ACT/ACT", "Actual/Actual (ISDA)"], ql.ActualActual(ql.ActualActual.ISDA)),
    ],
)
def test_day_counts_are_quantlibs(names, theirs):
    starts = [date(year, 3, 1) - timedelta(back) for year in (2027, 2028) for back in (0, 1, 2, 29, 30, 31)]
    for start in starts:
        for end in (start + timedelta(count) for count in (*range(65), *range(360, 400), 1500)):
            found = dated(valuation_date=start, expiry=end, day_count=names[0]).expiry
            assert found == pytest.approx(theirs.yearFraction(*map(ql.Date.from_date, (start, end))), abs=1e-14)
    assert len({dated(day_count=name, expiry="2028-08-31") for name in names}) == 1


@pytest.mark.parametrize("name", ["ACT/ACT ICMA", "30E/360 ISDA", "30U/360", "BUS/252", "ACT/365L", "ACT/364"])
def test_another_day_count_is_refused_without_a_guess(name):
    with pytest.raises(InputError, match="not a supported day count") as error:
        dated(day_count=name)
    assert "did you mean" not in str(error.value)


@pytest.mark.parametrize("today", [date(2027, 3, 15), date(2027, 3, 30), date(2027, 3, 31)])
def test_fixings_on_one_year_fraction_count_once(today):
    days = ql.WeekendsOnly().businessDayList(ql.Date.from_date(today) + 1, ql.Date(31, 8, 2027))
    times = {BOND_BASIS.yearFraction(ql.Date.from_date(today), day) for day in days} - {0.0}
    assert len(times) < len(days)
    contract = dated(valuation_date=today, expiry="2027-08-31", monitoring="daily", day_count="30/360")
    assert contract.dates == pytest.approx(sorted(times))


def test_tomorrows_fixing_is_not_lost_to_a_30_360_count():
    contract = dated(valuation_date="2027-03-30", monitoring=None, dates="2027-03-31 2027-04-30", day_count="30/360")
    assert contract.dates == (1 / 360, 30 / 360)


def test_without_a_valuation_date_a_month_is_a_twelfth_of_a_year():
    found = [like_w(expiry=tenor).expiry for tenor in ("3M", "1y", "1Y6M", "1.5Y", "2W", "10D", "6 months")]
    assert found == [0.25, 1, 1.5, 1.5, 14 / 365, 10 / 365, 0.5]
    assert like_w(expiry="2W", day_count="A360").expiry == 14 / 360
    assert like_w(expiry="1Y", day_count="A360").expiry == 365 / 360


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        *(({"monitoring": word}, {"monitoring": 4}) for word in ("quarterly", "Quarterly", "3M")),
        ({"monitoring": "semi-annual"}, {"monitoring": 2}),
        ({"monitoring": "annual"}, {"monitoring": 1}),
        ({"monitoring": "monthly", "monitoring_end": "6M"}, {"monitoring": 6, "monitoring_end": 0.5}),
        ({"monitoring": None, "dates": "3M 6M 1Y"}, {"monitoring": None, "dates": "0.25 0.5 1"}),
        ({"vol": "3M:0.2 0.5:0.25 1Y:0.3"}, {"vol": "0.25:0.2 0.5:0.25 1:0.3"}),
        ({"vol": None, "implied_vol": "6M:0.2 1Y:0.3"}, {"vol": None, "implied_vol": "0.5:0.2 1:0.3"}),
    ],
)
def test_tenors_give_the_scenario_that_years_give(written, plain):
    assert scenario_id(like_w(expiry="1Y", **written)) == scenario_id(like_w(expiry=1, **plain))


@pytest.mark.parametrize("tenor", ["1W", "2W", "1M", "3M", "6M", "1Y", "18M"])
def test_a_tenor_ends_on_quantlibs_business_day(tenor):
    roll = ql.Following if "W" in tenor else ql.ModifiedFollowing
    for today in (TODAY + timedelta(count) for count in range(120)):
        end = ql.UnitedKingdom().advance(ql.Date.from_date(today), ql.Period(tenor), roll).to_date()
        assert dated(valuation_date=today, expiry=tenor, calendar="GBP").expiry == (end - today).days / 365


@pytest.mark.parametrize(
    ("frequency", "period"), [("quarterly", "3M"), ("semiannual", "6M"), ("1Y", "1Y"), ("2W",) * 2]
)
def test_a_schedule_is_quantlibs(frequency, period):
    roll, back = ql.ModifiedFollowing, ql.DateGeneration.Backward
    ends = ql.Date.from_date(TODAY), ql.Date(31, 8, 2029)
    theirs = ql.Schedule(*ends, ql.Period(period), ql.TARGET(), roll, roll, back, False)
    contract = dated(expiry="2029-08-31", monitoring=frequency, calendar="TARGET")
    assert contract.dates == years(*(day.ISO() for day in list(theirs)[1:]))


@pytest.mark.parametrize("name", ["rate", "dividend", "vol", "lower", "upper", "implied_vol"])
def test_a_curves_dates_become_years_and_its_past_steps_are_dropped(name):
    old, first, last = {"lower": (80, 90, 95), "upper": (130, 120, 110)}.get(name, (0.15, 0.1, 0.12))
    others = {"vol": None} if name == "implied_vol" else {}
    written = f"2026-06-18:{old} {TODAY}:{old} 2027-06-18:{first} 1Y:{last}"
    assert dated(**others, **{name: written}) == dated(**others, **{name: f"{165 / 365}:{first} 1:{last}"})


def test_on_its_last_day_a_trade_has_that_days_level():
    contract = dated(expiry=TODAY, monitoring="daily", lower=f"2026-12-01:80 {TODAY}:90 2027-02-01:95")
    assert contract.lower.values == (90,)


def test_monitoring_ends_on_a_date():
    assert dated(monitoring="continuous", monitoring_end="2027-06-18").monitoring_end == 165 / 365
    assert dated(monitoring="continuous", monitoring_end="2027-12-31").monitoring_end is None
    assert dated(monitoring="monthly", monitoring_end=date(2027, 3, 18)).dates == years(
        "2027-01-18", "2027-02-18", "2027-03-18"
    )


@pytest.mark.parametrize("monitoring", ["continuous", "daily", 12])
def test_a_window_that_is_over_leaves_no_barrier(monitoring):
    over = dated(monitoring=monitoring, monitoring_end="2026-12-01")
    assert over.dates == (over.expiry,)
    assert list(over.lower.at(over.monitoring_times())) == [0]


@pytest.mark.parametrize("right", ["call", "Put"])
def test_a_touch_ignores_call_and_put(right):
    touch = TOUCH | {"upper": 110, "monitoring": 12}
    assert scenario(**touch, right=right).right is None
    assert scenario_id(scenario(**touch, right=right)) == scenario_id(scenario(**touch))


UNDATED = {"valuation_date": None, "expiry": 1}
CONTINUOUS_AT_94 = {"monitoring": "continuous", "spot": 94}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (UNDATED | {"vol": "2027-06-18:0.2 2028-01-01:0.3"}, "vol: calendar dates need a valuation_date"),
        (UNDATED | {"monitoring_end": "2027-06-18"}, "monitoring_end: calendar dates need a valuation_date"),
        (UNDATED | {"monitoring": "daily"}, "monitoring: business days need a valuation_date"),
        (UNDATED | {"monitoring": "weekly"}, "not a whole number of periods of 1W"),
        (UNDATED | {"monitoring": None, "dates": "6M 2Y"}, "dates: 2 is after the expiry"),
        ({"expiry": "3Q"}, "expiry: '3Q' is not a number of years, a tenor or a date"),
        ({"expiry": "1.5M"}, "whole months or days"),
        ({"expiry": "1M1M"}, "each unit once"),
        ({"expiry": "9999Y"}, "past the limit"),
        ({"monitoring": "0M"}, "not a number of dates"),
        ({"monitoring": "biweekly"}, "a tenor such as 2W"),
        ({"monitoring_end": "2Y"}, "monitoring_end: 2Y is after the expiry"),
        ({"monitoring": None, "dates": "6M 3M"}, "3M comes after 6M"),
        ({"monitoring": None, "dates": "6M 2027-02-01"}, "sort the dates"),
        ({"vol": "6M:0.2 2027-02-01:0.3"}, "vol: 2027-02-01 comes after 6M"),
        ({"vol": "20270618:0.2 20280101:0.3"}, "write a date as"),
        ({"vol": None, "implied_vol": "3M:0.4 6M:0.2"}, "implied_vol: total variance falls"),
        ({"vol": None, "implied_vol": "2026-01-01:0.2"}, "the last quote expired"),
        ({"day_count": "30E/360", "vol": "2027-03-30:0.2 2027-03-31:0.3 1Y:0.2"}, "keep one of those steps"),
        ({"day_count": "30E/360", "monitoring": "daily", "lower": "2027-03-30:90 1Y:95"}, "the wrong level"),
        ({"expiry": TODAY, "monitoring": "daily", "monitoring_end": "2026-12-01"}, "none is left"),
        ({"expiry": TODAY, "monitoring": "daily", "monitoring_end": 0.25}, "after the expiry"),
        (CONTINUOUS_AT_94 | {"monitoring_end": TODAY}, "set knocked"),
        (CONTINUOUS_AT_94 | {"lower": f"{TODAY}:95 1Y:90"}, "set knocked"),
    ],
)
def test_bad_times_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        dated(**changes)


DESK = {
    "valuation_date": "2027-01-04",
    "calendar": "gbp, US-NYSE",
    "day_count": "30/360",
    "monitoring": "quarterly",
    "monitoring_end": "2027-10-15",
    "vol": None,
    "implied_vol": "2027-06-18:0.2 1Y:0.3",
    "lower": "6M:90 1Y:95",
}


def test_a_grid_takes_them_and_the_output_gives_each_scenario_back(tmp_path):
    cases = list(load_study(write_study(tmp_path, **DESK, expiry=["1Y", "1Y6M", 2])).cases())
    rows = table_of([scenario_record(case) for case in cases], SCENARIO_COLUMNS).to_pylist()
    assert [row["expiry"] for row in rows] == [1, 541 / 360, 2]  # 4 July 2028 is closed in New York
    assert {(row["calendar"], row["day_count"], row["implied_vol_curve"], row["monitoring"]) for row in rows} == {
        ("GBP+US-NYSE", "30/360", DESK["implied_vol"], 4)
    }
    assert [scenario(**fields_from_record(row)) for row in rows] == [case.scenario for case in cases]


def test_flags_take_them():
    flags = {name: str(value) for name, value in (W | DESK | {"expiry": "1Y"}).items() if value}
    [row] = price_one(flags, ["quadrature"], [], None, 1)[:1]
    assert row["scenario_id"] == scenario_id(like_w(**DESK, expiry=1))
    assert row["status"] == "ok"
