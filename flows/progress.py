"""What a run says while it works. It all goes to standard error."""

import contextlib
import time
from collections.abc import Callable, Collection, Iterator
from datetime import timedelta
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from flows.commands.terminal import say
from grids.plan import Plan
from reports.wording import counted

_LINE_SECONDS = 15.0  # between lines of progress in a log
note = partial(say, stderr=True)


@contextlib.contextmanager
def progress_bar(plan: Plan, done: Collection[int]) -> Iterator[Callable[[int], None]]:
    """Yields the function to call with each finished batch. Progress is by expected cost, not by count."""
    console = Console(stderr=True)
    columns = TextColumn("Pricing"), BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
    bar = Progress(*columns, TimeRemainingColumn(), TextColumn("left"), console=console, transient=True)
    total, already = sum(plan.batch_seconds), sum(plan.batch_seconds[number] for number in done)
    priced, spent = sum(plan.batch_sizes[number] for number in done), already
    task = bar.add_task(f"{priced:,}/{plan.scenarios:,}", total=total - already)
    started = time.monotonic()
    printed = started - _LINE_SECONDS

    def advance(number: int) -> None:
        nonlocal priced, spent, printed
        priced, spent = priced + plan.batch_sizes[number], spent + plan.batch_seconds[number]
        bar.update(task, completed=spent - already, description=f"{priced:,}/{plan.scenarios:,}")
        if not console.is_terminal and (now := time.monotonic()) >= printed + _LINE_SECONDS:
            left = timedelta(seconds=round((now - started) * max(total - spent, 0.0) / (spent - already)))
            note(f"Priced {priced:,} of {counted(plan.scenarios, 'scenario')}, about {left} left.")
            printed = now

    with bar if console.is_terminal else contextlib.nullcontext():
        yield advance


def spinner(message: str) -> contextlib.AbstractContextManager[object]:
    console = Console(stderr=True)
    if console.is_terminal:
        return console.status(message)
    note(f"{message}.")
    return contextlib.nullcontext()
