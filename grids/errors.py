"""Bad input, described so that the user can find and fix it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """One or more problems, each naming its place, its field and the fix."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)

    def within(self, place: str) -> "InputError":
        return InputError(*(f"{place}: {problem}" for problem in self.problems))


class MissingFile(InputError):
    """A book or a market file that is not there, which may only mean that it has yet to arrive."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The fix for a word that is not among the choices."""
    choices = list(choices)
    if close := get_close_matches(word.strip().lower(), choices, 1):
        return f"did you mean {close[0]!r}?"
    return f"use one of {', '.join(choices)}"
