"""The `knockout` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import gc
import json
import shlex
import signal
import sys
from pathlib import Path
from typing import Annotated

from cyclopts import App, CycloptsError, Parameter

from flows.commands.scenario_flags import ScenarioFlags, with_flag_values
from flows.commands.terminal import say
from grids.errors import InputError

PASSED, FAILED, BAD_INPUT, INCOMPLETE = range(4)
_MOST_PROBLEMS = 200


def _version() -> str:
    from importlib.metadata import version

    return version("knockout")


app = App(
    name="knockout",
    help="Validate pricing methods against one another and a Monte Carlo reference.",
    help_epilogue="Exit codes: 0 passed, 1 failed or not verified, 2 bad input, 3 incomplete.",
    help_format="plaintext",
    version=_version,
    default_parameter=Parameter(negative="", show_default=False),
    result_action="return_value",
)


def _count(text: str | None, flag: str) -> int | None:
    """A whole number, which may be written 1e6 or 1_000_000."""
    try:
        if text is None or float(text).is_integer():
            return None if text is None else int(float(text))
    except ValueError:
        pass
    raise InputError(f"{flag}: {text!r} is not a whole number; write one such as 1000000 or 1e6")


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


@app.command(sort_key=0)
def init(folder: str, /) -> int:
    """Write a starter study, book and market file, which run as they are.

    Args:
        folder: Where to write them. No file that is there is changed.
    """
    from flows.commands.starter import write_starter

    say(f"Wrote {', '.join(map(str, write_starter(target := Path(folder).expanduser())))}.")
    say(f"Next: knockout run {shlex.quote(str(target / 'study.toml'))}")
    return PASSED


@app.command(sort_key=1)
def run(
    study: str,
    /,
    *,
    out: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    paths: str | None = None,
    methods: str | None = None,
    market: str | None = None,
    date: str | None = None,
    no_prefect: bool = False,
    verbose: bool = False,
) -> int:
    """Price a study by every method, judge the prices, and write the results.

    Args:
        study: A study file, a book, or a shipped study's name, such as quick.
        out: The run's folder or URL. The same one again resumes. Default: a new one under results/.
        workers: How many workers to start. By default a run uses one core for each batch, up to all of them.
        scheduler: The address or scheduler file of a Dask cluster to use instead.
        paths: Monte Carlo paths, in place of the study's.
        methods: Methods to run, such as bgk,quadrature. The reference always runs.
        market: A market file for the book, in place of the study's.
        date: The valuation date, in place of the study's: 2027-01-04, today or "previous business day".
        no_prefect: Run the same stages without starting Prefect.
        verbose: Show Dask's and Prefect's logs.
    """
    from flows.commands.launch import RunArguments, launch

    arguments = RunArguments(study, out, workers, scheduler, _count(paths, "--paths"), _names(methods), market, date)
    return launch(arguments, not no_prefect, verbose)


@app.command(sort_key=2)
def plan(
    study: str,
    /,
    *,
    paths: str | None = None,
    methods: str | None = None,
    market: str | None = None,
    date: str | None = None,
) -> int:
    """Check a study, and show its size, the methods that apply and rough CPU time. Prices nothing.

    Args:
        study: A study file, a book, or a shipped study's name.
        paths: Monte Carlo paths, in place of the study's.
        methods: Methods to count, such as bgk,quadrature.
        market: A market file for the book, in place of the study's.
        date: The valuation date, in place of the study's: 2027-01-04, today or "previous business day".
    """
    from flows.commands.terminal import show_plan
    from grids.occasion import Occasion
    from grids.plan import make_plan
    from grids.study import load_study
    from reports.store.manifest import warnings_of

    planned = make_plan(load_study(study, _count(paths, "--paths"), _names(methods), Occasion(market, date)))
    for warning in warnings_of(planned.study):
        say(f"Warning: {warning}", "yellow", stderr=True)
    show_plan(planned)
    return PASSED


@app.command(sort_key=3)
def price(
    *,
    fields: Annotated[ScenarioFlags, Parameter(name="*", group="Scenario")] = ScenarioFlags(),  # noqa: B008
    methods: str | None = None,
    plugin: list[str] | None = None,
    paths: str | None = None,
    seed: int = 1,
    greeks: bool = False,
    as_json: Annotated[bool, Parameter(name="--json")] = False,
) -> int:
    """Price one scenario by every method.

    Args:
        methods: Methods to run, such as bgk,quadrature. The reference always runs.
        plugin: Your own method, as module:object.
        paths: Monte Carlo paths. Default: 1,000,000.
        seed: The reference's seed. Default: 1.
        greeks: Give and judge delta, gamma, vega and rho too.
        as_json: Print a JSON list with the columns of prices/, one item a method.
    """
    from flows.commands.price_one import is_sound, price_one
    from flows.commands.terminal import show_prices
    from grids.fields.cautions import cautions

    given = {name: value for name, value in vars(fields).items() if value is not None}
    records = price_one(given, _names(methods), plugin or [], _count(paths, "--paths"), seed, greeks)
    for caution in cautions(given):
        say(f"Warning: {caution}", "yellow", stderr=True)
    if as_json:
        finite = [{key: "inf" if value == float("inf") else value for key, value in row.items()} for row in records]
        print(json.dumps(finite, indent=2, allow_nan=False))
    else:
        show_prices(records, greeks)
    return PASSED if is_sound(records, greeks) else FAILED


@app.command(name="methods", sort_key=4)
def list_methods() -> int:
    """Show each method, its kind, and what it covers."""
    from flows.commands.terminal import show_methods
    from grids.methods import Catalogue

    show_methods(Catalogue())
    return PASSED


@app.command(sort_key=5)
def report(run: str, /) -> int:
    """Write a run's summary and reports again, from its Parquet alone.

    Args:
        run: The run's folder or URL.
    """
    from flows.commands.terminal import show_run
    from flows.run import report_again
    from reports.store.folder import RunFolder

    outcome = report_again(RunFolder(run))
    show_run(RunFolder(run))
    return outcome.exit_code


@app.command(sort_key=6)
def diff(run_a: str, run_b: str, /) -> int:
    """Show what changed from one run to another. Exits 1 on a regression.

    Args:
        run_a: The earlier run's folder or URL.
        run_b: The later run's.
    """
    from reports.book.changes import PastRun
    from reports.store.folder import RunFolder
    from reports.summary.diff import compare
    from reports.wording import printable

    found = compare(PastRun.of(RunFolder(run_a)), PastRun.of(RunFolder(run_b)))
    say(printable("\n".join(found.lines())))
    return FAILED if found.is_regression else PASSED if found.is_complete else INCOMPLETE


@app.command(sort_key=7)
def schedule(
    study: str,
    /,
    *,
    cron: str,
    timezone: str = "UTC",
    out: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    paths: str | None = None,
    methods: str | None = None,
    market: str | None = None,
    date: str | None = None,
    verbose: bool = False,
) -> int:
    """Serve a Prefect deployment that runs a study on a schedule, until it is stopped.

    Args:
        study: A study file, a book, or a shipped study's name. It is read afresh at each firing.
        cron: When to run, such as "0 2 * * *" for 02:00 every day.
        timezone: The schedule's time zone, such as Europe/London. Default: UTC.
        out: The folder or URL in which each firing gets a folder. Default: results/ and the study's name.
        workers: How many workers to start. By default a run uses one core for each batch, up to all of them.
        scheduler: The address or scheduler file of a Dask cluster to use instead.
        paths: Monte Carlo paths, in place of the study's.
        methods: Methods to run, such as bgk,quadrature. The reference always runs.
        market: A market file for the book, in place of the study's.
        date: The valuation date, in place of the study's: 2027-01-04, today or "previous business day".
        verbose: Show Dask's and Prefect's logs.
    """
    from flows.commands.launch import RunArguments, set_logging

    set_logging(verbose)
    from flows.orchestration.schedule import serve

    arguments = RunArguments(study, out, workers, scheduler, _count(paths, "--paths"), _names(methods), market, date)
    return serve(arguments, cron, timezone, verbose)


@app.command(sort_key=8)
def history(folder: str, /) -> int:
    """Show a schedule's runs over time, and write them as one page, history.html.

    Args:
        folder: The folder or URL that holds the runs.
    """
    from flows.commands.book_tables import show_history
    from reports.book.history import histories
    from reports.signoff.history_page import HISTORY, history_page
    from reports.store.folder import RunFolder

    found = histories(runs := RunFolder(folder))
    for each in found:
        show_history(each)
    try:
        runs.write(HISTORY, history_page(found))
    except OSError as error:
        raise InputError(f"{runs}: {HISTORY} cannot be written ({error.strerror}); check the permissions") from None
    say(f"The page is {runs.child(HISTORY)}")
    return PASSED


def main(arguments: list[str] | None = None) -> int:
    gc.set_threshold(100_000)  # imports and plans make many objects and little garbage
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwind, so that no process is left behind
    try:
        return app(with_flag_values(sys.argv[1:] if arguments is None else arguments), exit_on_error=False) or PASSED
    except CycloptsError:  # it has printed its own message
        return BAD_INPUT
    except InputError as error:
        for problem in error.problems[:_MOST_PROBLEMS]:
            say(f"Error: {problem}", "red", stderr=True)
        if len(error.problems) > _MOST_PROBLEMS:
            say(f"... and {len(error.problems) - _MOST_PROBLEMS:,} more.", "red", stderr=True)
        return BAD_INPUT
    except KeyboardInterrupt:
        say("Interrupted.", stderr=True)
        return INCOMPLETE
