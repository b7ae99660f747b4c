"""The public name of a Lévy model's base class."""

from pricers.models.base.levy import LevyModel

__all__ = ["LevyModel"]
