"""The tables that the commands print. Users' text is never read as markup."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from pricers.contracts import PRODUCTS

if TYPE_CHECKING:
    from grids.methods import Catalogue
    from grids.plan import Plan
    from reports.store import RunFolder


def say(text: str = "", style: str | None = None, stderr: bool = False) -> None:
    Console(stderr=stderr).print(text, style=style, markup=False, highlight=False, emoji=False, soft_wrap=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A header that starts with > is aligned right, and one that starts with ~ may wrap."""
    columns = [
        Column(
            name.lstrip(">~"),
            justify="right" if name[:1] == ">" else "left",
            no_wrap=name[:1] != "~",
            overflow="fold",
        )
        for name in headers
    ]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    # Rich would cut digits off a number to fit a narrow terminal. Better that the line wraps.
    widths = (
        18 if not column.no_wrap else max(map(len, map(str, [column.header, *column.cells]))) for column in columns
    )
    console.width = max(console.width, sum(width + 2 for width in widths))
    console.print(table)


def shown(value: float | None, form: str = ".1e") -> str:
    return "" if value is None or math.isnan(value) else "0" if value == 0 else format(value, form)


def duration(seconds: float) -> str:
    for unit, size in ("days", 86400), ("h", 3600), ("min", 60), ("s", 1):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.2g} s" if seconds >= 0.01 else "<0.01 s"


def show_run(folder: "RunFolder") -> None:
    from reports.manifest import read_manifest
    from reports.outcome import read_summary
    from reports.summary import overall

    manifest = read_manifest(folder)
    methods = overall(read_summary(folder)).to_dict("records") if manifest.scenarios_priced else []
    rows = [
        (
            *(row["method"], row["kind"].replace("approximation", "approx."), f"{row['priced']:,}"),
            *(shown(row[error]) for error in ("max_abs_benchmark_error", "median_abs_benchmark_error")),
            *(shown(row[count] or None, ",") for count in ("passes", "fails", "inconclusive")),
        )
        for row in methods
        if row["priced"] or row["failed"]
    ]
    say()
    headers = "method", "kind", ">priced", ">worst", ">typical", ">pass", ">fail", ">inconclusive"
    width = len(headers) if any(row[-1] for row in rows) else -1  # without the last, it fits 80 columns
    show_table(headers[:width], [row[:width] for row in rows])
    say()
    say("Worst and typical (median) errors are against the benchmark, in price units.", "dim")
    if idle := [row["method"] for row in methods if not row["priced"] and not row["failed"]]:
        say(f"Did not apply to any scenario: {', '.join(idle)}.", "dim")
    tolerance = manifest.tolerance
    if ungated := [
        row["method"] for row in methods if row["fails"] and not tolerance.gates(row["method"], row["kind"])
    ]:
        say(f"Errors over {tolerance} do not fail the run for: {', '.join(ungated)}.", "dim")
    say()
    if manifest.state != "complete":
        say(
            f"INCOMPLETE: {manifest.scenarios_priced:,} of {manifest.scenarios:,} scenarios are priced.",
            "bold yellow",
        )
    elif manifest.passed:
        say(f"PASSED: {manifest.name}, {manifest.scenarios:,} scenarios.", "bold green")
    else:
        say(f"FAILED: {manifest.name}, {manifest.scenarios:,} scenarios.", "bold red")
    for failure in manifest.failures:
        say(f"  {failure}")
    say(f"Files are in {folder}; start with report.html")
    names = "  ".join(name if "." in name else f"{name}/" for name in folder.names() if name[0] != ".")
    say(textwrap.fill(names, 80, initial_indent="  ", subsequent_indent="  "))


def show_plan(plan: "Plan") -> None:
    study, repeats = plan.study, plan.study.size - plan.scenarios
    say(f"{study.name}: {plan.scenarios:,} scenarios in {len(plan.batch_sizes):,} batches.", "bold")
    if repeats:
        say(f"The grids repeat {repeats:,} of them, and each is priced once; the counts below include the repeats.")
    say()
    rows = [
        (
            name,
            each.kind,
            f"{each.applies:,}",
            duration(each.seconds) if each.applies else "",
            each.first_reason or "",
        )
        for name, each in plan.methods.items()
    ]
    show_table(("method", "kind", ">applies", ">CPU", "~where it does not"), rows)
    say()
    say(f"Roughly {duration(sum(plan.batch_seconds))} of CPU time for all workers, besides any fits in m.")


def show_methods(catalogue: "Catalogue") -> None:
    def family(products: Sequence[str]) -> str:
        if set(products) == set(PRODUCTS):
            return "all"
        return ", ".join(products).replace("lookback_fixed, lookback_floating", "lookback")

    rows = [
        (*(("", "") if number else (name, method.kind)), family(method.products), method.summary)
        for name in catalogue.names
        for number, method in enumerate(catalogue.implementations(name))
    ]
    show_table(("method", "kind", "~products", "~what it is"), rows)


def show_prices(records: Sequence[Mapping[str, Any]]) -> None:
    rows = [
        (
            *(record["method"], shown(record["price"], ".11g"), shown(record["error_estimate"])),
            "benchmark" if record["method"] == record["benchmark_method"] else shown(record["benchmark_error"], "+.1e"),
            *(shown(record["z"], "+.2f"), record["verdict"] or record["kind"]),
        )
        for record in records
        if record["status"] != "not_applicable"
    ]
    show_table(("method", ">price", ">estimate", ">vs benchmark", ">z", "verdict"), rows)
    reasons: dict[str, list[str]] = {}
    for record in records:
        if record["reason"]:
            skipped = "not applicable: " if record["status"] == "not_applicable" else ""
            reasons.setdefault(skipped + record["reason"], []).append(record["method"])
    if reasons:
        say()
    for reason, methods in reasons.items():
        say(f"{', '.join(methods)}: {reason}", "dim")
