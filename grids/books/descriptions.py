"""Contracts described in words: `Down-and-Out`, `one touch`, `C`, `UOP`, `DKO`, `Phoenix`."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from grids.books.headers import plain
from grids.books.names import BARRIER
from grids.errors import InputError
from grids.fields.vocabulary import read_field

LEVELS = (BARRIER, "lower", "upper", "lower_distance", "upper_distance")
_SIDES = {"d": "down", "u": "up"}
_TERMS: dict[str, dict[str, str]] = {
    **{word: {"right": "call"} for word in ("c", "call")},
    **{word: {"right": "put"} for word in ("p", "put")},
    **{word: {"knock": "out"} for word in ("out", "ko")},
    **{word: {"knock": "in"} for word in ("in", "ki")},
    **{word: {"side": word} for word in ("down", "up", "double")},
    **{word: {"product": word} for word in ("barrier", "touch", "american", "bermudan")},
    **{word: {"exercise": "european"} for word in ("european", "vanilla")},
    **{word: {"product": f"lookback_{word}"} for word in ("fixed", "floating")},
    **{word: {"product": "touch", "knock": "in"} for word in ("onetouch", "ot")},
    **{word: {"product": "touch", "knock": "out"} for word in ("notouch", "nt")},
    "dnt": {"product": "touch", "knock": "out", "side": "double"},
    "dot": {"product": "touch", "knock": "in", "side": "double"},
    "dko": {"knock": "out", "side": "double"},
    "dki": {"knock": "in", "side": "double"},
    "lookback": {"family": "lookback"},
    **{word: {} for word in ("and", "knock", "option", "strike", "single")},
}
# The first release did not know these.
_LATER: dict[str, dict[str, str]] = {
    **{word: {"digital": "yes"} for word in ("digital", "binary")},
    **{f"{word}ornothing": {"payoff": word} for word in ("cash", "asset")},
    **{word: {"product": "autocallable"} for word in ("autocallable", "autocall", "phoenix")},
    **{word: {"average": word} for word in ("arithmetic", "geometric")},
    **{word: {"kiko": "yes"} for word in ("kiko", "koki")},
    **{word: {"window": "yes"} for word in ("window", "partial")},
    "asian": {"product": "asian"},
    "parisian": {"parisian": "yes"},
    "memory": {"memory": "true"},
    "note": {},
}
_TERMS |= _LATER
# Words that only promise terms, and the fields that can give them.
_PROMISES = {
    "kiko": ("lower_knock", "upper_knock"),
    "window": ("monitoring_start", "monitoring_end", "start_date", "dates"),
    "parisian": ("parisian",),
}
for _side, _knock, _right in (
    (side, knock, right) for side in _SIDES for knock in ("out", "in") for right in ("", "c", "p")
):
    _TERMS[_side + _knock[0] + _right] = {"side": _SIDES[_side], "knock": _knock} | _TERMS.get(_right, {})


@lru_cache(maxsize=4096)
def terms_in(text: str) -> list[tuple[str, str]] | None:
    """What the words say, or None if one of them is not known."""
    joined = re.sub(r"(one|no)_touch", r"\1touch", plain(text)).replace("_or_nothing", "ornothing")
    joined = re.sub(r"knock_?in_knock_?out|knock_?out_knock_?in", "kiko", joined).replace("auto_call", "autocall")
    words = re.sub(r"(down|up|knock|double)(?:and)?(out|in)\b", r"\1_\2", joined).split("_")
    if any(word not in _TERMS for word in words):
        return None
    return [pair for word in words for pair in _TERMS[word].items()]


def has_later_words(text: str) -> bool:
    return any(pair in terms.items() for pair in terms_in(text) or () for terms in _LATER.values()) or "note" in plain(
        text
    )


def described(fields: dict[str, Any], descriptions: Mapping[str, str]) -> dict[str, Any]:
    """`fields` with the product, right and knock that the descriptions give, and `barrier` put on its side."""
    said: dict[str, str] = {}
    for column, text in descriptions.items():
        terms = terms_in(text)
        if terms is None and column not in ("product", "right", "knock"):
            raise InputError(f"{column}: {text!r} is not known; write words such as down-and-out or up-and-in")
        for name, value in [(column, text)] if terms is None else terms:  # the field's own check explains it
            if said.setdefault(name, value) != value:
                raise InputError(f"{column}: {text!r} contradicts {said[name]!r} in this row; keep one")
    side, is_european = said.pop("side", None), said.pop("exercise", None)
    if said.pop("family", None) and not said.get("product", "").startswith("lookback"):
        raise InputError("product: a lookback needs its kind; write lookback_fixed or lookback_floating")
    if is_european and said.get("product") in ("american", "bermudan"):
        raise InputError(f"product: the row says both european and {said['product']}; keep one")
    promised = [word for word in _PROMISES if said.pop(word, None)]
    for word in promised:
        if fields.keys().isdisjoint(_PROMISES[word]):
            raise InputError(f"product: the row says {word}, but not how; add {' or '.join(_PROMISES[word][:2])}")
    is_digital = said.pop("digital", None) and said.get("product") != "touch"
    if is_digital and said.setdefault("payoff", fields.get("payoff", "cash")) == "vanilla":
        raise InputError("payoff: the row says both digital and vanilla; keep one")
    for name in said.keys() & fields.keys():
        if read_field(name, said[name]) != read_field(name, fields[name]):
            raise InputError(f"{name}: {fields[name]!r} contradicts {said[name]!r} in this row; keep one")
    has_barrier = side or promised or BARRIER in fields or ("payoff" in said and fields.keys() & LEVELS)
    if "product" not in said and (has_barrier or is_european or "payoff" in said):
        said["product"] = "barrier" if has_barrier else "european"

    fields = fields | said
    if BARRIER in fields:
        level = {"down": "lower", "up": "upper"}.get(side or "")
        if level is None or level in fields:
            raise InputError(
                "barrier: its side is not clear; add a barrier_type such as down-and-out, or use lower and upper"
            )
        fields[level] = fields.pop(BARRIER)
    given = tuple(level in fields or f"{level}_distance" in fields for level in ("lower", "upper"))
    if side and given != (side != "up", side != "down"):
        wanted = {"down": "lower alone", "up": "upper alone", "double": "both lower and upper"}[side]
        raise InputError(f"barrier: the row says {side}, which takes {wanted}; mend the levels or the words")
    return fields
