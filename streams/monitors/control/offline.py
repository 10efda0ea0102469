"""`gustline history`: the live analysis over a whole record, with the modes known from its first row."""

from collections.abc import Iterator

import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import HOUR, rfc3339
from streams.monitors.control.analysis import Analysis, Result
from streams.monitors.control.changes import is_watched
from streams.monitors.control.reports import confirm_changes
from streams.monitors.control.state import PARAMETERS, STATES, ControlState, Curve
from streams.monitors.control.wording import UNITS, change_sentence
from streams.monitors.findings import rounded
from streams.monitors.interface import OfflineResult


def search_record(block: Block, analysis: Analysis) -> list[OfflineResult]:
    """Return the parameter changes and the time in each state. A first pass learns each parameter's first value."""
    first_pass, first = ControlState(), Curve()
    for result in _runs(first_pass, block, analysis):
        confirm_changes(first_pass, result.levels)
        for parameter, value in enumerate(first_pass.curve.values.tolist()):
            if np.isnan(first.values[parameter]) or np.isnan(value) or not is_watched(first_pass, parameter):
                first.values[parameter] = value
    if not first_pass.basis:
        return []
    if np.isnan(first.values).all():
        return [OfflineResult("No control mode shows clearly in this data.", {"kind": "too-short"})]
    first.noise, first.top_speed = first_pass.curve.noise, first_pass.curve.top_speed
    state = ControlState(basis=first_pass.basis, curve=first)
    results, durations = [], np.zeros(len(STATES) + 1)  # The last is for no state.
    for result in _runs(state, block, analysis):
        for mode, start, end in result.intervals:
            durations[mode] += end - start
        changes, evidence = confirm_changes(state, result.levels)
        for level in changes:
            name, onset, before, after = PARAMETERS[level.parameter], level.onset, level.before, level.after
            fields = {"kind": "parameter-change", "channel": name, "onset": rfc3339(onset)}
            figures = {"before": rounded(before), "after": rounded(after), "unit": UNITS[name]}
            summary = change_sentence(name, before, after, onset)
            results.append(OfflineResult(summary, fields | figures, evidence))
    durations[state.intervals.state] += state.intervals.last + state.step - state.intervals.since
    results.sort(key=lambda result: result.fields["onset"])
    hours = {name: rounded(durations[index] / HOUR) for index, name in enumerate(STATES)}
    listed = ", ".join(f"{name} {value:,.1f} h" for name, value in hours.items() if value)
    return [
        *(results or [OfflineResult("No control parameter shows a change.", {"kind": "no-change"})]),
        OfflineResult(f"Time in each mode: {listed}.", {"kind": "time-in-modes", "hours": hours}),
    ]


def _runs(state: ControlState, block: Block, analysis: Analysis) -> Iterator[Result]:
    yield from (result for _, result in analysis.take(state, block))
    yield analysis.run(state)
