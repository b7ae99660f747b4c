"""One scenario by every method, in this process: `knockout price`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from flows.worker.timed_pricing import price_call
from grids.fields.scenarios import scenario
from grids.methods import Catalogue
from grids.records import STAND_INS, Case
from grids.settings import read_settings
from pricers.registry import REFERENCE
from reports.judge.quantities import column_of, quantities
from reports.judge.rows import Row
from reports.judge.verdicts import judge_scenario, z_limit_of_run
from reports.store.schema import own_columns, result_records, scenario_record


def price_one(
    fields: Mapping[str, str],
    methods: Sequence[str] | None,
    plugins: Sequence[str],
    paths: int | None,
    seed: int,
    greeks: bool = False,
) -> list[dict[str, Any]]:
    """The rows that a run would write to `prices/`, judged at the default tolerance."""
    settings = read_settings({"seed": seed, "reference": {"paths": paths}}, "the command")
    case = Case(scenario(**fields), {name: fields[name] for name in STAND_INS if fields.get(name)})
    catalogue, rows = Catalogue(plugins, Path.cwd()), []
    for method in catalogue.for_product(catalogue.select(methods), case.scenario.product):
        options = settings.reference.options(seed) if method.name == REFERENCE else {}
        [(_, result, seconds)] = price_call(method, [case.scenario], [0], options | {"greeks": greeks})
        rows.append(Row(method.name, method.kind, result, seconds))
    judgement = judge_scenario(rows, case.scenario, settings.tolerance, z_limit_of_run(1, greeks), greeks)
    shared = dict.fromkeys(own_columns(greeks)) | scenario_record(case)
    return [shared | record for record in result_records(judgement)]


def is_sound(records: Sequence[Mapping[str, Any]], greeks: bool) -> bool:
    """Whether there is a price, no method failed, and no exact value is contradicted or in dispute."""
    contradicted = any(
        row[column_of(quantity, "verdict")] == "fail" or row[column_of(quantity, "methods_disagree")]
        for quantity in quantities(greeks)
        for row in records
        if row["kind"] in ("exact", "reference")
    )
    statuses = {row["status"] for row in records}
    return "ok" in statuses and "failed" not in statuses and not contradicted
