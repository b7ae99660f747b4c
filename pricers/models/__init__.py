"""The models. Each file here defines MODEL and is named after it; nothing else has to know of a new one."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from pricers.models.base.model import Model

NAMES = tuple(module.name for module in iter_modules(__path__) if not (module.ispkg or module.name.startswith("_")))


@cache
def model_named(name: str) -> type[Model]:
    model: type[Model] = import_module(f"{__name__}.{name}").MODEL
    return model
