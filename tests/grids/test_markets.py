"""Each checked calendar against QuantLib's, day by day. Every difference is listed, with why ours stands.

"Third source" is the exchange_calendars package, 4.13, which was compared once and is not needed here.
"""

from datetime import date, timedelta

import holidays
import pytest
import QuantLib as ql
from dateutil.easter import easter

from grids.dates.markets import BANKS, EXCHANGES, market_named
from grids.fields.vocabulary import read_field

YEARS = range(2022, 2031)
US, EURONEXT = ql.UnitedStates, ql.France(ql.France.Exchange)


def yearly(*days):
    return {date(year, month, day) for year in YEARS for month, day in days}


def from_easter(*offsets):
    return {easter(year) + timedelta(offset) for year in YEARS for offset in offsets}


def on(text):
    return set(map(date.fromisoformat, text.split()))


def peer(calendar, closed=frozenset(), opened=frozenset(), years=YEARS):
    return calendar, closed, opened, years


EVES, NEW_YEARS_EVE = yearly((12, 24), (12, 31)), yearly((12, 31))
# QuantLib lists lunar holidays year by year, and its lists end here.
TO_2026, TO_2027 = range(2022, 2027), range(2022, 2028)
# The day for Christmas on a Sunday, and four closings for storms. The third source agrees.
HONG_KONG = peer(ql.HongKong(), on("2022-12-27 2023-07-17 2023-09-01 2023-09-08 2024-09-06"), years=TO_2026)
# Hari Raya Puasa is on Saturday the 21st. The third source agrees.
SINGAPORE = peer(ql.Singapore(), opened=on("2026-03-20"), years=TO_2027)
# Two elections, on which the third source agrees; and Constitution Day, a holiday again from 2026, which it lacks.
KOREAN = on("2025-06-03 2026-06-03 2026-07-17")
CHINA = peer(ql.China(ql.China.SSE), years=TO_2026)
# QuantLib lacks two festivals, and closes on clearing holidays, when the exchange trades. The third source's
# Bombay calendar agrees, but for a special session on Saturday 1 February 2025.
INDIA = peer(
    ql.India(),
    on("2025-08-27 2025-10-21"),
    on("2025-02-19 2025-05-12 2025-09-05 2026-02-19 2026-03-19 2026-04-01 2026-08-26"),
    range(2025, 2027),
)
WELLINGTON_DAY = {day for day in yearly(*((1, n) for n in range(19, 26))) if day.weekday() == 0}

PEERS = {
    "US": peer(US(US.Settlement)),
    "XFED": peer(US(US.FederalReserve)),
    "XSIF": peer(US(US.GovernmentBond)),
    **dict.fromkeys(("XNYS", "XNAS"), peer(US(US.NYSE))),
    "GB": peer(ql.UnitedKingdom(ql.UnitedKingdom.Settlement)),
    "XLON": peer(ql.UnitedKingdom(ql.UnitedKingdom.Exchange)),
    "XECB": peer(ql.TARGET()),
    # Frankfurt is closed on New Year's Eve. The third source agrees for the exchange.
    "DE": peer(ql.Germany(ql.Germany.Settlement), NEW_YEARS_EVE),
    "XETR": peer(ql.Germany(ql.Germany.Xetra), NEW_YEARS_EVE),
    # QuantLib fixes Ascension and Whit Monday on 10 and 21 May, though they move with Easter. It also lacks Good
    # Friday and 26 December, when TARGET and the exchange are closed. OpenGamma Strata's FRPA has our days.
    "FR": peer(ql.France(), from_easter(-2, 39, 50) | yearly((12, 26)), yearly((5, 10), (5, 21))),
    # Both eves are half days of trading. The third source agrees.
    **dict.fromkeys(("XPAR", "XAMS", "XBRU", "XLIS", "XMAD"), peer(EURONEXT, opened=EVES)),
    "IT": peer(ql.Italy(ql.Italy.Settlement)),
    "XMIL": peer(ql.Italy(ql.Italy.Exchange), years=range(2023, 2031)),
    "AT": peer(ql.Austria(ql.Austria.Settlement)),
    "CH": peer(ql.Switzerland()),
    **dict.fromkeys(("SE", "XSTO"), peer(ql.Sweden())),
    **dict.fromkeys(("DK", "XCSE"), peer(ql.Denmark())),
    "NO": peer(ql.Norway()),
    "FI": peer(ql.Finland()),
    "CZ": peer(ql.CzechRepublic()),
    "PL": peer(ql.Poland(), {day for day in yearly((12, 24)) if day.year >= 2025}),  # a public holiday from 2025
    # Exchanges whose days differ from their banks', or from an older rule. The third source agrees with each.
    "XSWX": peer(ql.Switzerland(), EVES),
    "XOSL": peer(ql.Norway(), NEW_YEARS_EVE),
    "XHEL": peer(ql.Finland(), NEW_YEARS_EVE),
    "XPRA": peer(ql.CzechRepublic(), NEW_YEARS_EVE),
    "XWAR": peer(ql.Poland(ql.Poland.WSE), from_easter(-2)),
    "XWBO": peer(ql.Austria(ql.Austria.Exchange), opened={day for day in from_easter(50) if day.year >= 2023}),
    "XNZE": peer(ql.NewZealand(), opened=WELLINGTON_DAY),
    "NZ": peer(ql.NewZealand()),
    # New South Wales gives the Monday after a weekend's Anzac Day in these two years; the exchange stays open.
    # Only the holidays package says so, as for Korea's Constitution Day.
    "AU": peer(ql.Australia(), on("2026-04-27 2027-04-26")),
    "XASX": peer(ql.Australia(ql.Australia.ASX)),
    **dict.fromkeys(("JP", "XJPX"), peer(ql.Japan())),
    **dict.fromkeys(("HK", "XHKG"), HONG_KONG),
    **dict.fromkeys(("SG", "XSES"), SINGAPORE),
    "KR": peer(ql.SouthKorea(ql.SouthKorea.Settlement), KOREAN, years=TO_2026),
    "XKRX": peer(ql.SouthKorea(ql.SouthKorea.KRX), KOREAN, years=TO_2026),
    **dict.fromkeys(("CN", "XSHG", "XSHE"), CHINA),
    **dict.fromkeys(("IN", "XNSE"), INDIA),
    "CA": peer(ql.Canada(ql.Canada.Settlement)),
    "XTSE": peer(ql.Canada(ql.Canada.TSX)),
    **dict.fromkeys(("MX", "XMEX"), peer(ql.Mexico())),
    "BR": peer(ql.Brazil(ql.Brazil.Settlement)),
    "BVMF": peer(ql.Brazil(ql.Brazil.Exchange)),
    **dict.fromkeys(("ZA", "XJSE"), peer(ql.SouthAfrica())),
}


