"""Runs the monitors' offline methods for `gustline history`, on the data that the quality monitor accepts."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

from connectors.contract.channels import by_source
from connectors.contract.samples import Block, Samples
from streams.monitors.interface import OfflineResult
from streams.monitors.registry import Monitors
from streams.pipeline.parallel import for_each_turbine


class TurbineResult(NamedTuple):
    """One offline result, with the turbine and the monitor that it comes from."""

    turbine: str
    monitor: str
    found: OfflineResult


def search_offline(
    monitors: Monitors, turbines: Mapping[str, Samples], advance: Callable[[int], None]
) -> list[TurbineResult]:
    """Return the offline results of all monitors, in the turbines' order.

    `advance` is called with the number of turbines finished since its last call.
    """
    parts = for_each_turbine(functools.partial(_search_turbine, monitors), turbines, advance)
    return [result for part in parts for result in part]


def _search_turbine(
    monitors: Monitors, turbine: str, samples: Samples, advance: Callable[[int], None]
) -> list[TurbineResult]:
    rows = Block.joined([*samples.pieces()]).without_repeats().outside(monitors.farm.ratings(turbine).exclude)
    results: list[TurbineResult] = []
    for source, channels in by_source(rows.channels if len(rows) else ()).items():
        quality, others = monitors.build(source, turbine)
        quality.take(own := rows.only(channels))
        clean = Block.joined([part for _, part in quality.split_by_rejected_channels(own)])
        for monitor in others:
            results += [TurbineResult(turbine, monitor.name, found) for found in monitor.history(clean)]
    advance(1)
    return results
