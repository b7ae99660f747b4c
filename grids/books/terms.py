"""Columns that are not read, but look like terms of the contract. A trade that fills one may be another contract."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from itertools import pairwise
from typing import Any

from grids.books.cells import NOTHING, CellReader, as_text
from grids.books.descriptions import terms_in
from grids.books.headers import Column, plain, slip_for
from grids.books.notation import clean
from grids.dates.tenors import FREQUENCIES
from grids.fields.calendars import clock_of
from pricers.contracts.curves import SAME_TIME
from pricers.contracts.scenario import Scenario


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Products and features. They count in a header, and in the cells of a column that describes the trade.
_EXOTIC = _words(
    "asian averaging parisian parasian quanto compo digital binary autocall autocallable cliquet ratchet chooser"
    " accumulator decumulator tarf tarn kiko koki eki eko window partial basket worstof bestof rainbow ladder shout"
    " capped floored callable puttable cashornothing assetornothing forwardstart forwardstarting fwdstart instalment"
    " installment straddle strangle spread compound fader phoenix"
)
# These name a term, unless the header also has a word of _ABOUT.
_TERMS = (_EXOTIC - {"spread", "basket", "partial"}) | _words(
    "barrier strike rebate knock knocked knockin knockout ko ki dko dki trigger touch touched payoff payout exercise"
    " monitoring observation lookback extreme watermark dividend div divs dvd exdate exdiv coupon leverage gearing"
    " participation memory corridor lockout borrow repo daycount compounding excursion bermudan american k2"
    " cap floor correlation cpn airbag overhedge accrual consecutive deferred jump"
)
# These name a term, unless the header also has a word of _ABOUT or _POSITION.
_LIKELY = _words(
    "start begin effective end settlement settle delivery payment pay lag delay average avg fixing obs frequency freq"
    " schedule lower upper hit breached running reset power exponent protection redemption calendar holiday dcc"
    " activation pmt lev sttl stl"
)
_ABOUT = _words(
    "id ref code ccy currency source comment comments desk trader book owner user counterparty cpty client customer"
    " broker account portfolio entity region sector country prob probability delta gamma vega theta rho risk"
    " sensitivity pnl pv npv mtm reserve checked approved instructions agent vol volatility bucket distance"
    " trading curve memo"
)
_POSITION = _words(
    "price px cost premium fee fees commission trade deal capital notional quantity qty volume position status state"
    " report reporting run batch job system timestamp location venue participant quant balance initial margin"
    " collateral underlying issuer buy sell receive rec record row booking note method next market mkt exchange strat"
)
_DESCRIBING = _words(
    "type style kind structure instrument product subtype subproduct variant feature features family category"
    " description contract option template flavour flavor terms exotic exotics"
)
# Runs of words, and the one word that each stands for.
_PHRASES = {
    r"(^|_)ex_(date|dt)": "exdate",
    r"so_far|(min|max|high|low)\w*_to_date|(observed|reali[sz]ed|historic\w*)_(min|max)": "extreme",
    r"^(min|max)(imum)?(_spot)?$": "extreme",
    r"day_count": "daycount",
    r"^(in_(or_)?out|out_in|up_(or_)?down)$": "knock",
    r"^val(ue)?_date$": "settlement",
    r"^(maturity|expiry|expiration)_date$": "end",
    r"(min|max)(imum)?_(return|gain)": "cap",
    r"^(cash|fixed)_amount$|or_nothing": "payout",
    r"^(second_(underlying|asset|spot)|(underlying|asset|spot)_?2)$": "rainbow",
    r"foreign_(\w+_)?rate|^yield$": "dividend",
    r"cost_of_carry|^rf$": "dividend",
    r"^(h\d?|level_?\d)$|^(auto)?call_(level|date)|(bonus|range)_(level|low|high)|lock_in|step_down": "trigger",
    r"^(amer\w*_euro\w*|euro\w*_amer\w*|a_e|e_a)$|early_terminat": "exercise",
    r"days_(out|in)side|days_(above|below)": "parisian",
    r"cash_(or_)?asset": "payoff",
    r"fixed_fx": "quanto",
    r"^part_(rate|ratio)$": "participation",
    r"(market|mkt)_cap|settlement_amount": "risk",
    r"(^|_)to_(barrier|strike|ko|ki)$": "distance",
    r"(start|end)_of_(day|month|quarter|year)|(day|month|quarter|year)_(start|end)": "report",
}
_KNOWN = _TERMS | _LIKELY | _ABOUT | _POSITION | _DESCRIBING
_LONG = sorted(word for word in _TERMS | _LIKELY if len(word) > 4)
_RUN_TOGETHER = re.compile(
    "|".join(sorted((word for word in _KNOWN | {"date"} if len(word) > 2), key=lambda word: (-len(word), word)))
)
_NO_TERM = _words("n no f false off nil vanilla plain plain_vanilla standard regular normal not_applicable t_0 0d auto")
_NO_TERM |= _words("automatic manual unexercised uncapped unlimited 0_days same_day")
_NOT_HIT = _words("live alive active open intact pending not_hit no_hit not_knocked not_triggered untouched")
_WATCHING = _words("barrier monitoring observation obs frequency freq ko ki")
_OPTIONAL = _words(
    "dividend monitoring dates monitoring_end lower upper lower_distance upper_distance knock rebate rebate_at knocked"
    " running_extreme calendar day_count model model_params barrier barrier_type payoff payout monitoring_start"
    " lower_knock upper_knock parisian parisian_count parisian_so_far settlement_lag settlement_date cash_dividends"
    " proportional_dividends fixings_so_far running_average coupon_barrier coupons_missed lower_monitoring"
)


@dataclass(frozen=True)
class Trade:
    """A row as it was read: what a term is compared with."""

    scenario: Scenario
    values: Mapping[str, Any]

    @property
    def today(self) -> date | None:
        return self.values.get("valuation_date")

    @property
    def expiry_date(self) -> date | None:
        if self.today is None or math.isinf(self.scenario.expiry):
            return None
        return clock_of(self.values).day(self.values.get("expiry_date") or self.values["expiry"])


TermTest = Callable[[Any, Trade], bool]


def term_test(column: Column, present: list[str], reader: CellReader) -> TermTest | None:
    """Tells whether a cell of this carried column changes its trade. None if the header is harmless."""
    if column.mapped:
        return None
    words = _header_words(column.title)
    is_slip = slip_for(column, present) in _OPTIONAL and not words <= _ABOUT | _POSITION | {"date", "mode"}
    if words & _ABOUT and not (words & {"quanto", "compo"} or (is_slip and "distance" in words)):
        return _describes_another if words & _ABOUT == {"code"} and words & {"product", "payoff", "barrier"} else None
    if is_slip or words & _TERMS or (words & _LIKELY and not words & _POSITION):
        return lambda cell, trade: not _is_neutral(words, column.title, cell, trade, reader)
    if words & _DESCRIBING and not words & (_POSITION - {"trade", "deal"}):
        return _describes_another
    return None


def _header_words(title: str) -> frozenset[str]:
    """With plurals, slips and words that were run together traced to the words above."""
    key = plain(title)
    found = {word for phrase, word in _PHRASES.items() if re.search(phrase, key)}
    parts = [part if part == "k2" else re.sub(r"\d+", "", part) for part in key.split("_")]
    found |= {pair for pair in map("".join, pairwise(parts)) if pair in _EXOTIC}
    for word in parts:
        if known := {word, word.removesuffix("s")} & _KNOWN:
            found |= known
        elif len(pieces := _RUN_TOGETHER.findall(word)) > 1 and "".join(pieces) == word:
            found.update(pieces)
        else:
            alike = [other for other in _LONG if len(word) > 3 and other[0] == word[0]]
            stems = [other for other in _TERMS if len(other) > 5 and other in word]
            found.update(get_close_matches(word, alike, 1, cutoff=0.82) or stems or [word])
    return frozenset(found)


def _describes_another(cell: Any, trade: Trade) -> bool:
    key = plain(as_text(cell) or "")
    parts = key.split("_")
    runs = {"".join(parts[start : start + count]) for start in range(len(parts)) for count in (1, 2, 3)}
    if any(not _agrees(word, trade.scenario) for word in runs & _EXOTIC):
        return True
    return len(key) > 1 and _agrees(key, trade.scenario) is False


def _agrees(text: str, scenario: Scenario) -> bool | None:
    """Whether a description such as `Up-and-In` fits the scenario. None if it is no description."""
    if not (terms := terms_in(text)):
        return None
    sides = {(True, False): "down", (False, True): "up", (True, True): "double"}
    facts = {
        "product": scenario.product,
        "family": scenario.product.partition("_")[0],
        "exercise": scenario.product if scenario.product in ("american", "bermudan") else scenario.exercise,
        "knock": scenario.knock,
        "side": sides.get((scenario.lower is not None, scenario.upper is not None)),
        "payoff": scenario.payoff,
        "average": scenario.product == "asian" and scenario.average,
        "memory": scenario.memory and "true",
        "digital": (scenario.payoff != "vanilla" or scenario.product == "touch") and "yes",
        "kiko": scenario.lower_knock and "yes",
        "parisian": scenario.parisian and "yes",
        "window": bool(scenario.monitoring_start or scenario.window_end < scenario.expiry) and "yes",
    }
    return all((scenario.right or value if name == "right" else facts[name]) == value for name, value in terms)


def _is_neutral(words: frozenset[str], title: str, cell: Any, trade: Trade, reader: CellReader) -> bool:
    """Whether the cell is empty, or says only what the scenario already holds."""
    text, scenario = clean(as_text(cell) or "").lower(), trade.scenario
    key = plain(text)
    if not text or text in NOTHING or key in _NO_TERM or key in _NOT_HIT:
        return True
    if "time" in words and re.match(r"\d\d?:\d\d\b(?!\.)", text):  # the hour of a fixing
        return True
    if "exercise" in words:
        key = {"e": "european", "a": "american", "b": "bermudan"}.get(key, key)
    elif words & _WATCHING and (fits := watches_as(key, trade)) is not None:
        return fits
    if words & {"settlement", "settle", "delivery"} and re.fullmatch(r"(cash|physical)(_settled|_delivery)?", key):
        return True
    if key in ("y", "yes", "true") and words & {"knocked", "hit", "breached", "touched"}:
        return bool(scenario.knocked)
    if key in ("y", "yes", "true"):  # the header is then the description, as in `Knock Out`
        return bool(_agrees(plain(title).removeprefix("is_").removesuffix("_flag"), scenario))
    if (agrees := _agrees(key, scenario)) is not None:
        return agrees
    if days := reader.possible_dates(cell):
        return all(_is_neutral_date(words, day, trade) for day in days)
    value = reader.possible_number(cell)
    if value is None or value == 0:
        return value == 0
    if words & {"leverage", "gearing", "participation", "power", "exponent"}:
        return value == (100 if "%" in title and "%" not in text else 1)
    if "end" in words:
        return abs(value - (scenario.window_end)) <= SAME_TIME
    if words & {"start", "begin", "effective"}:
        return value < 0
    return value in _repeats(words, scenario)


def watches_as(word: str, trade: Trade) -> bool | None:
    """Whether a word for how the barrier is watched fits the trade. None if it is no such word."""
    scenario = trade.scenario
    if word in ("european", "at_expiry", "at_maturity"):  # as the FX market says of a barrier
        return scenario.knock is None or (scenario.monitoring == 1 and scenario.window_end == scenario.expiry)
    if word in ("american", "continuous", "discrete"):
        return (scenario.monitoring is None) == (word != "discrete")
    return FREQUENCIES[word] == trade.values.get("monitoring") if word in FREQUENCIES else None


def _is_neutral_date(words: frozenset[str], day: date, trade: Trade) -> bool:
    is_past, expiry = trade.today is not None and day <= trade.today, trade.expiry_date
    if words & {"knock", "knocked", "hit", "breached", "touched"} and not words & {"start", "begin", "end"}:
        return is_past and bool(trade.scenario.knocked)
    if words & {"asian", "averaging", "average", "avg"}:
        return False
    if words & {"exdate", "exdiv", "dividend", "div", "divs", "dvd"}:
        return is_past or (expiry is not None and day > expiry)
    if words & {"start", "begin", "effective", "strike", "first", "from"}:
        return is_past or day == trade.values.get("monitoring_start")
    if words & {"settlement", "settle", "delivery", "payment", "pay"}:  # one that is past is the premium's
        return is_past or day == trade.values.get("settlement_date", expiry)
    return day == expiry and bool(words & {"end", "to", "exercise", "last", "final", "fixing"})


def _repeats(words: frozenset[str], scenario: Scenario) -> list[float | None]:
    """The numbers that the column may hold, if it only repeats a field."""
    if words & {"rebate", "payout"}:
        is_rebate = "rebate" in words or scenario.product == "touch"
        return [scenario.rebate] if is_rebate else [scenario.payout] * (scenario.payoff == "cash")
    if "strike" in words or {"exercise", "price"} <= words:
        return [scenario.strike]
    if words & {"barrier", "trigger", "ko", "ki", "knock", "lower", "upper"}:
        if words & {"out": {"ki", "in", "knockin"}, "in": {"ko", "out", "knockout"}}.get(scenario.knock or "", set()):
            return []
        return [level.values[0] for level in (scenario.lower, scenario.upper) if level and not level.knots]
    return [scenario.monitoring] if words & {"fixing", "observation", "obs", "monitoring"} else []