def days_of(*years):
    return [day for year in years for n in range(366) if (day := date(year, 1, 1) + timedelta(n)).year == year]


def open_days(name, *years):
    return set(filter(read_field("calendar", name).is_open, days_of(*years)))


def theirs(calendar, *years):
    return {day for day in days_of(*years) if calendar.isBusinessDay(ql.Date.from_date(day))}


@pytest.mark.parametrize("name", [*BANKS, *EXCHANGES])
def test_a_checked_calendar_has_quantlibs_business_days(name):
    calendar, closed, opened, years = PEERS[name]
    years = [year for year in years if year in market_named(name).years]
    assert len(years) >= 2
    opened = {day for day in opened if day.year in years and day.weekday() < 5}
    assert open_days(name, *years) == (theirs(calendar, *years) | opened) - closed


@pytest.mark.parametrize(
    ("code", "names"),
    [
        ("XECB", ["TARGET", "tgt", "Target2", "TARGET 2", "EUR", "EUTA", "ECB"]),
        ("XNYS", ["nyse", "US-NYSE", "US_NYSE", "us nyse"]),
        ("XFED", ["USNY", "US-FED", "New York"]),
        ("US", ["usd", "USA"]),
        ("GB", ["GBP", "GBLO", "UK", "GBR", "London"]),
        ("XLON", ["LSE", "GB-LSE", "UK-LSE"]),
        ("XETR", ["XFRA", "DE-XETRA"]),
        ("JP", ["JPY", "JPTO"]),
        ("XJPX", ["XTKS", "TSE"]),
        ("CH", ["CHF", "CHZU", "CHE"]),
        ("HK", ["HKD", "HKG", "Hong Kong"]),
    ],
)
def test_what_desks_write(code, names):
    assert all(market_named(name) is market_named(code) for name in names)


def test_an_exchange_is_not_found_under_another_country():
    with pytest.raises(ValueError, match="is not known"):
        market_named("CA-TSE")  # TSE is Tokyo


@pytest.mark.parametrize("names", ["GBP+USD+TARGET", "gblo, us,tgt", "GB + US, EUR", ["GB", "US", "ECB"]])
def test_a_joint_calendar_is_closed_when_any_member_is(names):
    joint = ql.JointCalendar(ql.UnitedKingdom(), US(US.Settlement), ql.TARGET())
    assert open_days(names, 2027, 2028) == theirs(joint, 2027, 2028)


def test_holidays_may_be_added_to_a_market():
    assert open_days("NYSE", 2027) - open_days("NYSE+2027-03-02 2027-03-04", 2027) == on("2027-03-02 2027-03-04")


def test_weekends_are_the_markets_own():
    def weekdays(name, year):
        return {day.weekday() for day in open_days(name, year)}

    assert weekdays("SA", 2027) == weekdays("XSAU", 2027) == {6, 0, 1, 2, 3}
    assert weekdays("AE", 2021) == {6, 0, 1, 2, 3}
    for name in "AE", "HK", "VE", "CN", "CNY", "HU":  # the last five have working Saturdays in law
        assert weekdays(name, 2026) == {0, 1, 2, 3, 4}


def test_every_market_of_the_holidays_package_keeps_its_own_days():
    for name in holidays.list_supported_financial():
        table = holidays.financial_holidays(name)
        expected = {day for day in days_of(2027) if day.weekday() not in table.weekend and day not in table}
        assert open_days(name, 2027) == expected, name


def test_every_country_of_the_holidays_package_is_a_name():
    unchecked = {name for name in holidays.list_supported_countries() if not market_named(name).is_checked}
    assert {"IL", "ES", "THA"} <= unchecked
