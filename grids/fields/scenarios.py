"""Build a scenario from its fields: defaults, and the checks that involve more than one field."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from grids.errors import InputError
from grids.fields.calendars import in_years
from grids.fields.model_params import model_of
from grids.fields.product_terms import by_expiry, missing, one_of, own_terms
from grids.fields.readers import CONTINUOUS
from grids.fields.vocabulary import read_field
from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.scenario import EXERCISE_PRODUCTS, Scenario
from pricers.models.base.model import BLACK_SCHOLES, Model
from pricers.models.base.smile import SmileModel
from pricers.models.local_vol import LocalVol

_ZERO = StepCurve.constant(0.0)
_read_text = lru_cache(maxsize=65_536)(read_field)  # a book repeats most of its cells
_MARKET = {"id", "product", "spot", "expiry", "rate", "dividend", "vol", "implied_vol", "model", "model_params"}
_MARKET |= {"cash_dividends", "proportional_dividends", "settlement_lag", "local_vols"}
_WINDOW = {"monitoring", "dates", "monitoring_start", "monitoring_end"}
_BARRIER = {"lower", "upper", "lower_distance", "upper_distance", "knock", "rebate", "rebate_at", "knocked"}
_BARRIER |= {"lower_knock", "upper_knock", "parisian", "parisian_count", "parisian_so_far"}
_NOTE = {"payout", "strike", "coupon", "coupon_barrier", "memory", "coupons_missed", "knocked", "lower_monitoring"}
_OPTION = {"right", "strike", "payoff", "payout"}
_TAKES = {
    # A European's price does not depend on monitoring, so it may share a grid's dates with other products.
    "european": _MARKET | _WINDOW | _OPTION,
    "barrier": _MARKET | _WINDOW | _BARRIER | _OPTION | {"exercise"},
    "touch": _MARKET | _WINDOW | _BARRIER,
    "lookback_fixed": _MARKET | _WINDOW | {"right", "strike", "running_extreme"},
    "lookback_floating": _MARKET | _WINDOW | {"right", "running_extreme"},
    "american": _MARKET | {"right", "strike"},
    "bermudan": _MARKET | _OPTION | {"monitoring", "dates"},
    "asian": _MARKET | _WINDOW | {"right", "strike", "average", "fixings_so_far", "running_average"},
    "autocallable": _MARKET | _NOTE | {"monitoring", "dates", "lower", "upper", "lower_distance", "upper_distance"},
}
# Books fill unused cells with these; they say nothing that a price could depend on.
_NEUTRAL = {"rebate": 0.0, "knocked": False, "knock": "out", "strike": 0.0, "monitoring": CONTINUOUS}
_NEUTRAL |= {"payoff": "vanilla", "payout": 0.0, "monitoring_start": 0.0, "parisian_so_far": 0, "fixings_so_far": 0}
_NEUTRAL |= {"coupon": 0.0, "memory": False, "coupons_missed": 0}


def scenario(**fields: Any) -> Scenario:
    """A checked scenario. Values may be numbers or text; None and empty text count as left out.

    Raises `InputError`, which names each bad field and its fix.
    """
    return assemble(read_fields(fields))


def read_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Each field's checked value, without the empty ones."""
    values, problems = {}, list[str]()
    for name, raw in fields.items():
        try:
            if (value := (_read_text if type(raw) is str else read_field)(name, raw)) is not None:
                values[name] = value
        except InputError as error:
            problems.extend(error.problems)
    if problems:
        raise InputError(*problems)
    return values


def assemble(values: Mapping[str, Any]) -> Scenario:
    """The scenario for values that `read_field` has already checked one by one."""
    values = in_years(values)
    if values.get("product") == "touch":  # systems book one as a call or a put, but it pays the same cash
        values = {name: value for name, value in values.items() if name != "right"}
    if values.get("exercise") == (values.get("product") if values.get("product") in EXERCISE_PRODUCTS else "european"):
        values = {name: value for name, value in values.items() if name != "exercise"}
    _check_presence(values)
    product, expiry = values["product"], values["expiry"]
    window = _window(values) if product not in ("european", "american") else {}
    model = _model(values)
    return Scenario(
        id=values.get("id"),
        product=product,
        right=values.get("right"),
        spot=values["spot"],
        strike=values.get("strike", 0.0),
        payoff=values.get("payoff", "vanilla"),
        payout=values.get("payout") or (100.0 if product == "autocallable" else 1.0),
        expiry=expiry,
        rate=values["rate"].until(expiry + values.get("settlement_lag", 0.0)),
        dividend=values.get("dividend", _ZERO).until(expiry),
        vol=(_diffusion(values) if model else values[one_of(values, "vol", "implied_vol")]).until(expiry),
        model=model,
        running_extreme=values.get("running_extreme"),
        settlement_lag=values.get("settlement_lag", 0.0),
        cash_dividends=values.get("cash_dividends", ()),
        proportional_dividends=values.get("proportional_dividends", ()),
        **window,
        **own_terms(values),
    )


