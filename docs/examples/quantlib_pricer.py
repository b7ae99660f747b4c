"""QuantLib's analytic engine for single continuous barriers, as a Knockout method."""

import QuantLib as ql

from pricers import Method, Result, Scenario


def why_not(scenario: Scenario) -> str | None:
    single = (scenario.lower is None) != (scenario.upper is None)
    flat = scenario.has_flat_market and scenario.has_flat_barriers
    plain = scenario.is_continuous and not (scenario.rebate or scenario.knocked or scenario.monitoring_end)
    return None if single and flat and plain else "needs one flat, continuous barrier and no rebate"


def price(scenario: Scenario) -> Result:
    # QuantLib counts days, so scale the market to make the expiry one year.
    today, days, years = ql.Settings.instance().evaluationDate, ql.Actual365Fixed(), scenario.expiry
    dividend, rate = (ql.FlatForward(today, curve.value * years, days) for curve in (scenario.dividend, scenario.rate))
    vol = ql.BlackConstantVol(today, ql.NullCalendar(), scenario.vol.value * years**0.5, days)
    curves = (
        ql.YieldTermStructureHandle(dividend),
        ql.YieldTermStructureHandle(rate),
        ql.BlackVolTermStructureHandle(vol),
    )
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(scenario.spot)), *curves)

    kind = getattr(ql.Barrier, ("Down" if scenario.lower else "Up") + scenario.knock.title())
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, scenario.right.title()), scenario.strike)
    option = ql.BarrierOption(
        kind, (scenario.lower or scenario.upper).value, 0, payoff, ql.EuropeanExercise(today + 365)
    )
    option.setPricingEngine(ql.AnalyticBarrierEngine(process))
    return Result(option.NPV(), error_estimate=1e-12 * scenario.spot)


METHOD = Method(name="quantlib", kind="exact", products=["barrier"], price=price, why_not=why_not)
