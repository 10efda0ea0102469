"""Reads the farm file and the data files that a command was given."""

import time
from collections.abc import Sequence
from pathlib import Path

from connectors.exports import read_exports
from connectors.samples import Block
from connectors.times import DAY, SECOND, rfc3339
from streams.cli.compiling import announce_compiling
from streams.cli.terminal import note
from streams.monitors.registry import Monitors


def read_files(files: list[Path], monitors: Monitors, labels: Sequence[str] = ()) -> dict[str, Block]:
    announce_compiling()
    farm = monitors.farm
    turbines = read_exports(files, farm, note, labels)
    tomorrow = int(time.time()) * SECOND + DAY
    for name, block in turbines.items():
        if ahead := int((block.times > tomorrow).sum()):
            last = rfc3339(int(block.times[-1]))
            note(
                f"Turbine {name!r}: {ahead} rows lie in the future, up to {last}. A worker refuses such rows."
            )
    return turbines
