"""The scenario vocabulary: how each field's value is read and checked, on its own."""

import math
from collections.abc import Callable, Iterable
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from grids.errors import InputError, suggestion
from pricers.contracts import PRODUCTS
from pricers.market import SAME_TIME, StepCurve

MAX_DATES = 10_000_000
CONTINUOUS = "continuous"

Reader = Callable[[Any], Any]


def _number(value: Any, *, infinite: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, str | Real | Decimal):
        raise ValueError(f"{value!r} is not a number; give one, such as 0.25")
    try:
        number = float(Decimal(value.strip()[:-1]) / 100 if _is_percent(value) else value)  # type: ignore[union-attr]
    except (ValueError, InvalidOperation, OverflowError):
        raise ValueError(f"{value!r} is not a number; give one, such as 0.25") from None
    if math.isnan(number):
        raise ValueError("NaN is not a number; give one, or leave the field out")
    if math.isinf(number) and not infinite:
        raise ValueError(f"{number} is not finite; give a finite number")
    return number + 0.0  # turns -0.0 into 0.0, so that equal scenarios hash alike


def _is_percent(value: Any) -> bool:
    return isinstance(value, str) and value.rstrip().endswith("%")


def _amount(value: Any, *, infinite: bool = False) -> float:
    if _is_percent(value):
        raise ValueError(f"{value!r} is a percentage; give the amount itself")
    number = _number(value, infinite=infinite)
    if number < 0:
        raise ValueError(f"{number:g} is negative; give zero or more")
    return number


def _positive(value: Any, *, infinite: bool = False) -> float:
    if _number(value, infinite=infinite) <= 0:
        raise ValueError(f"{value} is not above zero; give a positive number")
    return _amount(value, infinite=infinite)


def _fraction(value: Any, limit: float) -> float:
    """Past `limit`, a bare number is far more likely a percentage that lost its sign."""
    number = _number(value)
    if abs(number) > limit and not _is_percent(value):
        raise ValueError(
            f"{number:g} would mean {number:.0%}; write {number / 100:g} or {number:g}%"
            f" (or {number:.0%} if you do mean that)"
        )
    return number


def _rate(value: Any) -> float:
    return _fraction(value, 1.0)


def _vol(value: Any) -> float:
    if _number(value) < 0:
        raise ValueError(f"{value} is negative; give zero or more, such as 0.2 for 20%")
    return _fraction(value, 5.0)


def _lower_distance(value: Any) -> float:
    distance = _number(value)
    if not 0 <= distance < 1:
        raise ValueError(f"{value} is not a fraction of spot from 0 to under 1; write 0.05 for 5% below")
    return distance


def _upper_distance(value: Any) -> float:
    if _number(value) < 0:
        raise ValueError(f"{value} is negative; write 0.05 for 5% above the spot")
    return _fraction(value, 4.0)


def _increasing(times: list[float]) -> None:
    if times[0] <= 0:
        raise ValueError(f"the time {times[0]:g} is not after today; give times above zero, in years")
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise ValueError(f"{later:g} comes after {earlier:g}; sort the times in increasing order, each once")


def _pairs(text: str, read: Reader) -> tuple[list[float], list[float]]:
    pairs = [pair.split(":") for pair in text.split()]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"{text!r} is not a step curve; write until:value pairs, such as '0.5:0.2 1:0.3'")
    ends = [_amount(end) for end, _ in pairs]
    _increasing(ends)
    return ends, [read(value) for _, value in pairs]


def _curve(read: Reader) -> Reader:
    def read_curve(value: Any) -> StepCurve:
        if isinstance(value, StepCurve):
            return value
        if isinstance(value, str) and ":" in value:
            return StepCurve.from_steps(*_pairs(value, read))
        return StepCurve.constant(read(value))

    return read_curve


