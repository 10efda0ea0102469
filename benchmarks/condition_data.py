"""The real data and the monitor that the condition benchmarks share."""

import functools
import json
from collections.abc import Iterable
from pathlib import Path

from benchmarks.monitors import TURBINE, events_in
from benchmarks.sizes import sized
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import from_rfc3339
from connectors.farm_file.farm import Farm, load_farm
from connectors.files.reader import read_exports
from streams.monitors.condition.monitor import ConditionMonitor
from streams.monitors.condition.settings import ConditionSettings
from tests.harness.processes import ROOT

_PATTERNS = {"edp-2y": "T*.gz", "fleet-13": "*.gz", "la-haute-borne": "R807??.csv.gz", "hfj": "two_years*"}
REAL_SETS = [*_PATTERNS]
_MAX_FILES, _MAX_ROWS = sized((None, None), (4, 13_000))
DEFAULTS = ConditionSettings()


@functools.cache
def turbines_of(data: Path, folder: str, pattern: str | None = None) -> dict[str, Block]:
    """Read a public data set, with its farm file from tests/farms if it has one."""
    farm_file = ROOT / "tests" / "farms" / f"{folder}.toml"
    farm = load_farm(farm_file if farm_file.exists() else None)
    files = sorted((data / folder).glob(pattern or _PATTERNS[folder]))[:_MAX_FILES]
    turbines = read_exports(files, farm, lambda _: None)
    return {name: block.without_repeats()[:_MAX_ROWS] for name, block in turbines.items()}


@functools.cache
def labelled_signals(folder: Path) -> list[tuple[Block, list[int]]]:
    """Return each of the signals labelled by Letzgus, with the times of its changes."""
    signals = []
    for name, truth in [*json.loads((folder / "labels.json").read_text()).items()][: sized(None, 2)]:
        (block,) = read_exports([folder / f"{name}.csv"], Farm(), lambda _: None).values()
        signals.append((block, [from_rfc3339(f"{day}T00:00:00Z") for day in truth["changes"]]))
    return signals


def new_monitor(settings: ConditionSettings = DEFAULTS) -> ConditionMonitor:
    """Return a condition monitor that has seen no data."""
    return ConditionMonitor(TURBINE, settings)


def events_of(monitor: ConditionMonitor, block: Block) -> list[Event]:
    """Pass a block to the monitor, and return its events."""
    return events_in(monitor.take(block))


def count_raised(events: Iterable[Event]) -> int:
    """Return the number of findings that these events raise."""
    return sum(event.data.status == "raised" for event in events)
