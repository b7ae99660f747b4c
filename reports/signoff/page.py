"""`report.html`: one file that opens offline and prints."""

import json
import math
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import pandas as pd

from grids.records import number_text
from pricers.registry import NAMES
from reports.convergence.orders import HEADERS, orders_by_model
from reports.judge.quantities import PRICE
from reports.signoff import error_charts, model_charts, price_charts
from reports.signoff.book_section import book_section, changes_section
from reports.signoff.drawing import STYLE, data_url
from reports.signoff.evidence import Evidence
from reports.signoff.findings import findings, headline
from reports.signoff.model_section import fit_section, risk_section
from reports.signoff.rendering import render
from reports.store.folder import RunFolder
from reports.store.manifest import Manifest
from reports.store.partitions import plain_records
from reports.store.schema import fields_from_record
from reports.summary.errors import figures_of

_MOST_CASES, _MOST_UNVERIFIED = 40, 200
_LONGEST_COMMAND = 20_000
_LONGEST_MANIFEST = 200_000


def price_command(record: Mapping[str, Any], manifest: Manifest) -> str:
    """The `knockout price` command that reproduces a row of `prices/`."""
    paths = max(manifest.study["reference"]["paths"] or 0, record["reference_paths"] or 0)  # a second look draws more
    options = fields_from_record(record) | {"paths": paths or None, "seed": manifest.seed}
    words = ["knockout", "price"]
    for name, value in options.items():
        if value is not None:
            text = number_text(value) if isinstance(value, float) else "true" if value is True else str(value)
            words += [f"--{name.replace('_', '-')}", text]
    words += ["--greeks"] * (record.get("quantity", PRICE) != PRICE)
    if record["method"] not in NAMES and record["kind"] != "challenger":
        words += [word for plugin in manifest.study["plugins"] for word in ("--plugin", plugin)]
    return shlex.join(words)


def _cases(evidence: Evidence, manifest: Manifest) -> list[dict[str, Any]]:
    """Breaches that fail the run, then the challengers' others, then each approximation's worst."""
    if not manifest.scenarios_priced:
        return []
    (breaches, _), worst = evidence.all_breaches(), evidence.worst
    chosen = breaches[breaches["fails_run"] | (breaches["kind"] == "challenger")].head(_MOST_CASES)
    others = worst[(worst["kind"] == "approximation") & ~worst["method"].isin(chosen["method"])]
    records = plain_records(pd.concat([chosen, others]))
    for record in records:
        command = price_command(record, manifest)
        record["command"] = command if len(command) <= _LONGEST_COMMAND else None
    return records


def _charts(
    folder: RunFolder, manifest: Manifest, methods: Sequence[Mapping[str, Any]], evidence: Evidence
) -> dict[str, str]:
    if not manifest.scenarios_priced:
        return {}
    with matplotlib.rc_context(STYLE):
        figures = {
            "approximations": error_charts.heat_maps(evidence, manifest.methods, exact=False),
            "exact": error_charts.heat_maps(evidence, manifest.methods, exact=True),
            "greeks": error_charts.distance_chart(evidence, manifest.methods),
            "models": model_charts.model_chart(folder, manifest),
            "smiles": model_charts.smile_chart(evidence.quotes),
            "fits": price_charts.fit_chart(folder),
            "cost": error_charts.cost_chart(evidence, methods),
            "boundaries": price_charts.boundary_chart(folder),
            "z": error_charts.z_chart(evidence),
        }
    return {name: data_url(figure) for name, figure in figures.items() if figure is not None}


def _skipped(evidence: Evidence, manifest: Manifest) -> dict[tuple[str, int, str], list[str]]:
    """The methods that share each outcome, count and reason."""
    methods: dict[tuple[str, int, str], list[str]] = {}
    for quantity, own in ({PRICE: evidence} | evidence.greeks).items():
        rows = [row for row in plain_records(own.reasons) if row["status"] != "ok" or row["verdict"] == "inconclusive"]
        for row in sorted(rows[:80], key=lambda row: manifest.methods.index(row["method"])):
            outcome = row["verdict"] if row["status"] == "ok" else row["status"].replace("_", " ")
            name = row["method"] if quantity == PRICE else f"{row['method']} {quantity}"
            methods.setdefault((outcome, row["count"], row["reason"]), []).append(name)
    return methods


def page(folder: RunFolder, manifest: Manifest, methods: Sequence[Mapping[str, Any]], evidence: Evidence) -> bytes:
    count, (total, squares) = int(evidence.z_counts.sum()), evidence.z_sums
    text = json.dumps(json.loads(manifest.model_dump_json()), indent=2, ensure_ascii=False)
    return render(
        "report.html",
        book=book_section(evidence.trades, evidence.unpriced, manifest),
        changes=changes_section(folder),
        risk=risk_section(evidence.spreads, manifest),
        fits=fit_section(evidence.quotes),
        manifest=manifest,
        headline=headline(manifest),
        findings=findings(manifest, methods, evidence),
        methods=[row for row in methods if row["priced"] or row["failed"]],
        unverified=plain_records(evidence.unverified.head(_MOST_UNVERIFIED)),
        unverified_count=evidence.unverified_count,
        greeks={name: [own for row in methods if (own := figures_of(row, name))["priced"]] for name in evidence.greeks},
        charts=_charts(folder, manifest, methods, evidence),
        orders=orders_by_model(folder),
        order_headers=HEADERS,
        z=count and (count, total / count, math.sqrt(max(squares / count - (total / count) ** 2, 0.0))),
        cases=_cases(evidence, manifest),
        breach_count=evidence.all_breaches()[1],
        skipped=_skipped(evidence, manifest),
        manifest_text=text if len(text) <= _LONGEST_MANIFEST else f"{text[:_LONGEST_MANIFEST]}\n... see manifest.json",
    )
