"""From paths to each turbine's samples."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import polars as pl

from connectors.contract.channels import MAX_CHANNELS
from connectors.contract.errors import UserError, quoted
from connectors.contract.samples import Block
from connectors.farm_file.farm import Farm
from connectors.files.binary import parquet_table, sheet_tables
from connectors.files.column_plan import NoMeasurements, Plan, Planner, listed, no_channel
from connectors.files.rows import blocks_of
from connectors.files.sources import SourceFile, sources_in
from connectors.files.spool import Recording
from connectors.files.table import Table
from connectors.files.text import text_table
from connectors.files.timestamps import AmbiguousDates

Notify = Callable[[str], None]


@dataclass
class Exports:
    """`turbines` are sorted by name, and `rows` counts the files' rows of data."""

    turbines: dict[str, Recording] = field(default_factory=dict)
    plans: list[Plan] = field(default_factory=list)
    rows: int = 0


@contextlib.contextmanager
def open_exports(
    paths: Iterable[Path], farm: Farm, notify: Notify, labels: Sequence[str] = (), inspecting: bool = False
) -> Iterator[Exports]:
    """Every file is read and checked before any sample is given out. `notify` is told what was assumed.

    With `labels`, the column `fault` is read too, as the index of its text among them; an empty cell is the first.
    While `inspecting`, a table without channels is read too, and guesses are left to the caller to show.
    """
    notify = functools.cache(notify)
    exports = Exports()
    with tempfile.TemporaryFile() as spool:
        with contextlib.ExitStack() as stack:
            for plan in _plans(sources_in(paths, stack, notify), farm, notify, inspecting):
                _read(plan, exports, spool, farm, labels, notify)
        for name, recording in sorted(exports.turbines.items()):
            del exports.turbines[name]
            if len(recording.channels) > MAX_CHANNELS:
                raise UserError(
                    f"Turbine {quoted(name)} has {len(recording.channels)} channels, and may have "
                    f'{MAX_CHANNELS}. Map some columns to "ignore" in the farm file.'
                )
            if recording.channels or inspecting:
                exports.turbines[name] = recording
            else:
                notify(f"Turbine {quoted(name)} has no value in any channel.")
            if repeats := recording.repeats():
                notify(f"Turbine {quoted(name)}: {repeats} rows repeat a stamp, and the first value counts.")
        yield exports


def read_exports(
    paths: Iterable[Path], farm: Farm, notify: Notify, labels: Sequence[str] = ()
) -> dict[str, Block]:
    """The same, whole in memory."""
    with open_exports(paths, farm, notify, labels) as exports:
        return {name: recording.whole() for name, recording in exports.turbines.items()}


def _tables(source: SourceFile, farm: Farm, notify: Notify) -> list[Table]:
    start = source.start()
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return sheet_tables(source)
    if start.startswith(b"PAR1"):
        return [parquet_table(source)]
    return [text_table(source, farm.files.encoding, notify)]


def _plans(sources: list[SourceFile], farm: Farm, notify: Notify, inspecting: bool) -> Iterator[Plan]:
    planner, undecided, useless, told = Planner(farm, notify), list[Table](), [], set()
    for source in [*sources, None]:
        for table in _tables(source, farm, notify) if source else undecided:
            try:
                plan = planner.plan(table)
                if not plan.channels and not inspecting:
                    raise NoMeasurements(no_channel(plan))
            except AmbiguousDates:
                if not source:
                    raise
                undecided.append(table)
            except NoMeasurements as error:
                useless.append(error)
            else:
                if (header := tuple(plan.guesses)) not in told and not inspecting:
                    _tell_guesses(plan, notify)
                told.add(header)
                yield plan
    for unused in useless[not told :]:
        notify(str(unused))
    if not told:
        raise useless[0]


def _tell_guesses(plan: Plan, notify: Notify) -> None:
    name, guesses = plan.table.name, plan.guesses
    if guessed := [column for column in plan.channels if guesses[column].why != "given"]:
        notify(f"{name}: the channels of {len(guessed)} columns are guessed. `gustline inspect` shows them.")
    for column in (column for column in guessed if guesses[column].why.endswith("values")):
        notify(
            f"{name}: {quoted(column)} is in {guesses[column].why}. If not, give its scale under [columns]."
        )
    if unread := listed([column for column, guess in guesses.items() if not guess.column]):
        notify(f"{name}: not read: {unread}. Map them under [columns] to use them.")


def _read(
    plan: Plan, exports: Exports, spool: IO[bytes], farm: Farm, labels: Sequence[str], notify: Notify
) -> None:
    count = 0
    for rows, blocks in blocks_of(plan, farm, labels, notify):
        count += rows
        for turbine, block in blocks:
            exports.turbines.setdefault(turbine, Recording(spool)).add(block)
    if not count:
        raise UserError(f"{plan.table.name}: there are no rows under the column names. Export it again.")
    exports.rows += plan.table.rows or count
    plan.table.sample = pl.DataFrame()
    exports.plans.append(plan)