def _check_presence(values: Mapping[str, Any]) -> None:
    if "product" not in values:
        raise InputError(missing("product"))
    product = values["product"]
    takes = _TAKES[product]
    needed = ["spot", "expiry", "rate", "right", *(["rebate"] if product == "touch" else [])]
    is_bond = product == "autocallable" and not (values.keys() & {"lower", "lower_distance"} or values.get("knocked"))
    needed += [] if is_bond else ["strike"]
    problems = [missing(name) for name in needed if name in takes and name not in values]
    problems += [
        f"{name}: the product {product} has none; leave it empty, or change the product"
        for name, value in values.items()
        if name not in takes and value != _NEUTRAL.get(name)
    ]
    if product != "american" and values.get("expiry") == math.inf:
        problems.append("expiry: only an American can be perpetual; give a finite number of years")
    if product == "bermudan" and values.get("monitoring") == CONTINUOUS:
        problems.append("monitoring: a Bermudan needs a number of dates; for continuous, use the product american")
    if product == "american" and values.get("expiry") == math.inf and values.get("settlement_lag"):
        problems.append("settlement_lag: a perpetual has none; leave it empty, or give a finite expiry")
    if product in ("asian", "autocallable") and values.get("monitoring") == CONTINUOUS:
        problems.append(f"monitoring: the product {product} is observed on dates; give their number, or a frequency")
    if "payoff" in takes and "payout" in values and (values.get("payoff") == "cash") != (values["payout"] > 0.0):
        problems.append("payout: a cash digital has one above zero, and no other payoff has; mend payoff or payout")
    if "strike" in takes and values.get("strike") == 0.0 and not is_bond:
        problems.append("strike: 0 is not above zero; give a positive number")
    if problems:
        raise InputError(*problems)


def _model(values: Mapping[str, Any]) -> Model | None:
    name, table = values.get("model", BLACK_SCHOLES), values.get("local_vols")
    if table and name != LocalVol.name:
        raise InputError(f"local_vols: the model {name} has none; leave it empty, or set model to local_vol")
    if name == LocalVol.name and (not table or "model_params" in values):
        raise InputError(
            "model: local_vol has no model_params, and is built from the underlying's implied vols; give the trade an"
            " underlying and the run a market file, or give local_vols"
        )
    model: Model | None = table or model_of(name, values.get("model_params", ()))
    if isinstance(model, SmileModel) and (given := [name for name in ("vol", "implied_vol") if name in values]):
        raise InputError(f"{given[0]}: the model {model.name} has a vol of its own; leave this empty")
    return model


def _diffusion(values: Mapping[str, Any]) -> StepCurve:
    if "implied_vol" in values:
        raise InputError(
            f"implied_vol: a quote already includes the jumps of {values['model']}; give the diffusion part as vol"
        )
    curve: StepCurve = values.get("vol", _ZERO)
    return curve


def _window(values: Mapping[str, Any]) -> dict[str, Any]:
    expiry = values["expiry"]
    if one_of(values, "monitoring", "dates") == "dates":
        one_of(values, "dates", "monitoring_end")
        if (start := values.get("monitoring_start", 0.0)) > values["dates"][0] + SAME_TIME:
            raise InputError(f"monitoring_start: {start:.12g} is after the first of the dates; keep one of them")
        dates = values["dates"]
        if dates[-1] == expiry == 0.0:
            return {"monitoring": 1}
        last = by_expiry("dates", dates[-1], expiry)
        return {"monitoring": len(dates), "dates": dates if last == dates[-1] else (*dates[:-1], last)}
    end = by_expiry("monitoring_end", values.get("monitoring_end", expiry), expiry)
    count, start = values["monitoring"], values.get("monitoring_start", 0.0)
    if start and start >= end - SAME_TIME:
        raise InputError(f"monitoring_start: {start:.12g} is not before the window's end {end:.12g}; start it earlier")
    return {
        "monitoring": None if count == CONTINUOUS else count,
        "monitoring_start": start if start > SAME_TIME else 0.0,
        "monitoring_end": end if end < expiry else None,
    }
