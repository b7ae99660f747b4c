"""Guillaume's spline in log m as a pricing method: three cheap prices and the continuous one give any m."""

from pricers.approximations.continuous import cost
from pricers.approximations.splines.family import FITTED_PRODUCTS, FailedPrice, Family
from pricers.approximations.splines.guillaume import NoLogarithm, spline_of
from pricers.contracts.scenario import Scenario
from pricers.method import Method
from pricers.result import Result


def _price(scenario: Scenario) -> Result:
    try:
        return Result(spline_of(Family(scenario)).at(scenario.monitoring or 1).price)
    except NoLogarithm as reason:
        return Result.not_applicable(str(reason))
    except FailedPrice as reason:
        return Result.failed(str(reason))


def _why_not(scenario: Scenario) -> str | None:
    if scenario.is_continuous:
        return "needs discrete monitoring"
    if (scenario.monitoring or 0) <= 8 or not (scenario.dates is None or scenario.has_even_dates):
        return "needs more than 8 evenly spaced dates"
    return None


METHOD = Method(
    name="spline",
    kind="approximation",
    products=FITTED_PRODUCTS,
    price=_price,
    why_not=_why_not,
    cost=lambda scenario: 1e-3 + cost(Family(scenario).continuous),
    watches_continuously=True,
    summary="Guillaume: a spline in log m through m = 1, 4, 8 and the continuous price",
)
