"""Runs the offline methods over a turbine's whole data, less what the quality monitor rejects."""

from typing import Any, cast

from connectors.channels import by_source
from connectors.samples import Block
from streams.monitors.quality.monitor import QualityMonitor
from streams.monitors.registry import Monitors


def hindsight(monitors: Monitors, turbine: str, block: Block) -> list[dict[str, Any]]:
    rows = block.without_repeats().outside(monitors.farm.ratings(turbine).exclude)
    results: list[dict[str, Any]] = []
    for source, channels in by_source(rows.channels if len(rows) else ()).items():
        quality, *others = monitors.build(source, turbine)
        quality.take(own := rows.only(channels))
        clean = Block.joined([part for _, part in cast(QualityMonitor, quality).sift(own)])
        for monitor in others:
            about = {"monitor": monitor.name, "turbine": turbine}
            results += [about | found.fields | {"summary": found.summary} for found in monitor.history(clean)]
    return results
