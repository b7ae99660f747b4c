"""The columns of `prices/`, and the table for a batch of judged scenarios."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from grids.fields.calendars import CALENDAR_FIELDS
from grids.fields.readers import CONTINUOUS
from grids.fields.vocabulary import CURVE_FIELDS, FIELDS, read_field
from grids.records import STAND_INS, Case, digest, fields_of
from pricers.contracts.scenario import BARRIER_PRODUCTS, Scenario
from pricers.models.base.model import BLACK_SCHOLES
from pricers.result import GREEKS
from reports.convergence.membership import family_id
from reports.judge.quantities import OWN_COLUMNS, PRICE, column_of, quantities
from reports.judge.rows import Judgement, Row
from reports.wording import listed

TEXT, NUMBER, WHOLE, FLAG = pa.string(), pa.float64(), pa.int64(), pa.bool_()
_CURVES = (*CURVE_FIELDS, "implied_vol")
_FIELD_TYPES = {"monitoring": WHOLE, "knocked": FLAG} | dict.fromkeys(
    ("id", "product", "right", "payoff", "dates", "knock", "rebate_at", "model", "model_params", *CALENDAR_FIELDS), TEXT
)
_FIELD_TYPES["local_vols"] = TEXT
_FIELD_TYPES |= dict.fromkeys(("parisian", "parisian_so_far", "fixings_so_far", "coupons_missed"), WHOLE)
_FIELD_TYPES |= dict.fromkeys(("lower_knock", "upper_knock", "exercise", "parisian_count", "average"), TEXT)
_FIELD_TYPES |= dict.fromkeys(("cash_dividends", "proportional_dividends", "lower_monitoring"), TEXT) | {"memory": FLAG}

SCENARIO_COLUMNS: dict[str, pa.DataType] = {"scenario_id": TEXT}
for _name in FIELDS:
    SCENARIO_COLUMNS[_name] = _FIELD_TYPES.get(_name, NUMBER)
    if _name in _CURVES:
        SCENARIO_COLUMNS[f"{_name}_curve"] = TEXT
SCENARIO_COLUMNS |= {"step_deviations": NUMBER, "family": TEXT, "variant_of": TEXT}
SCENARIO_COLUMNS |= {"underlying": TEXT, "currency": TEXT, "units": NUMBER, "next_barrier": NUMBER}

RESULT_COLUMNS: dict[str, pa.DataType] = {
    **dict.fromkeys(("method", "kind", "status", "reason"), TEXT),
    **dict.fromkeys(("price", "error_estimate", "reference", "reference_se", "error", "z", "benchmark"), NUMBER),
    "benchmark_method": TEXT,
    "benchmark_error": NUMBER,
    "verdict": TEXT,
    "seconds": NUMBER,
    "reference_low": NUMBER,
    "reference_high": NUMBER,
    "reference_paths": WHOLE,
    "reference_effective_paths": NUMBER,
    "reference_resolution": NUMBER,
    "reference_bias": NUMBER,
    "path_set": TEXT,
    "methods_disagree": FLAG,
    "allowed_error": NUMBER,
}
GREEK_COLUMNS = {column_of(name, column): RESULT_COLUMNS[column] for name in GREEKS for column in OWN_COLUMNS}
_REPORT_COLUMNS = (
    "quantity",
    "error_bp",
    "size_bp",
    "size_money",
    "fails_run",
    "notional",
)  # added on the way to a report


def position_columns_of(quantity: str) -> dict[str, str]:
    """Each column for the whole position, and the one for a unit that it is a multiple of."""
    stem = "pv" if quantity == PRICE else f"{quantity}_position"
    ends = {"": PRICE, "_benchmark": "benchmark", "_error": "benchmark_error"}
    return {stem + end: column_of(quantity, column) for end, column in ends.items()}


def position_columns(greeks: bool) -> dict[str, str]:
    return {name: of_one for each in quantities(greeks) for name, of_one in position_columns_of(each).items()}


def result_columns(greeks: bool) -> dict[str, pa.DataType]:
    return RESULT_COLUMNS | GREEK_COLUMNS if greeks else RESULT_COLUMNS


def own_columns(greeks: bool) -> dict[str, pa.DataType]:
    """All of `prices/` but a book's columns."""
    in_money = dict.fromkeys(position_columns(greeks), NUMBER)
    return SCENARIO_COLUMNS | result_columns(greeks) | {"unread_terms": TEXT} | in_money


