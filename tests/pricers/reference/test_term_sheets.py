"""The term sheets and the schedule describe each contract twice. On any path they must pay the same."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from grids import scenario
from pricers.contracts.events import Move, Pay
from pricers.contracts.schedule import schedule_of
from pricers.reference.paths import Paths
from pricers.reference.payoffs import TERM_SHEETS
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


def paths_through(contract, spots):
    """`spots` has a row for each path, and a column for each step."""
    steps, logs = PathSteps.of(contract), np.log(np.array(spots).T.copy() / contract.spot)
    extremes = np.stack(
        (logs[: steps.watched].min(axis=0, initial=np.inf), logs[: steps.watched].max(axis=0, initial=-np.inf))
    )
    return Paths(contract.spot, steps, logs, extremes, lambda: np.random.default_rng(0))


def by_term_sheet(contract, spots):
    """For each path, the cash at each time."""
    paid = [Counter() for _ in spots]
    for flow in TERM_SHEETS[contract.product](contract, paths_through(contract, spots)):
        for cash, amount, time in zip(
            paid, *(np.broadcast_to(part, len(spots)).tolist() for part in flow), strict=True
        ):
            cash[round(time, 9)] += amount
    return paid


def by_schedule(schedule, today, spots):
    """A hit in the course of a period is dated at its end."""
    state, cash, start = 0, Counter(), (0.0, today)
    for period, spot in zip(schedule.periods, spots, strict=True):
        end = period.end, spot
        for (time, level), events in (start, period.throughout), (end, period.events):
            for event in events:
                if event.state == state and event.region.holds(level):
                    if isinstance(event, Pay):
                        cash[round(time if event.due is None else event.due, 9)] += event.payoff.at(level)
                    elif isinstance(event, Move):
                        state = event.to
        start = end
    return cash


def assert_same_cash(terms):
    contract = scenario(**MARKET | terms)
    schedule = schedule_of(contract)
    assert [period.end for period in schedule.periods] == pytest.approx(PathSteps.of(contract).times.tolist())
    spots = list(product(SPOTS, repeat=len(schedule.periods)))
    spots = spots[:: 1 + 4 * (len(spots) > 300)]
    for path, ours in zip(spots, by_term_sheet(contract, spots), strict=True):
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
