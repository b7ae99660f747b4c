"""The two ways in which a run that started can end badly."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reports.summary.outcome import Outcome


class ValidationFailed(Exception):
    """The run is complete and its files are written, but it did not pass."""

    def __init__(self, outcome: "Outcome") -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        return f"{self.outcome.verdict.upper()}: {' '.join(self.outcome.failures)} See {self.outcome.folder}"


class RunIncomplete(Exception):
    """The run stopped early. What it finished is kept, and the same `out` resumes it."""
