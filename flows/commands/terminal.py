"""The tables that the commands print. Users' text is never read as markup."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from pricers.contracts.scenario import PRODUCTS
from pricers.models.base.model import LEVY
from pricers.models.base.smile import LOCAL
from reports.wording import counted, label, printable, shown

if TYPE_CHECKING:
    from grids.methods import Catalogue
    from grids.plan import Plan
    from pricers.method import Method
    from reports.store.folder import RunFolder
    from reports.store.manifest import Manifest

_MOST_UNPRICED = 200


def say(text: str = "", style: str | None = None, stderr: bool = False) -> None:
    Console(stderr=stderr).print(text, style=style, markup=False, highlight=False, emoji=False, soft_wrap=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A header that starts with > is aligned right, and one that starts with ~ may wrap."""
    columns = [
        Column(
            name.lstrip(">~"), justify="right" if name[:1] == ">" else "left", no_wrap=name[:1] != "~", overflow="fold"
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


def duration(seconds: float) -> str:
    for unit, size in ("days", 86400), ("h", 3600), ("min", 60), ("s", 1):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.2g} s" if seconds >= 0.01 else "<0.01 s"


def show_run(folder: "RunFolder") -> None:
    from flows.commands.book_tables import show_totals
    from reports.store.manifest import read_manifest
    from reports.summary.errors import figures_of, overall
    from reports.summary.outcome import benchmark_caveat, read_summary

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
    _show_counts(("method", "kind", ">priced", ">worst", ">typical"), rows)
    if greeks := manifest.quantities[1:]:
        _show_greeks(methods, greeks)
    if rows:
        say("Worst and typical (median) errors are against the benchmark, in absolute terms.", "dim")
    if caveat := benchmark_caveat(methods):
        say(caveat, "dim")
    if idle := [row["method"] for row in methods if not row["priced"] and not row["failed"]]:
        say(f"Did not apply to any scenario: {', '.join(idle)}.", "dim")
    tolerance = manifest.tolerance
    breaching = [row for row in methods if any(figures_of(row, each)["fails"] for each in manifest.quantities)]
    if ungated := [row["method"] for row in breaching if not tolerance.gates(row["method"], row["kind"])]:
        limit = "the tolerance" if tolerance.override else tolerance
        say(f"Errors over {limit} do not fail the run for: {', '.join(ungated)}.", "dim")
    say()
    show_totals(folder)
    _show_verdict(manifest)
    say(f"Files are in {folder}; start with report.html")
    names = "  ".join(name if "." in name else f"{name}/" for name in folder.names() if name[0] != ".")
    say(textwrap.fill(names, 80, initial_indent="  ", subsequent_indent="  "))


def _show_verdict(manifest: "Manifest") -> None:
    from reports.judge.checks import checked_sentence

    subject = f"{manifest.name}, {counted(manifest.scenarios, 'scenario')}"
    if manifest.state != "complete":
        subject = f"{manifest.scenarios_priced:,} of {manifest.scenarios:,} scenarios are priced"
    colour = {"passed": "green", "failed": "red"}.get(manifest.standing, "yellow")
    say(f"{manifest.standing.upper()}: {subject}. {checked_sentence(manifest.checked)}", f"bold {colour}")
    for sentence in *manifest.failures, *manifest.caveats:
        say(f"  {sentence}", None if sentence in manifest.failures else "yellow")
        for line in manifest.named.get(sentence, ()):
            say(f"    {printable(line)}")


def _show_greeks(methods: Sequence[Mapping[Any, Any]], greeks: Sequence[str]) -> None:
    rows = [
        (
            row["method"],
            *(shown(row[f"{name}_max_abs_benchmark_error"]) for name in greeks),
            *(shown(sum(row[f"{name}_{count}"] for name in greeks) or None, ",") for count in ("passes", "fails")),
            shown(sum(row[f"{name}_inconclusive"] for name in greeks) or None, ","),
        )
        for row in methods
        if any(row[f"{name}_priced"] for name in greeks)
    ]
    _show_counts(("worst error in", *(f">{name}" for name in greeks)), rows)


def _show_counts(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Rows that end in their counts of each verdict."""
    if not rows:
        return
    headers = *headers, ">pass", ">fail", ">inconclusive"
    width = len(headers) if any(row[-1] for row in rows) else -1  # without the last, it fits 80 columns
    show_table(headers[:width], [row[:width] for row in rows])
    say()


def show_plan(plan: "Plan") -> None:
    study, repeats = plan.study, int((~plan.keep).sum())
    say(f"{study.name}: {counted(plan.scenarios, 'scenario')} in {counted(len(plan.batch_sizes), 'batch')}.", "bold")
    for row in study.unpriced[:_MOST_UNPRICED]:
        say(printable(f"Left out: {label(row.id)} ({row.book}, row {row.row}): {row.reason}"), "yellow")
    if len(study.unpriced) > _MOST_UNPRICED:
        say(f"... and {len(study.unpriced) - _MOST_UNPRICED:,} more rows.", "yellow")
    if repeats:
        say(f"The grids repeat {repeats:,} of them, and each is priced once; the counts below include the repeats.")
    say()
    rows = [
        (name, each.kind, f"{each.applies:,}", duration(each.seconds) if each.applies else "", each.first_reason or "")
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

    def models(method: "Method") -> str:
        known = dict.fromkeys([*method.models, *[LEVY] * method.levy])
        return ", ".join({LEVY: "Lévy", LOCAL: "cev, local_vol"}.get(name, name) for name in known)

    rows = [
        (
            *(("", "") if number else (name, method.kind)),
            family(method.products),
            models(method),
            method.summary,
        )
        for name in catalogue.names
        for number, method in enumerate(catalogue.implementations(name))
    ]
    show_table(("method", "kind", "~products", "~models", "~what it is"), rows)


def show_prices(records: Sequence[Mapping[str, Any]], greeks: bool) -> None:
    from reports.judge.quantities import OWN_COLUMNS, PRICE, column_of, quantities
    from reports.judge.verdicts import NO_REFERENCE

    reasons: dict[str, dict[str, list[str]]] = {}  # the quantities that each reason is given for, by method
    for quantity in quantities(greeks):
        rows = []
        for record in records:
            own = {column: record[column_of(quantity, column)] for column in OWN_COLUMNS}
            if own[PRICE] is not None or own["verdict"]:
                rows.append(_price_row(record["method"], record["kind"], own))
            skipped = "not applicable: " if quantity == PRICE and record["status"] == "not_applicable" else ""
            # The reference's own row says why there is none.
            if reason := (own["reason"] or "").removesuffix(NO_REFERENCE).removesuffix("; "):
                reasons.setdefault(skipped + reason, {}).setdefault(record["method"], []).append(quantity)
        if rows:
            show_table(("method", f">{quantity}", ">estimate", ">vs benchmark", ">z", "verdict"), rows)
            say()
    if all(record["price"] is None for record in records):
        say("No method prices this scenario.", "bold yellow")
    for reason, methods in reasons.items():
        names = (name if own == [PRICE] else f"{name} ({', '.join(own)})" for name, own in methods.items())
        say(f"{', '.join(names)}: {reason}", "dim")


def _price_row(method: str, kind: str, own: Mapping[str, Any]) -> tuple[str, ...]:
    against = "benchmark" if method == own["benchmark_method"] else shown(own["benchmark_error"], "+.1e")
    numbers = shown(own["price"], ".11g"), shown(own["error_estimate"]), against, shown(own["z"], "+.2f")
    return method, *numbers, own["verdict"] or kind
