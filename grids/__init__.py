"""What to price: scenario fields, study files, books, and their expansion into batches."""

from grids.errors import InputError
from grids.fields.scenarios import scenario

__all__ = ["InputError", "scenario"]
