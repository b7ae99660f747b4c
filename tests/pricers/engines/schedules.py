"""Schedules that no product makes yet, which every engine must take, and a dense quadrature to price them."""

import math
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from grids import scenario
from pricers.contracts.events import EVERYWHERE, Exercise, Move, Pay, Payoff, Period, Region, Schedule

MARKET = dict(product="bermudan", right="put", spot=100, strike=100, expiry=1, rate=0.05, dividend=0.02, monitoring=6)
MARKET |= dict(vol="0.5:0.2 1:0.3")
ABOVE, BELOW = Region(low=120.0), Region(high=85.0)
CALL = Payoff(Region(95.0, math.inf, is_closed=False), -95.0, 1.0)
PUT = Payoff(Region(0.0, 105.0, is_closed=False), 105.0, -1.0)
CASH_CALL, ASSET_PUT = Payoff(CALL.region, 10.0), Payoff(PUT.region, 0.0, 1.0)


def _on_each_date(events, at_expiry, states=1):
    ends = scenario(**MARKET).monitoring_times().tolist()
    return Schedule([Period(end, events + at_expiry * (end == ends[-1])) for end in ends], states)


SCHEDULES = {
    "cash digital, knocked out": _on_each_date((Move(0, ABOVE),), (Pay(0, CASH_CALL),)),
    "asset digital, knocked in": _on_each_date((Move(0, ABOVE, 1),), (Pay(1, ASSET_PUT),), 2),
    "asset digital, no barrier": _on_each_date((), (Pay(0, Payoff(CALL.region, 0.0, 1.0)),)),
    "in below and out above": _on_each_date((Move(0, ABOVE), Move(1, ABOVE), Move(0, BELOW, 1)), (Pay(1, CALL),), 2),
    "out after two dates in a row": _on_each_date(
        (Move(1, BELOW), Move(1, Region(low=85.0, is_closed=False), 0), Move(0, BELOW, 1)),
        (Pay(0, PUT), Pay(1, PUT)),
        2,
    ),
    "coupons until called": _on_each_date(
        (Pay(0, Payoff(Region(low=90.0), 2.0)), Pay(0, Payoff(ABOVE, 100.0), due=1.0), Move(0, ABOVE)),
        (Pay(0, Payoff(EVERYWHERE, 100.0)),),
    ),
    "exercise beside a barrier": _on_each_date((Pay(0, Payoff(BELOW, 1.0)), Move(0, BELOW), Exercise(0, PUT)), ()),
    "exercise once knocked in": _on_each_date((Move(0, BELOW, 1), Exercise(1, CALL)), (), 2),
    "exercise of a digital": _on_each_date((Exercise(0, Payoff(Region(110.0, math.inf, is_closed=False), 10.0)),), ()),
}


def dense_price(contract, schedule):
    """Under Black-Scholes, and its error: Richardson's limit over cells that each hold one value."""
    coarse, medium, fine = (_on_cells(contract, schedule, cells) for cells in (400, 800, 1600))
    # An exercise point falls anywhere within its cell, so the limit is then no better than the last change.
    error = abs(fine - medium) if schedule.has(Exercise) else abs(4 * fine - 5 * medium + coarse) / 3
    return fine + (fine - medium) / 3, error + 1e-7


def _on_cells(contract, schedule, cells):
    levels = {
        math.log(end / contract.spot) for event in schedule.events() for end in event.region[:2] if 0 < end < np.inf
    }
    marks = sorted({-2.0, *levels, 2.0})
    parts = [np.linspace(a, b, cells // 8 * (2 if b - a > 1 else 1), endpoint=False) for a, b in pairwise(marks)]
    edges = np.append(np.concatenate(parts), marks[-1])
    places = (edges[1:] + edges[:-1]) / 2
    spots, values = contract.spot * np.exp(places), np.zeros((schedule.states, len(places)))
    edges[0], edges[-1] = -np.inf, np.inf
    starts = [0.0, *(period.end for period in schedule.periods[:-1])]
    for start, (end, events, _, _) in reversed([*zip(starts, schedule.periods, strict=True)]):
        for event in reversed(events):
            inside = (event.region.low < spots) & (spots < event.region.high)
            if isinstance(event, Move):
                values[event.state, inside] = 0.0 if event.to is None else values[event.to, inside]
                continue
            paid = inside * (event.payoff.cash + event.payoff.shares * spots)
            if isinstance(event, Exercise):
                values[event.state] = np.maximum(values[event.state], paid)
            else:
                due = end if event.due is None else event.due
                values[event.state] += paid * math.exp(contract.rate.integral(end) - contract.rate.integral(due))
        curves = contract.rate, contract.dividend, contract.vol.squared()
        interest, dividends, variance = (curve.integral(end) - curve.integral(start) for curve in curves)
        means = (places if start else np.zeros(1)) + interest - dividends - variance / 2
        chances = np.diff(ndtr((edges - means[:, None]) / math.sqrt(variance)))
        values = math.exp(-interest) * values @ chances.T
    return float(values[0, 0])
