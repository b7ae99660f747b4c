"""`model_params`: name=value pairs, and the Lévy model that they make."""

import math
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from grids.errors import InputError, suggestion
from pricers.levy import LevyModel
from pricers.models import BLACK_SCHOLES, NAMES, model_named

Pairs = tuple[tuple[str, float], ...]


def read_pairs(given: Any, number: Callable[[Any], float]) -> Pairs:
    """From text such as 'C=4 G=50', or a mapping. Sorted, so that the order as typed makes no new scenario."""
    if isinstance(given, Mapping):
        items = [[str(name), value] for name, value in given.items()]
    else:
        # A comma parts two pairs only ahead of a name: elsewhere it may be a decimal comma, which is refused.
        words = re.split(r"\s*[,;]\s*(?=[^\W\d])|\s+", re.sub(r"\s*=\s*", "=", str(given).strip()))
        items = [word.split("=") for word in words]
    pairs: dict[str, tuple[str, float]] = {}
    for item in items:
        if len(item) != 2 or not item[0]:
            raise ValueError(f"{given!r} is not name=value pairs; write them as 'C=4 G=50 M=60 Y=0.7'")
        name, value = item
        if name.lower() in pairs:
            raise ValueError(f"{name} is given twice; keep one")
        try:
            pairs[name.lower()] = name, number(value)
        except ValueError as problem:
            raise ValueError(f"{name}: {problem}") from None
    return tuple(pairs[key] for key in sorted(pairs))


@lru_cache(maxsize=1024)
def model_of(name: str, pairs: Pairs) -> LevyModel | None:
    """None for Black-Scholes. Names may be in either case."""
    if name == BLACK_SCHOLES:
        if pairs:
            raise InputError(f"model_params: the model bs has none; leave it empty, or set model{_owner(pairs)}")
        return None
    kind, given = model_named(name), {key.lower(): value for key, value in pairs}
    wanted = {key.lower(): key for key in kind.parameter_names}
    takes = f"{name} takes {' '.join(f'{key}=' for key in kind.parameter_names)}"
    if unknown := [key for key, _ in pairs if key.lower() not in wanted]:
        if owner := _owner(pairs):
            raise InputError(f"model_params: {takes}; for these, set model{owner}, in a grid of its own")
        raise InputError(f"model_params: {name} has no {unknown[0]!r}; {suggestion(unknown[0], kind.parameter_names)}")
    if missing := [key for lower, key in wanted.items() if lower not in given]:
        raise InputError(f"model_params: {', '.join(missing)} missing; {takes}")
    model = kind(*(given[key] for key in wanted))
    if problem := model.problem() or _overflow(model):
        raise InputError(f"model_params: {problem}")
    return model


def _overflow(model: LevyModel) -> str | None:
    try:
        finite = math.isfinite(model.log_growth + model.variance)
    except OverflowError:
        finite = False
    return None if finite else "the forward is not finite in floating point; check the sizes of the values"


def _owner(pairs: Pairs) -> str:
    given = {key.lower() for key, _ in pairs}
    owners = [name for name in NAMES if {key.lower() for key in model_named(name).parameter_names} == given]
    return f" to {owners[0]}" if owners else ""
