"""The headers that a book may use for each field, and for a position."""

from grids.fields.vocabulary import FIELDS
from pricers.contracts.scenario import FIRST_TERMS, TERM_DEFAULTS

BARRIER, STYLE = "barrier", "barrier_type"  # a level, and the words that say which side it is on
_OTHER_NAMES = {
    "id": "trade_id trade deal_id deal trade_ref reference_id",
    "product": "product_type instrument_type",
    "right": "call_put put_call callput putcall c_p cp call_or_put",
    "spot": "spot_price underlying_price s s0",
    "strike": "strike_price k",
    "expiry": "maturity time_to_expiry time_to_maturity expiration tenor t ttm",
    "rate": "interest_rate risk_free_rate riskfree_rate risk_free r",
    "dividend": "dividend_yield dividends div div_yield q",
    "vol": "volatility sigma",
    "implied_vol": "implied_volatility iv",
    "monitoring": "monitoring_frequency frequency m",
    "dates": "monitoring_dates fixing_dates exercise_dates observation_dates",
    "valuation_date": "as_of as_of_date asof pricing_date",
    "expiry_date": "maturity_date expiration_date",
    "lower": "lower_barrier down_barrier",
    "upper": "upper_barrier up_barrier",
    "knock": "knock_type in_out",
    "rebate": "cash_rebate",
    "model_params": "model_parameters",
    BARRIER: "barrier_level",
    STYLE: "direction barrier_direction barrier_style",
}
NAMES = {other: name for name, others in _OTHER_NAMES.items() for other in (name, *others.split())}
LATER_FIELDS = (TERM_DEFAULTS.keys() - FIRST_TERMS - {"exercise"}) | {"settlement_date", "local_vols"}
NAMES |= {name: name for name in FIELDS if name != "exercise"}
POSITION_HEADERS = {
    "underlying": "underlier underlying_name underlying_id ticker symbol currency_pair ccy_pair pair",
    "currency": "ccy trade_currency trade_ccy domestic_currency domestic_ccy pv_currency pv_ccy npv_currency npv_ccy",
    "foreign_currency": "foreign_ccy",
    "units": "quantity qty position number_of_options",
    "side": "buy_sell long_short b_s l_s bought_sold buysell longshort buy_or_sell position_type",
    "notional": "notional_amount nominal",
    "start_date": "",
    "ex_date": "ex_dividend_date ex_div_date exdate dividend_date",
}
_LATER_HEADERS = {
    "monitoring_start": "window_start window_start_date barrier_start barrier_start_date monitoring_start_date",
    "monitoring_end": "window_end window_end_date barrier_end barrier_end_date monitoring_end_date",
    "settlement_date": "settle_date payment_date pay_date delivery_date",
    "settlement_lag": "pay_lag payment_lag",
    "cash_dividends": "cash_dividend discrete_dividends dividend_amount div_amount",
    "proportional_dividends": "proportional_dividend",
    "parisian": "parisian_days",
    "average": "averaging average_type averaging_type",
    "fixings_so_far": "past_fixings",
    "running_average": "average_so_far",
    "coupon_barrier": "coupon_level coupon_trigger",
    "memory": "memory_coupon",
    "lower_monitoring": "ki_monitoring knock_in_monitoring",
    "upper": "autocall_level autocall_barrier autocall_trigger",
}
# The first release carried these. Of several that mean one thing, the earliest here is read.
LATER_NAMES = {
    other: name for name, others in (POSITION_HEADERS | _LATER_HEADERS).items() for other in (name, *others.split())
}
VALUE_NAMES = ("npv", "mtm", "market_value", "present_value", "mark_to_market", "fair_value")
# These are read only when no other column gives the field, as is a name with a unit, such as `Rate (bp)`.
SPARE_NAMES = dict.fromkeys(("divs", "dvd", "dividend_rate", "div_rate", "dividend_yld", "div_yld"), "dividend")
RIVALS = (
    {"expiry", "expiry_date"},
    {"vol", "implied_vol"},
    {"monitoring", "dates"},
    {"settlement_date", "settlement_lag"},
    {BARRIER, "lower", "lower_distance"},
    {BARRIER, "upper", "upper_distance"},
)
IGNORE = "ignore"
LOOSE = (
    "type",
    "option_type",
    "style",
    "exercise",
    "exercise_style",
    "exercise_type",
    "structure",
)  # a description, if it reads as one
