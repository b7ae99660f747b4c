"""Lévy models. Each file here defines MODEL and is named after it; nothing else has to know of a new one."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from pricers.models.base.levy import LevyModel

NAMES = tuple(module.name for module in iter_modules(__path__) if not (module.ispkg or module.name.startswith("_")))


@cache
def model_named(name: str) -> type[LevyModel]:
    model: type[LevyModel] = import_module(f"{__name__}.{name}").MODEL
    return model
