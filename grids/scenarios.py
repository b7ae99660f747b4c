"""Build a scenario from its fields: defaults, and the checks that involve more than one field."""

import math
from collections.abc import Mapping
from typing import Any

from grids.calendars import in_years
from grids.errors import InputError
from grids.fields import CONTINUOUS, FIELDS, read_field
from grids.model_params import model_of
from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.models.base.model import BLACK_SCHOLES

_ZERO = StepCurve.constant(0.0)
_MARKET = {"id", "product", "spot", "expiry", "rate", "dividend", "vol", "implied_vol", "model", "model_params"}
_WINDOW = {"monitoring", "dates", "monitoring_end"}
_BARRIER = {"lower", "upper", "lower_distance", "upper_distance", "knock", "rebate", "rebate_at", "knocked"}
_OPTION = {"right", "strike", "payoff", "payout"}
_TAKES = {
    # A European's price does not depend on monitoring, so it may share a grid's dates with other products.
    "european": _MARKET | _WINDOW | _OPTION,
    "barrier": _MARKET | _WINDOW | _BARRIER | _OPTION,
    "touch": _MARKET | _WINDOW | _BARRIER,
    "lookback_fixed": _MARKET | _WINDOW | {"right", "strike", "running_extreme"},
    "lookback_floating": _MARKET | _WINDOW | {"right", "running_extreme"},
    "american": _MARKET | {"right", "strike"},
    "bermudan": _MARKET | _OPTION | {"monitoring", "dates"},
}
# Books fill unused cells with these; they say nothing that a price could depend on.
_NEUTRAL = {"rebate": 0.0, "knocked": False, "knock": "out", "strike": 0.0, "monitoring": CONTINUOUS}
_NEUTRAL |= {"payoff": "vanilla", "payout": 0.0}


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
            if (value := read_field(name, raw)) is not None:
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
    _check_presence(values)
    product, expiry = values["product"], values["expiry"]
    window = _window(values) if product not in ("european", "american") else {}
    model = model_of(values.get("model", BLACK_SCHOLES), values.get("model_params", ()))
    return Scenario(
        id=values.get("id"),
        product=product,
        right=values.get("right"),
        spot=values["spot"],
        strike=values.get("strike", 0.0),
        payoff=values.get("payoff", "vanilla"),
        payout=values.get("payout") or 1.0,
        expiry=expiry,
        rate=values["rate"].until(expiry),
        dividend=values.get("dividend", _ZERO).until(expiry),
        vol=(_diffusion(values) if model else values[_one_of(values, "vol", "implied_vol")]).until(expiry),
        model=model,
        running_extreme=values.get("running_extreme"),
        **window,
        **(_barrier_terms(values) if product in BARRIER_PRODUCTS else {}),
    )


def _missing(name: str) -> str:
    return f"{name}: missing; add it ({FIELDS[name].meaning})"


def _check_presence(values: Mapping[str, Any]) -> None:
    if "product" not in values:
        raise InputError(_missing("product"))
    product = values["product"]
    takes = _TAKES[product]
    needed = ["spot", "expiry", "rate", "right", "strike", *(["rebate"] if product == "touch" else [])]
    problems = [_missing(name) for name in needed if name in takes and name not in values]
    problems += [
        f"{name}: the product {product} has none; leave it empty, or change the product"
        for name, value in values.items()
        if name not in takes and value != _NEUTRAL.get(name)
    ]
    if product != "american" and values.get("expiry") == math.inf:
        problems.append("expiry: only an American can be perpetual; give a finite number of years")
    if product == "bermudan" and values.get("monitoring") == CONTINUOUS:
        problems.append("monitoring: a Bermudan needs a number of dates; for continuous, use the product american")
    if "payout" in takes and "payout" in values and (values.get("payoff") == "cash") != (values["payout"] > 0.0):
        problems.append("payout: a cash digital has one above zero, and no other payoff has; mend payoff or payout")
    if "strike" in takes and values.get("strike") == 0.0:
        problems.append("strike: 0 is not above zero; give a positive number")
    if problems:
        raise InputError(*problems)


def _one_of(values: Mapping[str, Any], name: str, alternative: str) -> str:
    if name in values and alternative in values:
        raise InputError(f"{name}: {alternative} is given too, and takes its place; keep one of them")
    if name not in values and alternative not in values:
        raise InputError(f"{_missing(name)}, or {alternative}")
    return name if name in values else alternative


def _diffusion(values: Mapping[str, Any]) -> StepCurve:
    if "implied_vol" in values:
        raise InputError(
            f"implied_vol: a quote already includes the jumps of {values['model']}; give the diffusion part as vol"
        )
    curve: StepCurve = values.get("vol", _ZERO)
    return curve


def _window(values: Mapping[str, Any]) -> dict[str, Any]:
    expiry = values["expiry"]
    if _one_of(values, "monitoring", "dates") == "dates":
        _one_of(values, "dates", "monitoring_end")
        *earlier, last = values["dates"]
        if last == expiry == 0.0:
            return {"monitoring": 1}
        return {"monitoring": len(earlier) + 1, "dates": (*earlier, _by_expiry("dates", last, expiry))}
    end = _by_expiry("monitoring_end", values.get("monitoring_end", expiry), expiry)
    count = values["monitoring"]
    return {"monitoring": None if count == CONTINUOUS else count, "monitoring_end": end if end < expiry else None}


def _by_expiry(name: str, time: float, expiry: float) -> float:
    if time > expiry + SAME_TIME:
        raise InputError(f"{name}: {time:.12g} is after the expiry {expiry:.12g}; drop it, or extend the expiry")
    return expiry if time >= expiry - SAME_TIME else time


def _barrier_terms(values: Mapping[str, Any]) -> dict[str, Any]:
    lower, upper = _level(values, "lower", -1.0, absent=0.0), _level(values, "upper", 1.0, absent=math.inf)
    if lower is None and upper is None:
        raise InputError("lower: there is no barrier; give lower or upper, or a distance for one of them")
    if lower is not None and upper is not None:
        _check_corridor(lower, upper)
    knock, rebate = values.get("knock", "out"), values.get("rebate", 0.0)
    paid_on_hit = (values["product"] == "barrier") == (knock == "out")
    rebate_at = values.get("rebate_at", "hit" if paid_on_hit else "expiry")
    if rebate and rebate_at == "hit" and not paid_on_hit:
        raise InputError(
            "rebate_at: a knock-in's rebate and a no-touch pay only if there is no hit; use expiry, or change knock"
        )
    return {
        "lower": lower,
        "upper": upper,
        "knock": knock,
        "rebate": rebate,
        "rebate_at": rebate_at if rebate else None,
        "knocked": values.get("knocked", False),
    }


def _level(values: Mapping[str, Any], side: str, direction: float, absent: float) -> StepCurve | None:
    distance = f"{side}_distance"
    if side not in values and distance not in values:
        return None
    if _one_of(values, side, distance) == distance:
        # Rounded, so that 10% above 100 is the same scenario as the level 110.
        return StepCurve.constant(float(f"{values['spot'] * (1.0 + direction * values[distance]):.15g}"))
    curve: StepCurve = values[side].until(values["expiry"])
    return None if curve.values == (absent,) else curve


def _check_corridor(lower: StepCurve, upper: StepCurve) -> None:
    for end in [*sorted({*lower.knots, *upper.knots}), math.inf]:
        low, high = lower.until(end).values[-1], upper.until(end).values[-1]
        if low >= high:
            when = f" on the step that ends at {end:g}" if end < math.inf else ""
            raise InputError(f"lower: {low:g} is not below upper {high:g}{when}; swap them, or move one")
