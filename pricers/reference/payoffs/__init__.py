"""Each product's term sheet, as a function from paths to cash flows. None of them knows the model."""

from collections.abc import Callable

from pricers.contracts.scenario import Scenario
from pricers.reference.paths import CashFlow, Paths
from pricers.reference.payoffs.barriers import barrier, touch
from pricers.reference.payoffs.lookbacks import fixed_lookback, floating_lookback
from pricers.reference.payoffs.options import european

TERM_SHEETS: dict[str, Callable[[Scenario, Paths], list[CashFlow]]] = {
    "european": european,
    "barrier": barrier,
    "touch": touch,
    "lookback_fixed": fixed_lookback,
    "lookback_floating": floating_lookback,
}
