from datetime import date, timedelta

import pytest
import QuantLib as ql

from grids import InputError
from pricers import price
from tests.support import like_w

TODAY = date(2026, 12, 21)


def dated(**changes):
    return like_w(**{"expiry": None, "valuation_date": TODAY, "expiry_date": "2027-06-30"} | changes)


def days(contract):
    return [TODAY + timedelta(round(365 * time)) for time in contract.dates]


def test_daily_dates_are_the_exchanges_business_days():
    theirs = ql.UnitedStates(ql.UnitedStates.NYSE).businessDayList(ql.Date(22, 12, 2026), ql.Date(30, 6, 2027))
    assert days(dated(monitoring="daily", calendar="nyse")) == [day.to_date() for day in theirs]


def test_a_list_of_holidays_and_weekends():
    contract = dated(monitoring="daily", expiry_date="2026-12-29", calendar="2026-12-25 2026-12-28")
    assert [day.day for day in days(contract)] == [22, 23, 24, 29]


def test_months_and_weeks_count_back_from_the_expiry_and_stay_in_their_month():
    monthly = days(dated(monitoring="monthly"))
    assert [f"{day:%m-%d}" for day in monthly] == ["12-30", "01-29", "02-26", "03-30", "04-30", "05-31", "06-30"]
    assert {day.weekday() for day in days(dated(monitoring="weekly"))} == {2}


def test_day_counts():
    assert dated().expiry == 191 / 365
    assert dated(day_count="ACT/360").expiry == 191 / 360


def test_fixings_up_to_today_are_dropped():
    assert days(dated(monitoring=None, dates="2026-11-30 2026-12-21 2027-01-29")) == [date(2027, 1, 29)]


def test_a_barrier_with_no_date_left_is_a_european():
    over = dated(monitoring=None, dates="2026-11-30", lower=99)
    vanilla = dated(product="european", lower=None)
    assert price(over, "quadrature").price == pytest.approx(price(vanilla, "closed_form").price, abs=1e-11)


def test_on_its_last_day_a_trade_is_its_payoff():
    assert price(dated(monitoring="daily", expiry_date=TODAY, strike=90), "quadrature").price == 10


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"valuation_date": None}, "need a valuation_date"),
        ({"expiry": 1}, "keep one"),
        ({"expiry_date": "2026-01-01"}, "before the valuation date"),
        ({"expiry_date": "03/04/2027"}, "write it as 2027-04-03"),
        ({"monitoring": None, "dates": "2027-07-01"}, "after the expiry 2027-06-30"),
        ({"monitoring": None, "dates": "2027-03-01 2027-02-01"}, "sort the dates"),
        ({"calendar": "Atlantis"}, "is not known.*NYSE"),
        (
            {"product": "lookback_fixed", "lower": None, "monitoring": None, "dates": "2026-12-01 2027-02-01"},
            "running_extreme",
        ),
    ],
)
def test_bad_dates_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        dated(**changes)
