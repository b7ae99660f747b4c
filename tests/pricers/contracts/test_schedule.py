"""What schedules pay on given paths, and what they are worth on the forward, against sums from the term sheets."""

import math

import pytest

from grids import scenario
from pricers.contracts.events import Drop, Move, Pay
from pricers.contracts.schedule import schedule_of
from pricers.engines.claims import claims_of
from pricers.engines.settled import settled
from pricers.models.base.steps import steps_of

MARKET = dict(spot=100, strike=100, expiry=4, rate=0.05, vol=0.2)
CALL = MARKET | dict(product="barrier", right="call", monitoring=4)
NOTE = MARKET | dict(product="autocallable", monitoring=4, upper=110, lower=60, coupon=3, coupon_barrier=80)
KIKO = CALL | dict(lower=90, upper=130, lower_knock="in", upper_knock="out")


def paid(fields, spots):
    """By date, when the spot takes these values at the periods' ends."""
    schedule, cash = schedule_of(scenario(**fields)), {}
    for state in schedule.starts:
        for period, spot in zip(schedule.periods, spots, strict=True):
            for event in period.at_end:
                if event.state == state and event.region.holds(spot):
                    if isinstance(event, Pay):
                        cash[period.end] = cash.get(period.end, 0.0) + event.payoff.at(spot)
                    state = event.to if isinstance(event, Move) else state
    return cash


@pytest.mark.parametrize(
    ("fields", "spots", "expected"),
    [
        (KIKO, (90, 100, 100, 120), {4: 20}),
        (KIKO, (130, 90, 100, 120), {}),
        (KIKO, (90, 130, 100, 120), {}),
        (KIKO, (91, 100, 100, 120), {}),
        (KIKO | dict(knocked=True), (91, 100, 100, 120), {4: 20}),
        (CALL | dict(lower=90, parisian=2, rebate=1), (90, 91, 90, 120), {4: 20}),
        (CALL | dict(lower=90, parisian=2, rebate=1, parisian_count="cumulative"), (90, 91, 90, 120), {3: 1}),
        (CALL | dict(lower=90, upper=130, parisian=2, rebate=1), (100, 90, 130, 120), {3: 1}),
        (CALL | dict(lower=90, parisian=3, parisian_so_far=2, rebate=1), (90, 100, 100, 120), {1: 1}),
        (CALL | dict(lower=90, parisian=3, parisian_so_far=2, rebate=1), (100, 90, 90, 120), {4: 20}),
        (CALL | dict(lower=90, parisian=3, parisian_so_far=2, rebate=1), (100, 90, 90, 90), {4: 1}),
        (CALL | dict(upper=110, parisian=5, knock="in", rebate=1), (120, 120, 120, 120), {4: 1}),
        (CALL | dict(upper=110, parisian=4, knock="in", rebate=1), (120, 120, 120, 120), {4: 20}),
        (NOTE, (80, 79, 110, 50), {1: 3, 3: 103}),
        (NOTE | dict(memory=True, coupons_missed=2), (79, 80, 79, 90), {2: 12, 4: 106}),
        (NOTE | dict(memory=True, coupon_barrier=120), (100, 110, 100, 100), {2: 100}),
        (NOTE, (50, 50, 50, 70), {4: 100}),
        (NOTE, (70, 70, 70, 0), {4: 0}),
        (NOTE | dict(lower_monitoring="0.5 4"), (60, 70, 70, 70, 70), {4: 70}),
        (NOTE | dict(lower_monitoring=4, strike=120), (60, 70, 70, 110), {4: 103}),
    ],
)
def test_a_path_is_paid_what_the_term_sheet_says(fields, spots, expected):
    assert paid(fields, spots) == pytest.approx(expected)


def test_dividends_end_periods_and_share_those_of_dates():
    fields = dict(
        monitoring=3, monitoring_start=1, cash_dividends="0.5:2 3.0000000001:1", proportional_dividends="3:0.1"
    )
    contract = scenario(**CALL | fields, lower=90)
    schedule = schedule_of(contract)
    assert [(it.end, bool(it.at_end)) for it in schedule.periods] == [(0.5, False), (2, True), (3, True), (4, True)]
    assert schedule.drops == {0: Drop(2.0), 2: Drop(1.0, 0.1)}
    assert steps_of(contract).years.tolist() == [0.5, 1.5, 1, 1]


def test_only_a_cash_drop_reaches_a_claim():
    option = scenario(**CALL, lower=90, proportional_dividends="1.5:0.1", settlement_lag=0.1)
    (claim,) = claims_of(option, schedule_of(option))
    assert (claim.in_shares, claim.is_bounded, claim.schedule.drops, claim.schedule.lag) == (True, True, {}, 0.0)
    option = scenario(**CALL, lower=90, knock="in", proportional_dividends="1.5:0.2", cash_dividends="2:4")
    (claim,) = claims_of(option, schedule_of(option))
    assert (claim.in_shares, claim.is_bounded, claim.by_parity()) == (False, False, None)
    assert claim.schedule.drops == {2: Drop(pytest.approx(4 / 80))}


WATCHED, RISE = CALL | dict(monitoring="continuous"), math.exp(0.05)
TO_110 = math.log(1.1) / 0.05  # when the forward gets there


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        # Hit by a drop, even on the last instant of the window, but not by one before it opens.
        (WATCHED | dict(lower=95, rebate=2, cash_dividends="1:11", monitoring_end=1), 2 / RISE),
        (WATCHED | dict(lower=95, cash_dividends="1:11", monitoring_start=2), 100 - 11 / RISE - 100 / RISE**4),
        (WATCHED | dict(upper=104, rebate=2, monitoring_start=2), 2 / RISE**2),
        (WATCHED | dict(right="put", upper=200, cash_dividends="1:150 2:1"), 100 / RISE**4),
        # The rate changes while the rebate is on its way.
        (
            WATCHED | dict(upper=110, rebate=2, settlement_lag=0.5, rate="2:0.05 5:0.2"),
            2 / RISE**2 * math.exp(-0.2 * (TO_110 - 1.5)),
        ),
        # Exercised at the touch, or just before the drop, and never after a drop past the barrier.
        (WATCHED | dict(upper=110, exercise="american"), 10 / 1.1),
        (WATCHED | dict(upper=110, exercise="american", rebate=12), 12 / 1.1),
        (WATCHED | dict(lower=50, exercise="american", proportional_dividends="2:0.3"), 100 - 100 / RISE**2),
        (WATCHED | dict(right="put", lower=90, exercise="american", proportional_dividends="2:0.3"), 0.0),
        (CALL | dict(upper=110, exercise="american"), 100 - 100 / RISE**2),
        (CALL | dict(upper=110, exercise="bermudan"), 100 - 100 / RISE),
        (
            NOTE
            | dict(upper=None, coupon=None, coupon_barrier=None, lower_monitoring="continuous", cash_dividends="1:50"),
            100 - 50 / RISE,
        ),
    ],
)
def test_a_certain_path_is_worth_its_cash_flows(fields, expected):
    contract = scenario(**fields | dict(vol=0))
    assert settled(contract, schedule_of(contract)).price == pytest.approx(expected, abs=1e-12)


def test_a_contract_is_not_settled_while_a_cash_drop_or_a_right_is_to_come():
    for terms in dict(knocked=True, cash_dividends="3:1"), dict(monitoring_end=1, exercise="american"):
        contract = scenario(**CALL | dict(vol="1:0 4:0.2"), lower=110, knock="in", **terms)
        assert settled(contract, schedule_of(contract)) is None
