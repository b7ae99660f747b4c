"""`model_params`: name=value pairs, and the model that they make."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, fields
from functools import lru_cache
from typing import Any

from grids.errors import InputError
from pricers.models import NAMES, model_named
from pricers.models.base.levy import LevyModel
from pricers.models.base.model import BLACK_SCHOLES, Model
from pricers.models.base.smile import SmileModel

Pairs = tuple[tuple[str, float], ...]
FROM_QUOTES = (BLACK_SCHOLES, "local_vol", "heston")  # the models that a market file's implied vols can settle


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
def model_of(name: str, pairs: Pairs) -> Model | None:
    """None for Black-Scholes. Names may be in either case."""
    if pairs and name not in (owners := _owners(pairs)) and owners:
        raise InputError(f"model_params: these are the parameters of {owners[0]}, not {name}; set model to {owners[0]}")
    if name == BLACK_SCHOLES:
        if pairs:
            raise InputError("model_params: the model bs has none; leave it empty, or set model")
        return None
    kind, given = model_named(name), {key.lower(): value for key, value in pairs}
    wanted = {key.lower(): key for key in kind.parameter_names}
    if unknown := [key for key, _ in pairs if key.lower() not in wanted]:
        raise InputError(f"model_params: {unknown[0]!r} is not known; {_takes(name)}")
    if missing := [key for key in _needed(name) if key.lower() not in given]:
        raise InputError(f"model_params: add {', '.join(missing)} as name=value; {_takes(name)}")
    model = kind(*(given[key] for key in wanted if key in given))
    if problem := model.problem() or _overflow(model):
        raise InputError(f"model_params: {problem}")
    return model


def paired(names: Sequence[str], given: Sequence[Pairs]) -> list[tuple[str, Pairs | None]]:
    """Each of a grid's models with each set of parameters that it takes."""
    found = [(name, pairs) for name in names for pairs in given if name in _owners(pairs)]
    problems = [
        f"model_params: none of the grid's models takes {', '.join(key for key, _ in pairs)};"
        f" {'; '.join(_takes(name) for name in names if name not in FROM_QUOTES[:2])}"
        for pairs in given
        if not set(names) & set(_owners(pairs))
    ]
    bare = [name for name in names if name not in (name for name, _ in found)]
    lacking = [name for name in bare if name not in FROM_QUOTES]
    if problems := problems or [f"model_params: add an item for each model; {_takes(name)}" for name in lacking]:
        raise InputError(*problems)
    return [*((name, None) for name in bare), *found]


def has_own_vol(name: str) -> bool:
    return name != BLACK_SCHOLES and issubclass(model_named(name), SmileModel)


def _takes(name: str) -> str:
    return f"{name} takes {', '.join(model_named(name).parameter_names)}"


def _needed(name: str) -> list[str]:
    """The parameters that have no default."""
    kind = model_named(name)
    return [key for key, field in zip(kind.parameter_names, fields(kind), strict=False) if field.default is MISSING]


def _overflow(model: Model) -> str | None:
    if not isinstance(model, LevyModel):
        return None
    try:
        finite = math.isfinite(model.log_growth + model.variance)
    except OverflowError:
        finite = False
    return None if finite else "the forward is not finite in floating point; check the sizes of the values"


def _owners(pairs: Pairs) -> list[str]:
    """The models that take just these names."""
    given = {key.lower() for key, _ in pairs}
    return [
        name
        for name in NAMES
        if {*map(str.lower, _needed(name))} <= given <= {*map(str.lower, model_named(name).parameter_names)}
    ]
