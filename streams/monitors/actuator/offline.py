"""The paper's splits and its observer over a whole file, and the change that the movements do not explain."""

from collections.abc import Set

import numpy as np

from connectors.contract.events import Finding
from connectors.contract.samples import Block
from connectors.contract.times import SECOND, rfc3339
from detectors.arrays import Floats
from detectors.load import best_split, load_change, relative_error, settling_observer
from detectors.load.ticks import MAX_POSITION
from streams.monitors.actuator.axes import pairings, samples_of
from streams.monitors.findings import rounded
from streams.monitors.formatting import instant_in_words, name_in_words
from streams.monitors.interface import OfflineResult

_MIN_SAMPLES = 100


def changes_in(block: Block, raised: list[Finding], in_wind: Set[str]) -> list[OfflineResult]:
    """Return the results for each axis. Those of a named axis say which it is.

    A single change of scale cannot describe an axis that is `in_wind`, stuck or offset. For such an axis, the findings
    that the live monitor has `raised` take its place.
    """
    results = []
    for pairing in pairings(block.channels):
        reference, position = samples_of(block, pairing, False)[0].T
        own = [finding for finding in raised if finding.channel == pairing.position]
        is_live = pairing.position in in_wind or any(finding.kind != "load-change" for finding in own)
        results += [_result_of(finding) for finding in own if is_live]
        for result in _changes_of_axis(block, reference, position, not is_live):
            if pairing.position != "position":
                summary = f"{name_in_words(pairing.position.removesuffix('_position'))}: {result.summary}"
                result = result._replace(
                    summary=summary, fields=result.fields | {"channel": pairing.position}
                )
            results.append(result)
    return results


def _result_of(finding: Finding) -> OfflineResult:
    size = (finding.after - finding.before) / (100 if finding.unit == "%" else 1)
    fields = {"method": "response", "onset": finding.onset, "size": rounded(size)}
    return OfflineResult(
        finding.summary, fields | {"kind": finding.kind, "channel": finding.channel}, finding.evidence
    )


def _change_of_scale(block: Block, reference: Floats, position: Floats) -> OfflineResult:
    if not (change := load_change(block.times, reference, position)):
        return OfflineResult("The movements explain the tracking error throughout.", {"method": "response"})
    if change.size <= -1:  # The error would have reversed its sign, which no change of load does.
        summary = "The tracking error changes in a way that no load explains, so this method cannot tell what changed."
        return OfflineResult(summary, {"method": "response"})
    onset = int(block.times[change.index])
    summary = (
        f"Each movement's tracking error changed by {100 * change.size:+.0f} % on {instant_in_words(onset)}."
    )
    near = slice(max(change.index - 2000, 0), change.index + 2000, 10)
    evidence = {
        "time": [rfc3339(time) for time in block.times[near].tolist()],
        "seen": (reference - position)[near].tolist(),
    }
    fields = {"method": "response", "onset": rfc3339(onset), "size": rounded(change.size)}
    return OfflineResult(summary, fields, evidence)


def _changes_of_axis(
    block: Block, reference: Floats, position: Floats, with_scale: bool
) -> list[OfflineResult]:
    reference, position = (
        np.where(np.abs(values) < MAX_POSITION, values, np.nan) for values in (reference, position)
    )
    errors, results = relative_error(reference, position), []
    if np.isfinite(reference - position).sum() < _MIN_SAMPLES:
        return []
    if with_scale:
        results.append(_change_of_scale(block, reference, position))
    for by in ("mean", "spread") if np.isfinite(errors).sum() >= _MIN_SAMPLES else ():
        split = best_split(errors, by, _MIN_SAMPLES // 10)
        at, before, after = int(block.times[split.index]), rounded(split.before, 3), rounded(split.after, 3)
        summary = (
            f"The relative error's {by} splits best on {instant_in_words(at)}, from {before:g} to {after:g}."
        )
        results.append(
            OfflineResult(summary, {"method": by, "split": rfc3339(at), "before": before, "after": after})
        )
    rates = settling_observer((block.times - block.times[0]) / SECOND, reference, position)
    mean, peak = rounded(float(rates.mean()), 3), rounded(float(rates.max()), 3)
    summary = f"The settling-time observer averages {mean:g} and peaks at {peak:g} a second."
    return [*results, OfflineResult(summary, {"method": "observer", "mean": mean, "peak": peak})]
