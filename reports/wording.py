"""Counts, lists and users' text, as they read in a sentence."""

import math
import re
from collections.abc import Sequence

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Without the characters that XML cannot hold, and that a terminal would act on."""
    return _UNPRINTABLE.sub("\ufffd", text)


def label(text: str | None) -> str:
    """An id, on one line."""
    return " ".join((text or "").split())[:200]


def money(amount: float | None, sign: str = "") -> str:
    return "" if amount is None or math.isnan(amount) else format(round(amount, 2) + 0.0, f"{sign},.2f")


def amount(price: float | None, units: float, sign: str = "") -> str:
    """A position's value. One unit's keeps the digits that a price needs."""
    if price is None or (abs(units) == 1.0 and abs(price) < 1000.0):
        return shown(price and price * units, f"{sign}.6g")
    return money(price * units, sign)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('ch') else 's'}"


def listed(names: Sequence[str], joiner: str = "and") -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {joiner} {names[-1]}"


def shown(value: float | None, form: str = ".1e") -> str:
    return "" if value is None or math.isnan(value) else "0" if value == 0 else format(value, form)
