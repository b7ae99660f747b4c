"""The terms that only some products have, checked against one another."""

import math
from collections.abc import Mapping
from typing import Any

from grids.errors import InputError
from grids.fields.readers import CONTINUOUS
from grids.fields.vocabulary import FIELDS
from pricers.contracts.curves import SAME_TIME, StepCurve
from pricers.contracts.scenario import BARRIER_PRODUCTS


def own_terms(values: Mapping[str, Any]) -> dict[str, Any]:
    """The product's own keywords for `Scenario`."""
    if values["product"] in BARRIER_PRODUCTS:
        return _barrier_terms(values) | _exercise(values) | _parisian(values)
    if values["product"] == "autocallable":
        return _note_terms(values)
    return _average_terms(values) if values["product"] == "asian" else {}


def missing(name: str) -> str:
    return f"{name}: missing; add it ({FIELDS[name].meaning})"


def one_of(values: Mapping[str, Any], name: str, alternative: str) -> str:
    if name in values and alternative in values:
        raise InputError(f"{name}: {alternative} is given too, and takes its place; keep one of them")
    if name not in values and alternative not in values:
        raise InputError(f"{missing(name)}, or {alternative}")
    return name if name in values else alternative


def by_expiry(name: str, time: float, expiry: float) -> float:
    if time > expiry + SAME_TIME:
        raise InputError(f"{name}: {time:.12g} is after the expiry {expiry:.12g}; drop it, or extend the expiry")
    return expiry if time >= expiry - SAME_TIME else time


def _barrier_terms(values: Mapping[str, Any]) -> dict[str, Any]:
    lower, upper = _level(values, "lower", -1.0, absent=0.0), _level(values, "upper", 1.0, absent=math.inf)
    if lower is None and upper is None:
        raise InputError("lower: there is no barrier; give lower or upper, or a distance for one of them")
    if lower is not None and upper is not None:
        _check_corridor(lower, upper)
    knocks = _knocks(values, {"lower": lower, "upper": upper})
    if len(set(knocks.values())) > 1:
        return {"lower": lower, "upper": upper, "knocked": values.get("knocked", False)} | _knock_in_knock_out(
            values, knocks
        )
    knock, rebate = next(iter(knocks.values())), values.get("rebate", 0.0)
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
    if one_of(values, side, distance) == distance:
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


def _knocks(values: Mapping[str, Any], levels: Mapping[str, StepCurve | None]) -> dict[str, str]:
    """Each side's, where it has a barrier."""
    if values.keys().isdisjoint(("lower_knock", "upper_knock")):
        return dict.fromkeys(levels, values.get("knock", "out"))
    knocks = {}
    for side, level in levels.items():
        own = values.get(f"{side}_knock")
        if own and side not in values and f"{side}_distance" not in values:
            raise InputError(f"{side}_knock: there is no {side} barrier; give {side}, or leave this empty")
        if own and values.get("knock", own) != own:
            raise InputError(f"knock: {values['knock']} contradicts {side}_knock, which takes its place; keep one")
        if level is not None and not (own or "knock" in values):
            raise InputError(f"{side}_knock: missing, though the other side has one; add in or out")
        if own == "in" or level is not None:
            knocks[side] = own or values["knock"]
    return knocks


def _knock_in_knock_out(values: Mapping[str, Any], knocks: Mapping[str, str]) -> dict[str, Any]:
    if values["product"] == "touch":
        raise InputError("lower_knock: a touch is in or out on both sides; book a cash digital with these barriers")
    if values.get("rebate"):
        raise InputError("rebate: on a knock-in-knock-out it could be owed for either barrier; book it as a touch")
    if "parisian" in values:
        raise InputError("parisian: a knock-in-knock-out would need a count for each barrier; leave it empty")
    return {f"{side}_knock": knock for side, knock in knocks.items()}


def _exercise(values: Mapping[str, Any]) -> dict[str, Any]:
    exercise = values.get("exercise", "european")
    if exercise == "bermudan" and values.get("monitoring") == CONTINUOUS:
        raise InputError("exercise: bermudan is on the monitoring dates; give their number, or write american")
    if exercise == "american" and values.get("payoff", "vanilla") != "vanilla":
        raise InputError("exercise: an American digital is a one-touch; book it as a touch, or write bermudan")
    return {"exercise": exercise}


def _parisian(values: Mapping[str, Any]) -> dict[str, Any]:
    so_far = values.get("parisian_so_far", 0)
    if "parisian" not in values:
        if so_far or "parisian_count" in values:
            raise InputError(missing("parisian"))
        return {}
    if values.get("monitoring") == CONTINUOUS:
        raise InputError("parisian: it counts dates, and monitoring is continuous; give a number of dates, or daily")
    if so_far >= values["parisian"] and not values.get("knocked"):
        raise InputError(f"parisian_so_far: {so_far} dates have already made the barrier act; set knocked")
    count = values.get("parisian_count", "consecutive")
    so_far = 0 if values.get("knocked") else so_far
    return {"parisian": values["parisian"], "parisian_count": count, "parisian_so_far": so_far}


def _average_terms(values: Mapping[str, Any]) -> dict[str, Any]:
    count = values.get("fixings_so_far", 0)
    if count and "running_average" not in values:
        raise InputError(f"running_average: missing, though {count} of the fixings are past; add their average")
    if "running_average" in values and not count:
        raise InputError("fixings_so_far: missing, though running_average is given; add how many fixings it averages")
    average = values.get("average", "arithmetic")
    return {"average": average, "fixings_so_far": count, "running_average": values.get("running_average")}


def _note_terms(values: Mapping[str, Any]) -> dict[str, Any]:
    lower, upper = _level(values, "lower", -1.0, absent=0.0), _level(values, "upper", 1.0, absent=math.inf)
    coupon, barrier, watched = values.get("coupon", 0.0), values.get("coupon_barrier"), values.get("lower_monitoring")
    if watched is not None and values.keys().isdisjoint(("lower", "lower_distance")):
        raise InputError("lower_monitoring: there is no knock-in level; give lower, or leave this empty")
    if "coupon" not in values and (barrier or values.get("memory")):
        raise InputError(missing("coupon"))
    if values.get("coupons_missed") and not values.get("memory"):
        raise InputError("coupons_missed: without memory they are lost; set memory, or leave this empty")
    if isinstance(watched, tuple):
        watched = (*watched[:-1], by_expiry("lower_monitoring", watched[-1], values["expiry"]))
    barrier = barrier and barrier.until(values["expiry"])
    return {
        "lower": lower,
        "upper": upper,
        "knocked": values.get("knocked", False),
        "coupon": coupon,
        "coupon_barrier": barrier if barrier and barrier.values != (0.0,) else None,
        "memory": values.get("memory", False),
        "coupons_missed": values.get("coupons_missed", 0),
        "lower_monitoring": None if lower is None or watched in (1, (values["expiry"],)) else watched,
    }