def _forward_vols(value: Any) -> StepCurve:
    """The step curve whose total variance meets each implied vol quote."""
    if not (isinstance(value, str) and ":" in value):
        return StepCurve.constant(_vol(value))
    ends, quotes = _pairs(value, _vol)
    forwards = [quotes[0]]
    for (start, earlier), (end, later) in pairwise(zip(ends, quotes, strict=True)):
        added = later**2 * end - earlier**2 * start
        if added < -1e-14 * later**2 * end:
            raise ValueError(
                f"total variance falls between expiries {start:g} and {end:g}, which is an arbitrage;"
                f" the quote at {end:g} must be at least {earlier * math.sqrt(start / end):.6g}"
            )
        forwards.append(later if later == earlier else math.sqrt(max(added, 0.0) / (end - start)))
    return StepCurve.from_steps(ends, forwards)


def _monitoring(value: Any) -> int | str:
    if isinstance(value, str) and value.strip().lower() == CONTINUOUS:
        return CONTINUOUS
    try:
        count = _amount(value)
    except ValueError:
        count = 0.0
    if count < 1 or not count.is_integer():
        raise ValueError(f"{value!r} is not a number of dates; give a whole number from 1, or 'continuous'")
    if count > MAX_DATES:
        raise ValueError(f"{count:,.0f} dates is past the limit of {MAX_DATES:,}; use 'continuous'")
    return int(count)


def _dates(value: Any) -> tuple[float, ...]:
    items = value.split() if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
    times = [_amount(item) for item in items]
    if not times:
        raise ValueError("there are none; give times in years, such as '0.25 0.5 1'")
    _increasing(times)
    if any(later - earlier <= SAME_TIME for earlier, later in pairwise(times)):
        raise ValueError(f"two dates are within {SAME_TIME:g} years of each other; give each date once")
    return tuple(times)


def _choice(*choices: str) -> Reader:
    def read_choice(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise ValueError(f"{value!r} is not known; {suggestion(word, choices)}")
        return word

    return read_choice


def _flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise ValueError(f"{value!r} is neither true nor false; write one of those")
    return word in ("true", "yes", "1")


class Field(NamedTuple):
    read: Reader
    meaning: str


FIELDS = {
    "id": Field(str, "your label for the scenario"),
    "product": Field(_choice(*PRODUCTS), ", ".join(PRODUCTS)),
    "right": Field(_choice("call", "put"), "call or put"),
    "spot": Field(_positive, "today's price of the underlying"),
    "strike": Field(_amount, "the strike price"),
    "expiry": Field(lambda years: _amount(years, infinite=True), "years to expiry; inf for a perpetual American"),
    "rate": Field(_curve(_rate), "continuously compounded: a number, or a step curve '0.5:0.04 1:0.05'"),
    "dividend": Field(_curve(_rate), "the dividend yield: a number or a step curve; 0 if left out"),
    "vol": Field(_curve(_vol), "a number such as 0.2, or a step curve of forward vols"),
    "implied_vol": Field(_forward_vols, "in place of vol: expiry:vol quotes"),
    "monitoring": Field(_monitoring, "the number of evenly spaced dates, or 'continuous'"),
    "dates": Field(_dates, "in place of monitoring: times in years, '0.1 0.25 0.9'"),
    "monitoring_end": Field(_positive, "years to the end of monitoring, if that is before the expiry"),
    "lower": Field(_curve(_amount), "the lower barrier: a level or a step curve"),
    "upper": Field(_curve(lambda level: _positive(level, infinite=True)), "the upper barrier, likewise"),
    "lower_distance": Field(_lower_distance, "in place of lower: a fraction of spot, 0.05 for 5% below"),
    "upper_distance": Field(_upper_distance, "in place of upper: a fraction of spot, 0.05 for 5% above"),
    "knock": Field(_choice("out", "in"), "out (the default) or in; a touch with in is a one-touch"),
    "rebate": Field(_amount, "cash; a touch pays just this"),
    "rebate_at": Field(_choice("hit", "expiry"), "hit or expiry"),
    "knocked": Field(_flag, "true when the barrier was hit before today"),
    "running_extreme": Field(_positive, "a lookback's maximum or minimum so far"),
    "model": Field(_choice("bs"), "bs (Black-Scholes)"),
    "model_params": Field(str, "name=value pairs of the model"),
}
CURVE_FIELDS = ("rate", "dividend", "vol", "lower", "upper")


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
