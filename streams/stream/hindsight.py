"""Runs the offline methods over a turbine's whole data, less what the quality monitor rejects."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

from connectors.channels import by_source
from connectors.samples import Block, Samples
from streams.monitors.interface import Hindsight
from streams.monitors.registry import Monitors
from streams.stream.cores import for_each_turbine


class Result(NamedTuple):
    turbine: str
    monitor: str
    found: Hindsight


def hindsight(
    monitors: Monitors, turbines: Mapping[str, Samples], advance: Callable[[int], None]
) -> list[Result]:
    parts = for_each_turbine(functools.partial(_of_turbine, monitors), turbines, advance)
    return [result for part in parts for result in part]


def _of_turbine(
    monitors: Monitors, turbine: str, samples: Samples, advance: Callable[[int], None]
) -> list[Result]:
    rows = Block.joined([*samples.pieces()]).without_repeats().outside(monitors.farm.ratings(turbine).exclude)
    results: list[Result] = []
    for source, channels in by_source(rows.channels if len(rows) else ()).items():
        quality, others = monitors.build(source, turbine)
        quality.take(own := rows.only(channels))
        clean = Block.joined([part for _, part in quality.sift(own)])
        for monitor in others:
            results += [Result(turbine, monitor.name, found) for found in monitor.history(clean)]
    advance(1)
    return results
