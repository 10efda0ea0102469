"""Terminal output. Results go to standard output, and everything else to standard error.

Text from users' data is never interpreted as markup or as terminal escape sequences.
"""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import msgspec
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from connectors.contract.events import Event
from connectors.contract.times import short_time

_COLOURS = {"warning": "yellow", "critical": "bold red"}
_PROGRESS_INTERVAL_S = 5.0


def _escaped(text: str) -> str:
    """Replace each unprintable character with its backslash escape."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def note(text: str) -> None:
    """Print a line for the user, such as progress or a warning, to standard error."""
    print(_escaped(text), file=sys.stderr, flush=True)


def say(text: str = "") -> None:
    """Print a line of results to standard output."""
    sys.stdout.buffer.write(_escaped(text).encode(sys.stdout.encoding, "backslashreplace") + b"\n")
    sys.stdout.flush()


def print_json(value: Any) -> None:
    """Print a value to standard output as one line of JSON."""
    sys.stdout.buffer.write(msgspec.json.encode(value) + b"\n")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table to standard output. Long cells wrap on a terminal, and stay on one line in a pipe."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*(Text(_escaped(cell), _COLOURS.get(cell, "")) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 1000)
    with console.capture() as capture:
        console.print(table)
    lines = (line.rstrip() + "\n" for line in capture.get().splitlines())
    sys.stdout.buffer.write("".join(lines).encode(sys.stdout.encoding, "backslashreplace"))
    sys.stdout.flush()


def _event_row(event: Event) -> tuple[str, ...]:
    finding = event.data
    sentence = f"{finding.summary} Note: {finding.note}" if finding.note else finding.summary
    return short_time(event.time), finding.turbine, finding.status, finding.severity, sentence


def print_events(events: Iterable[Event]) -> None:
    """Print events as a table."""
    print_table(("Reported (UTC)", "Turbine", "Status", "Severity", "Finding"), map(_event_row, events))


def print_event(event: Event) -> None:
    """Print one event in columns of fixed width, for use when later events are not known yet."""
    say("{}  {:<7}  {:<9}  {:<8}  {}".format(*_event_row(event)))


@contextlib.contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Show a progress bar on standard error, and yield a function that advances it by a count.

    If standard error is not a terminal, a line is printed every `_PROGRESS_INTERVAL_S` seconds instead.
    """
    console = Console(stderr=True)
    columns = TextColumn(description), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, lines = bar.add_task(description, total=total), 1

    def advance(count: int) -> None:
        nonlocal lines
        bar.advance(task, count)
        if not console.is_terminal and (bar.tasks[0].elapsed or 0) > lines * _PROGRESS_INTERVAL_S:
            lines = int((bar.tasks[0].elapsed or 0) / _PROGRESS_INTERVAL_S) + 1
            note(f"{description}: {bar.tasks[0].completed:.0f} of {total}")

    with bar if console.is_terminal else contextlib.nullcontext():
        yield advance
