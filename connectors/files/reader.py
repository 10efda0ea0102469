"""Read measurement files into one time-ordered recording for each turbine."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterable, Iterator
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
from connectors.files.recorders.comtrade import comtrade_table, is_comtrade
from connectors.files.recorders.openfast import is_openfast, openfast_table
from connectors.files.recorders.tdms import tdms_tables
from connectors.files.rows import LabelCoder, blocks_of
from connectors.files.sources import SourceFile, sources_in
from connectors.files.spool import Recording
from connectors.files.table import HeaderFinder, Table, find_header
from connectors.files.text import text_table
from connectors.files.timestamps import AmbiguousDates

Notify = Callable[[str], None]


@dataclass
class Exports:
    """The contents of a set of files.

    `turbines` has each turbine's recording, sorted by name. `plans` says how each table was read, and `rows` counts
    the data rows in all the files.
    """

    turbines: dict[str, Recording] = field(default_factory=dict)
    plans: list[Plan] = field(default_factory=list)
    rows: int = 0


@contextlib.contextmanager
def open_exports(
    paths: Iterable[Path],
    farm: Farm,
    notify: Notify,
    labels: LabelCoder | None = None,
    inspecting: bool = False,
    logbook: Path | None = None,
) -> Iterator[Exports]:
    """Read and check every file, then yield the recordings. They are valid until the context exits.

    Args:
        paths: Files, folders or archives. "-" is standard input.
        farm: The farm file, for its column mappings, time zone and [files] settings.
        notify: Called once with each distinct note on what was assumed or skipped.
        labels: For training. If given, the column `fault` is read as the numbers that this gives its texts.
        inspecting: If true, tables without channels are read too, and the caller shows the guesses.
        logbook: A file that is not read as data, even if it is among `paths` or in one of their folders.
    """
    notify = functools.cache(notify)
    exports = Exports()
    with tempfile.TemporaryFile() as spool:
        with contextlib.ExitStack() as stack:
            for plan in _plans(sources_in(paths, stack, notify, logbook), farm, notify, inspecting):
                _read(plan, exports, spool, farm, labels, notify)
        for name, recording in sorted(exports.turbines.items()):
            del exports.turbines[name]
            if len(recording.channels) > MAX_CHANNELS:
                raise UserError(
                    f"Turbine {quoted(name)} has {len(recording.channels)} channels, and the limit is "
                    f'{MAX_CHANNELS}. Map some columns to "ignore" in the farm file.'
                )
            if recording.channels or inspecting:
                exports.turbines[name] = recording
            else:
                notify(f"Turbine {quoted(name)} is skipped, because all its channels are empty.")
            if repeats := recording.repeats():
                notify(f"Turbine {quoted(name)}: {repeats} rows repeat a timestamp. The first value is used.")
        yield exports


def read_exports(
    paths: Iterable[Path], farm: Farm, notify: Notify, labels: LabelCoder | None = None
) -> dict[str, Block]:
    """Read files as `open_exports` does, and return each turbine's samples as one block in memory."""
    with open_exports(paths, farm, notify, labels) as exports:
        return {name: recording.whole() for name, recording in exports.turbines.items()}


def tables_in(
    source: SourceFile, farm: Farm, notify: Notify, find: HeaderFinder = find_header
) -> list[Table]:
    """Return the tables in a file of any format. `find` locates the header where the format does not."""
    magic_bytes = source.magic_bytes()
    if magic_bytes.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return sheet_tables(source, find)
    if magic_bytes.startswith(b"PAR1"):
        return [parquet_table(source)]
    if magic_bytes.startswith(b"TDSm"):
        return tdms_tables(source)
    if is_openfast(source):
        return [openfast_table(source)]
    if is_comtrade(source):
        return [comtrade_table(source)]
    return [text_table(source, farm.files.encoding, notify, find)]


def _plans(sources: list[SourceFile], farm: Farm, notify: Notify, inspecting: bool) -> Iterator[Plan]:
    """Yield a plan for each usable table.

    Tables with ambiguous dates are tried again at the end, since another file may have settled the date order.
    """
    planner, undecided, unusable, seen_headers = Planner(farm, notify), list[Table](), [], set()
    for source in [*sources, None]:
        for table in tables_in(source, farm, notify) if source else undecided:
            try:
                plan = planner.plan(table)
                if not plan.channels and not inspecting:
                    raise NoMeasurements(no_channel(plan))
            except AmbiguousDates:
                if not source:
                    raise
                undecided.append(table)
            except NoMeasurements as error:
                unusable.append(error)
            else:
                if (header := tuple(plan.guesses)) not in seen_headers and not inspecting:
                    _report_guesses(plan, notify)
                seen_headers.add(header)
                yield plan
    # If no table is usable, the first cause is the error and the others are notes.
    for unused in unusable if seen_headers else unusable[1:]:
        notify(str(unused))
    if not seen_headers:
        raise unusable[0]


def _report_guesses(plan: Plan, notify: Notify) -> None:
    name, guesses = plan.table.name, plan.guesses
    if guessed := [column for column in plan.channels if guesses[column].why != "given"]:
        notify(f"{name}: guessed the channels of {len(guessed)} columns. Check them with `gustline inspect`.")
    for column in (column for column in guessed if guesses[column].why.endswith("values")):
        notify(
            f"{name}: {quoted(column)} is in {guesses[column].why}. "
            "If that is wrong, set its scale under [columns] in the farm file."
        )
    if unread := listed([column for column, guess in guesses.items() if not guess.column]):
        notify(
            f"{name}: these columns are not read: {unread}. "
            "To use them, map them under [columns] in the farm file."
        )


def _read(
    plan: Plan, exports: Exports, spool: IO[bytes], farm: Farm, labels: LabelCoder | None, notify: Notify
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
