"""Results to standard output, all else to standard error. Users' text is never read as markup or escapes."""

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
_QUIET_S = 5.0


def plain(text: str) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def note(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def say(text: str = "") -> None:
    sys.stdout.buffer.write(plain(text).encode(sys.stdout.encoding, "backslashreplace") + b"\n")
    sys.stdout.flush()


def print_json(value: Any) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(value) + b"\n")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The last column is the sentence. It wraps on a terminal, and stays on one line in a pipe."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell), _COLOURS.get(cell, "")) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 1000)
    with console.capture() as capture:
        console.print(table)
    lines = (line.rstrip() + "\n" for line in capture.get().splitlines())
    sys.stdout.buffer.write("".join(lines).encode(sys.stdout.encoding, "backslashreplace"))
    sys.stdout.flush()


def _event_row(event: Event) -> tuple[str, ...]:
    finding = event.data
    return short_time(event.time), finding.turbine, finding.status, finding.severity, finding.summary


def print_events(events: Iterable[Event]) -> None:
    print_table(("Known (UTC)", "Turbine", "Status", "Severity", "Finding"), map(_event_row, events))


def print_event(event: Event) -> None:
    """One line of a table whose further rows are not known yet."""
    say("{}  {:<7}  {:<9}  {:<8}  {}".format(*_event_row(event)))


@contextlib.contextmanager
def progress(doing: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances a bar. Where no terminal is watching, long work prints a line at times."""
    console = Console(stderr=True)
    columns = TextColumn(doing), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, lines = bar.add_task(doing, total=total), 1

    def advance(count: int) -> None:
        nonlocal lines
        bar.advance(task, count)
        if not console.is_terminal and (bar.tasks[0].elapsed or 0) > lines * _QUIET_S:
            lines = int((bar.tasks[0].elapsed or 0) / _QUIET_S) + 1
            note(f"{doing}: {bar.tasks[0].completed:.0f} of {total}")

    with bar if console.is_terminal else contextlib.nullcontext():
        yield advance
