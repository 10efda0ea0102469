"""`analyze` and `history` as Python functions."""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

from connectors.contract.errors import UserError
from connectors.farm_file.farm import load_farm
from connectors.files.reader import open_exports
from connectors.files.spool import Recording
from gustline._inputs import Data, paths_of
from gustline._results import Findings, OfflineResults, findings_of, offline_results_of
from streams.monitors.registry import Monitors
from streams.pipeline.offline import search_offline
from streams.pipeline.replay import replay


class InputError(ValueError):
    """The data or the farm file cannot be read. The message names the place, the cause and the fix."""


class DataWarning(UserWarning):
    """Something about the data was guessed or skipped, or a monitor could not watch it."""


def analyze(data: Data, *, config: str | os.PathLike[str] | None = None) -> Findings:
    """Run the live monitors over recorded data, and return what they would have found.

    Parameters
    ----------
    data
        A path to a CSV, Excel or Parquet file, an archive or a folder; a pattern such as ``"exports/*.csv"``; a
        list of those; or a polars or pandas frame. Columns and their units are guessed, as by the commands. A
        pandas index counts as a column if it has a name or holds times. A frame without a column of turbine names
        is one turbine, named ``turbine``.
    config
        The path of a farm file, which can correct the guesses and change settings.

    Returns
    -------
    Findings
        A list with one `Finding` for each change, in the order in which they were raised.

    Raises
    ------
    InputError
        If the data or the farm file cannot be read.

    Warns
    -----
    DataWarning
        For each guess, for skipped rows, and for each monitor that never came to watch. Read these before
        taking an empty result for a healthy turbine.
    """
    notes: list[str] = []
    with _opened(data, config, notes) as (monitors, turbines):
        result = replay(monitors, turbines, with_states=False)
    _warn(notes + result.remarks())
    return findings_of(result.events())


def history(data: Data, *, config: str | os.PathLike[str] | None = None) -> OfflineResults:
    """Search each turbine's whole record for changes, using later data as well as earlier.

    The parameters, the error and the warnings are those of `analyze`.

    Returns
    -------
    OfflineResults
        A list with one `OfflineResult` for each change, and for each statement about a signal as a whole, such as
        that it shows no change.
    """
    notes: list[str] = []
    with _opened(data, config, notes) as (monitors, turbines):
        results = search_offline(monitors, turbines, lambda count: None)
    _warn(notes if results else [*notes, "No method can run on these channels."])
    return offline_results_of(results)


@contextlib.contextmanager
def _opened(
    data: Data, config: str | os.PathLike[str] | None, notes: list[str]
) -> Iterator[tuple[Monitors, dict[str, Recording]]]:
    """Read the data. A frame passes through a temporary Parquet file, and so through the commands' own reader."""
    with tempfile.TemporaryDirectory(prefix="gustline-") as folder:
        frame_file = Path(folder) / "turbine.parquet"

        def reworded(message: str) -> str:
            return message.replace(str(frame_file), "The frame")

        try:
            monitors = Monitors(load_farm(None if config is None else Path(config)))
            paths = paths_of(data, frame_file)
            with open_exports(paths, monitors.farm, lambda note: notes.append(reworded(note))) as exports:
                yield monitors, exports.turbines
        except UserError as error:
            raise InputError(reworded(str(error))) from None


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=3)
