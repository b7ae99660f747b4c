"""Each product's term sheet, as a function from paths to cash flows. None of them knows the model."""

from collections.abc import Callable, Collection

from pricers.contracts.scenario import Scenario
from pricers.reference.paths import CashFlow, Paths
from pricers.reference.payoffs.asians import asian
from pricers.reference.payoffs.autocallables import autocallable
from pricers.reference.payoffs.barriers import barrier, touch
from pricers.reference.payoffs.lookbacks import fixed_lookback, floating_lookback
from pricers.reference.payoffs.options import OPTION_TERMS, european

# Each gives the times at which its amounts are fixed.
TERM_SHEETS: dict[str, Callable[[Scenario, Paths], list[CashFlow]]] = {
    "european": european,
    "barrier": barrier,
    "touch": touch,
    "lookback_fixed": fixed_lookback,
    "lookback_floating": floating_lookback,
    "asian": asian,
    "autocallable": autocallable,
}
TERMS = (
    *OPTION_TERMS,
    *("monitoring", "dates", "monitoring_start", "monitoring_end"),
    *("settlement_lag", "cash_dividends", "proportional_dividends"),
    *("lower", "upper", "knock", "lower_knock", "upper_knock", "rebate", "rebate_at", "knocked", "exercise"),
    *("parisian", "parisian_count", "parisian_so_far"),
    "running_extreme",
    *("average", "fixings_so_far", "running_average"),
    *("coupon", "coupon_barrier", "memory", "coupons_missed", "lower_monitoring"),
)


def cash_flows(scenario: Scenario, paths: Paths) -> list[CashFlow]:
    """Every payment, at the time when it is made."""
    flows, lag = TERM_SHEETS[scenario.product](scenario, paths), scenario.settlement_lag
    return [CashFlow(amount, time + lag) for amount, time in flows] if lag else flows


def why_unknown(scenario: Scenario, known: Collection[str], subject: str) -> str | None:
    """For the Greeks and early exercise, which do not run the term sheets. `subject` starts the sentence."""
    unknown = [term for term in scenario.terms if term not in known]
    return f"{subject} not know the term{'s' * (len(unknown) > 1)} {', '.join(unknown)}" if unknown else None
