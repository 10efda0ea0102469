"""Reads the data files that a command was given."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

from connectors.contract.times import DAY, SECOND, rfc3339
from connectors.farm_file.farm import Farm
from connectors.files.reader import open_exports
from connectors.files.spool import Recording
from streams.cli.compile_notice import announce_compiling
from streams.cli.terminal import note


@contextlib.contextmanager
def open_files(files: list[Path], farm: Farm, logbook: Path | None = None) -> Iterator[dict[str, Recording]]:
    """Open the files and yield each turbine's recording. Warn about rows that are over a day in the future.

    `logbook` is not read as data, even if it is among the files.
    """
    announce_compiling()
    with open_exports(files, farm, note, logbook=logbook) as exports:
        for name, recording in exports.turbines.items():
            if (last := recording.span[1]) > time.time() * SECOND + DAY:
                note(
                    f"Turbine {name!r}: rows lie in the future, up to {rfc3339(last)}. A worker refuses such rows."
                )
        yield exports.turbines
