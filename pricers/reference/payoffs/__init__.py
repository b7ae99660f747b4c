"""Each product's term sheet, as a function from paths to cash flows. None of them knows the model."""

from collections.abc import Callable, Collection

from pricers.contracts.scenario import FIRST_TERMS, Scenario
from pricers.reference.paths import CashFlow, Paths
from pricers.reference.payoffs.barriers import barrier, touch
from pricers.reference.payoffs.lookbacks import fixed_lookback, floating_lookback
from pricers.reference.payoffs.options import OPTION_TERMS, european

TERM_SHEETS: dict[str, Callable[[Scenario, Paths], list[CashFlow]]] = {
    "european": european,
    "barrier": barrier,
    "touch": touch,
    "lookback_fixed": fixed_lookback,
    "lookback_floating": floating_lookback,
}


TERMS = (
    *OPTION_TERMS,
    *("monitoring", "dates", "monitoring_end"),
    *("lower", "upper", "knock", "rebate", "rebate_at", "knocked"),
    "running_extreme",
)
# The Greeks and early exercise do not run the term sheets, so a later term reaches them only through `option_of`.
SPECIALIST_TERMS = (*FIRST_TERMS, *OPTION_TERMS)


def terms_of(product: str) -> Collection[str]:
    """A touch and a lookback have no option, and the bounds on an American hold for a vanilla alone."""
    if product == "bermudan":
        return SPECIALIST_TERMS
    return TERMS if product in ("european", "barrier") else FIRST_TERMS


def why_unknown(scenario: Scenario, known: Collection[str], subject: str) -> str | None:
    """`subject` starts the sentence, as in "its Greeks do"."""
    unknown = [term for term in scenario.terms if term not in known]
    return f"{subject} not know the term{'s' * (len(unknown) > 1)} {', '.join(unknown)}" if unknown else None