# A book's own text under one of these names keeps it, as in the first release.
_YIELDING = ("underlying", "currency", *position_columns(greeks=True))
_TAKEN = {*own_columns(greeks=True), *_REPORT_COLUMNS} - set(_YIELDING)


def carried_columns(names: Iterable[str]) -> dict[str, list[str]]:
    """Each of a book's own columns, and its names in the output.

    A name that is ours gets book_ before it. One that differs from another only by case is kept and gets such a copy,
    since SQL engines ignore case.
    """
    names, columns = list(names), dict[str, list[str]]()
    earlier, taken = _TAKEN | (set(_YIELDING[2:]) - set(names)), _TAKEN | {name.lower() for name in names}
    for name in names:
        columns[name] = [] if name in _TAKEN else [name]
        if name.lower() in earlier:
            copy = f"book_{name}"
            while copy.lower() in taken:
                copy = f"book_{copy}"
            columns[name].append(copy)
            taken.add(copy.lower())
        earlier.add(name.lower())
    return columns


def carried_warnings(names: Iterable[str], read: Collection[str]) -> list[str]:
    """A column that was `read` is in the output under our own name too."""
    return [
        f"the book's column {name!r} differs from another in the output only by case, which DuckDB and other SQL"
        f" engines ignore; query its copy, {columns[1]!r}"
        for name, columns in carried_columns(names).items()
        if len(columns) > 1 and name not in read
    ]


def unread_terms_text(case: Case) -> str | None:
    return listed([repr(header) for header in case.unread_terms]) if case.unread_terms else None


def scenario_record(case: Case) -> dict[str, Any]:
    """The scenario's columns. A curve's text goes beside its field, which is then null."""
    scenario = case.scenario
    fields = fields_of(scenario)
    record = {"scenario_id": digest(fields), "id": scenario.id, "model": BLACK_SCHOLES} | fields
    record["monitoring"] = scenario.monitoring
    record["family"], record["variant_of"] = family_id(scenario, fields), case.variant_of
    if scenario.right is not None:
        record |= {"payoff": scenario.payoff, "payout": scenario.payout if scenario.payoff == "cash" else None}
    if scenario.product == "autocallable":
        record |= {"payout": scenario.payout, "knocked": scenario.knocked, "memory": scenario.memory}
        record["lower_monitoring"] = scenario.lower_monitoring and str(fields["lower_monitoring"])
    if scenario.product == "asian":
        record["average"] = scenario.average
    if scenario.parisian:
        record["parisian_count"] = scenario.parisian_count
    if scenario.product in BARRIER_PRODUCTS:
        record |= {"rebate": scenario.rebate, "knocked": scenario.knocked}
        record["step_deviations"] = _step_deviations(scenario)
    for side, outward in ("lower", -1.0), ("upper", 1.0):
        if isinstance(level := fields.get(side), float):
            record[f"{side}_distance"] = round(outward * (level / scenario.spot - 1.0), 13) + 0.0
    if position := case.position:
        record |= {"underlying": position.underlying, "currency": position.currency, "units": position.units}
        record["next_barrier"] = _next_barrier(scenario)
    for name, given in case.stand_ins.items():
        record[name] = _stand_in(name, given)
    for name in _CURVES:
        if isinstance(record.get(name), str):
            record[f"{name}_curve"] = record.pop(name)
    return record


def _stand_in(name: str, given: Any) -> Any:
    value = read_field(name, given)
    if name == "implied_vol":
        return given if ":" in str(given) else value.value
    return str(value) if name in CALENDAR_FIELDS else value


def fields_from_record(record: Mapping[str, Any]) -> dict[str, Any]:
    """The fields for `scenario()` or `knockout price`, from a row of `prices/` with None for its nulls."""
    fields = {name: record.get(f"{name}_curve") or record.get(name) for name in FIELDS}
    for name in "id", *STAND_INS:
        del fields[name]
    if fields["dates"]:
        del fields["monitoring"]
    elif fields["product"] not in ("european", "american"):
        fields["monitoring"] = int(fields["monitoring"] or 0) or CONTINUOUS
    defaults = {"rebate": None if fields["product"] == "touch" else 0.0, "knocked": False, "model": BLACK_SCHOLES}
    defaults |= {"payoff": "vanilla", "memory": False}
    return {name: value for name, value in fields.items() if value not in (None, defaults.get(name))}


