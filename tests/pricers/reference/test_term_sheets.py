"""The term sheets and the schedule describe each contract twice. On any path they must pay the same."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from grids import scenario
from pricers.contracts.events import Move, Pay
from pricers.contracts.schedule import schedule_of
from pricers.reference.paths import LOG_OF_ZERO, Paths
from pricers.reference.payoffs import cash_flows
from pricers.reference.payoffs.options import exercise_value
from pricers.reference.steps import PathSteps

# With no vol, a path is a straight line between its dates.
MARKET = {"spot": 100, "expiry": 0.4, "rate": 0.05, "vol": 0}
SPOTS = (80.0, 90.0, 95.0, 100.0, 110.0, 125.0)  # among them the strike and every barrier
OPTIONS = [{"right": right, "strike": 100} for right in ("call", "put")]
WINDOWS = [
    {"monitoring": 4},  # the third date is a rounding error past the knot at 0.3
    {"monitoring": 2, "monitoring_end": 0.3},
    {"dates": "0.1 0.35"},
    {"monitoring": "continuous"},
    {"monitoring": "continuous", "monitoring_end": 0.35},
]
BARRIERS = [
    {"lower": 90},
    {"upper": 110},
    {"lower": "0.1:0 0.3:95 0.4:90", "upper": "0.3:125 0.4:110"},
    {"lower": 100},
    {"lower": 90, "knocked": True},
]
KNOCK_OUTS = [{}, {"rebate": 3}, {"rebate": 3, "rebate_at": "expiry"}]
MARKET_TERMS = [
    {},
    {"settlement_lag": 0.05, "cash_dividends": "0.1:5 0.23:10 0.4:5"},  # these take a spot exactly to a level
    {"cash_dividends": "0.2:85", "proportional_dividends": "0.2:0.125 0.35:0.25"},  # and this one to zero
]
LATE_WINDOWS = [
    {"monitoring": 6, "monitoring_start": 0.1},
    {"monitoring": "continuous", "monitoring_start": 0.1, "monitoring_end": 0.35, "rate": 0},
    {"monitoring": "continuous", "rate": 0},
]


def paths_through(contract, spots):
    """`spots` has a row for each path, and a column for each step."""
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log(np.array(spots).T.copy() / contract.spot), LOG_OF_ZERO)
    return Paths(contract.spot, PathSteps.of(contract), logs, None, lambda: np.random.default_rng(0))


def by_term_sheet(contract, spots):
    """For each path, the cash at each time."""
    paid = [Counter() for _ in spots]
    for flow in cash_flows(contract, paths_through(contract, spots)):
        for cash, amount, time in zip(
            paid, *(np.broadcast_to(part, len(spots)).tolist() for part in flow), strict=True
        ):
            cash[round(time, 9)] += amount
    return paid


def dropped(spot, drop):
    return max(spot * (1.0 - drop.proportion) - drop.cash, 0.0) if drop else spot


def by_schedule(schedule, today, spots):
    """`spots` are before any drop. A hit in the course of a period is dated at its end."""
    cash = Counter()
    for state in schedule.starts:
        start = 0.0, today
        for period, spot in zip(schedule.periods, spots, strict=True):
            before, end = (period.end, spot), (period.end, dropped(spot, period.drop))
            for (time, level), events in (start, period.throughout), (before, period.throughout), (end, period.at_end):
                for event in events:
                    if event.state == state and event.region.holds(level):
                        if isinstance(event, Pay):
                            due = (time if event.due is None else event.due) + schedule.lag
                            cash[round(due, 9)] += event.payoff.at(level)
                        elif isinstance(event, Move):
                            state = event.to
            start = end
    return cash


def assert_same_cash(terms, most=None):
    """On every path through SPOTS, or on a sample of `most`."""
    contract = scenario(**MARKET | terms)
    schedule = schedule_of(contract)
    ends = [period.end for period in schedule.periods for _ in range(1 + bool(period.drop))]
    assert ends == pytest.approx(PathSteps.of(contract).times.tolist()), terms
    if most:
        spots = np.random.default_rng(1).choice(SPOTS, (most, len(schedule.periods))).tolist()
    else:
        spots = list(product(SPOTS, repeat=len(schedule.periods)))
        spots = spots[:: 1 + 4 * (len(spots) > 300)]
    drops = [period.drop for period in schedule.periods]
    stepped = [
        [each for spot, drop in zip(path, drops, strict=True) for each in (spot, dropped(spot, drop))[: 1 + bool(drop)]]
        for path in spots
    ]
    for path, ours in zip(spots, by_term_sheet(contract, stepped), strict=True):
        theirs = by_schedule(schedule, contract.spot, path)
        assert all(abs(ours[time] - theirs[time]) < 1e-12 for time in {*ours, *theirs}), (terms, path, ours, theirs)


@pytest.mark.parametrize("option", OPTIONS, ids=str)
def test_a_european_pays_what_its_schedule_does(option):
    assert_same_cash({"product": "european"} | option)


@pytest.mark.parametrize("window", WINDOWS, ids=str)
def test_barriers_and_touches_pay_what_their_schedules_do(window):
    # Within a continuous step the term sheet pays at the step's end, and interest from the hit as a flow of its own.
    market = {"rate": 0} if window.get("monitoring") == "continuous" else {}
    options = [
        {"product": "barrier"} | option | knock
        for option in OPTIONS
        for knock in (*KNOCK_OUTS, {"knock": "in"}, {"knock": "in", "rebate": 3})
    ]
    touches = [{"product": "touch", "knock": "in"} | each for each in KNOCK_OUTS[1:]] + [
        {"product": "touch", "rebate": 3}
    ]
    for terms, barrier in product(options + touches, BARRIERS):
        assert_same_cash(market | window | terms | barrier)


@pytest.mark.parametrize("window", LATE_WINDOWS, ids=str)
def test_windows_dividends_lags_parisians_and_kikos_pay_what_their_schedules_do(window):
    put = {"product": "barrier", "right": "put", "strike": 100}
    contracts = [put | {"rebate": 3}, put | {"knock": "in", "rebate": 3}, {"product": "touch", "rebate": 3}]
    contracts += [put | {"payoff": "asset", "rebate": 3, "rebate_at": "expiry"}]
    contracts += [{"product": "touch", "knock": "in", "rebate": 3}]
    contracts = [terms | barrier for terms, barrier in product(contracts, BARRIERS)]
    if window["monitoring"] != "continuous":
        counts = [{"parisian": 2}, {"parisian": 3, "parisian_count": "cumulative", "parisian_so_far": 1}]
        contracts += [terms | count for terms, count in product(contracts, counts)]
    for (lower, upper), barrier in product([("in", "out"), ("out", "in")], BARRIERS):
        contracts.append(put | {"lower": 90, "upper": 110, "lower_knock": lower, "upper_knock": upper} | barrier)
    for terms, market in product(contracts, MARKET_TERMS):
        assert_same_cash(window | market | terms, most=25)


@pytest.mark.parametrize("watched", [None, 6, "0.15 0.3", "continuous"])
def test_an_autocallable_pays_what_its_schedule_does(watched):
    note = {
        "product": "autocallable",
        "strike": 100,
        "lower": "0.2:80 0.4:90",
        "lower_monitoring": watched,
        "coupon": 2,
    }
    coupons = [{}, {"coupon_barrier": 95}, {"coupon_barrier": "0.1:110 0.4:95", "memory": True, "coupons_missed": 2}]
    calls = [{"knocked": watched is None}, {"upper": "0.1:inf 0.3:125 0.4:100"}, {"upper": 90}]
    for dates, coupon, call, market in product(
        [{"monitoring": 4}, {"dates": "0.1 0.25"}], coupons, calls, MARKET_TERMS
    ):
        assert_same_cash(note | dates | coupon | call | market, most=25)


def test_a_cash_dividend_comes_after_a_proportional_one_and_a_spot_of_zero_stays_there():
    terms = {"cash_dividends": "0.1:20 0.3:30", "proportional_dividends": "0.1:0.5"}
    contract = scenario(product="european", **MARKET, **OPTIONS[0], **terms)
    gross = [(120.0, 60.0, 90.0, 90.0, 180.0), (30.0, 15.0, 900.0, 900.0, 900.0)]  # half goes at 0.1
    spots = 100.0 * np.exp(paths_through(contract, gross).less_cash_dividends().log_spots.T)
    assert spots == pytest.approx(np.array([(120, 40, 60, 30, 60), (30, 0, 0, 0, 0)]))


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"right": "call"}, [25, 0]),
        ({"right": "put"}, [0, 20]),
        ({"right": "call", "fixings_so_far": 3, "running_average": 110}, [16, 0]),
        ({"right": "call", "average": "geometric"}, [20, 0]),
        ({"right": "put", "average": "geometric"}, [0, 100]),
        ({"right": "put", "average": "geometric", "fixings_so_far": 2, "running_average": 30}, [40, 100]),
    ],
    ids=str,
)
def test_asians_pay_on_the_fixings_and_not_on_today_or_the_expiry(terms, expected):
    contract = scenario(product="asian", dates="0.1 0.2", strike=100, **MARKET, **terms)
    paid = by_term_sheet(contract, [(90.0, 160.0, 500.0), (160.0, 0.0, 0.0)])
    assert [cash[0.4] for cash in paid] == pytest.approx(expected)


@pytest.mark.parametrize("option", OPTIONS, ids=str)
def test_exercise_pays_what_the_schedule_offers(option):
    contract = scenario(product="bermudan", monitoring=3, **MARKET, **option)
    offers = [event for period in schedule_of(contract).periods for event in period.events]
    assert len(offers) == 3
    for offer in offers:
        assert exercise_value(contract, np.array(SPOTS)).tolist() == [offer.payoff.at(spot) for spot in SPOTS]


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"product": "lookback_fixed", "right": "call", "strike": 105}, [5, 0, 20]),
        ({"product": "lookback_fixed", "right": "call", "strike": 105, "running_extreme": 112}, [7, 7, 20]),
        ({"product": "lookback_fixed", "right": "put", "strike": 105, "running_extreme": 95}, [15, 25, 10]),
        ({"product": "lookback_floating", "right": "call"}, [35, 20, 0]),
        ({"product": "lookback_floating", "right": "put"}, [0, 0, 45]),
        ({"product": "lookback_floating", "right": "put", "running_extreme": 115}, [0, 15, 45]),
    ],
    ids=str,
)
def test_lookbacks_pay_on_the_fixings_and_not_on_today_or_the_expiry(terms, expected):
    contract = scenario(dates="0.1 0.2", **MARKET, **terms)
    paid = by_term_sheet(contract, [(110.0, 90.0, 125.0), (80.0, 95.0, 100.0), (125.0, 110.0, 80.0)])
    assert [cash[0.4] for cash in paid] == pytest.approx(expected)
