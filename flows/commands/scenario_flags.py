"""The scenario's fields as command-line flags."""

from dataclasses import field, make_dataclass
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from grids.fields.vocabulary import FIELDS

if TYPE_CHECKING:

    class ScenarioFlags: ...

else:
    _FLAGS = [
        (name, Annotated[str | None, Parameter(help=each.meaning, allow_leading_hyphen=True)], field(default=None))
        for name, each in FIELDS.items()
    ]
    ScenarioFlags = make_dataclass("ScenarioFlags", _FLAGS, frozen=True, namespace={"__module__": __name__})


def with_flag_values(arguments: list[str]) -> list[str]:
    """Let `--knocked` and `--memory` stand alone, as well as take the true or false of a book's cell."""
    following = [*arguments[1:], "--"]
    return [
        f"{argument}=true" if argument in ("--knocked", "--memory") and after.startswith("--") else argument
        for argument, after in zip(arguments, following, strict=False)
    ]
