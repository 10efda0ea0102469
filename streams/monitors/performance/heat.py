"""Finds components that have always run much hotter than the same ones on the other turbines.

No change detector can see this, since nothing changes. A component that becomes hot later is left to the condition
monitor.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from detectors.cusum import start_of_run
from detectors.kernel.differences import median
from detectors.peers import against_others, column_medians
from streams.monitors.alarm_tracker import Symptom
from streams.monitors.performance.comparison import MIN_NEIGHBOURS
from streams.monitors.performance.state import HEAT, Member

KIND = "hotter-than-peers"
_MIN_DAYS, _MEASURED_DAYS, _KEPT_DAYS = 12, 20, 60
"""The days at high load that the first comparison needs, that an excess is the median of, and that a picture shows."""
_MAX_LOAD_DIFFERENCE = 0.1
"""Turbines are at the same load if their mean power is within this share of the group's median."""


def compare_heat(members: Iterable[Member], day: int) -> None:
    """Add one day's excess temperatures at high load to each turbine that lacks them."""
    rows = [
        (member, dict(zip(member.high_load.columns, member.high_load.values[row].tolist(), strict=True)))
        for member in members
        if (row := member.high_load.find(day)) is not None
    ]
    if len(rows) <= MIN_NEIGHBOURS:
        return
    (load,) = column_medians(np.array([[means["power_kw"]] for _, means in rows]))
    rows = [row for row in rows if abs(row[1].pop("power_kw") - load) <= _MAX_LOAD_DIFFERENCE * load]
    by_channel = defaultdict(list)
    for _, means in rows:
        for channel in means:
            by_channel[channel].append(means)
    for channel, holders in by_channel.items():
        excess = against_others(np.array([[means[channel]] for means in holders]))[:, 0]
        for means, value in zip(holders, excess.tolist(), strict=True):
            means[channel] = value
    for member, means in rows:
        if member.excess.find(day) is None and np.isfinite(values := np.array([*means.values()])).any():
            member.excess.insert(day, [*means], values)
            member.excess.keep(slice(-_KEPT_DAYS, None))


def hot_components(member: Member, min_excess_k: float) -> list[Symptom]:
    """Measure the open symptoms, and return a candidate for each other component that is hot and began so."""
    window, candidates = member.excess, []
    if len(window.times) < _MIN_DAYS:
        return []
    for column, channel in enumerate(window.columns):
        if member.first_excess.get(channel, np.inf) < min_excess_k / 2:
            continue
        is_known = np.isfinite(window.values[:, column])
        times, values = window.times[is_known], window.values[is_known, column].astype(np.float64)
        if len(values) < _MIN_DAYS:
            continue
        excess = median(values[-_MEASURED_DAYS:])
        member.first_excess.setdefault(channel, excess)
        if symptoms := member.tracker.symptoms_of(channel, HEAT):
            cooled = start_of_run(symptoms[0].peak / 2 - values)
            symptoms[0].measure(excess, "info", int(times[cooled]), excess >= min_excess_k / 2)
        else:
            candidates.append(Symptom(channel, HEAT, KIND, int(times[0]), 0.0, excess, min_excess_k, "info"))
    return candidates
