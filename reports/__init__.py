"""What came out of a run: verdicts, the Parquet store, summaries, fits and reports."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reports.convergence.fits import evaluate_fit

__all__ = ["evaluate_fit"]


def __getattr__(name: str) -> Any:
    """Import on first use, since `knockout price` needs this package but not pandas."""
    if name != "evaluate_fit":
        raise AttributeError(f"module 'reports' has no attribute {name!r}")
    from reports.convergence.fits import evaluate_fit

    return evaluate_fit