def _step_deviations(scenario: Scenario) -> float | None:
    """The nearer barrier's log distance today, in root-mean-square deviations of one step."""
    variance = scenario.rough_variance(scenario.window_end)
    levels = [(curve.values[0], outward) for curve, outward in ((scenario.lower, -1), (scenario.upper, 1)) if curve]
    distances = [outward * math.log(level / scenario.spot) for level, outward in levels if 0 < level < math.inf]
    if not (scenario.monitoring and variance and distances):
        return None
    return min(distances) / math.sqrt(variance / scenario.monitoring)


def _next_barrier(scenario: Scenario) -> float | None:
    """The level nearest the spot, of those that can still act when the spot is next observed."""
    when = np.array([scenario.dates[0] if scenario.dates else scenario.monitoring_start])
    knocks = (
        (scenario.lower_knock, "in" if scenario.product == "autocallable" else scenario.knock),
        (scenario.upper_knock, scenario.knock),
    )
    levels = [
        float(curve.at(when)[0])
        for curve, (own, usual) in zip((scenario.lower, scenario.upper), knocks, strict=True)
        if curve and not (scenario.knocked and (own == "in" if own else usual))
    ]
    return min((it for it in levels if 0.0 < it < math.inf), key=lambda it: abs(it - scenario.spot), default=None)


def result_records(judgement: Judgement) -> list[dict[str, Any]]:
    records = [_result_record(row, judgement) for row in judgement.rows]
    for name, own in judgement.greeks.items():
        for record, row in zip(records, own.rows, strict=True):
            greek = _result_record(row, own)
            record |= {column_of(name, column): greek[column] for column in OWN_COLUMNS if column in greek}
    return records


def _result_record(row: Row, judgement: Judgement) -> dict[str, Any]:
    result, reference, benchmark = row.result, judgement.reference, judgement.benchmark
    record: dict[str, Any] = {
        "method": row.method,
        "kind": row.kind,
        "status": result.status,
        "reason": row.reason,
        "price": result.price,
        "error_estimate": result.error_estimate,
        "verdict": row.verdict,
        "seconds": row.seconds,
        "methods_disagree": row.disputed,
        "allowed_error": judgement.allowed,
    }
    if reference is not None:
        record["reference"], record["reference_se"] = reference.price, reference.estimate
        if result.price is not None:
            record["error"] = result.price - reference.price
            if row is not reference and reference.estimate > 0.0 and reference.result.interval is None:
                record["z"] = record["error"] / reference.estimate
        if interval := reference.result.interval:  # the estimate is then biased, so there is no z
            record["reference_low"], record["reference_high"] = interval
        if sampling := reference.result.sampling:
            record["reference_paths"], record["path_set"] = sampling.paths, sampling.path_set
            record["reference_effective_paths"] = sampling.effective_paths
            record["reference_resolution"], record["reference_bias"] = sampling.resolution, sampling.bias
    if benchmark is not None:
        record["benchmark"], record["benchmark_method"] = benchmark.price, benchmark.method
        if result.price is not None:
            record["benchmark_error"] = result.price - benchmark.price
    return record


def table_of(records: Sequence[Mapping[str, Any]], columns: Mapping[str, pa.DataType]) -> pa.Table:
    return pa.Table.from_struct_array(pa.array(records, pa.struct(list(columns.items()))))


def prices_table(cases: Sequence[Case], judgements: Sequence[Judgement], carried: Sequence[str]) -> pa.Table:
    """A row for each scenario and method. Every part of a run has the same columns."""
    owners = pa.array([number for number, judgement in enumerate(judgements) for _ in judgement.rows], WHOLE)
    scenarios = table_of([scenario_record(case) for case in cases], SCENARIO_COLUMNS).take(owners)
    records = [record for judgement in judgements for record in result_records(judgement)]
    results = table_of(records, result_columns(greeks := any(judgement.greeks for judgement in judgements)))
    columns = {name: table[name] for table in (scenarios, results) for name in table.column_names}
    columns["unread_terms"] = pa.array([unread_terms_text(case) for case in cases], TEXT).take(owners)
    for name, of_one in position_columns(greeks).items():
        columns[name] = pc.multiply(columns["units"], columns[of_one])
    for name, own in carried_columns(carried).items():
        columns |= dict.fromkeys(own, pa.array([case.carried.get(name) for case in cases], TEXT).take(owners))
    return pa.table(columns)
