"""The wind regimes of a whole recording, for `gustline history`."""

import itertools

import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import MINUTE, rfc3339
from streams.monitors.findings import rounded
from streams.monitors.interface import OfflineResult
from streams.monitors.structure.decoding import NAMES
from streams.monitors.structure.gauges import is_load
from streams.monitors.structure.minutes import minutes_of
from streams.monitors.structure.model import StructureModel
from streams.monitors.structure.training import MIN_MINUTES, train


def regimes_in(
    block: Block, model: StructureModel | None, cut_ms: float, rated_kw: float | None
) -> list[OfflineResult]:
    """Decode all minutes with `model`, or else with one that is trained on them."""
    if not any(map(is_load, block.channels)):
        return []
    minutes = minutes_of(block)
    model = model or train(minutes, cut_ms, rated_kw)
    if (
        not model
        or not model.regimes.has_both
        or not set(model.scaling.channels) & set(minutes.channels)
        or not len(minutes)
    ):
        summary = (
            f"{len(minutes)} minutes of loads do not give the regimes. That takes {MIN_MINUTES} minutes at 1 Hz or "
            "faster with both regimes in them, or a model file for these channels."
        )
        return [OfflineResult(summary, {"kind": "too-short"})]
    starts = minutes.starts
    states = model.regimes.decode(model.scaling.scaled(minutes), starts)
    cuts = [*np.flatnonzero(starts | (np.diff(states, prepend=-1) != 0)).tolist(), len(states)]
    times = (minutes.minutes * MINUTE).tolist()
    intervals = [
        {
            "state": NAMES[states[first]],
            "start": rfc3339(times[first]),
            "end": rfc3339(times[stop - 1] + MINUTE),
        }
        for first, stop in itertools.pairwise(cuts)
    ]
    hours = {name: rounded(float((states == state).sum()) / 60) for state, name in enumerate(NAMES)}
    listed = " and ".join(f"{name} {value:,.1f} h" for name, value in hours.items())
    summary = f"Time in each regime: {listed}, in {len(intervals)} intervals."
    return [OfflineResult(summary, {"kind": "regimes", "hours": hours, "intervals": intervals})]
