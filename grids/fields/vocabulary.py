"""The scenario vocabulary: each field's name, reader and meaning."""

from typing import Any, NamedTuple

import numpy as np

from grids.dates.day_counts import read_day_count
from grids.dates.tenors import read_tenor
from grids.errors import InputError, suggestion
from grids.fields import readers
from grids.fields.local_vols import read_local_vols
from grids.fields.model_params import read_pairs
from grids.fields.readers import Reader, number
from pricers.contracts.scenario import PRODUCTS
from pricers.models import NAMES as MODELS
from pricers.models.base.model import BLACK_SCHOLES


class Field(NamedTuple):
    read: Reader
    meaning: str


FIELDS = {
    "id": Field(str, "your label for the scenario"),
    "product": Field(readers.choice(*PRODUCTS), ", ".join(PRODUCTS)),
    "right": Field(readers.choice("call", "put"), "call or put"),
    "spot": Field(readers.positive, "today's price of the underlying"),
    "strike": Field(readers.amount, "the strike price"),
    "payoff": Field(readers.choice("vanilla", "cash", "asset"), "vanilla (the default), or a digital: cash or asset"),
    "payout": Field(readers.amount, "what a cash digital pays, 1 if left out; an autocallable's face, 100"),
    "expiry": Field(
        lambda given: readers.time_or_date(given, readers.years_to_expiry),
        "years, a tenor such as 3M, or inf for a perpetual",
    ),
    "rate": Field(readers.curve(readers.rate), "continuously compounded: a number, or a step curve '6M:0.04 1Y:0.05'"),
    "dividend": Field(readers.curve(readers.rate), "the dividend yield: a number or a step curve; 0 if left out"),
    "vol": Field(readers.curve(readers.vol), "a number such as 0.2, or a step curve of forward vols"),
    "implied_vol": Field(readers.curve(readers.vol, implied=True), "in place of vol: expiry:vol quotes"),
    "monitoring": Field(readers.monitoring, "the number of evenly spaced dates, continuous, or a frequency: daily, 3M"),
    "dates": Field(readers.dates, "in place of monitoring: times in years, '0.1 0.25 0.9', tenors or ISO dates"),
    "monitoring_end": Field(
        readers.window_end, "the end of monitoring, if before the expiry: years, a tenor or a date"
    ),
    "lower": Field(readers.curve(readers.amount), "the lower barrier: a level or a step curve"),
    "upper": Field(readers.curve(lambda level: readers.positive(level, infinite=True)), "the upper barrier, likewise"),
    "lower_distance": Field(readers.lower_distance, "in place of lower: a fraction of spot, 0.05 for 5% below"),
    "upper_distance": Field(readers.upper_distance, "in place of upper: a fraction of spot, 0.05 for 5% above"),
    "knock": Field(readers.choice("out", "in"), "out (the default) or in; a touch with in is a one-touch"),
    "rebate": Field(readers.amount, "cash; a touch pays just this"),
    "rebate_at": Field(readers.choice("hit", "expiry"), "hit or expiry"),
    "knocked": Field(readers.flag, "true when the barrier was hit before today"),
    "running_extreme": Field(readers.positive, "a lookback's maximum or minimum so far"),
    "monitoring_start": Field(
        readers.time_or_date, "the start of monitoring, if after today: years, a tenor or a date"
    ),
    "lower_knock": Field(readers.choice("out", "in"), "in place of knock: out or in, for the lower barrier alone"),
    "upper_knock": Field(readers.choice("out", "in"), "likewise for the upper; one of each is a knock-in-knock-out"),
    "exercise": Field(readers.choice("european", "bermudan", "american"), "of a barrier option; european if left out"),
    "parisian": Field(readers.whole_number(1, 10_000), "the barrier acts once the spot is past it on so many dates"),
    "parisian_count": Field(readers.choice("consecutive", "cumulative"), "consecutive (the default) or cumulative"),
    "parisian_so_far": Field(readers.whole_number(0, 10_000), "that count, to date"),
    "settlement_lag": Field(readers.lag, "from when each payment is fixed to when it is made: years, a tenor or T+2"),
    "settlement_date": Field(readers.calendar_date, "in place of settlement_lag: when what is fixed at expiry is paid"),
    "cash_dividends": Field(readers.dividends(readers.amount), "time:amount pairs, in years or dates"),
    "proportional_dividends": Field(readers.dividends(readers.proportion), "time:fraction pairs, likewise"),
    "average": Field(readers.choice("arithmetic", "geometric"), "an Asian's: arithmetic (the default) or geometric"),
    "fixings_so_far": Field(readers.whole_number(0, readers.MAX_DATES), "how many of an Asian's fixings are past"),
    "running_average": Field(readers.positive, "their average"),
    "coupon": Field(readers.amount, "the cash that an autocallable pays on each date"),
    "coupon_barrier": Field(readers.curve(readers.amount), "it is paid at or above this level; always if left out"),
    "memory": Field(readers.flag, "true when missed coupons are paid with the next one"),
    "coupons_missed": Field(readers.whole_number(0, 10_000), "how many have been missed since the last one paid"),
    "lower_monitoring": Field(readers.lower_monitoring, "when an autocallable can knock in; at expiry if left out"),
    "valuation_date": Field(readers.calendar_date, "today, as 2027-01-04; calendar dates need it"),
    "expiry_date": Field(
        lambda given: readers.time_or_date(given) if read_tenor(given) else readers.calendar_date(given),
        "in place of expiry: a calendar date",
    ),
    "calendar": Field(readers.calendar, "markets such as NYSE or GBP+TARGET, or holidays; weekends only if left out"),
    "day_count": Field(read_day_count, "ACT/365F (the default), ACT/360, 30/360, 30E/360 or ACT/ACT"),
    "model": Field(readers.choice(BLACK_SCHOLES, *MODELS), f"bs (the default), {', '.join(MODELS)}"),
    "model_params": Field(lambda given: read_pairs(given, number), "the model's name=value pairs"),
    "local_vols": Field(read_local_vols, "local_vol's table, time:spot:vol, in place of a market file's implied vols"),
}
CURVE_FIELDS = ("rate", "dividend", "vol", "lower", "upper", "coupon_barrier")
FRACTION_FIELDS = ("rate", "dividend", "vol", "implied_vol", "lower_distance", "upper_distance")


def read_field(name: str, value: Any) -> Any:
    """The field's checked value, or None when it is empty."""
    if name not in FIELDS:
        raise InputError(f"unknown key {name!r}; {suggestion(name, FIELDS)}")
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, str) and not value.strip()):
        return None
    try:
        return FIELDS[name].read(value)
    except ValueError as problem:
        raise InputError(f"{name}: {problem}") from None
